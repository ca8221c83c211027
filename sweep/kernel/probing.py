"""What the equations say where an ensemble stands, with no step taken. `probes.py` is the compiled side of this.

A term here includes the mean effect of events. A change in a state is a change all through its past.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sweep.arrays import Floats, Mask, Rows
from sweep.kernel.layout import WIDTH, Compiled
from sweep.kernel.meter import timed
from sweep.kernel.scratch import allocate

if TYPE_CHECKING:
    from sweep.kernel.ensemble import Ensemble


@dataclass(frozen=True)
class Linearisation(Rows):
    """The equations near a position. The last axis is the lane."""

    drift: Floats  # (run, state, lane)
    variance: Floats
    jacobian: Floats  # (run, whose drift, along which state, lane)
    fastest_rate: Floats
    inertia: Floats | None  # (run, state, lane): how many times slower a state moves for living off its own past

    @property
    def relaxation(self) -> Floats:
        """The Jacobian of the slow motion."""
        return self.jacobian if self.inertia is None else self.jacobian / self.inertia[:, :, None]


class Probe:
    """An ensemble of one lane stands for a place and not for a path, so its terms are the mean over all regimes."""

    def __init__(self, paths: "Ensemble") -> None:
        self.paths, self.kernel, self.layout = paths, paths.kernel, paths.kernel.layout
        self.is_mixed = paths.lanes == 1 and bool(self.kernel.is_regime.any())
        position = paths.stepped_position()
        self.position = np.repeat(position, WIDTH, axis=2) if paths.lanes == 1 else np.ascontiguousarray(position)
        if self.is_mixed:
            settings = np.arange(WIDTH) % self.kernel.regimes.shape[1]
            self.position[:, np.flatnonzero(self.kernel.is_regime)] = self.kernel.regimes[:, settings]

    def _call(self, name: str, model: Compiled, *more: Floats) -> None:
        constants, time = np.ascontiguousarray(self.paths.constants), np.ascontiguousarray(self.paths.time)
        with timed():
            getattr(self.kernel.probes, name)(allocate(self.layout), model, constants, time, self.position, *more)

    def _rows(self, *rows: int) -> Floats:
        return np.empty((len(self.position), *rows, self.position.shape[2]))

    def _in_its_lanes(self, values: Floats) -> Floats:
        return values.mean(axis=-1, keepdims=True) if self.is_mixed else values[..., : self.paths.lanes]

    def terms(self, first: int, rows: int, with_events: bool = True) -> Floats:
        self._call("terms", self.kernel.compiled, terms := self._rows(first + rows))
        if self.kernel.events and with_events:
            self._call("terms", self.kernel.mean_of_events, of_events := self._rows(first + rows))
            terms += of_events
        return self._in_its_lanes(terms[:, first:])

    def _linearise(self, model: Compiled, rows: int) -> tuple[Floats, Floats, Floats]:
        n = self.layout.states
        terms, slopes, fastest = self._rows(rows), self._rows(n * n), self._rows()
        self._call("linearise", model, terms, slopes, fastest)
        return terms, slopes.reshape(len(terms), n, n, terms.shape[2])[:, : self.kernel.states], fastest

    def linearised(self) -> Linearisation:
        layout, kernel, n = self.layout, self.kernel, self.kernel.states
        terms, slopes, fastest = self._linearise(kernel.compiled, layout.clock_rate)
        if len(kernel.lag_sources):
            sizes = self._with_the_past(np.abs(slopes))
            fastest = np.maximum(fastest, np.sqrt(sizes * sizes.transpose(0, 2, 1, 3)).max(axis=(1, 2)))
        if kernel.events:  # the step has to follow their clocks, however far they jump
            of_events, their_slopes, _ = self._linearise(kernel.mean_of_events, layout.clock_rate)
            terms, slopes = terms + of_events, slopes + their_slopes
            fastest = np.maximum(fastest, self.paths.clock_rates())
        return Linearisation(
            drift=self._in_its_lanes(terms[:, layout.drift : layout.drift + n]),
            variance=self._in_its_lanes(terms[:, layout.variance : layout.variance + n]),
            jacobian=self._in_its_lanes(self._with_the_past(slopes)),
            fastest_rate=fastest.max(axis=1, keepdims=True) if self.is_mixed else self._in_its_lanes(fastest),
            inertia=self._in_its_lanes(self._inertia(slopes)) if len(kernel.lag_sources) else None,
        )

    def clock_rate(self) -> Floats:
        self._call("terms", self.kernel.mean_of_events, terms := self._rows(self.layout.clock_rate + 1))
        return self._in_its_lanes(terms[:, -1])

    def _with_the_past(self, slopes: Floats) -> Floats:
        """The slopes along the delayed states are added to those along the states themselves."""
        n = self.kernel.states
        whole = slopes[:, :, :n].copy() if len(self.kernel.lag_sources) else slopes
        for lag, source in enumerate(self.kernel.lag_sources):
            whole[:, :, source] += slopes[:, :, n + lag]
        return whole

    def _inertia(self, slopes: Floats) -> Floats:
        """In slow motion u(t - τ) is u - τu', so u' = a + b·u(t - τ) becomes (1 + bτ)u' = a + bu."""
        n, delays = self.kernel.states, self.paths.constants[:, self.kernel.delay_columns]
        own = slopes[:, :, n : n + delays.shape[1]] * self.kernel.is_own_lag[:, :, None]
        return np.asarray(1 + np.maximum((own * delays[:, None, :, None]).sum(axis=2), 0))

    def implicit_steps(self, stride: Floats, shortest: Floats, longest: Floats) -> Floats:
        steps = np.empty((len(self.position), self.position.shape[2] // WIDTH))
        self._call("implicit_steps", self.kernel.compiled, stride, shortest, longest, steps)
        return steps


def settled(
    start: "Ensemble", fixed: Mask, floor: Floats, ceiling: Floats, for_ever: float, rounds: int
) -> tuple["Ensemble", Mask]:
    """Where the flow without noise takes each lane, and whether it came to rest. Bounds are (run, state)."""
    fixed, floor, ceiling = np.ascontiguousarray(fixed), np.ascontiguousarray(floor), np.ascontiguousarray(ceiling)
    position = np.clip(start.position.transpose(0, 2, 1), floor[:, None], ceiling[:, None]).copy()
    runs, lanes, states = position.shape
    step, arrived = np.zeros((runs, lanes)), np.zeros((runs, lanes), dtype=bool)
    room = np.empty((states, states)), np.empty(states), np.empty(states, dtype=bool)
    for _ in range(rounds):
        if not len(rows := np.flatnonzero(~arrived.all(axis=1))):
            break
        found = start[rows].placed(position[rows].transpose(0, 2, 1)).linearised()
        drift, jacobian = np.ascontiguousarray(found.drift), np.ascontiguousarray(found.jacobian)
        with timed():
            start.kernel.settling.settle(
                rows, drift, jacobian, start.kernel.is_density, fixed, floor, ceiling, for_ever, position, step,
                arrived, *room,
            )  # fmt: skip
    return start.placed(position.transpose(0, 2, 1)), arrived
