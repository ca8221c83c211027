"""What one window of the census shows."""

import functools
from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.findings import Census, nowhere
from sweep.analysis.fates.standing import HALFWAY, Questions
from sweep.analysis.runs import unseen
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import TINY, Estimate
from sweep.analysis.runs.lanes import follow_lanes
from sweep.analysis.runs.prognosis import CLEAR_TREND, FAR, foresee, group_gains, present_states
from sweep.analysis.runs.slopes import Slope, growth_rate, mean_density, mean_observable
from sweep.analysis.runs.window import MIDDLE, Window
from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.layout import WIPED_OUT

OVERFLOW = 600  # derived: the ln density at which the kernel's exp stops growing
# Calibrated, and held by test_logistic_mean_density_matches_the_gamma_law. All are shares of a mean.
STILL_TO_COME = 0.003  # for which the run waits
STEP_ERROR = 0.02  # which halves the step
WIDE_ERROR = 0.2  # for which it goes on
DOUBLINGS_TO_COME = 2  # calibrated: each may change a mean as the last did; test_a_past_settles_slowly
STEADY = 100  # relaxation times, through which a population must stay for that to contradict its extinction
IN_TRANSIT = 1 / 4  # of the lanes; the spread of the lanes shows the effect of fewer
# Calibrated, and held by test_a_capacity_that_changes_for_ever_is_not_persistence.
CLEAR_CHANGE = 0.2  # in a drift, as a share of the fastest rate
# Calibrated, and held by test_lotka_volterra_swings_widen_for_ever. A swing is a standard deviation of ln density.
WINDOWS_TO_WATCH = 6
NO_DAMPING = 1e-7  # of the fastest rate: the error of a Jacobian
WILD_SWING, NO_SWING = 10.0, 1e-6  # the first counts as widening, whatever went before
WIDENING, FIRST_WIDENING = 1.3, 1.03  # over two windows, in which one that widens like √t doubles; and within the first


@dataclass
class Wants:
    """Why each run should go on."""

    answer: Mask  # what it shows contradicts the other experiments
    time: Mask  # it has not settled
    precision: Mask
    smaller_step: Mask


class Swings:
    """Each species' swings in the last two windows."""

    def __init__(self, cells: int, species: int) -> None:
        self.earlier, self.latest = np.zeros((2, cells, species))

    def widen(self, window: Window, species: int, log_density: Floats) -> Mask:
        def swing(samples: Floats) -> Floats:
            return np.asarray(samples.reshape(len(samples), -1).std(axis=1))

        here = (window.rows, species)
        if window.index == 0:
            self.earlier[here] = self.latest[here] = swing(log_density[:, :MIDDLE])
        now = swing(log_density if window.index else log_density[:, MIDDLE + 1 :])
        grew = now > (WIDENING if window.index else FIRST_WIDENING) * self.earlier[here]
        self.earlier[here], self.latest[here] = self.latest[here], now
        return np.asarray((grew & (now > NO_SWING)) | (now > WILD_SWING))


