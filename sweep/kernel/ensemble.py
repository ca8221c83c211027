"""Paths of a process: where they stand (`Ensemble`), and what they did on the way (`Record`).

A run is one cell's paths in one experiment, and a lane is one of those paths.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sweep.arrays import Array, Floats, Ints, Mask, Rows
from sweep.kernel.journey import Journey
from sweep.kernel.kernel import Kernel
from sweep.kernel.layout import CHUNK, EXHAUSTED, NOT_FINITE, WIDTH
from sweep.kernel.meter import Stopped, current_meter, timed
from sweep.kernel.noise import Chunk, NoiseKey, chunk
from sweep.kernel.past import Past
from sweep.kernel.probing import Linearisation, Probe
from sweep.kernel.schedule import Schedule
from sweep.kernel.survival import Survival, even_up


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
    pinned: Mask  # (run, state): these are kept at their depth, while the record follows where they would have gone
    past: Past | None = None  # for a process with delays

    @staticmethod
    def starting(kernel: Kernel, constants: Floats, position: Floats) -> "Ensemble":
        """One lane for each row of `position`, at t = 0."""
        start = Ensemble(kernel, constants, position, np.zeros(len(position)), np.zeros(position.shape, bool))
        return start.placed(position[:, :, None])

    def __len__(self) -> int:
        return len(self.position)

    @property
    def lanes(self) -> int:
        return int(self.position.shape[2])

    def replicated(self, replicates: int) -> "Ensemble":
        """Its one lane, copied to a whole number of groups of lanes."""
        return self.copy().placed(np.repeat(self.position, -(-replicates // WIDTH) * WIDTH, axis=2))

    def placed(self, position: Floats) -> "Ensemble":
        """Started afresh from other positions, at which it has always been."""
        lags = len(self.kernel.lag_sources)
        past = Past.seen_only(np.zeros((len(position), lags, position.shape[2]))) if lags else None
        return replace(self, position=position, past=past)

    def with_lanes(self, lanes: Ints) -> "Ensemble":
        return replace(self, position=self.position[:, :, lanes], past=self.past and self.past.with_lanes(lanes))

    def at_time(self, time: Floats) -> "Ensemble":
        return replace(self, time=time)

    def shifted(self, states: Ints | slice, by: float | Floats) -> "Ensemble":
        """With these densities e^by times commoner, or real states `by` higher.

        `by` is for each (run, state, lane), or for the first of those axes alone.
        """
        position = self.position.copy()
        position[:, states] += np.reshape(by, np.shape(by) + (1,) * (3 - np.ndim(by)))
        return replace(self, position=position)

    def rarer(self, states: Ints, gap: float | Floats) -> "Ensemble":
        """With these densities e^gap times lower, in all that the paths remember."""
        return self.shifted(states, -gap)

    def log_density(self, states: Ints) -> Floats:
        """ln of the states' total, for each (run, lane)."""
        return log_total(self.position, states)

    def stepped_position(self) -> Floats:
        """With the delayed states, and their velocities, after the process's own."""
        if self.past is None:
            return self.position
        delayed = self.position[:, self.kernel.lag_sources] + self.past.behind
        return np.concatenate([self.position, delayed, np.zeros_like(delayed)], axis=1)

    def in_each_regime(self) -> Iterator["Ensemble"]:
        for setting in self.kernel.regimes.T:
            position = self.position.copy()
            position[:, self.kernel.is_regime] = setting[:, None]
            yield replace(self, position=position)

    def drifts(self) -> Floats:
        """The expected gain per unit time, for each (run, state, lane)."""
        return Probe(self).terms(self.kernel.layout.drift, self.kernel.states)

    def flows(self) -> Floats:
        """The same, between events."""
        return Probe(self).terms(self.kernel.layout.drift, self.kernel.states, with_events=False)

    def variances_of_flows(self) -> Floats:
        return Probe(self).terms(self.kernel.layout.variance, self.kernel.states, with_events=False)

    def drifts_and_variances(self) -> tuple[Floats, Floats]:
        """As in `linearised`, at a third of its cost."""
        layout, n = self.kernel.layout, self.kernel.states
        terms = Probe(self).terms(0, layout.clock_rate)
        return terms[:, layout.drift : layout.drift + n], terms[:, layout.variance : layout.variance + n]

    def observables(self) -> Floats:
        return Probe(self).terms(self.kernel.layout.observable, self.kernel.layout.observables)

    def clock_rates(self) -> Floats:
        """Events per unit time for each (run, lane), in the regime that has most."""
        return np.asarray(np.max([Probe(each).clock_rate() for each in self.in_each_regime()], axis=0))

    def linearised(self) -> Linearisation:
        return Probe(self).linearised()

    def implicit_steps(self, stride: Floats, shortest: Floats, longest: Floats) -> Floats:
        """For each (run, group of lanes), the longest implicit step between two bounds that is accurate; else 0."""
        return Probe(self).implicit_steps(stride, shortest, longest)

    @timed()
    def advance(self, schedule: Schedule, key: NoiseKey) -> "Record":
        journey = Journey(self, schedule, key)
        for first, noise in self._noise(key, schedule):
            journey.go_on(first, noise.normals)
        return Record.of(journey)

    @timed()
    def advance_beside(self, other: "Ensemble", schedule: Schedule, key: NoiseKey) -> tuple["Record", "Record"]:
        """`other` keeps to the schedule, and this goes along the same Brownian paths in steps of half the length."""
        fine, coarse = Journey(self, schedule.halved(), key), Journey(other, schedule, key)
        current_meter().path_steps += int(schedule.steps.sum()) * self.lanes
        for first, noise in self._noise(key, fine.schedule):
            fine.go_on(first, noise.normals)
            coarse.go_on(first // 2, noise.joined)
        return Record.of(fine), Record.of(coarse)

    @timed()
    def advance_above(self, barrier: Barrier, survival: Survival, schedule: Schedule, key: NoiseKey) -> "Ensemble":
        """Advance, and note in `survival` which paths fall below the barrier. Where those are then means nothing."""
        journey = Journey(self, schedule, key)
        kernel, current = self.kernel, journey.current
        for first, noise in self._noise(key, schedule):
            kernel.passage.survive(
                journey.scratch, kernel.compiled, self.constants, barrier.states, barrier.species,
                barrier.level, schedule.stride, schedule.allowance, schedule.offsets, schedule.start, schedule.dt,
                schedule.ends, schedule.stop, schedule.due, schedule.due_at_once, first, noise.normals, current,
                survival.nears_zero, survival.chance, survival.luck, survival.fell_at,
            )  # fmt: skip
            if not survival.chance.any():
                break
        mishap = current[:, kernel.layout.mishap].astype(np.int64)
        survival.note_mishaps(mishap, current[:, : kernel.states], barrier.states, has_events=not kernel.is_a_diffusion)
        for rings in journey.rings:
            even_up(rings)
        journey.paths[:, -1] = current
        return Record.of(journey).end

    def _noise(self, key: NoiseKey, schedule: Schedule) -> Iterator[tuple[int, Chunk]]:
        """Each chunk, with the number of its first step."""
        meter, longest = current_meter(), int(schedule.steps.max(initial=0))
        meter.path_steps += int(schedule.steps.sum()) * self.lanes
        for first in range(0, longest, CHUNK):
            if meter.stop.is_set():
                raise Stopped
            yield first, chunk(key, first // CHUNK, self.lanes // WIDTH, self.kernel.layout.normals, longest - first)


@dataclass(frozen=True)
class Record:
    """What an ensemble did. Arrays are (run, checkpoint, state, lane), or part of that. Totals count from the start."""

    start: Ensemble
    times: Floats  # (run, checkpoint)
    steps: Ints
    _paths: Floats  # (run, checkpoint, row, lane)
    _traces: Array  # those of its `Past` at the end

    @staticmethod
    def of(journey: Journey) -> "Record":
        return Record(journey.start, journey.schedule.times, journey.schedule.steps, journey.paths, journey.traces())

    def only(self, checkpoints: Ints) -> "Record":
        return replace(self, times=self.times[:, checkpoints], _paths=self._paths[:, checkpoints])

    def _for_each_state(self, first: int) -> Floats:
        return self._paths[:, :, first : first + self.start.kernel.states]

    @functools.cached_property
    def position(self) -> Floats:
        """For a pinned state, where it would have gone."""
        layout = self.start.kernel.layout
        position = self._for_each_state(layout.position)
        if not self.start.pinned.any():
            return position
        return np.where(
            self.start.pinned[:, None, :, None], position + self._paths[:, :, layout.pinned_gain, None], position
        )

    @property
    def expected_gain(self) -> Floats:
        """The foreseeable part of the change in position. Every type of term adds its mean to it."""
        return self._for_each_state(self.start.kernel.layout.expected_gain)

    @functools.cached_property
    def martingale(self) -> Floats:
        """The rest of that change, whose mean is zero."""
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
    def hazard(self) -> Floats:
        """For each (run, event, lane), how often it was to be expected."""
        rows = self.start.kernel.event_rows
        return self._paths[:, -1, rows.hazard : rows.variate]

    @property
    def substeps(self) -> Floats:
        """For each run, the mean over its groups of lanes."""
        return np.asarray(self._paths[:, -1, self.start.kernel.layout.substeps].mean(axis=1))

    @property
    def _mishap(self) -> Floats:
        return self._paths[:, -1, self.start.kernel.layout.mishap]

    @property
    def blew_up(self) -> Mask:
        """For each (run, state, lane). Another lane was then copied into that lane, if its group had one left."""
        bits = np.maximum(self._mishap, 0).astype(np.int64)
        return np.asarray(bits[:, None] >> np.arange(self.start.kernel.states)[:, None] & 1 == 1)

    @property
    def not_finite(self) -> Mask:
        """For each (run, lane), whether the equations had no value. It was replaced likewise."""
        return np.asarray(self._mishap == NOT_FINITE)

    @property
    def exhausted(self) -> Mask:
        """For each run, whether it needed too many substeps. Its lanes then stood still for the rest of the time."""
        return np.asarray((self._mishap == EXHAUSTED).any(axis=1))

    @property
    def duration(self) -> Floats:
        return np.asarray(self.times[:, -1] - self.times[:, 0])

    @functools.cached_property
    def shares(self) -> Floats:
        """How far through the duration each (run, checkpoint) is."""
        return np.asarray((self.times - self.times[:, :1]) / self.duration[:, None])

    @functools.cached_property
    def end(self) -> Ensemble:
        end = self.at(np.array([-1]))
        return replace(end, past=replace(end.past, traces=self._traces)) if end.past else end

    def at(self, checkpoints: Ints) -> Ensemble:
        """The runs as they stood at these checkpoints, with a run for each pair. They keep no trace of their past."""
        kernel, lags = self.start.kernel, len(self.start.kernel.lag_sources)
        rows = self._paths[:, checkpoints, : kernel.states + lags].reshape(-1, kernel.states + lags, self.start.lanes)
        runs = np.repeat(np.arange(len(self.start)), len(checkpoints))
        return Ensemble(
            kernel=kernel,
            constants=self.start.constants[runs],
            position=rows[:, : kernel.states],
            time=self.times[:, checkpoints].ravel(),
            pinned=self.start.pinned[runs],
            past=Past.seen_only(rows[:, kernel.states :] - rows[:, kernel.lag_sources]) if lags else None,
        )
