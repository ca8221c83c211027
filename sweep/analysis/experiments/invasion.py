"""The invasion experiment: how fast a species grows while it is too rare to matter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.experiments.invasion_window import read_invasion
from sweep.analysis.fates.findings import Invasion
from sweep.analysis.fates.flags import Reason
from sweep.analysis.runs.cells import Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import TINY, Estimate
from sweep.analysis.runs.runs import STRIDE, Runs
from sweep.analysis.runs.slopes import ROUND_OFF
from sweep.analysis.runs.trends import DEEP
from sweep.analysis.runs.window import BROKEN, Window
from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.ensemble import UNPINNED
from sweep.model.axes import Settings

# Derived from the budget, in which a rate of one e-folding in each step gains about 5e5 in ln density.
GAP = 1e5  # the invader starts e^GAP times rarer
PINNED_GAP = 1e6  # deeper than a resident falls
ABSENT = 4  # gaps: a species that is left out is far rarer than the invader
# Calibrated for a given horizon, and held by test_a_predator_is_no_better_known_than_its_prey.
GAP_FOR_A_STEP = 50  # what the limiter closes within the burn-in
GAP_MARGIN = 4  # times DEEP, and times what the fastest rate gains in the horizon
# Calibrated, and held by test_a_prey_that_outlasts_its_ratio_dependent_predator_recovers.
CLEARLY_FASTER = 3  # errors by which a resident falls faster than the invader
CLOSABLE_GAP = 10.0
RATIOS = (-50, 0, 50)  # ln of that resident over the invader, at which its effect is compared
# Calibrated: the error that is asked of a rate, as a share of itself or of the fastest; test_intervals_cover_lambda.
PRECISION, PRECISION_NEAR_ZERO = 0.01, 0.002
EASING = 1.6  # the demand eases by this as each window doubles the cost
ONLY_ROUND_OFF = 30  # calibrated: times the least error, which no run would narrow; test_one_species
CANCELLATION = 1e-14  # derived: 50 roundings, relative to the terms of an intrinsic rate


def decided_and_precise(rate: Estimate, fastest_rate: Floats, window: int) -> Mask:
    """Precision is taken while it is cheap."""
    wanted = EASING**window * np.maximum(PRECISION * np.abs(rate.value), PRECISION_NEAR_ZERO * fastest_rate)
    return (rate.positive | rate.negative) & (rate.se <= wanted)


@dataclass(frozen=True)
class Sampling:
    """When to stop, and on which noise."""

    enough: Callable[[Estimate, Floats, int], Mask] = decided_and_precise
    stream: int = 0


USUAL = Sampling()


def invade(
    community: Community,
    cells: Cells,
    species: int,
    settings: Settings,
    sampling: Sampling = USUAL,
    absent: Sequence[int] = (),
) -> Invasion:
    """The species' invasion of all the others, less those that are `absent`."""
    gap = _gap(cells, settings)
    for other in absent:
        cells = cells.rarer(community.species[other], ABSENT * gap)
    invader = _Invader(community, species, settings, sampling)
    found = invader.measure(cells, gap, invader.can_be_pinned(cells))
    invader.measure_again_where_outrun(cells, gap, found)
    return found


def _gap(cells: Cells, settings: Settings) -> Floats:
    """Within a given horizon: too wide for any finite rate to cross, yet closed by the limiter in the burn-in."""
    if not settings.horizon:
        return np.full(len(cells), GAP)
    steps = settings.horizon / settings.dt if settings.dt else settings.horizon * cells.fastest_rate / STRIDE
    closable = np.clip(GAP_FOR_A_STEP * steps, -GAP_MARGIN * DEEP, GAP)
    return np.asarray(np.maximum(closable, GAP_MARGIN * cells.fastest_rate * settings.horizon))


@dataclass(frozen=True)
class _SharedRuns:
    """Cells that differ only in a pinned invader's constant terms share one run, which is made without those."""

    runs: Cells
    run_of: Ints  # for each cell, as are the next two
    intrinsic_rate: Floats  # which its run leaves out
    round_off: Floats  # all that there is to an intrinsic rate whose terms cancel


