"""The invasion experiment: how fast a species grows while it is too rare to matter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from sweep.analysis.fates.flags import Reason
from sweep.analysis.runs import trends
from sweep.analysis.runs.community import Cells, Community, level
from sweep.analysis.runs.estimates import Estimate, log_gain, slope
from sweep.analysis.runs.runs import LOOKS, MANY_LIMITED, SOME_LIMITED, STRIDE, Runs, Window
from sweep.arrays import Array, Floats, Mask
from sweep.model.axes import Settings

GAP = 1e5  # the invader starts e^GAP times rarer
HELD_GAP = 1e6  # deeper than a resident falls within the budget
ABSENT = 4  # gaps: a species that is left out is far rarer than the invader
CLOSABLE_GAP = 10.0
AT_ONCE = 3.0  # a gain in ln x for each step that only the limiter gives


def decided_and_precise(rate: Estimate, pace: Floats, look: int) -> Mask:
    """Precision is taken while it is cheap: the demand eases as each look doubles the cost."""
    precise = rate.se <= 1.6**look * np.maximum(0.01 * np.abs(rate.value), 0.002 * pace)
    return (rate.positive | rate.negative) & precise


@dataclass(frozen=True)
class Effort:
    """When to stop, and on which noise."""

    enough: Callable[[Estimate, Floats, int], Mask] = decided_and_precise
    looks: int = LOOKS
    stream: int = 0


USUAL = Effort()


@dataclass(frozen=True)
class Invasion:
    """For each cell; the last three are for each cell and part of the community."""

    value: Floats
    se: Floats
    doubt: Array
    broken: Mask
    horizon: Floats
    dt: Floats
    trend: Floats
    lost: Mask
    soars: Mask

    @property
    def rate(self) -> Estimate:
        return Estimate(self.value, self.se)

    @staticmethod
    def blank(cells: int, parts: int) -> "Invasion":
        def of(kind: type, *shape: int) -> Array:
            return np.zeros((cells, *shape), dtype=kind)

        return Invasion(
            *(of(float), of(float), of(np.int8), of(bool), of(float), of(float)),
            *(of(float, parts), of(bool, parts), of(bool, parts)),
        )

    def put(self, rows: Array, other: "Invasion", their_rows: Array) -> None:
        for each in fields(self):
            getattr(self, each.name)[rows] = getattr(other, each.name)[their_rows]


def invade(
    community: Community,
    cells: Cells,
    species: int,
    settings: Settings,
    effort: Effort = USUAL,
    absent: Sequence[int] = (),
) -> Invasion:
    """The species' invasion of all the others, less those that are `absent`."""
    states = community.species[species]
    gap = _gap(cells, settings)
    for other in absent:
        cells = cells.shifted(community.species[other], -ABSENT * gap)
    result = _measure(community, cells, species, settings, effort, gap, _can_hold(community, cells, species))

    # A resident that falls faster than the invader ends up the rarer of the two, but never across such a gap.
    outrun = result.lost & (result.trend < result.value[:, None] - 3 * result.se[:, None])
    outrun &= ~result.rate.positive[:, None] & (result.trend < 0)
    if len(rows := np.flatnonzero(outrun.any(axis=1))):

        def lowered(by: Floats) -> Cells:
            near = cells[rows]
            for index, part in enumerate(community.parts):
                near = near.shifted(part, -by * outrun[rows, index])
            return near

        rates = [
            community.opening_drifts(lowered(gap[rows] + offset).shifted(states, -gap[rows]))[:, states]
            for offset in (-50, 0, 50)
        ]
        matters = np.flatnonzero(~np.isclose(rates, rates[0], rtol=1e-9, atol=0).all(axis=(0, 2)))
        near, rows = lowered(gap[rows] - CLOSABLE_GAP)[matters], rows[matters]
        if len(rows):
            free = np.zeros(len(rows), dtype=bool)
            again = _measure(community, near, species, settings, effort, gap[rows], free)
            overturns = again.rate.positive | (~again.rate.negative & result.rate.negative[rows])
            again = replace(again, trend=result.trend[rows], lost=result.lost[rows], soars=result.soars[rows])
            result.put(rows[overturns], again, overturns)
    return result


def _gap(cells: Cells, settings: Settings) -> Floats:
    """Within a given horizon: too wide for any finite rate to cross, yet closed by the limiter in the burn-in."""
    if not settings.horizon:
        return np.full(len(cells), GAP)
    steps = settings.horizon / settings.dt if settings.dt else settings.horizon * cells.pace / STRIDE
    return np.asarray(np.maximum(np.clip(50 * steps, -4 * trends.DEEP, GAP), 4 * cells.pace * settings.horizon))


def _can_hold(community: Community, cells: Cells, species: int) -> Mask:
    """Whether no rate depends on just how rare the species is, so that it can be held at one depth."""
    if not community.closed[species]:
        return np.zeros(len(cells), dtype=bool)
    states = community.species[species]
    rare, rarer = (community.opening_drifts(cells.shifted(states, -gap)) for gap in (GAP, HELD_GAP))
    return np.asarray((np.isclose(rare, rarer, rtol=1e-9, atol=0) & (np.abs(rare) < 1e100)).all(axis=1))


