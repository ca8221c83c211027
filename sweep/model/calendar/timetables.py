"""The nodes of one signal: a pattern that repeats, a list of one-off times, or a search to be made when asked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats
from sweep.model.algebra import TIME, Expr
from sweep.model.calendar.periods import Setting
from sweep.model.calendar.spikes import spike_nodes
from sweep.model.crossings import EPSILON
from sweep.model.landmarks import find_landmarks
from sweep.model.searches import searches_for
from sweep.model.shapes import is_stepwise

SAME_TIME = 2 * EPSILON  # derived: two ways to work out one time differ by about this share of it
NODES_IN_A_FLANK = 60  # calibrated: the long flanks of 1/(1 + t²) need 50
CYCLES_AT_ONCE = 256  # in one search; it bounds the memory


class TooManySwitches(Exception):
    """More than a search has room for."""


@dataclass(frozen=True)
class Survey:
    """A signal over a range of time."""

    setting: Setting
    signal: Expr
    landmarks: Floats
    breaks: Floats  # all at which some part of it jumps or has a kink
    resolution: float

    @staticmethod
    def of(setting: Setting, signal: Expr, seeds: Floats, resolution: float) -> "Survey":
        found = find_landmarks(searches_for(signal, TIME), setting.in_cells, seeds[None], np.array([resolution]))
        if not found.is_complete.all():
            raise TooManySwitches
        return Survey(setting, signal, found.points.times, found.breaks.times, resolution)

    def values(self, times: Floats) -> Floats:
        return self.setting.at(self.signal, times)

    def switches(self) -> Floats:
        """The breaks, less those that change nothing, such as the new year for a window in summer."""
        breaks = distinct(self.breaks, 4 * self.resolution)
        if not is_stepwise(self.signal, TIME):
            return breaks
        edges = np.concatenate([self.landmarks[:1], breaks, self.landmarks[-1:]])
        levels = self.values((edges[:-1] + edges[1:]) / 2)
        return np.asarray(breaks[levels[:-1] != levels[1:]])

    def spikes(self, step: float, per_flank: int = NODES_IN_A_FLANK, end: float = math.inf) -> Floats:
        landmarks = self.landmarks if math.isinf(end) else np.append(self.landmarks[self.landmarks < end], end)
        if is_stepwise(self.signal, TIME) or len(landmarks) < 2:
            return np.empty(0)
        return spike_nodes(self.values, landmarks, self.breaks, self.resolution, step, per_flank)


@dataclass(frozen=True, eq=False)
class Repeating:
    pattern: Floats  # within about one period of t = 0
    period: float

    @property
    def density(self) -> float:
        return len(self.pattern) / self.period

    def between(self, start: float, end: float) -> Iterator[Floats]:
        if len(self.pattern):
            cycles = np.arange(np.floor(start / self.period) - 1, np.ceil(end / self.period) + 1)
            yield (cycles[:, None] * self.period + self.pattern).ravel()


@dataclass(frozen=True, eq=False)
class OneOff:
    times: Floats
    density: float = 0.0

    def between(self, start: float, end: float) -> Iterator[Floats]:
        yield self.times


@dataclass(frozen=True, eq=False)
class Irregular:
    """A signal that goes on for ever and never repeats, such as sin(t) + sin(√2·t) > 1.9."""

    setting: Setting
    signal: Expr
    shortest_period: float
    step: float
    density: float = 0.0

    def between(self, start: float, end: float) -> Iterator[Floats]:
        searches = math.ceil((end - start) / (CYCLES_AT_ONCE * self.shortest_period))
        edges = np.linspace(start, end, searches + 1)
        for index in range(searches):
            yield from self._search(edges[index], edges[index + 1])

    def _search(self, start: float, end: float) -> Iterator[Floats]:
        try:
            survey = Survey.of(self.setting, self.signal, np.array([start, end]), EPSILON * self.shortest_period / 4)
        except TooManySwitches:
            if end - start < self.shortest_period:
                raise
            yield from self._search(start, (start + end) / 2)
            yield from self._search((start + end) / 2, end)
        else:
            yield survey.switches()
            yield survey.spikes(self.step)


Timetable = Repeating | OneOff | Irregular


def distinct(times: Floats, resolution: float = 0.0) -> Floats:
    """Sorted, and without those that differ from the one before only by round-off."""
    times = np.sort(times)
    return times[np.diff(times, prepend=-np.inf) > np.maximum(SAME_TIME * np.abs(times), resolution)]
