"""A model, compiled: the calls that simulate it."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np

from sweep.arrays import Floats, Ints
from sweep.kernel import cache
from sweep.kernel.layout import CHUNK, WIDTH
from sweep.kernel.meter import Stopped, current_meter, timed
from sweep.kernel.noise import Chunk, chunk
from sweep.kernel.scheme import Scheme
from sweep.kernel.source import generate
from sweep.model.grid import GridFile
from sweep.model.system import columns

ENDS = np.array([0, 1])


@dataclass(frozen=True)
class Stretch:
    """A number of equal steps, for each run."""

    start: Floats
    dt: Floats
    steps: Ints


@functools.cache
def _stepper() -> ModuleType:
    return cache.load((Path(__file__).parent / "stepper.py").read_text(encoding="utf-8"))


def lanes_for(replicates: int) -> int:
    return -(-replicates // WIDTH) * WIDTH


class Kernel:
    """States are arrays (run, state, lane) of u: ln x for a density, and the value itself for the environment."""

    def __init__(self, grid: GridFile) -> None:
        scheme = Scheme(grid.system, grid.species)
        self.source, self._constants = generate(scheme)
        self.states, self.densities = len(scheme.states), len(scheme.densities)
        self.observables, self.normals = len(scheme.observables), len(scheme.normals)
        order = list(scheme.own)
        self.own = [[order.index(symbol) for symbol in symbols] for symbols in scheme.own_of]
        self.module, self._stepper = cache.load(self.source), _stepper()
        addresses = (self.module.steps.address, self.module.terms.address, self.module.careful_terms.address)
        self._model = (*addresses, self.states, self.densities, self.observables, self.normals)

    def constants(self, values: Mapping[str, Floats]) -> Floats:
        """A row for each cell. `own[i]` are the columns of state i's intrinsic rate and constant loadings."""
        return columns(self._constants, values)

    def _area(self) -> Floats:
        rows = 8 * (5 * self.states + self.observables + self.normals + 1) + self.states**2
        area = np.zeros(rows * WIDTH + 8)
        return area[-area.ctypes.data % 64 // 8 :]

    def _chunks(
        self, key: tuple[int, ...], steps: Ints, lanes: int, twins: bool = False
    ) -> Iterator[tuple[int, Chunk]]:
        meter, longest = current_meter(), int(steps.max(initial=0))
        meter.path_steps += int(steps.sum()) * lanes * (2 + twins) // 2
        for index in range(max(1, -(-longest // CHUNK))):
            if meter.stop.is_set():
                raise Stopped
            yield index * CHUNK, chunk(key, index, lanes // WIDTH, self.normals, longest - index * CHUNK)

    def _marks(self, u: Floats, count: int) -> Floats:
        marks = np.empty((len(u), count, 3 * self.states + self.observables + 1, u.shape[2]))
        marks[:, 0, : self.states], marks[:, 0, self.states :] = u, 0
        return marks

    @timed()
    def advance(
        self,
        constants: Floats,
        u: Floats,
        stretch: Stretch,
        key: tuple[int, ...],
        edges: Ints = ENDS,
        twin: Floats | None = None,
        held: Ints | None = None,
    ) -> tuple[Floats, Floats]:
        """Marks (run, mark, row, lane), at shares `edges/edges[-1]` of the steps, rounded down.

        The rows are u, then ∫drift, ∫density and ∫observable since the start, then the count of limited steps.
        A state that is `held` keeps its u, while its ∫drift runs on. `twin` is taken along the same Brownian paths
        in half as many steps. The second result is its last mark, or with no twin that of `u`.
        """
        marks = self._marks(u, len(edges))
        twin_marks = marks if twin is None else self._marks(twin, 2)
        runs = (self._area(), self._model, constants, np.full(len(u), -1) if held is None else held, stretch.start)
        doubled = (ENDS, 2 * stretch.dt, stretch.steps // 2)
        for first, noise in self._chunks(key, stretch.steps, u.shape[2], twin is not None):
            self._stepper.advance(*runs, edges, stretch.dt, stretch.steps, first, noise.normals, marks)
            if twin is not None:
                self._stepper.advance(*runs, *doubled, first // 2, noise.joined, twin_marks)
        return marks, twin_marks[:, -1]

    @timed()
    def survive(
        self,
        constants: Floats,
        u: Floats,
        chance: Floats,
        stretch: Stretch,
        key: tuple[int, ...],
        species: tuple[int, Ints],
        level: float,
    ) -> None:
        """Advance `u`, and multiply `chance` by that of the species (its index and states) staying above e^level."""
        watch, when = (species[1], species[0], level), (stretch.start, stretch.dt, stretch.steps)
        for first, noise in self._chunks(key, stretch.steps, u.shape[2]):
            self._stepper.survive(self._area(), self._model, constants, *watch, *when, first, noise.normals, u, chance)

    @timed()
    def drifts(self, constants: Floats, time: Floats, u: Floats) -> Floats:
        result = np.empty(u.shape)
        self._stepper.drifts(self._area(), self._model, constants, time, np.ascontiguousarray(u), result)
        return result

    @timed()
    def paces(self, constants: Floats, time: Floats, u: Floats) -> Floats:
        """The fastest rate at work in each (run, lane)."""
        result = np.empty((len(u), u.shape[2]))
        self._stepper.paces(self._area(), self._model, constants, time, np.ascontiguousarray(u), result)
        return result
