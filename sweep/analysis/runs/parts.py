"""A process in parts. Each species is simulated with just the states that act on it.

So a state that feeds nothing back, however fast or slow, cannot change a fate or set the step of a run.
"""

import functools
import threading
from dataclasses import dataclass

from sweep.analysis.runs.community import Community
from sweep.model.grid import GridFile
from sweep.model.process import Process, State

GRIDS_KEPT = 8  # compiled, in one process
_BUILDING = threading.RLock()


@dataclass(frozen=True)
class Part:
    process: Process
    species: tuple[str, ...]  # those whose results come from this part; it may hold others

    @property
    def community(self) -> Community:
        with _BUILDING:
            return self._community

    @functools.cached_property
    def _community(self) -> Community:
        return Community(self.process)

    def index_of(self, species: str) -> int:
        return list(self.process.species).index(species)


class Parts:
    def __init__(self, process: Process) -> None:
        self.process = process
        home = {name: process.upstream(each.states) for name, each in process.species.items()}
        observed = {name: _smallest_with(process.behind(name), process, home) for name in process.observables}
        self.each = [
            Part(
                process.part(states, [name for name in observed if observed[name] == states]),
                tuple(name for name in home if home[name] == states),
            )
            for states in dict.fromkeys([*home.values(), *observed.values()])
        ]
        whole = [part for part in self.each if part.process.states == process.states]
        self.whole = whole[0] if whole else Part(process, ())

    def of(self, species: str) -> Part:
        return next(part for part in self.each if species in part.species)


def _smallest_with(states: set[State], process: Process, homes: dict[str, frozenset[State]]) -> frozenset[State]:
    fitting = [home for home in homes.values() if states <= home]
    return min(fitting, key=len) if fitting else frozenset(process.states)


def parts_of(grid: GridFile) -> Parts:
    with _BUILDING:
        return _parts(grid)


@functools.lru_cache(maxsize=GRIDS_KEPT)
def _parts(grid: GridFile) -> Parts:
    return Parts(grid.process)
