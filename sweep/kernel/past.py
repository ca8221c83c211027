"""What paths remember of the states that a delay reads.

All of it is relative to where the state now stands, so a species that is made rarer is rarer all through its past.
"""

from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array, Floats, Ints, Rows
from sweep.kernel.layout import BLOCK, WIDTH, Entry, Ring

FOR_EVER = 1e300
SPARE_ENTRIES = BLOCK + 8  # a block that is run again must find its past as it was


@dataclass(frozen=True, eq=False)
class Trace:
    """One run's past for one delay, oldest first."""

    times: Floats  # (entry, its two ends)
    values: Floats  # (entry, its two ends, lane)

    @staticmethod
    def constant(lanes: int, value: float = 0.0) -> "Trace":
        return Trace(np.array([[-FOR_EVER, 0.0]]), np.full((1, 2, lanes), value))


@dataclass(frozen=True)
class Past(Rows):
    behind: Floats  # (run, lag, lane): the delayed state, less the state
    traces: Array  # (run, lag): a Trace, or None if the state has always been where it is

    @staticmethod
    def seen_only(behind: Floats) -> "Past":
        """With no trace, which will do for a probe and for a fresh start."""
        return Past(behind, np.full(behind.shape[:2], None))

    def with_lanes(self, lanes: Ints) -> "Past":
        traces = [[trace and Trace(trace.times, trace.values[:, :, lanes]) for trace in row] for row in self.traces]
        return Past(self.behind[:, :, lanes], np.array(traces, dtype=object))


class Rings:
    """The memory in which the stepper keeps one delay's past: a ring for each (run, group of lanes)."""

    def __init__(self, headers: Floats, traces: Array, now: Floats, delay: Floats, dt: Floats, most: int) -> None:
        """`headers` is the path's row for them, as (run, lane). `dt` is each run's shortest step."""
        self.headers, self.delay = headers.reshape(len(now), -1, WIDTH), delay
        self.rings = []
        for run, header in enumerate(self.headers):
            trace = traces[run] or Trace.constant(now.shape[1])
            needed = len(trace.times) + int(min(delay[run] / dt[run], most)) + SPARE_ENTRIES
            ring = np.empty((len(header), 1 << needed.bit_length(), Entry.rows, WIDTH))
            ring[:, : len(trace.times), Entry.times, :2] = trace.times
            values = (trace.values + now[run]).reshape(len(trace.times), 2, -1, WIDTH)
            ring[:, : len(trace.times), Entry.at_first :] = values.transpose(2, 0, 1, 3)
            header[:, Ring.address] = [group.ctypes.data for group in ring]
            header[:, Ring.capacity], header[:, Ring.newest] = ring.shape[1], len(trace.times) - 1
            self.rings.append(ring)
        self.headers[:, :, Ring.delay], self.headers[:, :, Ring.shortest] = delay[:, None], delay[:, None] / most

    def traces(self, now: Floats) -> list[Trace | None]:
        return [self._trace(run, own) for run, own in enumerate(now)]

    def _trace(self, run: int, now: Floats) -> Trace | None:
        header, ring = self.headers[run], self.rings[run]
        if (header[:, Ring.age] != header[0, Ring.age]).any():  # a group gave up on the way
            return None
        live = np.arange(int(header[0, Ring.cursor]), int(header[0, Ring.newest]) + 1) % ring.shape[1]
        values = ring[:, live, Entry.at_first :].transpose(1, 2, 0, 3).reshape(len(live), 2, -1)
        return Trace(ring[0, live, Entry.times, :2] - header[0, Ring.age], values - now)
