"""A window: one stretch of time over which runs are measured."""

import functools
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.ensemble import Record

# Derived: a window's checkpoints, in thousandths. Any will do that are uneven, so that no cycle hides between them.
EDGES = np.array([0, 113, 251, 359, 500, 631, 727, 887, 1000])
INTERVALS = len(EDGES) - 1
MIDDLE = INTERVALS // 2  # the checkpoint that halves it

# Calibrated shares of a window's steps whose drift was limited.
SOME_LIMITED = 0.002  # halves the step; test_threshold_rate_and_fates
MANY_LIMITED = 0.01  # decides nothing; test_too_large_a_step_decides_nothing
MOSTLY_LIMITED = 0.25  # means nothing; test_mutualists_that_blow_up_together_are_not_persistent

ROUND_OFF = 1e-10  # derived: of a rate, as a share of the fastest; 50 times the error of the kernel's exp
BROKEN = 1e100  # derived: no run that is sound gets so far within its budget


@dataclass(frozen=True)
class Window:
    """What the unfinished runs did: at dt/2, which is reported, and on the same noise at dt."""

    index: int  # from 0; each window is twice as long as the one before
    rows: Ints  # which of the runs these are
    fine: Record
    coarse: Record
    fastest_rate: Floats
    is_last: Mask  # the budget ends here
    cut_short: Mask  # the budget forced a longer step, or a shorter window, than the model needs

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def dt(self) -> Floats:
        return 2 * self.fine.steps.dt

    @property
    def duration(self) -> Floats:
        return self.fine.duration

    @property
    def end_time(self) -> Floats:
        return self.fine.end.time

    @property
    def round_off(self) -> Floats:
        """The least error of a rate."""
        return ROUND_OFF * self.fastest_rate

    @functools.cached_property
    def broken(self) -> Mask:
        return np.asarray(~(np.abs(self.fine.end.position) < BROKEN).all(axis=(1, 2)))

    @functools.cached_property
    def limited(self) -> Floats:
        """The share of steps whose drift was limited."""
        return np.asarray(self.fine.limited_steps.mean(axis=1) / self.fine.steps.count)
