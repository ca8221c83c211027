"""A delayed state's recent past, in compiled code. `past.py` fills the rings, and empties them.

A ring has an entry for each step: its two times, and the state at each. A jump lies between two entries. Through a
step, the delayed state moves along a straight line, as a state of its own with a constant velocity.
"""

from typing import Any

from sweep.kernel.lanes import absolute, load, pointer_to, rows_from, store
from sweep.kernel.layout import Entry, Ring
from sweep.kernel.scratch import Pointer, inlined

ADDRESS, CAPACITY, NEWEST, CURSOR, AGE, DELAY, SHORTEST, IS_PINNED = map(int, Ring)
TIMES, AT_FIRST, AT_LAST, ROWS = map(int, Entry)
INSET = 1e-4  # of a step, by which its two ends are read on their own side of a jump


@inlined
def entry_of(ring: Pointer, number: float) -> Pointer:
    return rows_from(pointer_to(int(ring[ADDRESS])), ROWS * (int(number) & int(ring[CAPACITY]) - 1))


@inlined
def offset_of(u: Pointer, shift: Pointer, ring: Pointer, row: int, pinned_gain: int) -> Any:
    """From a row of the path to where it would be, were it neither shifted nor pinned."""
    return ring[IS_PINNED] * load(u, pinned_gain) - load(shift, row)


@inlined
def note_step(u: Pointer, shift: Pointer, row: int, source: int, pinned_gain: int, dt: float) -> None:
    ring = rows_from(u, row)
    ring[AGE] += dt
    entry = entry_of(ring, ring[NEWEST])
    entry[1] = ring[AGE]
    store(entry, AT_LAST, load(u, source) + offset_of(u, shift, ring, source, pinned_gain))


@inlined
def value_at(ring: Pointer, time: float, inset: float) -> Any:
    entry = entry_of(ring, ring[CURSOR])
    while ring[CURSOR] < ring[NEWEST] and entry[1] <= time + inset:
        ring[CURSOR] += 1
        entry = entry_of(ring, ring[CURSOR])
    share = min(max((time - entry[0]) / max(entry[1] - entry[0], 1e-300), 0.0), 1.0)
    return load(entry, AT_FIRST) + share * (load(entry, AT_LAST) - load(entry, AT_FIRST))


@inlined
def look_back(
    u: Pointer, shift: Pointer, row: int, source: int, lag: int, velocity: int, pinned_gain: int, dt: float
) -> Any:
    """Begin a step's entry, and set the delayed state on its way. Returns how far that jumped."""
    ring = rows_from(u, row)
    entry = entry_of(ring, ring[NEWEST])
    if entry[1] - entry[0] >= ring[SHORTEST]:  # or else several steps share an entry
        ring[NEWEST] += 1
        entry = entry_of(ring, ring[NEWEST])
        entry[0] = entry[1] = ring[AGE]
        now = load(u, source) + offset_of(u, shift, ring, source, pinned_gain)
        store(entry, AT_FIRST, now)
        store(entry, AT_LAST, now)
    then = ring[AGE] - ring[DELAY]
    first, last = value_at(ring, then, INSET * dt), value_at(ring, then + dt, -INSET * dt)
    before = load(u, lag)
    store(u, lag, first - offset_of(u, shift, ring, lag, pinned_gain))
    store(u, velocity, (last - first) * (1 / dt))
    return absolute(load(u, lag) - before)
