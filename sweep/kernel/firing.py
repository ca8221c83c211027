"""What the generated code of events calls. Arguments that are numbers of rows come from `EventRows`."""

from typing import Any

from sweep.kernel.chance import Key, child, exponential, variate
from sweep.kernel.lanes import absolute, greatest, least, less, load, lowest_bit, set_lanes, store, where
from sweep.kernel.layout import DEEPEST, WIDTH
from sweep.kernel.scratch import Pointer, inlined, linked

EXPLOSIVE = 1e14  # a jump to this ln density counts as a blow-up; one as long that comes back from the depths does not


@inlined
def key_of(u: Pointer, seed: int, count: int, lane: int) -> Key:
    """For the event that is next of its kind in this lane."""
    return child(u[seed * WIDTH + lane], u[count * WIDTH + lane] * 256 + count)


@linked
def draw(u: Pointer, fires: Any, seed: int, count: int, row: int, law: int, a: float, b: float) -> None:
    """A fresh variate, into `row` of the lanes that fire."""
    lanes = set_lanes(fires)
    while lanes:
        lane = lowest_bit(lanes)
        u[row * WIDTH + lane] = variate(child(key_of(u, seed, count, lane), row), law, a, b)
        lanes &= lanes - 1


@inlined
def wind(u: Pointer, fires: Any, seed: int, count: int, left: int) -> None:
    """Give the clocks that have fired a new hazard to run through."""
    lanes = set_lanes(fires)
    while lanes:
        lane = lowest_bit(lanes)
        u[left * WIDTH + lane] = exponential(key_of(u, seed, count, lane))
        lanes &= lanes - 1


@inlined
def add(u: Pointer, row: int, amount: Any) -> None:
    store(u, row, load(u, row) + amount)


@inlined
def multiply_density(u: Pointer, shift: Pointer, state: int, size: Any, jumped: int, mishap: int) -> None:
    store(u, state, least(greatest(load(u, state) + size, DEEPEST), -DEEPEST))
    add(u, jumped, absolute(size))
    blows_up = less(EXPLOSIVE, least(size, load(u, state) - load(shift, state)))
    store(u, mishap, where(load(u, mishap), load(u, mishap), blows_up * float(1 << state)))
