"""Where a run is heading, beyond what its window saw.

In a stationary state, every state that is present has a mean drift of exactly 0 (Hening and Nguyen 2018). What is left
of that drift, and the Jacobian, tell how far each state has still to go, however slowly. One that has no end in sight
is followed far along its trend. It is lost only if it would still fall there: if it cannot invade what remains.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.analysis.runs.equilibria import among, solved
from sweep.analysis.runs.estimates import TINY, Estimate
from sweep.analysis.runs.slopes import log_gain
from sweep.analysis.runs.surroundings import SAMPLES
from sweep.analysis.runs.window import MIDDLE, Window
from sweep.arrays import Floats, Ints, Mask, Rows

CLEAR_TREND = 4  # derived: errors, for a risk of 1e-4 in a window
NO_MOVE = 1e-9  # derived: round-off in a gain over a window
FOR_EVER = 1e9  # derived: windows, over which a state that nothing pulls back keeps its trend
# Derived: a logistic population that Newton's step takes down by 1 in ln x, which is all of it, cannot invade.
ALL_OF_IT = 0.999
SLOWING_TO_COME = 6  # derived: for a density that falls as 1/t, times what its fall lost in the second half of a window
# Calibrated, and held by test_faults and test_who_escapes. All are in ln density.
LONG_WAY_UP = 3.0  # beyond which Newton's step says nothing
NEAR, FAR, FARTHEST = 3.0, 300.0, 2e4  # how far a trend is followed
PHASES = np.arange(24) * (np.sqrt(5) - 1) / 2 % 1  # derived: golden, so that they average a sine to within
PHASE_ERROR = 0.15  # this share of its standard deviation
DEEP = -5e4  # a resident that a rare species has dragged below this is lost


@dataclass(frozen=True)
class Prognosis(Rows):
    # For each (run, group):
    trend: Floats  # the mean drift of its ln density
    lost: Mask  # for good: being rarer would not stop it
    soars: Mask  # for good: being commoner would not stop it
    is_moving: Mask  # it has no end in sight, for good or not
    # For each (run, state):
    shift: Floats  # how far it has still to go
    change: Floats  # in its drift, once all have done so
    compliance: Floats  # (run, state, state): how far a change in the drift of the second would move the first
    turns: Mask  # for each run: a resident is falling that will recover, so nothing can be foreseen


def present_states(community: Community, prognosis: Prognosis) -> Mask:
    """For each (run, state), whether it has an end in sight that is not its loss."""
    return ~community.for_each_state(prognosis.is_moving | prognosis.lost)


def group_gains(community: Community, window: Window) -> Floats:
    """For each (run, checkpoint, group, lane), the gain that was expected of ln density, or of a real state."""
    return np.stack([log_gain(window, states).fine for states in community.groups], axis=2)


def _trend(gains: Floats, window: Window) -> Estimate:
    """Per unit time, from a gain for each (run, checkpoint, state or group, lane).

    Lanes that go round a cycle together agree on a trend that is only their phase, so the swings then count as error.
    """
    path = gains.mean(axis=3)
    turns = (np.diff(np.sign(np.diff(path, axis=1)), axis=1) != 0).sum(axis=1)
    swing = (path - path[:, -1:] * window.fine.shares[:, :, None]).std(axis=1) * (turns > 1)
    se = gains[:, -1].std(axis=2, ddof=1) / np.sqrt(gains.shape[3]) + swing + NO_MOVE / CLEAR_TREND
    return Estimate(path[:, -1] / window.duration[:, None], se / window.duration[:, None])


def _if_clear(trend: Estimate) -> Floats:
    return np.where(np.abs(trend.value) > CLEAR_TREND * trend.se, trend.value, 0.0)


def certain_signs(community: Community, window: Window, shift: Floats, asked: Mask) -> tuple[Mask, Mask]:
    """For each (run, group, lane): whether a shift would leave its drift nowhere negative, or negative everywhere.

    A season is averaged over. Nothing is certain of a model with pulses, events or delays, which the samples may miss.
    """
    up, down = np.zeros((2, len(window), len(community.groups), window.samples.lanes), dtype=bool)
    timing = window.cells.timing
    if len(rows := np.flatnonzero(asked & (timing.node_density == 0) & community.kernel.is_a_diffusion)):
        there, span = window.shifted(rows, shift[rows]), np.repeat(timing.slowest[rows], SAMPLES)
        phases = PHASES if community.forcing.is_present else PHASES[:1]
        drifts = np.array([there.at_time(there.time + phase * span).drifts() for phase in phases])
        size = np.abs(drifts).max(axis=0) + TINY
        mean, doubt = (drifts / size).mean(axis=0), (drifts / size).std(axis=0) * PHASE_ERROR
        up[rows], down[rows] = (
            window.by_lane(community.mean_of_groups(sign)) == 1 for sign in (mean >= doubt, mean < -doubt)
        )
    return up, down


def foresee(community: Community, window: Window, gains: Floats, rare: Mask, invader: int | None = None) -> Prognosis:
    """`rare` marks the (run, group) that are kept so, the `invader` among them. `gains` are the `group_gains`."""
    level, is_free = (
        community.mean_of_groups(window.fine.end.position),
        ~window.fine.start.pinned.any(axis=1, keepdims=True),
    )
    deep, dragged = np.zeros(rare.shape, dtype=bool), np.zeros(gains.shape[:-1])
    if invader is not None:  # a resident that it has dragged down has settled once it keeps its distance
        deep = (level.max(axis=2) < DEEP) & community.group_is_density & ~rare & (is_free | ~community.group_is_closed)
        dragged = (deep & is_free)[:, None] * gains[:, :, invader].mean(axis=2, keepdims=True)
    trend = _trend(gains - dragged[..., None], window)
    drift = _trend(window.fine.expected_gain - dragged[:, :, community.in_group.argmax(axis=0), None], window)

    course = _Course(community, window, trend, _if_clear(drift), rare, np.median(level, axis=2))
    course.find_movers()
    falls, rises = course.heading < 0, course.heading > 0
    change = community.mean_of_groups(course.change)
    # The samples give the change only roughly, so a trend that it nearly cancels counts as unclear.
    doubt = CLEAR_TREND * trend.se + np.abs(change) / 2
    late_time = window.fine.times[:, -1:] - window.fine.times[:, MIDDLE, None]
    late_trend, nearby = (gains[:, -1] - gains[:, MIDDLE]).mean(axis=2) / late_time, course.nearby_change(falls)
    signs = certain_signs(community, window, course.shift, np.asarray(course.heading.any(axis=1)))
    always_up, always_down = (np.asarray(sign.all(axis=2)) for sign in signs)
    # A few samples of a season can miss the crowding that slows a fall, but the fall itself shows it.
    slowing = SLOWING_TO_COME * np.maximum(late_trend - trend.value, 0) if community.forcing.is_present else 0.0
    keeps_falling = ((trend.value + change + slowing < -doubt) | always_down) & ~always_up & (trend.value + nearby < 0)
    is_steady = np.minimum(trend.value, late_trend) + change > np.maximum(doubt, trend.value / 2)
    keeps_rising = (is_steady & ~always_down) | always_up
    recovers = (
        always_up | (trend.value + nearby > doubt) | ((trend.value + change > CLEAR_TREND * trend.se) & ~always_down)
    )
    turns = np.asarray((falls & recovers & ~deep).any(axis=1))
    # One that will be stopped has been followed too far, and nothing can be said of the others.
    all_keep_on = ((keeps_rising | ~rises) & (keeps_falling | ~falls | deep)).all(axis=1, keepdims=True)
    return Prognosis(
        trend=trend.value + dragged[:, -1] / window.duration[:, None],
        lost=deep | (falls & (_if_clear(trend) < 0) & all_keep_on & ~turns[:, None]),
        soars=rises & (_if_clear(trend) > 0) & keeps_rising & course.is_above_its_scales & ~turns[:, None],
        is_moving=course.heading != 0,
        shift=course.shift,
        change=course.change,
        compliance=course.compliance,
        turns=turns,
    )


class _Course:
    """Newton's step for the states that have an end in sight, and a long step along its trend for any other."""

    def __init__(
        self, community: Community, window: Window, trend: Estimate, drift: Floats, rare: Mask, level: Floats
    ) -> None:
        self.community, self.window, self.trend, self.drift, self.rare = community, window, trend, drift, rare
        self.below_the_top = community.mean_of_groups(window.cells.top) - level
        self.is_above_its_scales = (self.below_the_top < -LONG_WAY_UP) & community.group_is_density & ~rare
        self.heading = np.where(self.is_above_its_scales & (_if_clear(trend) > 0), 1.0, 0.0)
        self.shift, self.change = np.zeros((2, *drift.shape))
        self.compliance = np.zeros(window.jacobian.shape)

    def find_movers(self) -> None:
        """One at a time, since each distorts the steps of the others until it is taken out."""
        rows = np.arange(len(self.window))
        while len(rows):
            self._step(rows)
            step = self.community.mean_of_groups(self.shift[rows])
            trend = _if_clear(self.trend)[rows]
            excess = np.maximum(-step / ALL_OF_IT, step / np.where(trend < 0, ALL_OF_IT, LONG_WAY_UP))
            candidates = self.community.group_is_density & (self.heading[rows] == 0) & (excess > 1)
            # One with a clear trend of its own is a cause, and goes first.
            worst = np.where(candidates, np.log(excess) + FAR * (trend != 0), -np.inf).argmax(axis=1)
            heading = np.sign(np.where(trend != 0, trend, step))[np.arange(len(rows)), worst]
            rows, worst, heading = (each[candidates.any(axis=1)] for each in (rows, worst, heading))
            self.heading[rows, worst] = heading
        if len(rows := np.flatnonzero(self.shift.any(axis=1))):
            self.change[rows] = self.window.response(rows, self.shift[rows]).mean(axis=2)

    def _step(self, rows: Ints) -> None:
        window, for_each_state = self.window, self.community.for_each_state
        far, push = for_each_state(self._far(rows)), self.drift[rows]
        if len(moving := np.flatnonzero(far.any(axis=1))):
            push[moving] += window.response(rows[moving], far[moving]).mean(axis=2)
        free = for_each_state((self.heading[rows] == 0) & ~self.rare[rows])
        unit = np.eye(free.shape[1])
        pull = among(unit / (FOR_EVER * window.duration[rows, None, None]) - window.jacobian[rows], free, 1.0)
        self.compliance[rows] = np.nan_to_num(solved(pull, np.broadcast_to(unit, pull.shape))) * free[:, None]
        self.shift[rows] = far + (self.compliance[rows] * np.nan_to_num(push)[:, None]).sum(axis=2)

    def _far(self, rows: Ints) -> Floats:
        """Each mover's place after one long time. Those whose speeds may be equal keep their ratio."""
        heading, trend = self.heading[rows], self.trend[rows]
        velocity = heading * np.maximum(np.abs(trend.value), trend.se)
        alike = (
            np.abs(velocity[:, :, None] - velocity[:, None])
            < CLEAR_TREND * np.hypot(trend.se[:, :, None], trend.se[:, None]) + np.abs(velocity[:, None]) / FAR
        )
        alike &= heading[:, :, None] == heading[:, None]
        velocity = np.take_along_axis(velocity, alike.argmax(axis=2), axis=1)
        distance = FAR + np.where(heading > 0, np.maximum(self.below_the_top[rows], 0), 0)
        time = np.where(heading != 0, distance / np.abs(velocity), 0).max(axis=1, keepdims=True)
        return np.asarray(np.clip(velocity * time, -FARTHEST, np.where(heading > 0, np.maximum(distance, FARTHEST), 0)))

    def nearby_change(self, falls: Mask) -> Floats:
        """A fall may stop at a state that lies between here and the depths."""
        change = np.zeros(falls.shape)
        if len(rows := np.flatnonzero(falls.any(axis=1))):
            by = self.community.for_each_state(-NEAR * falls[rows])
            change[rows] = self.community.mean_of_groups(self.window.response(rows, by).mean(axis=2))
        return change
