"""Paths of a process: where they stand (`Ensemble`), and what they did on the way (`Record`).

A run is one cell's paths in one experiment, and a lane is one of those paths.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sweep.arrays import Floats, Ints, Rows
from sweep.kernel.kernel import Kernel
from sweep.kernel.layout import CHUNK, WIDTH
from sweep.kernel.meter import Stopped, current_meter, timed
from sweep.kernel.noise import Chunk, NoiseKey, chunk
from sweep.kernel.scratch import allocate

ENDS = np.array([0, 1])  # checkpoints at the start and the end alone
UNPINNED = -1


@dataclass(frozen=True)
class Steps:
    """A number of equal steps, for each run."""

    dt: Floats
    count: Ints


@dataclass(frozen=True)
class Barrier:
    """A ln density that a species may fall below."""

    species: int
    states: Ints
    level: float


def log_total(position: Floats, states: Ints) -> Floats:
    """ln of the states' total. They lie along the last axis but one."""
    if len(states) == 1:
        return position[..., states[0], :]
    parts = position[..., states, :]
    top = parts.max(axis=-2)
    return np.asarray(top + np.log(np.exp(parts - top[..., None, :]).sum(axis=-2)))


@dataclass(frozen=True)
class Ensemble(Rows):
    """All that some runs need in order to go on."""

    kernel: Kernel
    constants: Floats  # (run, constant)
    position: Floats  # (run, state, lane): ln x for a density, and the value itself for any other state
    time: Floats
    pinned: Ints  # a state that keeps its position while its expected gain runs on, or UNPINNED

    @staticmethod
    def starting(kernel: Kernel, constants: Floats, position: Floats) -> "Ensemble":
        """One lane for each row of `position`, at t = 0."""
        return Ensemble(
            kernel, constants, position[:, :, None], np.zeros(len(position)), np.full(len(position), UNPINNED)
        )

    def __len__(self) -> int:
        return len(self.position)

    @property
    def lanes(self) -> int:
        return int(self.position.shape[2])

    def replicated(self, replicates: int) -> "Ensemble":
        """Its one lane, copied to a whole number of groups of lanes."""
        return replace(self.copy(), position=np.repeat(self.position, -(-replicates // WIDTH) * WIDTH, axis=2))

    def at_time(self, time: Floats) -> "Ensemble":
        return replace(self, time=time)

    def shifted(self, states: Ints, by: float | Floats) -> "Ensemble":
        """With these densities e^by times commoner, or real states `by` higher. `by` is for each (run, state, lane),
        or for the first of those axes alone."""
        position = self.position.copy()
        position[:, states] += np.reshape(by, np.shape(by) + (1,) * (3 - np.ndim(by)))
        return replace(self, position=position)

    def rarer(self, states: Ints, gap: float | Floats) -> "Ensemble":
        """With these densities e^gap times lower, in all that the paths remember."""
        return self.shifted(states, -gap)

    def log_density(self, states: Ints) -> Floats:
        """ln of the states' total, for each (run, lane)."""
        return log_total(self.position, states)

    def _whole_groups(self) -> Floats:
        return np.repeat(self.position, WIDTH, axis=2) if self.lanes == 1 else np.ascontiguousarray(self.position)

    @timed()
    def drifts(self) -> Floats:
        """The expected gain per unit time, for each (run, state, lane)."""
        kernel, position = self.kernel, self._whole_groups()
        result = np.empty(position.shape)
        kernel.probes.drifts(allocate(kernel.layout), kernel.compiled, self.constants, self.time, position, result)
        return result[:, :, : self.lanes]

    @timed()
    def fastest_rates(self) -> Floats:
        """The fastest rate at work in each (run, lane)."""
        kernel, position = self.kernel, self._whole_groups()
        result = np.empty((len(self), position.shape[2]))
        kernel.probes.fastest_rates(
            allocate(kernel.layout), kernel.compiled, self.constants, self.time, position, result
        )
        return result[:, : self.lanes]

    @timed()
    def advance(self, steps: Steps, key: NoiseKey, edges: Ints = ENDS) -> "Record":
        """Checkpoints are at shares `edges/edges[-1]` of the steps, rounded down."""
        record = Record.blank(self, steps, edges)
        for first, noise in self._noise(key, steps):
            record.fill(first, noise.normals)
        return record

    @timed()
    def advance_beside(self, other: "Ensemble", steps: Steps, key: NoiseKey, edges: Ints) -> tuple["Record", "Record"]:
        """As `advance`, and with `other` taken along the same Brownian paths in half as many steps."""
        fine, coarse = (
            Record.blank(self, steps, edges),
            Record.blank(other, Steps(2 * steps.dt, steps.count // 2), ENDS),
        )
        current_meter().path_steps += int(coarse.steps.count.sum()) * self.lanes
        for first, noise in self._noise(key, steps):
            fine.fill(first, noise.normals)
            coarse.fill(first // 2, noise.joined)
        return fine, coarse

    @timed()
    def advance_above(self, barrier: Barrier, chance: Floats, steps: Steps, key: NoiseKey) -> "Ensemble":
        """Advance, and multiply `chance` by that of each (run, lane) staying above the barrier."""
        kernel, position = self.kernel, self.position.copy()
        for first, noise in self._noise(key, steps):
            kernel.stepper.survive(
                allocate(kernel.layout), kernel.compiled, self.constants, barrier.states, barrier.species,
                barrier.level, self.time, steps.dt, steps.count, first, noise.normals, position, chance,
            )  # fmt: skip
        return replace(self, position=position, time=self.time + steps.dt * steps.count)

    def _noise(self, key: NoiseKey, steps: Steps) -> Iterator[tuple[int, Chunk]]:
        """Each chunk, with the number of its first step."""
        meter, longest = current_meter(), int(steps.count.max(initial=0))
        meter.path_steps += int(steps.count.sum()) * self.lanes
        for first in range(0, max(longest, 1), CHUNK):
            if meter.stop.is_set():
                raise Stopped
            yield first, chunk(key, first // CHUNK, self.lanes // WIDTH, self.kernel.layout.normals, longest - first)


@dataclass(frozen=True)
class Record:
    """What an ensemble did. Arrays are (run, checkpoint, state, lane), or part of that. Totals count from the start."""

    start: Ensemble
    steps: Steps
    edges: Ints
    _paths: Floats  # (run, checkpoint, row, lane)

    @staticmethod
    def blank(start: Ensemble, steps: Steps, edges: Ints) -> "Record":
        paths = np.empty((len(start), len(edges), start.kernel.layout.path_rows, start.lanes))
        paths[:, 0] = 0
        record = Record(start, steps, edges, paths)
        record.position[:, 0] = start.position
        return record

    def fill(self, first: int, normals: Floats) -> None:
        start, kernel = self.start, self.start.kernel
        kernel.stepper.advance(
            allocate(kernel.layout), kernel.compiled, start.constants, start.pinned, start.time,
            self.steps.dt, self.steps.count, self.edges, first, normals, self._paths,
        )  # fmt: skip

    def _for_each_state(self, first: int) -> Floats:
        return self._paths[:, :, first : first + self.start.kernel.layout.states]

    @property
    def position(self) -> Floats:
        return self._for_each_state(self.start.kernel.layout.position)

    @property
    def expected_gain(self) -> Floats:
        """The foreseeable part of the change in position. Every type of term adds its mean to it."""
        return self._for_each_state(self.start.kernel.layout.expected_gain)

    @functools.cached_property
    def martingale(self) -> Floats:
        """The rest of that change, whose mean is zero. It means nothing for a pinned state."""
        return self.position - self.position[:, :1] - self.expected_gain

    def log_density(self, states: Ints) -> Floats:
        """ln of the states' total."""
        return log_total(self.position, states)

    def density_integral(self, states: Ints) -> Floats:
        """Of the states' total."""
        return np.asarray(self._for_each_state(self.start.kernel.layout.density_integral)[:, :, states].sum(axis=2))

    def observable_integral(self, observable: int) -> Floats:
        return self._paths[:, :, self.start.kernel.layout.observable_integral + observable]

    @property
    def limited_steps(self) -> Floats:
        """For each (run, lane), the steps at which a drift was limited."""
        return self._paths[:, -1, self.start.kernel.layout.limited_steps]

    @property
    def duration(self) -> Floats:
        return self.steps.dt * self.steps.count

    @functools.cached_property
    def shares(self) -> Floats:
        """How far through the duration each (run, checkpoint) is."""
        count = self.steps.count[:, None]
        return np.asarray(self.edges * count // self.edges[-1] / count)

    @property
    def end(self) -> Ensemble:
        return replace(self.start, position=self.position[:, -1], time=self.start.time + self.duration)

    def at(self, rows: Ints, checkpoints: Ints) -> Ensemble:
        """These runs as they stood at these checkpoints, with a run for each pair."""
        position = self.position[rows[:, None], checkpoints].reshape(-1, *self.position.shape[2:])
        time = self.start.time[rows, None] + self.duration[rows, None] * self.shares[rows][:, checkpoints]
        runs = np.repeat(rows, len(checkpoints))
        return Ensemble(self.start.kernel, self.start.constants[runs], position, time.ravel(), self.start.pinned[runs])
