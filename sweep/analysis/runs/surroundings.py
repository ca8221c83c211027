"""The equations around the places where some runs were sampled, as far as a step can carry a path from there.

A flow is a drift without the mean effect of events.
"""

import functools
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats, Ints
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.probing import Linearisation

# Derived: shares of a window, at which the equations are probed if a season has the checkpoints. Any uneven ones do.
SAMPLED = np.array([0.1931, 0.4273, 0.6789, 0.9411])
SAMPLES = len(SAMPLED)
# Calibrated, and held by the tests of ledges.
LONGEST_MOVE = 0.5  # in ln density; over more, any power of a density looks like a ledge
WIDEST_RANGE = 6.0  # of ln density, down from the highest sample
MARGIN = 1 / 2  # of the samples' range, on either side of it
MESH = 256  # points at which a jump is sought


def samples_of(rows: Ints) -> Ints:
    """Each run has SAMPLES, in a row."""
    return (SAMPLES * rows[:, None] + np.arange(SAMPLES)).ravel()


@dataclass(frozen=True)
class Jumps:
    """The greatest, for each (run, state) or (run, observable), as one state passes its thresholds."""

    drift: Floats
    flow: Floats
    noise: Floats
    observable: Floats


@dataclass(frozen=True)
class Surroundings:
    samples: Ensemble
    linear: Linearisation
    h: Floats  # each run's fine step
    period: Floats  # of its seasons, or 0

    def of(self, rows: Ints) -> "Surroundings":
        own = samples_of(rows)
        return Surroundings(self.samples[own], self.linear[own], self.h[rows], self.period[rows])

    def of_runs(self, values: Floats, apart: bool = False) -> Floats:
        """From (sample, row, lane) to (run, row, sample, lane). The last two are joined, unless kept `apart`."""
        runs, rows, lanes = len(self.h), values.shape[1], values.shape[2]
        by_run = np.nan_to_num(values, posinf=0, neginf=0).reshape(runs, SAMPLES, rows, lanes).swapaxes(1, 2)
        return by_run if apart else by_run.reshape(runs, rows, SAMPLES * lanes)

    @functools.cached_property
    def _flows(self) -> Floats:
        return self.samples.flows()

    @functools.cached_property
    def _variances(self) -> Floats:
        return self.samples.variances_of_flows()

    @property
    def fastest_rates(self) -> Floats:
        """For each (run, sample and lane)."""
        return self.of_runs(self.linear.fastest_rate[:, None])[:, 0]

    @property
    def slopes(self) -> Floats:
        """The mean size of the Jacobian: (run, whose drift, along which state)."""
        sizes = np.abs(self.linear.jacobian).mean(axis=3)
        return np.asarray(self.of_runs(sizes, apart=True).mean(axis=2))

    def speed(self, state: int) -> Floats:
        return np.asarray(self.of_runs(np.abs(self._flows))[:, state].mean(axis=1))

    def top_speed(self, state: int) -> Floats:
        """In any regime, since the samples may all miss a brief one."""
        speeds = np.max([np.abs(each.flows()) for each in self.samples.in_each_regime()], axis=0)
        return np.asarray(self.of_runs(speeds)[:, state].max(axis=1))

    def variance(self, state: int) -> Floats:
        return np.asarray(self.of_runs(self._variances)[:, state].mean(axis=1))

    def _reach(self, state: int) -> Floats:
        """Of a step, for each (sample, lane). Samples of a short cycle of steps may all be at its slow phase."""
        h = np.repeat(self.h, SAMPLES)[:, None]
        reach = np.abs(self._flows[:, state]) * h + np.sqrt(self._variances[:, state] * h)
        if self.samples.kernel.is_density[state]:
            reach = np.minimum(np.maximum(reach, self.linear.fastest_rate * h), LONGEST_MOVE)
        return np.asarray(reach)

    def unforeseen_flows(self, state: int) -> Floats:
        """For each (run, state, sample and lane): the change within this state's reach that no slope foresees."""
        heights, reach = np.zeros(self._flows.shape), self._reach(state)[:, None]
        for by in (reach, -reach):
            change = self.samples.shifted(np.array([state]), by).flows() - self._flows
            unforeseen = change - self.linear.jacobian[:, :, state] * by
            heights = np.fmax(heights, np.minimum(np.abs(change), np.abs(unforeseen)))
        return self.of_runs(heights)

    def along(self, state: int, points: int) -> Ensemble:
        """Each sample's first lane, as so many lanes that are spread evenly along this state, over all of its range."""
        seen = self.of_runs(self.samples.position)[:, state]
        low, high = seen.min(axis=1), seen.max(axis=1)
        low = np.maximum(low, high - WIDEST_RANGE) if self.samples.kernel.is_density[state] else low
        swing = self.speed(state) * self.period / 2  # the samples see only a few of a season's phases
        if self.samples.kernel.is_density[state]:
            swing = np.minimum(swing, WIDEST_RANGE)
        margin = MARGIN * (high - low) + swing + self.of_runs(self._reach(state)[:, None]).max(axis=(1, 2))
        mesh = (low - margin)[:, None] + (high - low + 2 * margin)[:, None] * np.linspace(0, 1, points)
        position = np.repeat(self.samples.position[:, :, :1], points, axis=2)
        position[:, state] = np.repeat(mesh, SAMPLES, axis=0)
        return self.samples.placed(position)

    def jumps(self, state: int) -> Jumps:
        def greatest(values: Floats) -> Floats:
            # A jump's third difference is twice its height, and that of a smooth term is next to nothing.
            return np.asarray(np.abs(np.diff(self.of_runs(values, apart=True), 3)).max(axis=(2, 3)) / 2)

        line = self.along(state, MESH)
        noises = np.sqrt(line.variances_of_flows())
        return Jumps(*map(greatest, (line.drifts(), line.flows(), noises, line.observables())))
