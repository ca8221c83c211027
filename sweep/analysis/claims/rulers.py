"""Meshes, lengths and tolerances along an axis, which may be logarithmic or uneven."""

import itertools
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats

USUAL_TOLERANCE, USUAL_LOG_TOLERANCE = 100, 50  # defaults: parts of a linear axis, and of the value on a log one
FEWEST_GAPS = 24  # calibrated: in the first mesh, which splits the cells of a coarse axis; test_known_optima


@dataclass(frozen=True)
class Ruler:
    values: Floats  # in rising order
    is_log: bool
    tol: float | None

    def mesh(self, low: float, high: float, count: int) -> Floats:
        return np.unique((np.geomspace if self.is_log else np.linspace)(low, high, count))

    def first_mesh(self) -> Floats:
        parts = -(-FEWEST_GAPS // (len(self.values) - 1))
        return np.unique([self.mesh(low, high, parts + 1) for low, high in itertools.pairwise(self.values)])

    def length(self, pieces: list[Floats]) -> float:
        return float(sum(np.ptp(np.log(piece) if self.is_log else piece) for piece in pieces))

    def tolerance(self, near: float) -> float:
        """On an uneven list of values, the default follows their spacing there."""
        if self.tol or self.is_log:
            return self.tol or near / USUAL_LOG_TOLERANCE
        cells = np.diff(self.values)
        cell = cells[min(int(np.searchsorted(self.values[1:], near)), len(cells) - 1)]
        return float(min(cell * len(cells), cells.sum()) / USUAL_TOLERANCE)
