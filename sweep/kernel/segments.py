"""Finding one's place in a `Schedule`, in compiled code."""

import math

from sweep.arrays import Ints
from sweep.kernel.layout import EXHAUSTED, WIDTH, Layout, Scratch, Step
from sweep.kernel.scratch import Pointer, linked

INSET, INSET_OF_T = 1e-7, 2e-14  # how far inside a segment its ends are read: a share of its step, or of t


@linked
def step_of(
    c: Pointer, z: Pointer, start: float, dt: float, count: int, index: int, stride: float, origin: float, between: int
) -> Step:
    """Step `index` of a segment's `count`. The run's integrals began at `origin`."""
    inset = min(max(INSET * dt, INSET_OF_T * abs(start)), dt / 4)
    tick = dt - 2 * inset / count
    return Step(c, z, start + inset + index * tick, tick, dt, stride, start - origin + (index + 1) * dt, between)


@linked
def has_ended(work: Scratch, layout: Layout) -> bool:
    """A group that has used up its substeps stays where it is, and one with no lane left is at NaN."""
    return bool(math.isnan(work.path[0]) or work.path[layout.mishap * WIDTH] == EXHAUSTED)


@linked
def segment_of(ends: Ints, low: int, high: int, step: int) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ends[middle] <= step else (low, middle)
    return low