class CensusWindow:
    """Reads one window into `seen`. All its arrays have a row for each of the window's runs."""

    def __init__(self, community: Community, window: Window, questions: Questions, seen: Census) -> None:
        self.community, self.window, self.questions, self.seen = community, window, questions, seen
        none_is_rare = nowhere(len(window), len(community.groups))
        self.gains = group_gains(community, window)
        self.prognosis = foresee(community, window, self.gains, none_is_rare)
        self.lanes = follow_lanes(community, window, self.gains, none_is_rare)
        self.growth_rates = [growth_rate(window, states) for states in community.species]
        self.wants = Wants(*np.zeros((len(Wants.__dataclass_fields__), len(window)), dtype=bool))

    def read(self, swings: Swings) -> Wants:
        window, seen, prognosis = self.window, self.seen, self.prognosis
        species, sound = len(self.community.species), ~window.shows_nothing[:, None]
        seen.horizon[:], seen.dt[:] = window.elapsed, window.dt
        seen.declines[:], soars = prognosis.lost[:, :species] & sound, prognosis.soars[:, :species] & sound
        falls_by_the_step = seen.declines & self.questions.should_last & self._sign_may_be_step_error
        seen.declines[falls_by_the_step] = False
        # What the escape runs did not see must show in two windows running.
        by_the_step = soars & ~self.questions.escapes & self._sign_may_be_step_error
        self.wants.smaller_step |= (by_the_step | falls_by_the_step).any(axis=1)
        seen.escaped.seen[:] = (
            soars & ~by_the_step & (self.questions.escapes | seen.escaped.unclear | seen.escaped.seen)
        )
        seen.escaped.unclear[:] = soars & ~seen.escaped.seen
        self.wants.answer |= seen.escaped.unclear.any(axis=1)
        bounded = self.questions.should_last & ~self.questions.escapes & ~seen.escaped.seen
        self.wants.answer |= (self.questions.should_last & seen.declines).any(axis=1)

        if self.community.process.events:
            seen.wiped_out[:] |= (self.community.log_densities(window.fine.end) < -WIPED_OUT / 2).any(axis=2)
        blur = self._blur()
        for index, states in enumerate(self.community.species):
            self._read_species(index, states, blur, bounded[:, index])
        self.wants.time |= self.wants.precision & self._falls_faster_than_it_will()
        for observable in range(len(self.community.process.observables)):
            self._read_observable(observable, blur)
        if self.community.forcing.trends:
            self._watch_forcing(bounded)
        self.wants.answer |= self._watch_swings(swings) & (window.index < WINDOWS_TO_WATCH)
        self.wants.time &= ~self.questions.may_widen & ~(seen.wiped_out & self.questions.should_last).any(axis=1)
        return self.wants

    @functools.cached_property
    def _sign_may_be_step_error(self) -> Mask:
        """For each (run, species). Long steps can give a slight rise to what in truth falls, or the reverse."""
        return np.stack([rate.step_dominates & ~(rate.positive | rate.negative) for rate in self.growth_rates], axis=1)

    def _falls_faster_than_it_will(self) -> Mask:
        """A species that is being lost ends by falling at its rate. Until then, others have yet to recover."""
        growth, rate = self.seen.growth_rate, self.questions.rate
        is_faster = growth.value + CLEAR_TREND * growth.se < rate / HALFWAY
        return np.asarray((self.seen.declines & (rate < 0) & is_faster).any(axis=1))

    @functools.cached_property
    def _gone(self) -> Mask:
        """For each (run, state). One that is not known to last, and is all but gone, no longer acts on the others."""
        mostly_low = self.lanes.mostly_low[:, : len(self.community.species)]
        return self.community.states_of(~self.questions.should_last & mostly_low)

    @functools.cached_property
    def _present(self) -> Mask:
        return present_states(self.community, self.prognosis) & ~self._gone

    @functools.cached_property
    def _way_to_go(self) -> Floats:
        """For each (run, state): by its clear trend, or by a hidden one if that leads further."""
        clear, hidden = self.prognosis.shift, unseen.shift_out_of_sight(self.window, self.prognosis, self._present)
        step = np.where(np.abs(hidden) > np.abs(clear), np.clip(hidden, -FAR, FAR), clear)
        # Under an inflow, Newton's step up in ln x is the share of the final density that is still lacking.
        has_an_inflow = self.community.states_of(~self.community.group_is_closed[: len(self.community.species)])
        fills_up = has_an_inflow & self._present & (step > 0)
        return np.where(fills_up, np.where(step < 1, -np.log1p(-step), FAR), step)

    def _blur(self) -> Floats:
        """For each (run, state), how far its mean may be off by chance, or for what no lane has met."""
        window, compliance, present = self.window, self.prognosis.compliance, self._present
        unmet = unseen.spread_and_tails(self.community, window, present, self.prognosis, self._gone)
        missed = unmet.drift + unseen.surprise(window)
        by_chance = unseen.unclear_shift(window, self.prognosis, present)
        through_drifts = np.where(compliance != 0, np.abs(compliance) * missed[:, None], 0).sum(axis=2)
        return np.asarray(by_chance / 2 + through_drifts + self._as_shares_of_the_means(unmet.density))

    def _as_shares_of_the_means(self, unmet: Floats) -> Floats:
        window, shares = self.window, np.zeros(unmet.shape)
        for state in np.flatnonzero(unmet.any(axis=0)):
            mean = window.fine.density_integral(np.array([state]))[:, -1].mean(axis=1) / window.duration
            shares[:, state] = np.where(unmet[:, state] > 0, unmet[:, state] / mean, 0)
        return shares

    @functools.cached_property
    def _unforeseeable(self) -> Mask:
        settled = self.prognosis.lost | self.prognosis.soars
        in_transit = (self.lanes.in_transit & ~settled[:, :, None]).any(axis=1).mean(axis=1) >= IN_TRANSIT
        is_away = (self.prognosis.is_moving & self.lanes.low.all(axis=2))[:, : len(self.community.species)]
        will_be_back = (is_away & self.questions.should_last).any(axis=1)
        return np.asarray(self.prognosis.turns | in_transit | will_be_back | self.window.shows_nothing)

    def _with_whole_error(self, mean: Slope, to_come: Floats, blur: Floats, matters: Mask) -> Estimate:
        """`to_come` and `blur` are in the mean's units. Where it `matters`, the run is asked for what it lacks."""
        to_come, size = np.where(self._unforeseeable, np.inf, np.nan_to_num(to_come, nan=np.inf)), np.abs(mean.value)
        se = np.sqrt(mean.se**2 + to_come**2 + np.nan_to_num(blur) ** 2) + TINY
        unsettled = to_come > np.maximum(STILL_TO_COME * size, mean.se)
        self.wants.time |= matters & (
            self._unforeseeable | (unsettled | (blur > WIDE_ERROR * size)) & (mean.se < WIDE_ERROR * size)
        )
        self.wants.time |= matters & mean.bend_dominates & (se > WIDE_ERROR * size)
        self.wants.precision |= matters & (se > WIDE_ERROR * size)
        self.wants.smaller_step |= matters & ~unsettled & mean.step_dominates & (mean.se > STEP_ERROR * size)
        return Estimate(mean.value, se)

    def _still_changing(self, mean: Slope, before: Estimate) -> Floats:
        """The shape of a past may take many delays to settle, which no drift shows. Only the next window can."""
        if not self.community.process.lags or self.window.is_only:
            return np.zeros(len(self.window))
        by_chance = np.where(mean.bend_dominates, 0, CLEAR_TREND * mean.se)
        change = np.nan_to_num(np.abs(mean.value - before.value), nan=np.inf)
        return np.where(change > by_chance, DOUBLINGS_TO_COME * change, 0)

    def _read_species(self, index: int, states: Ints, blur: Floats, bounded: Mask) -> None:
        window, seen = self.window, self.seen
        growth, mean = self.growth_rates[index], mean_density(window, states)
        change = np.abs(self.prognosis.change[:, states].mean(axis=1)) * seen.declines[:, index]
        seen.growth_rate[:, index] = Estimate(growth.value, np.hypot(growth.se, change) + window.round_off + TINY)
        seen.growth_rate.value[seen.wiped_out[:, index], index] = -np.inf
        shift = self._way_to_go[:, states]
        to_come = mean.value * np.where(shift < FAR / 2, np.abs(np.expm1(shift)), np.inf).max(axis=1)
        to_come = np.maximum(to_come, self._still_changing(mean, seen.mean_density[:, index]))
        found = self._with_whole_error(mean, to_come, mean.value * blur[:, states].max(axis=1), bounded)
        memory = np.abs(self.prognosis.compliance[:, states, states]).max(axis=1)
        stays = ~self.lanes.falling[:, index].any(axis=1) & ~self.prognosis.is_moving[:, index]
        seen.steady[:, index] = stays & (found.se < WIDE_ERROR * found.value) & (window.duration > STEADY * memory)
        overflows = window.fine.log_density(states).max(axis=(1, 2)) > OVERFLOW
        is_falling = (self.prognosis.trend[:, index] < 0) & self.prognosis.is_moving[:, index]
        dying = ~self.questions.should_last[:, index] & (is_falling | self.lanes.low[:, index].all(axis=1))
        seen.mean_density[:, index] = Estimate(
            value=np.where(overflows, np.inf, found.value),
            se=np.select(
                [overflows | seen.escaped.seen[:, index], dying | seen.declines[:, index]],
                [np.inf, np.abs(found.value) + TINY],
                found.se,
            ),
        )

    def _read_observable(self, observable: int, blur: Floats) -> None:
        window, rows = self.window, np.arange(len(self.window))

        def after(shift: Floats) -> Floats:
            return np.asarray(window.by_lane(window.shifted(rows, shift).observables()[:, observable]).mean(axis=1))

        now = after(np.zeros(blur.shape))
        blurred = sum(np.abs(after(np.minimum(blur, 1) * alone) - now) for alone in np.eye(blur.shape[1]))
        mean, to_come = mean_observable(window, observable), np.abs(after(self._way_to_go) - now)
        vanishes = self.prognosis.lost.any(axis=1) & (np.abs(after(self.prognosis.shift)) < STILL_TO_COME * np.abs(now))
        matters = (
            ~vanishes
            & (now != 0)
            & ~(self.questions.escapes | self.seen.escaped.seen).any(axis=1)
            & self.questions.should_last.any(axis=1)
        )
        to_come = np.maximum(to_come, self._still_changing(mean, self.seen.observed[:, observable]))
        to_come = np.where(vanishes, np.abs(mean.value), to_come)
        self.seen.observed[:, observable] = self._with_whole_error(mean, to_come, np.asarray(blurred), matters)

    def _watch_forcing(self, bounded: Mask) -> None:
        window = self.window
        changes = np.abs(unseen.change_with_time(window)) > CLEAR_CHANGE * window.fastest_rate[:, None]
        start = window.cells.start_with_everyone()
        moved = self.community.log_densities(window.fine.end) - self.community.log_densities(start)
        far = np.abs(moved.mean(axis=2)) > FAR
        self.seen.forced_on[:] = far | self.community.of_species(changes)
        self.seen.escaped.seen[:] &= ~self.seen.forced_on
        self.seen.escaped.unclear[:] &= ~self.seen.forced_on
        self.wants.answer |= (bounded & self.seen.forced_on & ~far).any(axis=1) & (window.index < WINDOWS_TO_WATCH)
        self.wants.time &= ~self.seen.forced_on.any(axis=1)

    @functools.cached_property
    def _nothing_damps_swings(self) -> Mask:
        """A flow that shrinks no volume of ln densities has no attractor (Dulac), so noise carries it ever further."""
        window, states = self.window, np.concatenate(self.community.species)
        divergence = window.linear.jacobian[:, states, states].sum(axis=1).reshape(len(window), -1)
        return np.asarray(divergence.min(axis=1) > -NO_DAMPING * window.fastest_rate)

    def _watch_swings(self, swings: Swings) -> Mask:
        """Returns where they need watching for longer."""
        window, may_widen = self.window, self.questions.may_widen
        for species, states in enumerate(self.community.species if may_widen.any() else ()):
            suspect = may_widen & ~self.questions.escapes[:, species]
            widens = swings.widen(window, species, window.fine.log_density(states)) | self._nothing_damps_swings
            self.seen.widens[:, species] = suspect & widens
        is_certain = (self.seen.widens & (swings.latest[window.rows] > WILD_SWING)).any(axis=1)
        return np.asarray(may_widen & ~is_certain)
