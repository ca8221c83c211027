"""What one window shows of a long-run mean: each lane's average, and the errors that no lane's spread shows."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.experiments.census_window import WIDE_ERROR, CensusWindow
from sweep.analysis.fates.findings import Census
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.prognosis import NEAR
from sweep.analysis.runs.slopes import FIRST_ORDER_STEP_ERROR, ROUND_OFF, STEP_ERROR, Series, time_average
from sweep.arrays import Floats, Mask, Rows
from sweep.kernel.ensemble import Record

# Calibrated, and held by test_the_interval_covers_the_best_harvest.
CLEAR_DOUBT = 2  # errors of sampling; chance alone suggests about one of what is still to come
MIXED = 30  # relaxation times of the slowest state, in a window whose own errors are all that there are
# Calibrated, and held by test_a_stock_near_collapse_is_not_overharvested. Each is a correlation of a lane's position
# with that at the checkpoint before. Chance alone gives about a fifth of the first.
FORGETS, REMEMBERS = 1 / 4, 1 / 2


@dataclass(frozen=True)
class Quantity:
    """A species' density or an observable, by its number in the community."""

    index: int
    is_observable: bool

    def integral(self, community: Community, record: Record) -> Floats:
        if self.is_observable:
            return record.observable_integral(self.index)
        return record.density_integral(community.species[self.index])

    def in_census(self, census: Census) -> Estimate:
        return (census.observed if self.is_observable else census.mean_density)[:, self.index]


@dataclass(frozen=True)
class Averages(Rows):
    """A row for each cell. Lanes are independent of each other, and each gives the whole curve."""

    mean: Estimate  # with its whole error, most of which neighbours have in common
    lanes: Floats  # (cell, lane): the time average of each
    bend: Floats  # (cell, checkpoint): how far the running total is from a line, per unit of the window's time
    step_error: Floats  # with its sign
    doubt: Floats  # how far the mean may still have to move, beyond what the window saw
    sag: Floats  # with its sign: how far it may yet move because a rare species' lanes are still spreading downwards


class AveragesWindow(CensusWindow):
    def averages(self, quantity: Quantity) -> Averages:
        """Once it has been read. What the census finds still to come is no doubt, where chance alone explains it."""
        window, whole = self.window, quantity.in_census(self.seen)
        series = Series.of(window, lambda record: quantity.integral(self.community, record))
        running = series.fine / window.duration[:, None, None]
        lanes, path = running[:, -1], running.mean(axis=2)
        by_the_step = (series.coarse / window.duration[:, None] - lanes).mean(axis=1)
        seen = time_average(window, series, quantity.index if quantity.is_observable else None)
        to_come = np.sqrt(np.maximum(whole.se**2 - seen.se**2, 0))
        is_slight = to_come < CLEAR_DOUBT * lanes.std(axis=1) / np.sqrt(lanes.shape[1])
        is_chance = is_slight | (self._is_at_rest() & (to_come < WIDE_ERROR * np.abs(whole.value)))
        sag = self._sag(quantity, path[:, -1])
        return Averages(
            mean=Estimate(whole.value, np.hypot(whole.se, sag)),
            lanes=lanes,
            bend=path - path[:, -1:] * window.fine.shares,
            step_error=np.where(window.is_first_order, FIRST_ORDER_STEP_ERROR, STEP_ERROR) * by_the_step,
            doubt=np.where(is_chance, 0, np.nan_to_num(to_come, nan=np.inf, posinf=np.inf)),
            sag=sag,
        )

    @property
    def is_long(self) -> Mask:
        """Whether every state has relaxed many times in it."""
        memory = np.abs(np.einsum("...ii->...i", self.prognosis.compliance)).max(axis=1)
        return np.asarray(self.window.duration > MIXED * memory)

    def _is_at_rest(self) -> Mask:
        """No state has a clear way still to go, and each has relaxed many times. A delay shows neither."""
        is_still = ~self.prognosis.is_moving.any(axis=1) & ~self.prognosis.shift.any(axis=1)
        return np.asarray(is_still & self.is_long & (not self.community.process.lags))

    def _spreading(self) -> Floats:
        """For each (run, state), from 0 to 1, how well the lanes keep their ranks from one checkpoint to the next.

        Near collapse, ln x wanders far down before its law settles, long after its drift has ceased to be clear.
        """
        position = self.window.fine.position
        apart = position - position.mean(axis=3, keepdims=True)
        before, after = apart[:, :-1], apart[:, 1:]
        scale = np.sqrt((before**2).mean(axis=(1, 3)) * (after**2).mean(axis=(1, 3)))
        correlation = (before * after).mean(axis=(1, 3)) / (scale + ROUND_OFF**2)
        return np.asarray(np.clip((correlation - FORGETS) / (REMEMBERS - FORGETS), 0, 1))

    def _sag(self, quantity: Quantity, mean: Floats) -> Floats:
        """How the mean would change, if each density that is still spreading sinks by its spread in a window."""
        window, sinks = self.window, self._spreading() * self.community.kernel.is_density
        drift = -sinks * window.fine.end.position.std(axis=2) / window.duration[:, None]
        shift = np.where(sinks[:, None] > 0, self.prognosis.compliance * drift[:, None], 0).sum(axis=2)
        shift = np.clip(np.nan_to_num(shift), -NEAR, NEAR)
        if not quantity.is_observable:
            return np.asarray(mean * np.expm1(shift[:, self.community.species[quantity.index]].mean(axis=1)))
        change = window.shifted(np.arange(len(window)), shift).observables() - window.samples.observables()
        return np.asarray(np.nan_to_num(window.by_lane(change[:, quantity.index]).mean(axis=1)))
