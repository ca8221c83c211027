"""The times of the events that keep to a period or to dates, for one set of parameters."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.arrays import Floats, Ints

SAME_INSTANT, SAME_TIME = 1e-9, 1e-14  # as a share of a period, and of t: what differs by less is round-off
JUST_AFTER_THE_START = 1e-300


class Series(NamedTuple):
    """The times first + n·period. One with no period happens once."""

    event: int  # its number among the timed events
    first: float
    period: float

    def count_by(self, t: float) -> int:
        """One that falls at the end of a run belongs to it, and not to the next. One at 0 belongs to the first."""
        if t <= 0:
            return 0
        late = t * (1 + SAME_TIME) - self.first
        return max(math.floor(late / self.period + SAME_INSTANT) + 1, 0) if self.period else int(late >= 0)


@dataclass(frozen=True)
class Pulses:
    series: tuple[Series, ...] = ()

    @property
    def periods(self) -> set[float]:
        return {each.period for each in self.series if each.period}

    @property
    def density(self) -> float:
        return sum(1 / period for period, _ in {(each.period, each.first) for each in self.series} if period)

    @property
    def last_change(self) -> float:
        """After it, every period is like the one before."""
        late = (each.first for each in self.series if not each.period or each.first > each.period)
        return max((max(first, JUST_AFTER_THE_START) for first in late), default=0.0)

    def placed_among(self, bounds: Floats) -> tuple[Floats, Ints]:
        """Sorted `bounds` with the times of the events between the first and the last; and at each, those that are due.

        An event that differs from a bound or from another event only by round-off shares its instant.
        """
        found = list(self._between(bounds[0], bounds[-1]))
        times = np.concatenate([bounds, *(np.clip(own, bounds[0], bounds[-1]) for _, own in found)])
        bits = np.concatenate([np.zeros(len(bounds), np.int64), *(np.full(len(own), 1 << k) for k, own in found)])
        order = np.argsort(times, kind="stable")
        times, bits = times[order], bits[order]
        close = 2 * (SAME_INSTANT * min(self.periods, default=0.0) + SAME_TIME * times[1:])
        instant = np.concatenate([[0], np.cumsum(np.diff(times) > close)])
        # Bounds stay as they are. An event takes the first bound of its instant, or else the first event's time.
        is_bound = order < len(bounds)
        leader = np.lexsort((~is_bound, instant))[np.flatnonzero(np.diff(instant, prepend=-1))]
        due = np.zeros(len(times), dtype=np.int64)
        np.bitwise_or.at(due, leader[instant], bits)
        kept = is_bound | (due > 0)
        return times[kept], due[kept]

    def _between(self, start: float, end: float) -> Iterator[tuple[int, Floats]]:
        for each in self.series:
            yield each.event, each.first + each.period * np.arange(each.count_by(start), each.count_by(end))