@dataclass(frozen=True)
class _Invader:
    community: Community
    species: int
    settings: Settings
    sampling: Sampling

    @property
    def states(self) -> Ints:
        return self.community.species[self.species]

    def can_be_pinned(self, cells: Cells) -> Mask:
        """Whether no rate depends on just how rare the species is, so that it can be kept at one depth."""
        if len(self.states) > 1 or not self.community.is_closed[self.species]:
            return np.zeros(len(cells), dtype=bool)
        rare, rarer = (cells.start.rarer(self.states, gap).drifts() for gap in (GAP, PINNED_GAP))
        return np.asarray((np.isclose(rare, rarer, rtol=ROUND_OFF, atol=0) & (np.abs(rare) < BROKEN)).all(axis=(1, 2)))

    def measure(self, cells: Cells, gap: Floats, pinned: Mask) -> Invasion:
        shared = self._share(cells.rarer(self.states, gap), pinned)
        runs = Runs(shared.runs, self.settings, stream=self.sampling.stream)
        found, pending = Invasion.blank(len(cells), len(self.community.groups)), np.arange(len(cells))
        for window in runs.windows():
            reading = read_invasion(self.community, window, self.species, shared.runs[window.rows], self.settings)
            at = np.searchsorted(window.rows, shared.run_of[pending])
            floor = shared.round_off[pending] + window.round_off[at]
            seen = reading.invasion[at]
            rate = Estimate(seen.rate.value + shared.intrinsic_rate[pending], seen.rate.se + floor)
            too_coarse = seen.doubt == Reason.step_too_large
            # Where the step is too large, the size of the rate is all that is known of its error.
            se = np.where(too_coarse, np.maximum(rate.se, np.abs(rate.value)), rate.se)
            found[pending] = replace(seen, rate=Estimate(rate.value, se))

            pending = pending[~(self._is_done(window, at, rate, floor, too_coarse) | window.is_last[at] | seen.broken)]
            runs.stop(np.setdiff1d(window.rows, shared.run_of[pending]))
            runs.refine(window.rows[reading.needs_smaller_step])
        return found

    def _is_done(self, window: Window, at: Ints, rate: Estimate, floor: Floats, too_coarse: Mask) -> Mask:
        exact = (rate.se < ONLY_ROUND_OFF * floor) | np.isinf(rate.value)
        answered = exact | self.sampling.enough(rate, window.fastest_rate[at], window.index)
        incurable = bool(self.settings.dt) and window.index > 1  # a longer run would not cure the user's step
        return np.where(too_coarse, incurable, answered)

    def _share(self, rare: Cells, pinned: Mask) -> _SharedRuns:
        """A pinned invader's intrinsic rate only adds to its slope, and its constant noise only to its martingale."""
        state, start = self.states[0], rare.start.copy()
        rate_column, loading_columns = start.kernel.rate_column[state], start.kernel.loading_columns[state]
        intrinsic_rate = np.where(pinned, start.constants[:, rate_column], 0.0)
        terms = rare.fastest_rate + (start.constants[:, loading_columns] ** 2).sum(axis=1)
        start.constants[np.ix_(pinned, [rate_column, *loading_columns])] = 0
        start.position[pinned, state] = -PINNED_GAP
        start.pinned[:] = np.where(pinned, state, UNPINNED)
        bare = replace(rare, start=start, fastest_rate=np.where(pinned, fastest_rate_at(start), rare.fastest_rate))
        first, run_of = bare.distinct()
        round_off = ROUND_OFF * np.abs(intrinsic_rate) + CANCELLATION * terms + TINY
        return _SharedRuns(runs=bare[first], run_of=run_of, intrinsic_rate=intrinsic_rate, round_off=round_off)

    def measure_again_where_outrun(self, cells: Cells, gap: Floats, found: Invasion) -> None:
        """A resident that falls faster than the invader ends up the rarer of the two, but never across such a gap."""
        rate, residents = found.rate, found.residents
        faster = residents.trend < np.minimum(rate.value - CLEARLY_FASTER * rate.se, 0)[:, None]
        outruns = residents.lost & faster & ~rate.positive[:, None]
        rows = np.flatnonzero(outruns.any(axis=1))
        if len(rows):
            rows = rows[self._ratio_matters(cells[rows], gap[rows], outruns[rows])]
        if len(rows):
            near = self._lowered(cells[rows], outruns[rows], gap[rows] - CLOSABLE_GAP)
            again = self.measure(near, gap[rows], pinned=np.zeros(len(rows), dtype=bool))
            overturns = again.rate.positive | (~again.rate.negative & rate.negative[rows])
            found[rows[overturns]] = replace(again, residents=residents[rows])[overturns]

    def _ratio_matters(self, cells: Cells, gap: Floats, groups: Mask) -> Mask:
        starts = (self._lowered(cells, groups, gap + ratio).start.rarer(self.states, gap) for ratio in RATIOS)
        rates = [start.drifts()[:, self.states, 0] for start in starts]
        return np.asarray(~np.isclose(rates, rates[0], rtol=ROUND_OFF, atol=0).all(axis=(0, 2)))

    def _lowered(self, cells: Cells, groups: Mask, gap: Floats) -> Cells:
        for index, states in enumerate(self.community.groups):
            cells = cells.rarer(states, gap * groups[:, index])
        return cells
