"""Whether a species that is kept out of one end of the community lasts in another, as with an Allee effect.

With noise such a population falls in the end, so this needs a clock: from some start, it must last for RELAXATIONS of
its own relaxation times.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.findings import Sighting
from sweep.analysis.fates.standing import HALFWAY, Questions
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.equilibria import among
from sweep.analysis.runs.estimates import DECISIVE, Estimate
from sweep.analysis.runs.lanes import LOW, Lanes
from sweep.analysis.runs.prognosis import FAR
from sweep.analysis.runs.window import MIDDLE, Window
from sweep.arrays import Array, Floats, Ints, Mask
from sweep.kernel.ensemble import Ensemble
from sweep.model.axes import Settings

# Derived: where paths last 100 relaxation times on average, one of 32 reaches this with a chance of 1e-5.
RELAXATIONS = 1500
# Derived: one that is still sinking is followed nearly to the 100,000 beyond which it has fairly held on.
RELAXATIONS_IF_SINKING = 40_000
# Calibrated, and held by test_an_infection_that_lives_off_a_surplus_of_hosts_does_not_hold_on.
SINKS, NEARLY_ALL = 0.005, 0.8  # a share of its density, from one half of a window to the next; a share of the lanes
THRIVES = 1.5  # calibrated likewise: its mean density at the coarse step, over that at the fine one
# Calibrated, and held by test_one_species, test_faults and the truth benchmark.
CLEARLY = 3  # errors, and the fewest lanes that have one
TAKES_PART = 0.2  # a species' share of a mode of the Jacobian, for that to be one of its own clocks
LEAST_DAMPING = 1 / 8  # of a cycle, as a share of its frequency
# Calibrated: times the slowest clock, for a species that is not kept by its own abundance. The second is for one that
# can invade nowhere either; test_a_long_spell_of_good_weather_is_not_establishment.
SLOWEST_TIMES, SLOWEST_TIMES_UNEXPLAINED = 8, 200
# Calibrated: e-foldings, at its rate when rare, that a rival is given to oust it; test_a_slow_rival_has_its_say.
RIVALS_TURN = 60
# The budget: most that are doomed fall within these, and need no smaller step.
WINDOWS_TO_FALL = 3
# The budget: a rival that has had two turns and is still away is waited for until a window costs this many steps.
FOR_A_RIVAL = 2**17


@dataclass(frozen=True)
class _Hopes:
    lanes: Mask  # in which it stands, does better than when rare, and has no rival on its way
    is_likely: Mask  # for each run, as is the next
    is_over: Mask


class Establishment:
    """Follows each (cell, species) that may establish through the windows of a run.

    A lane is standing while its mean density from one checkpoint to the next is not far below all its scales. It is
    upright while its density at every checkpoint is not, which a deep cycle need not be. Its time counts only while
    every species that may invade stands too: one that is slow to come back has not yet had its say.
    """

    def __init__(self, community: Community, start: Ensemble, settings: Settings, questions: Questions) -> None:
        self.community, self.questions, self.has_horizon = community, questions, bool(settings.horizon)
        self.open, self.given_up = questions.may_establish.copy(), np.zeros_like(questions.may_establish)
        self.sighting = Sighting.blank(self.open.shape, start.position.shape[1])
        self.sighting.unclear[:] = not self.has_horizon
        self.standing_for, self.tested_for, self.upright_for = np.zeros((3, *self.open.shape, start.lanes))

    @property
    def is_open(self) -> Mask:
        return np.asarray((self.open & ~self.given_up).any(axis=1))

    def result(self) -> Sighting:
        return Sighting(self.sighting.seen, self.sighting.unclear & self.open, self.sighting.start)

    def follow(self, window: Window, lanes: Lanes) -> Mask:
        """Returns which of the window's runs need a smaller step."""
        needs_smaller_step = np.zeros(len(window), dtype=bool)
        for species in np.flatnonzero(self.open[window.rows].any(axis=0)).tolist():
            here, sound = (window.rows, species), ~window.shows_nothing & ~window.broken
            hopes = self._hopes(window, lanes, species, self._still_standing(window, species))
            lasted = np.zeros(hopes.lanes.shape, dtype=bool)
            if len(rows := np.flatnonzero(self.open[here] & sound & hopes.lanes.any(axis=1))):
                lasted[rows] = hopes.lanes[rows] & self._long_enough(window, rows, lanes, species, hopes.lanes[rows])
            thrives = _thrives_on_longer_steps(window, self.community.species[species], hopes.lanes)
            by_the_step = (
                self.open[here] & hopes.lanes.any(axis=1) & (thrives | self._step_may_keep_it(window, species))
            )
            seen = lasted.any(axis=1) & ~by_the_step
            starts_again = by_the_step & (lasted.any(axis=1) | (window.index >= WINDOWS_TO_FALL))
            needs_smaller_step |= starts_again
            self.tested_for[window.rows[starts_again], species] = 0
            self.sighting.seen[here] |= seen
            self.sighting.start[window.rows[seen], species] = window.fine.end.position[
                seen, :, lasted.argmax(axis=1)[seen]
            ]
            self.sighting.unclear[here] |= hopes.is_likely | ~sound
            self.open[here] &= ~(seen | (hopes.is_over & sound))
            self.given_up[here] = self._rival_stays_away(window, species) & (window.cost >= FOR_A_RIVAL)
        return needs_smaller_step

    def _step_may_keep_it(self, window: Window, species: int) -> Mask:
        """The error of a longer step than its rate needed, or of chatter, can give it all that it lacks when rare."""
        here = (window.rows, species)
        is_too_long = window.stride > self.questions.stride[here]
        if window.least_errors is None:
            return np.asarray(is_too_long)
        error = window.least_errors.drift[:, self.community.species[species]].mean(axis=1)
        return np.asarray(is_too_long | (DECISIVE * error > np.abs(self.questions.rate[here])))

    def _rival_stays_away(self, window: Window, species: int) -> Mask:
        rate = self.questions.slowest_rival[window.rows, species]
        has_had_its_turns = np.isfinite(rate) & (window.elapsed * rate > 2 * RIVALS_TURN)
        return np.asarray(has_had_its_turns & ~self.tested_for[window.rows, species].any(axis=1))

    def _still_standing(self, window: Window, species: int) -> Mask:
        states, here = self.community.species[species], (window.rows, species)
        lengths = np.diff(window.fine.times)[:, :, None]
        is_tested = stands = _stands(window, states)
        for other in np.flatnonzero(self.questions.may_invade[window.rows].any(axis=0)):
            has_no_say = ~self.questions.may_invade[window.rows, other, None, None]
            is_tested = is_tested & (has_no_say | _stands(window, self.community.species[other]))
        is_upright = is_tested & (window.fine.log_density(states)[:, 1:] > _floor(window, states))
        for clock, holds in ((self.standing_for, stands), (self.tested_for, is_tested), (self.upright_for, is_upright)):
            since_it_fell = np.logical_and.accumulate(holds[:, ::-1], axis=1)[:, ::-1]
            clock[here] = clock[here] * holds.all(axis=1) + (since_it_fell * lengths).sum(axis=1)
        return np.asarray(self.standing_for[here] > window.duration[:, None] / 2)

    def _hopes(self, window: Window, lanes: Lanes, species: int, standing: Mask) -> _Hopes:
        """Lucky paths of a doomed species stand too, but by their noise: their drift is no better than its rate."""
        drift, rate = lanes.drift[:, species], self.questions.rate[window.rows, species]
        better = standing & (drift.value > HALFWAY * rate[:, None]) & (drift.value - CLEARLY * drift.se > rate[:, None])
        pooled = _mean(drift.value, standing)
        all_worse = ~better.any(axis=1) & (pooled.value + CLEARLY * pooled.se < HALFWAY * rate)
        all_better = (pooled.value - CLEARLY * pooled.se > rate) & (standing.sum(axis=1) > CLEARLY)

        waits_for_another = ~lanes.low[:, species] & ~lanes.gone[:, species] & lanes.in_transit.any(axis=1)
        may_arrive = (lanes.rising[:, species] | waits_for_another).any(axis=1)
        on_its_way = lanes.rising | (lanes.low & (lanes.drift.value > CLEARLY * lanes.drift.se))
        has_no_rival = ~np.delete(on_its_way, species, axis=1).any(axis=1)
        return _Hopes(
            lanes=(better | (standing & all_better[:, None])) & has_no_rival & ~lanes.gone[:, species],
            is_likely=better.any(axis=1) | all_better | may_arrive,
            is_over=(all_worse | ~standing.any(axis=1)) & ~may_arrive,
        )

    def _long_enough(self, window: Window, rows: Ints, lanes: Lanes, species: int, chosen: Mask) -> Mask:
        """For each (row, lane). A given horizon is its own clock."""
        here = (window.rows[rows], species)
        if self.has_horizon:
            chosen = chosen & (self.tested_for[here] > 0)
            return np.broadcast_to(chosen.sum(axis=1, keepdims=True) > CLEARLY, chosen.shape)
        own, slowest = self._clocks(window, rows, lanes, species, chosen)
        # If it would come back from being rare just now, it may only be living off a long spell of good weather.
        relief = window.response(rows, np.tile(-FAR * self.community.in_group[species], (len(rows), 1)))
        when_rare = lanes.drift.value[rows, species] + relief[:, self.community.species[species]].mean(axis=1)
        by_its_abundance = _mean(when_rare, chosen).value < HALFWAY * self.questions.rate[here]
        outlasts_the_weather = np.where(
            self.questions.can_invade_somewhere[here][:, None],
            self.tested_for[here] >= SLOWEST_TIMES * slowest[:, None],
            self.upright_for[here]
            >= np.maximum(SLOWEST_TIMES_UNEXPLAINED * slowest, window.elapsed[rows] / 2)[:, None],
        )
        is_sinking = _is_sinking(window, rows, self.community.species[species], chosen)
        relaxations = np.where(is_sinking, RELAXATIONS_IF_SINKING, RELAXATIONS)
        needed = np.fmax(relaxations * own, RIVALS_TURN / self.questions.slowest_rival[here])
        return np.asarray(
            (self.tested_for[here] >= needed[:, None]) & (by_its_abundance[:, None] | outlasts_the_weather)
        )

    def _clocks(self, window: Window, rows: Ints, lanes: Lanes, species: int, chosen: Mask) -> tuple[Floats, Floats]:
        """In the chosen lanes: the species' own relaxation time, and the longest of any state that is present."""
        community, states = self.community, self.community.species[species]
        jacobian = _mean(window.by_lane(window.linear.relaxation)[rows], chosen[:, None, None]).value
        is_absent = _mean(1.0 * lanes.low[rows], chosen[:, None]).value > HALFWAY
        present = ~community.for_each_state(is_absent) | community.in_group[species]
        values, vectors = np.linalg.eig(among(np.nan_to_num(jacobian), present, -window.fastest_rate[rows, None]))
        times = 1 / np.maximum(np.abs(values.real), LEAST_DAMPING * np.abs(values))
        shares = np.abs(vectors * np.linalg.pinv(vectors).transpose(0, 2, 1))
        own_share = shares[:, states].sum(axis=1) / shares.sum(axis=1)
        is_foreign = own_share < np.minimum(TAKES_PART, own_share.max(axis=1, keepdims=True))
        return np.where(is_foreign, 0, times).max(axis=1), times.max(axis=1)


