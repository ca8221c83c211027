"""A compiled model with its species, and a batch of its cells."""

import functools
import threading
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from sweep.analysis.runs.forcing import PERIODS, Forcing
from sweep.arrays import Array, Floats, Ints
from sweep.kernel.kernel import Kernel, lanes_for
from sweep.model.axes import Settings
from sweep.model.grid import GridFile
from sweep.model.system import columns

_BUILDING = threading.Lock()


@dataclass(frozen=True)
class Cells:
    constants: Floats  # (cell, constant)
    start: Floats  # (cell, state), as u
    pace: Floats  # the fastest rate at the user's start, which sets the first step; 0 if there is none
    longest_step: Floats
    shortest_window: Floats

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Array) -> "Cells":
        return Cells(*(getattr(self, each.name)[rows] for each in fields(self)))

    def shifted(self, states: Ints, by: float | Floats) -> "Cells":
        start = self.start.copy()
        start[:, states] += np.reshape(by, (-1, 1))
        return replace(self, start=start)


class Community:
    """`parts` are the states of each species, and then each state that has no fate, by itself."""

    def __init__(self, grid: GridFile) -> None:
        self.system, self.kernel, self.forcing = grid.system, Kernel(grid), Forcing(grid.system)
        states = grid.system.states
        self.species = [np.array([states.index(name) for name in members]) for members in grid.species.values()]
        listed = {int(index) for members in self.species for index in members}
        self.parts = self.species + [np.array([index]) for index in range(len(states)) if index not in listed]
        self.closed = [len(members) == 1 and members in grid.closed_sets for members in grid.species.values()]
        self.default_census_time = self._census_time(grid)

    def cells(self, axes: Mapping[str, Floats]) -> Cells:
        values = self.system.values(axes)
        start = columns(self.system.initial.values(), values)
        densities = start[:, : self.kernel.densities]
        empty = densities == 0
        smallest = np.where(empty, np.inf, densities).min(axis=1, keepdims=True)
        densities[:] = np.where(empty, np.where(np.isfinite(smallest), smallest, 1.0), densities)
        opening = values | dict(zip(self.system.states, start.T.copy(), strict=True))
        densities[:] = np.log(densities)
        cells = Cells(self.kernel.constants(values), start, np.zeros(len(start)), *self.forcing.limits(values))
        cells = self.paced(cells)
        # A state that starts at 0 has an inflow, which fills it from here within a few steps.
        densities[empty] -= 20
        window = np.maximum(cells.shortest_window, PERIODS * self.forcing.trends_end(opening, cells.pace))
        return replace(cells, shortest_window=window)

    def levels(self, u: Floats) -> Floats:
        """ln of each species' total: (run, species, lane)."""
        return np.stack([level(u, states) for states in self.species], axis=1)

    def spread(self, cells: Cells, replicates: int = 1) -> Floats:
        """The start, in every lane."""
        return np.repeat(cells.start[:, :, None], lanes_for(replicates), axis=2)

    def paced(self, cells: Cells) -> Cells:
        """With the pace of their present start."""
        pace = self.kernel.paces(cells.constants, np.zeros(len(cells)), self.spread(cells))[:, 0]
        return replace(cells, pace=np.where(pace < 1e200, pace, 0.0))

    def opening_drifts(self, cells: Cells) -> Floats:
        return self.kernel.drifts(cells.constants, np.zeros(len(cells)), self.spread(cells))[:, :, 0]

    def _census_time(self, grid: GridFile) -> float:
        with np.errstate(all="ignore"):
            pace = self.cells(grid.home).pace[0]
        return float(f"{200 / pace:.0e}") if pace else 100.0

    def census_time(self, settings: Settings) -> float:
        return settings.census_time or settings.horizon or self.default_census_time


def community_of(grid: GridFile) -> Community:
    with _BUILDING:
        return _community(grid)


_community = functools.lru_cache(maxsize=8)(Community)


def level(u: Floats, states: Ints) -> Floats:
    """ln of the states' total. They lie along the last axis but one."""
    if len(states) == 1:
        return u[..., states[0], :]
    parts = u[..., states, :]
    top = parts.max(axis=-2)
    return np.asarray(top + np.log(np.exp(parts - top[..., None, :]).sum(axis=-2)))
