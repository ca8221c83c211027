"""Runs of nearly the same cell that take the same steps, so that the differences between them are not noise."""

from dataclasses import replace

import numpy as np

from sweep.analysis.runs.pacing import Stage
from sweep.analysis.runs.runs import Runs
from sweep.arrays import Floats, Ints

MOST_STRETCH = 0.2  # derived: more than any stencil moves a period; beyond it, two periods have ceased to fit together


class RunsInStep(Runs):
    """All follow the plan of the first, which must be the last to stop.

    The plan is stretched with a run's period or delay. Each then has whole periods in a window, and meets the same
    noise at the same phase.
    """

    def _stretch(self, rows: Ints) -> Floats:
        timing = self.cells.timing
        clock = timing.period if timing.period[0] else timing.beat
        ratio = clock[rows] / clock[0]
        return np.where((np.abs(ratio - 1) < MOST_STRETCH) & (not self.settings.horizon), ratio, 1.0)

    def _like_the_first(self, rows: Ints, stage: Stage) -> Stage:
        first, stretch = stage[np.zeros(len(rows), dtype=np.int64)], self._stretch(rows)
        return replace(first, dt=first.dt * stretch, duration=first.duration * stretch)

    def _plan(self, rows: Ints, size: float, left: Floats | float) -> Stage:
        return self._like_the_first(rows, super()._plan(rows, size, left))

    def _plan_window(self, rows: Ints, index: int, last: Floats) -> Stage:
        return self._like_the_first(rows, super()._plan_window(rows, index, last))

    def _checkpoints(self, rows: Ints, stage: Stage) -> Floats:
        first = super()._checkpoints(rows[:1], stage[:1])
        return np.asarray(self.fine.time[rows, None] + (first - first[:, :1]) * self._stretch(rows)[:, None])

    def keep_lanes(self, lanes: Ints) -> None:
        """The others give way to copies of these."""
        lanes = np.resize(lanes, self.fine.lanes)
        self.fine, self.coarse = self.fine.with_lanes(lanes).copy(), self.coarse.with_lanes(lanes).copy()
