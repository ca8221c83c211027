"""The census experiment: what happens from the user's start."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.experiments.establishment import Establishment
from sweep.analysis.experiments.invasion_window import AT_ONCE
from sweep.analysis.fates.findings import Census, nowhere
from sweep.analysis.fates.standing import Questions
from sweep.analysis.runs import trends
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import TINY, Estimate
from sweep.analysis.runs.runs import Runs
from sweep.analysis.runs.slopes import Slope, growth_rate, mean_density, mean_observable
from sweep.analysis.runs.window import MANY_LIMITED, MIDDLE, MOSTLY_LIMITED, Window
from sweep.arrays import Floats, Mask
from sweep.model.axes import Settings

OVERFLOW = 600  # derived: the ln density at which the kernel's exp stops growing
MEANINGLESS = 1e3  # derived: times a mean, the most that is stored as its error
# Calibrated, and held by test_logistic_mean_density_matches_the_gamma_law.
WINDOWS_TO_SETTLE = 6  # spent on a transient, or on watching swings
STILL_MOVING = 1e-3  # in ln density, over half a window
STEP_ERROR_OF_A_MEAN = 0.02  # relative; a larger one halves the step
# Calibrated, and held by test_who_escapes and test_mutualists_that_blow_up_together_are_not_persistent.
RUNAWAY = 200.0  # ln density this far above the start, and still rising
STIFF_RUNAWAY = 50.0  # or this far, where most steps are limited
# Calibrated, and held by test_lotka_volterra_swings_widen_for_ever. A swing is a standard deviation of ln density.
WILD_SWING, NO_SWING = 10.0, 1e-6  # the first counts as widening, whatever went before
WIDENING, FIRST_WIDENING = 1.3, 1.03  # over two windows, in which one that widens like √t doubles; and within the first


def take_census(community: Community, cells: Cells, settings: Settings, questions: Questions) -> Census:
    species = range(len(community.species))
    census = Census.blank(len(cells), len(species), len(community.process.observables), settings.replicates)
    start, swings = community.log_densities(cells.start)[:, :, 0], _Swings(*census.widens.shape)
    runs = Runs(cells, settings)
    watched = [Establishment(community, each, questions, runs.fine.lanes) for each in species]
    for window in runs.windows():
        rows = window.rows
        reader = _Reader(community, window, questions[rows], start[rows], census[rows])
        wants = reader.read(swings)
        census[rows] = reader.seen
        go_on = wants.answer | (wants.time & (window.index < WINDOWS_TO_SETTLE))
        for establishment in watched:
            establishment.follow(window)
            go_on |= establishment.open[rows]
        runs.stop(rows[~go_on | census.broken[rows] | census.blew_up[rows]])
        runs.refine(rows[wants.smaller_step | (window.limited > MANY_LIMITED)])
    census.established[:] = np.column_stack([each.established for each in watched])
    census.last_log_densities[:] = community.log_densities(runs.fine)[:, :, : settings.replicates]
    return census


@dataclass
class _Wants:
    """Why each run should go on."""

    answer: Mask  # what it shows contradicts the other experiments
    time: Mask  # it has not settled
    smaller_step: Mask


class _Swings:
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


@dataclass(frozen=True)
class _Reader:
    """Reads one window into `seen`. All its arrays have a row for each of the window's runs."""

    community: Community
    window: Window
    questions: Questions
    start: Floats  # each species' ln density
    seen: Census

    def read(self, swings: _Swings) -> _Wants:
        window, seen = self.window, self.seen
        wants = _Wants(answer=nowhere(len(window)), time=nowhere(len(window)), smaller_step=nowhere(len(window)))
        self._read_the_run()
        forced = trends.forcing_goes_on(window) if self.community.forcing.trends else None
        for species, states in enumerate(self.community.species):
            growth, mean = growth_rate(window, states), mean_density(window, states)
            log_density = window.fine.log_density(states)
            heading = trends.heading(self.community, window, states, growth)
            self._store_estimates(species, growth, mean, log_density)
            self._look_for_runaway(species, heading, log_density)

            should_last = self.questions.should_last[:, species]
            bounded = should_last & ~self.questions.escapes[:, species] & ~seen.runs_away[:, species]
            moving = (trends.direction(window, growth) != 0) & (np.abs(growth.late_gain) > STILL_MOVING)
            if forced is not None:
                far = np.abs(log_density[:, -1].mean(axis=1) - self.start[:, species]) > RUNAWAY
                seen.forced_on[:, species] = far | forced[:, states].any(axis=1)
                moving |= seen.forced_on[:, species] & ~far
            wants.answer |= (should_last & heading.falls) | (bounded & heading.soars)
            wants.time |= bounded & moving
            wants.smaller_step |= bounded & mean.step_dominates & (mean.se > STEP_ERROR_OF_A_MEAN * mean.value)
        wants.time |= wants.smaller_step | seen.too_stiff | self._watch_swings(swings)
        return wants

    def _read_the_run(self) -> None:
        window, seen = self.window, self.seen
        seen.broken[:], seen.horizon[:], seen.dt[:] = window.broken, window.end_time, window.dt
        # Two species that blow up together are thrown back and forth by the limiter, and look bounded.
        seen.too_stiff[:] = (window.limited > MOSTLY_LIMITED) & ~self.questions.escapes.any(axis=1)
        for observable in range(len(self.community.process.observables)):
            mean = mean_observable(window, observable)
            seen.observed[:, observable] = Estimate(mean.value, mean.se + TINY)

    def _store_estimates(self, species: int, growth: Slope, mean: Slope, log_density: Floats) -> None:
        overflows = log_density.max(axis=(1, 2)) > OVERFLOW
        self.seen.growth_rate[:, species] = Estimate(growth.value, growth.se + self.window.round_off + TINY)
        self.seen.mean_density[:, species] = Estimate(
            value=np.where(overflows, np.inf, mean.value),
            se=np.where(overflows, np.inf, np.fmin(mean.se, MEANINGLESS * mean.value) + TINY),
        )

    def _look_for_runaway(self, species: int, heading: trends.Heading, log_density: Floats) -> None:
        seen, base = self.seen, np.maximum(self.start[:, species], 0)
        seen.declines[:, species] = heading.falls
        seen.runs_away[:, species] = heading.soars & (log_density[:, -1].min(axis=1) > base + RUNAWAY)
        leaps = (log_density[:, -1] - log_density[:, 0]).max(axis=1) > AT_ONCE * self.window.fine.steps.count
        thrown_up = seen.too_stiff & (log_density.max(axis=(1, 2)) > base + STIFF_RUNAWAY)
        seen.blew_up[:] |= leaps | thrown_up

    def _watch_swings(self, swings: _Swings) -> Mask:
        """Returns where they need watching for longer."""
        window, may_widen = self.window, self.questions.may_widen
        for species, states in enumerate(self.community.species if may_widen.any() else ()):
            suspect = may_widen & ~self.questions.escapes[:, species]
            self.seen.widens[:, species] = suspect & swings.widen(window, species, window.fine.log_density(states))
        is_certain = (self.seen.widens & (swings.latest[window.rows] > WILD_SWING)).any(axis=1)
        return np.asarray(may_widen & ~is_certain)
