"""Where an analytic condition changes along an axis."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.claims.verdicts import applies
from sweep.arrays import Floats, Ints, Mask
from sweep.model.algebra import Expr
from sweep.model.grid import GridFile
from sweep.model.system import columns

SAMPLES = 129  # along a line; two flips between neighbours are missed
BISECTIONS = 36  # derived: they place a flip to 1e-13 of the axis


@dataclass(frozen=True)
class Flips:
    line: Ints
    at: Floats
    holds_above: Mask


def holds_at(grid: GridFile, condition: Expr, lines: Mapping[str, Floats], along: str, points: Floats) -> Mask:
    """`points` has a row for each line."""
    cells = {name: np.repeat(values, points.shape[1]) for name, values in lines.items()} | {along: points.ravel()}
    return applies(columns([condition], grid.system.values(grid.spread(cells)))).reshape(points.shape)


def find_flips(grid: GridFile, condition: Expr, lines: Mapping[str, Floats], along: str) -> Flips:
    values = np.sort(grid.axes[along].values)
    samples = np.interp(np.linspace(0, len(values) - 1, SAMPLES), np.arange(len(values)), values)
    count = len(next(iter(lines.values()))) if lines else 1
    holds = holds_at(grid, condition, lines, along, np.tile(samples, (count, 1)))
    line, index = np.nonzero(holds[:, 1:] != holds[:, :-1])
    low, high, above = samples[index], samples[index + 1], holds[line, index + 1]
    flipping = {name: each[line] for name, each in lines.items()}
    for _ in range(BISECTIONS if len(line) else 0):
        middle = (low + high) / 2
        past = holds_at(grid, condition, flipping, along, middle[:, None])[:, 0]
        low, high = np.where(past == above, low, middle), np.where(past == above, middle, high)
    return Flips(line, (low + high) / 2, above)
