"""The census experiment: what happens from the user's start."""

from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.experiments.establishment import Holding, Prospects
from sweep.analysis.experiments.invasion import AT_ONCE
from sweep.analysis.runs import trends
from sweep.analysis.runs.community import Cells, Community, level
from sweep.analysis.runs.estimates import integral, log_gain, slope
from sweep.analysis.runs.runs import INTERVALS, MANY_LIMITED, MOST_STEPS, MOSTLY_LIMITED, Runs, Window
from sweep.arrays import Floats, Mask
from sweep.model.axes import Settings

LOOKS_TO_SETTLE = 6  # doublings of the horizon spent on a transient, or on watching swings
WILD_SWING = 10.0  # a standard deviation of ln density that counts as widening, whatever went before
RUNAWAY = 200.0  # ln density this far above the start, and still rising


@dataclass(frozen=True)
class Questions:
    """What the census has to settle, for each (cell, species)."""

    prospects: Prospects
    should_last: Mask  # it can invade, and so can all that it needs
    escapes: Mask
    may_widen: Mask  # for each cell: a resident grew without bound while another species was rare


class Census:
    """Results are for each (cell, species) or (cell, observable); `_se` is the whole error."""

    def __init__(self, community: Community, cells: Cells, settings: Settings, questions: Questions) -> None:
        self.community, self.questions = community, questions
        shape = (len(cells), len(community.species))
        self.growth, self.growth_se, self.density, self.density_se = np.zeros((4, *shape))
        self.observed, self.observed_se = np.zeros((2, len(cells), community.kernel.observables))
        self.declines, self.widens, self.runs_away, self.forced_on = np.zeros((4, *shape), dtype=bool)
        self.broken, self.blew_up, self.too_stiff = np.zeros((3, len(cells)), dtype=bool)
        self.horizon, self.dt = np.zeros((2, len(cells)))
        self.start = community.levels(cells.start[:, :, None])[:, :, 0]
        self.swings = np.zeros((2, *shape))  # in the last two windows

        runs = Runs(community, cells, settings)
        holdings = [Holding(community, index, questions.prospects, runs.u.shape[2]) for index in range(shape[1])]
        for window in runs.windows():
            rows = window.rows
            wanted, refine = self._read(window)
            for holding in holdings:
                holding.follow(window)
                wanted |= holding.open[rows]
            runs.stop(rows[~wanted | self.broken[rows] | self.blew_up[rows]])
            runs.refine(rows[refine])
        self.holds_on = np.column_stack([holding.holds for holding in holdings])
        self.end = runs.u

    def _read(self, window: Window) -> tuple[Mask, Mask]:
        """Record a window. Returns which runs should go on, and which at a smaller step."""
        rows, n, questions = window.rows, window.states, self.questions
        self.broken[rows] = window.broken
        # Two species that blow up together are thrown back and forth by the limiter, and look bounded.
        stiff = self.too_stiff[rows] = (window.limited > MOSTLY_LIMITED) & ~questions.escapes[rows].any(axis=1)
        self.horizon[rows], self.dt[rows] = window.start + window.duration, window.dt
        for index in range(self.observed.shape[1]):
            mean = slope(window, integral(window, np.array([3 * n + index])))
            self.observed[rows, index], self.observed_se[rows, index] = mean.value, mean.se + 1e-300
        wanted, unsettled, refine = np.zeros((3, len(rows)), dtype=bool)
        forced = trends.forcing_goes_on(self.community, window) if self.community.forcing.trends else None
        for index, states in enumerate(self.community.species):
            here, levels = (rows, index), level(window.u, states)
            growth, mean = (
                slope(window, log_gain(window, states), states),
                slope(window, integral(window, 2 * n + states)),
            )
            overflows = levels.max(axis=(1, 2)) > 600
            self.growth[here], self.growth_se[here] = growth.value, growth.se + window.round_off + 1e-300
            self.density[here] = np.where(overflows, np.inf, mean.value)
            self.density_se[here] = np.where(overflows, np.inf, np.fmin(mean.se, 1e3 * mean.value) + 1e-300)
            heading = trends.heading(self.community, window, states, growth)
            self.declines[here] = heading.falls
            self.runs_away[here] = heading.soars & (
                levels[:, -1].min(axis=1) > np.maximum(self.start[here], 0) + RUNAWAY
            )
            self.blew_up[rows] |= (levels[:, -1] - levels[:, 0]).max(axis=1) > AT_ONCE * 2 * window.steps
            self.blew_up[rows] |= stiff & (levels.max(axis=(1, 2)) > np.maximum(self.start[here], 0) + RUNAWAY / 4)
            bounded = questions.should_last[here] & ~questions.escapes[here] & ~self.runs_away[here]
            if forced is not None:
                far = np.abs(levels[:, -1].mean(axis=1) - self.start[here]) > RUNAWAY
                self.forced_on[here] = far | forced[:, states].any(axis=1)
                unsettled |= bounded & self.forced_on[here] & ~far
            wanted |= (questions.should_last[here] & heading.falls) | (bounded & heading.soars)
            unsettled |= bounded & (trends.direction(window, growth) != 0) & (np.abs(growth.late_gain) > 1e-3)
            refine |= bounded & mean.step_dominates & (mean.se > 0.02 * mean.value)
            if questions.may_widen[rows].any():
                self._watch_swings(window, index, levels, questions.may_widen[rows] & ~questions.escapes[here])
        unsettled |= (
            refine
            | stiff
            | (questions.may_widen[rows] & ~(self.widens[rows] & (self.swings[1, rows] > WILD_SWING)).any(axis=1))
        )
        return wanted | (unsettled & (window.look < LOOKS_TO_SETTLE)), refine | (window.limited > MANY_LIMITED)

    def _watch_swings(self, window: Window, index: int, levels: Floats, suspect: Mask) -> None:
        def swing(samples: Floats) -> Floats:
            return np.asarray(samples.reshape(len(samples), -1).std(axis=1))

        here = (window.rows, index)
        if window.look == 0:
            self.swings[:, window.rows, index] = swing(levels[:, : INTERVALS // 2])
        now = swing(levels[:, INTERVALS // 2 + 1 :] if window.look == 0 else levels)
        # Swings that widen like √t double over two doublings of the horizon.
        grew = now > (1.3 if window.look else 1.03) * self.swings[0][here]
        self.widens[here] = suspect & (grew & (now > 1e-6) | (now > WILD_SWING))
        self.swings[0][here], self.swings[1][here] = self.swings[1][here], now


def share_below_cutoff(community: Community, cells: Cells, settings: Settings, census: Census) -> Floats:
    """The share of paths below the cutoff at the census time; NaN where reaching that time is beyond the budget."""
    time, u, missed = community.census_time(settings), census.end.copy(), census.broken
    if time != settings.horizon:
        most = MOST_STEPS if settings.census_time or settings.dt else 2**14
        missed = time / census.dt > 2 * most
        if len(rows := np.flatnonzero(~missed)):
            runs = Runs(community, cells[rows], replace(settings, horizon=time), paired=False, most_steps=most)
            for _ in runs.windows():
                pass
            u[rows], missed[rows] = runs.u, runs.cut_short | np.isnan(runs.u).any(axis=(1, 2))
    levels = community.levels(u[:, :, : settings.replicates])
    below = levels < (census.start + np.log(settings.cutoff))[:, :, None]
    return np.where(missed[:, None], np.nan, below.mean(axis=2))