def _measure(
    community: Community,
    cells: Cells,
    species: int,
    settings: Settings,
    effort: Effort,
    gap: Floats,
    held: Mask,
) -> Invasion:
    states = community.species[species]
    rare = cells.shifted(states, -gap)
    # A held invader's intrinsic rate only adds to its slope, and its constant noise only to its martingale. Run
    # without them, cells that differ in nothing else share one run.
    own, constants = community.kernel.own[states[0]], cells.constants.copy()
    offset = np.where(held, constants[:, own[0]], 0.0)
    # Round-off, which is all there is to an intrinsic rate whose terms cancel.
    round_off = 1e-9 * np.abs(offset) + 1e-14 * (cells.pace + (constants[:, own[1:]] ** 2).sum(axis=1)) + 1e-300
    constants[np.ix_(held, own)] = 0
    rare.start[held, states[0]] = -HELD_GAP
    rare = replace(rare, constants=constants)
    rare = replace(rare, pace=np.where(held, community.paced(rare).pace, cells.pace))
    inputs = np.column_stack([constants, rare.start, rare.longest_step, rare.shortest_window, rare.pace, held])
    _, first, run_of = np.unique(inputs.view(f"V{inputs.shape[1] * 8}").ravel(), return_index=True, return_inverse=True)

    runs = Runs(
        *(community, rare[first], settings),
        held=np.where(held[first], states[0], -1),
        stream=effort.stream,
        looks=effort.looks,
    )
    result, pending = Invasion.blank(len(cells), len(community.parts)), np.arange(len(cells))
    for window in runs.windows():
        seen, refine = _read(community, window, species, rare[first[window.rows]], settings)
        at = np.searchsorted(window.rows, run_of[pending])
        result.put(pending, seen, at)
        floor = round_off[pending] + window.round_off[at]
        result.value[pending] += offset[pending]
        result.se[pending] += floor
        rate = Estimate(result.value[pending], result.se[pending])
        # Where the step is too large, the size of the rate is all that is known of its error.
        unreliable = result.doubt[pending] == Reason.step_too_large
        result.se[pending] = np.where(unreliable, np.maximum(rate.se, np.abs(rate.value)), rate.se)
        exact = rate.se < 30 * floor
        done = (effort.enough(rate, window.pace[at], window.look) | exact | np.isinf(rate.value)) & ~unreliable
        done |= unreliable & bool(settings.dt) & (window.look > 1)  # a longer run would not cure the user's step
        pending = pending[~(done | window.last[at] | seen.broken[at])]
        runs.stop(np.setdiff1d(window.rows, run_of[pending]))
        runs.refine(window.rows[refine])
    return result


def _read(
    community: Community, window: Window, species: int, cells: Cells, settings: Settings
) -> tuple[Invasion, Mask]:
    """What a window shows, and which runs need a smaller step."""
    states = community.species[species]
    seen = Invasion.blank(len(window.rows), len(community.parts))
    gain = log_gain(window, states)
    levels = level(window.u[:, [0, -1]], states)
    moved = (window.u[:, -1] - window.u[:, 0]).mean(axis=2)
    to_come = np.zeros(len(window.rows))
    for index, part in enumerate(community.parts):
        if index == species:
            continue
        # A resident that the invader has dragged down has settled once it keeps its distance.
        dragged = trends.is_deep(community, window, part) & (window.held < 0)
        trend = slope(window, log_gain(window, part).minus(gain, dragged), np.concatenate([part, states]))
        moved[:, part] -= np.where(dragged, (levels[:, 1] - levels[:, 0]).mean(axis=1), 0)[:, None]
        to_come += trends.effect_to_come(community, window, part, trend, states)
        seen.trend[:, index] = trend.value + np.where(dragged, gain.marks[:, -1].mean(axis=1) / window.duration, 0)
        if part[0] < community.kernel.densities:
            heading = trends.heading(community, window, part, trend)
            # One that is only climbing back from a crash is not running away.
            above = _median(level(window.u[:, -1], part)) > level(cells.start[:, :, None], part)[:, 0]
            seen.lost[:, index], seen.soars[:, index] = heading.falls, heading.soars & above

    rate = slope(window, gain, states, moved)
    unseen = trends.unseen_crash(community, window, states)
    se = np.sqrt(rate.se**2 + unseen**2 + to_come**2 / 4)
    per_step = _median(gain.marks[:, -1]) / (2 * window.steps)
    start = level(cells.start[:, :, None], states)[:, 0]
    rebounds = (per_step > AT_ONCE) | (_median(levels[:, 1]) - start > np.abs(start) / 2)
    # A step that the user made too large runs away in just the same manner.
    infinite = (rebounds | (per_step < -AT_ONCE)) & ((settings.dt or 0) * cells.pace < 2)
    coarse = ((window.limited > MANY_LIMITED) | window.cut_short | rebounds) & ~infinite
    seen.value[:] = np.where(window.broken, np.nan, np.where(infinite, np.where(rebounds, np.inf, -np.inf), rate.value))
    seen.se[:] = np.where(window.broken, np.nan, np.where(infinite, 0, se))
    seen.doubt[:] = np.select(
        [coarse, to_come > 2 * rate.se],
        [Reason.step_too_large, Reason.residents_unsettled],
        Reason.rate_near_zero,
    )
    seen.broken[:] = window.broken
    idle = window.pace == 0  # nothing moves, so its step and horizon are arbitrary
    seen.horizon[:], seen.dt[:] = np.where(idle, 0, window.start + window.duration), np.where(idle, np.inf, window.dt)
    return seen, (rate.step_dominates & (rate.se > to_come + unseen)) | (window.limited > SOME_LIMITED)


def _median(lanes: Floats) -> Floats:
    middle = lanes.shape[1] // 2
    return np.asarray(np.partition(lanes, middle, axis=1)[:, middle])
