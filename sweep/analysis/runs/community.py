"""A compiled process, with its states grouped into species."""

import functools
import threading

import numpy as np

from sweep.analysis.runs.forcing import Forcing
from sweep.arrays import Floats, Ints
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.kernel import Kernel
from sweep.model.grid import GridFile
from sweep.model.process import Process

GRIDS_KEPT = 8  # compiled, in one process
_BUILDING = threading.Lock()


class Community:
    """`groups` are the states of each species, and then each state that has no fate, by itself."""

    def __init__(self, process: Process) -> None:
        self.process, self.kernel, self.forcing = process, Kernel(process), Forcing(process)
        index = process.states.index
        self.species = [np.array([index(state) for state in each.states]) for each in process.species.values()]
        unlisted = np.setdiff1d(np.arange(len(process.states)), np.concatenate(self.species))
        self.groups = self.species + [np.array([state]) for state in unlisted]
        self.densities = np.flatnonzero(self.kernel.is_density)
        self.is_closed = [each.is_closed for each in process.species.values()]

    def is_density(self, group: Ints) -> bool:
        return bool(self.kernel.is_density[group[0]])

    def log_densities(self, ensemble: Ensemble) -> Floats:
        """ln of each species' total: (run, species, lane)."""
        return np.stack([ensemble.log_density(states) for states in self.species], axis=1)


def community_of(grid: GridFile) -> Community:
    with _BUILDING:
        return _community(grid)


@functools.lru_cache(maxsize=GRIDS_KEPT)
def _community(grid: GridFile) -> Community:
    return Community(grid.process)
