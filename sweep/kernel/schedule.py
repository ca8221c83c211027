"""When runs step. A run's time is cut into segments, each of equal steps, so that no step crosses a switch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.arrays import Floats, Ints, Mask

# Substeps that a group of lanes may take: at the start, and for each step so far.
BRIEF_ALLOWANCE, LONG_ALLOWANCE = np.array([8e3, 64.0]), np.array([1e6, 256.0])
NEARLY_WHOLE = 1e-9  # round-off in a count of steps


@dataclass(frozen=True)
class Schedule:
    # For each run:
    times: Floats  # (run, checkpoint); the first is the start, and the last the end
    stride: Floats  # the most that a substep may be, times the rate that it has to follow
    implicit: Mask  # its steps are too long for Heun's rule, so each is taken as substeps
    offsets: Ints  # its first segment; a last entry closes the last run
    # For each segment:
    start: Floats
    dt: Floats
    ends: Ints  # the run's steps, up to the end of this segment
    checkpoint: Ints  # at its end, or 0
    allowance: Floats

    @staticmethod
    def through(
        times: Floats,
        dt: Floats,
        stride: Floats,
        implicit: Mask | None = None,
        nodes: Sequence[Floats] = (),
        fewest: Ints | None = None,
    ) -> "Schedule":
        """Steps of at most `dt` through the checkpoints. A run that has `nodes` also ends a step at each of those, and
        takes at least its `fewest` steps from one to the next."""
        runs, intervals = times.shape[0], times.shape[1] - 1
        if any(map(len, nodes)):
            cuts = [_cut(row, own) for row, own in zip(times, nodes, strict=True)]
            start, stop, checkpoint = (np.concatenate(column) for column in zip(*cuts, strict=True))
            segments = np.array([len(each) for each, _, _ in cuts])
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
        offsets, so_far = np.concatenate([[0], np.cumsum(segments)]), np.concatenate([[0], np.cumsum(counts)])
        return Schedule(
            times=times,
            stride=stride,
            implicit=np.zeros(runs, dtype=bool) if implicit is None else implicit,
            offsets=offsets,
            start=np.ascontiguousarray(start),
            dt=(stop - start) / counts,
            ends=so_far[1:] - np.repeat(so_far[offsets[:-1]], segments),
            checkpoint=checkpoint,
            allowance=LONG_ALLOWANCE,
        )

    @property
    def steps(self) -> Ints:
        return self.ends[self.offsets[1:] - 1]

    def halved(self) -> "Schedule":
        return replace(self, stride=self.stride / 2, dt=self.dt / 2, ends=2 * self.ends)


def _cut(times: Floats, nodes: Floats) -> tuple[Floats, Floats, Ints]:
    """The start, the stop and the checkpoint of each of one run's segments."""
    bounds = np.concatenate([times, nodes[~np.isin(nodes, times)]])
    order = np.argsort(bounds, kind="stable")
    return bounds[order[:-1]], bounds[order[1:]], np.where(order[1:] < len(times), order[1:], 0)
