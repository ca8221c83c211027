"""When runs step. A run's time is cut into segments, each of equal steps, so that no step crosses a switch, or a
timed event.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sweep.arrays import Floats, Ints, Mask
from sweep.model.calendar.pulses import Pulses

# Substeps that a group of lanes may take: at the start, and for each step so far.
BRIEF_ALLOWANCE, LONG_ALLOWANCE = np.array([8e3, 64.0]), np.array([1e6, 256.0])
ENTRIES = 1024  # in the past of a delay; where more steps than this fit in it, several share one
NEARLY_WHOLE = 1e-9  # round-off in a count of steps
IN_STEP = 1e-4  # of a step


@dataclass(frozen=True)
class Schedule:
    # For each run:
    times: Floats  # (run, checkpoint); the first is the start, and the last the end
    stride: Floats  # the most that a substep may be, times the rate that it has to follow
    implicit: Mask  # its steps are too long for Heun's rule, so each is taken as substeps
    offsets: Ints  # its first segment; a last entry closes the last run
    due_at_once: Ints  # a bit for each timed event that happens before its first step
    # For each segment:
    start: Floats
    stop: Floats
    due: Ints  # the timed events at its stop
    dt: Floats
    ends: Ints  # the run's steps, up to the end of this segment
    checkpoint: Ints  # at its end, or 0
    allowance: Floats
    entries: int = ENTRIES

    @staticmethod
    def through(
        times: Floats,
        dt: Floats,
        stride: Floats,
        implicit: Mask | None = None,
        nodes: Sequence[Floats] = (),
        fewest: Ints | None = None,
        pulses: Sequence[Pulses] = (),
    ) -> "Schedule":
        """Steps of at most `dt` through the checkpoints. A run that has `nodes` also ends a step at each of those, and
        takes at least its `fewest` steps from one to the next. The same goes for its `pulses`."""
        runs, intervals = times.shape[0], times.shape[1] - 1
        due, due_at_once = np.zeros(runs * intervals, dtype=np.int64), np.zeros(runs, dtype=np.int64)
        if any(map(len, nodes)) or pulses:
            cuts = [_cut(*own) for own in zip(times, nodes, pulses or [Pulses()] * runs, strict=True)]
            start = np.concatenate([cut.bounds[:-1] for cut in cuts])
            stop, checkpoint, due = (
                np.concatenate([each[1:] for each in column]) for column in zip(*cuts, strict=True)
            )
            segments, due_at_once = np.array([(len(cut.bounds) - 1, cut.due[0]) for cut in cuts]).T.copy()
        else:
            start, stop, checkpoint = (
                times[:, :-1].ravel(),
                times[:, 1:].ravel(),
                np.tile(np.arange(intervals) + 1, runs),
            )
            segments = np.full(runs, intervals)
        least = np.where(segments > intervals, 1 if fewest is None else fewest, 1)
        wanted = np.ceil((stop - start) / np.repeat(dt, segments) * (1 - NEARLY_WHOLE))
        counts = np.fmax(wanted, np.repeat(least, segments)).astype(np.int64)
        offsets = np.concatenate([[0], np.cumsum(segments)])
        return Schedule(
            times=times,
            stride=stride,
            implicit=np.zeros(runs, dtype=bool) if implicit is None else implicit,
            offsets=offsets,
            due_at_once=due_at_once,
            start=np.ascontiguousarray(start),
            stop=np.ascontiguousarray(stop),
            due=due,
            dt=(stop - start) / counts,
            ends=_ends_of(counts, offsets),
            checkpoint=checkpoint,
            allowance=LONG_ALLOWANCE,
        )

    @property
    def steps(self) -> Ints:
        return self.ends[self.offsets[1:] - 1]

    @property
    def shortest_steps(self) -> Floats:
        return np.minimum.reduceat(self.dt, self.offsets[:-1])

    def keeps_in_step_with(self, delays: Floats) -> Mask:
        """For each run, whether its (run, delay) reach back from the end of each step to the end of another."""
        dt = np.maximum.reduceat(self.dt, self.offsets[:-1])
        steps = delays / dt[:, None]
        is_whole = (np.abs(steps - np.round(steps)) < IN_STEP) & (steps <= self.entries)
        return np.asarray((is_whole & (steps * (1 - self.shortest_steps / dt)[:, None] < IN_STEP)).all(axis=1))

    def without(self, events: Ints) -> "Schedule":
        """Each run leaves out the timed events of these bits."""
        for_segments = np.repeat(events, np.diff(self.offsets))
        return replace(self, due=self.due & ~for_segments, due_at_once=self.due_at_once & ~events)

    def doubled(self) -> "Schedule":
        """With half the steps in each segment, or as near as can be."""
        counts = np.diff(self.ends, prepend=0)
        counts[self.offsets[:-1]] = self.ends[self.offsets[:-1]]
        counts = (counts + 1) // 2
        ends = _ends_of(counts, self.offsets)
        return replace(self, stride=2 * self.stride, dt=(self.stop - self.start) / counts, ends=ends)

    def halved(self) -> "Schedule":
        return replace(self, stride=self.stride / 2, dt=self.dt / 2, ends=2 * self.ends, entries=2 * self.entries)


def _ends_of(counts: Ints, offsets: Ints) -> Ints:
    so_far = np.concatenate([[0], np.cumsum(counts)])
    return np.asarray(so_far[1:] - np.repeat(so_far[offsets[:-1]], np.diff(offsets)))


class _Cut(NamedTuple):
    """The bounds of one run's segments, and what there is at each."""

    bounds: Floats
    checkpoint: Ints
    due: Ints


def _cut(times: Floats, nodes: Floats, pulses: Pulses) -> _Cut:
    bounds = np.sort(np.concatenate([times, nodes[~np.isin(nodes, times)]])) if len(nodes) else times
    bounds, due = pulses.placed_among(bounds) if pulses.series else (bounds, np.zeros(len(bounds), dtype=np.int64))
    checkpoint, repeats = np.zeros(len(bounds), dtype=np.int64), np.arange(len(times)) - np.searchsorted(times, times)
    checkpoint[np.searchsorted(bounds, times) + repeats] = np.arange(len(times))
    return _Cut(bounds, checkpoint, due)
