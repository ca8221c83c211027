"""A window: one stretch of time over which runs are measured."""

import functools
from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.ledges import LeastErrors
from sweep.analysis.runs.surroundings import SAMPLES, samples_of
from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.ensemble import Ensemble, Record
from sweep.kernel.layout import WIPED_OUT
from sweep.kernel.probing import Linearisation

# Derived: shares of a window. Any will do that are uneven, so that no cycle hides between them.
EDGES = np.array([0, 0.113, 0.251, 0.359, 0.5, 0.631, 0.727, 0.887, 1])  # its checkpoints
INTERVALS = len(EDGES) - 1
MIDDLE = INTERVALS // 2  # the checkpoint that halves it

ROUND_OFF = 1e-10  # derived: of a rate, as a share of the fastest; 50 times the error of the kernel's exp


@dataclass(frozen=True)
class Window:
    """What the unfinished runs did: at dt/2, which is reported, and on the same noise at dt."""

    index: int  # from 0; each window is about twice as long as the one before, or more
    rows: Ints  # which of the runs these are
    cells: Cells
    fine: Record
    coarse: Record
    rough: Record | None  # at 2·dt and on other noise, for a model with forcing
    samples: Ensemble  # SAMPLES runs for each of the window's, as it stood at different times
    linear: Linearisation  # at the samples
    dt: Floats
    stride: Floats  # as in its Schedule; it is halved with the step
    elapsed: Floats  # since the run began
    cost: Floats  # in plain steps of dt
    fastest_rate: Floats
    is_first_order: Mask  # its steps cross a jump in the terms
    is_last: Mask  # the budget ends here
    is_only: bool  # the user gave a horizon
    cut_short: Mask  # the budget forced a longer step, or a shorter window, than the model needs
    interrupted: Mask  # its step turned out far too long
    least_errors: LeastErrors | None  # of the step, in a model whose terms jump with a state
    too_few_events: Mask  # a clock, or an outcome of a draw, was met too seldom to show its effect

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def duration(self) -> Floats:
        return self.fine.duration

    @property
    def round_off(self) -> Floats:
        """The least error of a rate."""
        return ROUND_OFF * self.fastest_rate

    @property
    def shows_nothing(self) -> Mask:
        return self.cut_short | self.interrupted | self.too_few_events

    def wiped_out(self, states: Ints) -> Mask:
        """For each run, whether an event ended this species in some lane."""
        gain = np.diff(self.fine.log_density(states)[:, [0, -1]], axis=1)[:, 0]
        return np.asarray((gain < -WIPED_OUT / 2).any(axis=1) & (self.cells.start.kernel.events > 0))

    @functools.cached_property
    def broken(self) -> Mask:
        """The run could not go on."""
        return np.asarray(~np.isfinite(self.fine.end.position).all(axis=(1, 2)))

    def by_lane(self, sampled: Floats) -> Floats:
        """The mean over each run's samples."""
        return np.asarray(sampled.reshape(-1, SAMPLES, *sampled.shape[1:]).mean(axis=1))

    @functools.cached_property
    def jacobian(self) -> Floats:
        """Its mean: (run, whose drift, along which state)."""
        return np.asarray(np.nan_to_num(self.by_lane(self.linear.relaxation).mean(axis=-1)))

    def shifted(self, rows: Ints, by: Floats) -> Ensemble:
        """These runs' samples, moved by an amount for each (row, state) or (row, state, lane)."""
        return self.samples[samples_of(rows)].shifted(slice(None), np.repeat(by, SAMPLES, axis=0))

    def response(self, rows: Ints, by: Floats) -> Floats:
        """How that would change the drift of each (row, state, lane)."""
        return self.by_lane(self.shifted(rows, by).drifts() - self.linear.drift[samples_of(rows)])