def _floor(window: Window, states: Ints) -> Floats:
    return np.asarray(window.cells.bottom[:, states].min(axis=1)[:, None, None] - LOW)


def _stands(window: Window, states: Ints) -> Mask:
    """For each (run, interval between checkpoints, lane)."""
    mean = np.diff(window.fine.density_integral(states), axis=1) / np.diff(window.fine.times)[:, :, None]
    return np.asarray(mean > np.exp(_floor(window, states)))


def _thrives_on_longer_steps(window: Window, states: Ints, chosen: Mask) -> Mask:
    """Far above its scales, the error of a step can add more to a total than its slow losses take away."""
    fine, coarse = (record.density_integral(states)[:, -1] for record in (window.fine, window.coarse))
    return np.asarray(_mean(coarse > THRIVES * fine, chosen).value > 1 / 2)


def _is_sinking(window: Window, rows: Ints, states: Ints, chosen: Mask) -> Mask:
    """Whether the chosen lanes agree on a decline, as where it lives off something that is slowly used up."""
    ends = [0, MIDDLE, -1]
    totals, times = window.fine.density_integral(states)[rows][:, ends], window.fine.times[rows][:, ends]
    early, late = (np.diff(totals, axis=1) / np.diff(times)[:, :, None]).transpose(1, 0, 2)
    return np.asarray(_mean(late < (1 - SINKS) * early, chosen).value >= NEARLY_ALL)


def _mean(values: Array, chosen: Mask) -> Estimate:
    """Over the chosen lanes."""
    count = np.maximum(chosen.sum(axis=-1), 1)
    mean = np.where(chosen, values, 0).sum(axis=-1) / count
    squares = np.where(chosen, (values - mean[..., None]) ** 2, 0).sum(axis=-1)
    return Estimate(mean, np.sqrt(squares / count / np.maximum(count - 1, 1)))
