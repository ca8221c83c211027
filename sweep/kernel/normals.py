"""Normal numbers by the ziggurat of Marsaglia and Tsang (2000), from the generator SFC64. `cache.py` loads it.

They are numpy's to within round-off, in less than half the time. A run that is alone would otherwise spend half its
time on them.
"""

import math
from typing import Any

import numpy as np
from numba import types

from sweep.arrays import Array, Floats
from sweep.kernel.scratch import F1, F2, entry, inlined

CACHE = globals().get("CACHE", False)
LAYERS, TAIL = 256, 3.6541528853610088  # strips of equal area under the bell, and where the lowest one's tail begins
State = tuple[Any, Any, Any, Any]  # unsigned 64-bit integers


def _edges() -> Floats:
    """The half-widths of the strips, from 0 at the peak up to TAIL. The lowest, with its tail, comes last."""
    height = math.exp(-(TAIL**2) / 2)
    area = TAIL * height + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    edges = [area / height, TAIL]
    for _ in range(LAYERS - 2):
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([0.0, *edges[::-1]])


# Strip 0 is the lowest. The others count from the top.
_EDGES = _edges()
WIDTHS, INNER_WIDTHS = np.roll(_EDGES[1:], 1), np.roll(_EDGES[:-1], 1)
SIGNED_WIDTHS = np.concatenate([WIDTHS, -WIDTHS]) * 2.0**-52
HEIGHTS = np.exp(-(_EDGES**2) / 2)


@inlined
def _next(state: State) -> tuple[Any, State]:
    a, b, c, counter = state
    bits, turned = a + b + counter, c << np.uint64(24) | c >> np.uint64(40)
    return bits, (b ^ b >> np.uint64(11), c + (c << np.uint64(3)), turned + bits, counter + np.uint64(1))


@inlined
def _uniform(state: State) -> tuple[float, State]:
    bits, state = _next(state)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53, state


@inlined
def _beyond_the_tail(state: State) -> tuple[float, State]:
    while True:
        first, state = _uniform(state)
        second, state = _uniform(state)
        excess = -math.log1p(-first) / TAIL
        if -2 * math.log1p(-second) > excess * excess:
            return TAIL + excess, state


@entry(types.Array(types.uint64, 1, "C"), F1, cache=CACHE)
def fill(seed: Array, normals: Floats) -> None:
    """Of each 64 bits, the lowest 8 choose a strip, the next a sign, and 52 more a place along the strip."""
    state, filled = (seed[0], seed[1], seed[2], seed[3]), np.uint64(0)  # an unsigned index needs no test for its sign
    while filled < np.uint64(len(normals)):
        unsigned, state = _next(state)
        bits = int(np.int64(unsigned))
        strip = bits & (LAYERS - 1)
        value = (bits >> 9 & (1 << 52) - 1) * SIGNED_WIDTHS[bits & (2 * LAYERS - 1)]
        if abs(value) >= INNER_WIDTHS[strip] and strip == 0:
            value, state = _beyond_the_tail(state)
            value *= 1 - 2 * (bits >> 17 & 1)
        elif abs(value) >= INNER_WIDTHS[strip]:
            share, state = _uniform(state)
            if HEIGHTS[strip] + share * (HEIGHTS[strip - 1] - HEIGHTS[strip]) >= math.exp(-value * value / 2):
                continue
        normals[filled] = value
        filled += np.uint64(1)


@entry(F2, F2, cache=CACHE)
def join(normals: Floats, joined: Floats) -> None:
    """One normal from each two that are a row apart."""
    for row in range(len(joined)):
        for column in range(joined.shape[1]):
            joined[row, column] = (normals[2 * row, column] + normals[2 * row + 1, column]) * math.sqrt(0.5)
