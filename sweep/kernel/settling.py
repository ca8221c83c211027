"""One move of the search for equilibria: an implicit Euler step of the flow without noise. `cache.py` loads it.

Steps lengthen until they are Newton's, so that each lane stays near its own flow.
"""

import math

from numba import types

from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.scratch import B1, F1, F2, F3, F4, FLAG, FLOAT, I1, entry, linked

CACHE = globals().get("CACHE", False)
B2 = types.Array(FLAG, 2, "C")

# These steer the search, and decide nothing.
LONGEST_MOVE, SHORT_MOVE = 3.0, 0.05  # in ln density
GROWTH = 4.0  # of the time step, after a move that was not too long; squared after a short one
AT_REST = 1e-7  # a step of `for_ever` fastest time scales that moves less than this has arrived


@linked
def solve_if_stable(matrix: Floats, side: Floats) -> bool:
    """In place, by Gauss's elimination. False if a mode grows so fast that it would be stepped backwards."""
    n, sign = len(side), 1.0
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            pivot = i if abs(matrix[i, k]) > abs(matrix[pivot, k]) else pivot
        for j in range(k, n):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        side[k], side[pivot] = side[pivot], side[k]
        if not 0 < abs(matrix[k, k]) < math.inf:
            return False
        sign *= math.copysign(1.0, matrix[k, k]) * (1.0 if pivot == k else -1.0)
        for i in range(k + 1, n):
            ratio = matrix[i, k] / matrix[k, k]
            for j in range(k + 1, n):
                matrix[i, j] -= ratio * matrix[k, j]
            side[i] -= ratio * side[k]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            side[i] -= matrix[i, j] * side[j]
        side[i] /= matrix[i, i]
    return sign > 0


@linked
def size_of(move: Floats, here: Floats, is_density: Mask, least: float) -> float:
    """In ln density, or as a share of a real state; inf if it has no value."""
    largest = 0.0
    for i in range(len(move)):
        size = abs(move[i]) if is_density[i] else abs(move[i]) / (abs(here[i]) + abs(move[i]) + least)
        largest = max(largest, size) if size < math.inf else math.inf
    return largest


@linked
def growth_after(size: float) -> float:
    if size < LONGEST_MOVE / 2:
        return GROWTH**2 if size < SHORT_MOVE else GROWTH
    return 1.0 if size < 2 * LONGEST_MOVE else 1 / GROWTH


@entry(I1, F3, F4, B1, B2, F2, F2, FLOAT, F3, F2, B2, F2, F1, B1, cache=CACHE)
def settle(
    runs: Ints,
    drift: Floats,
    jacobian: Floats,
    is_density: Mask,
    fixed: Mask,
    floor: Floats,
    ceiling: Floats,
    for_ever: float,
    position: Floats,
    step: Floats,
    arrived: Mask,
    matrix: Floats,
    move: Floats,
    free: Mask,
) -> None:
    """Move the lanes of these runs, which are the rows of `drift` and `jacobian`. A `step` of 0 is yet to be chosen.

    `position` is (run, lane, state), and stays between `floor` and `ceiling`. The last three are room to work in.
    """
    n, least = len(is_density), 1 / for_ever**2
    for row, run in enumerate(runs):
        for lane in range(position.shape[1]):
            if arrived[run, lane]:
                continue
            here, rate = position[run, lane], least
            for i in range(n):
                push = drift[row, i, lane]
                is_held = (here[i] <= floor[run, i] and push < 0) or (here[i] >= ceiling[run, i] and push > 0)
                free[i] = not (fixed[run, i] or is_held)
                move[i] = push if free[i] else 0.0
                if free[i]:
                    rate = max(rate, abs(push) * is_density[i] + abs(jacobian[row, i, i, lane]))
            h = step[run, lane] or 1 / rate
            for i in range(n):
                for j in range(n):
                    matrix[i, j] = -jacobian[row, i, j, lane] if free[i] and free[j] else 0.0
                matrix[i, i] += 1 / h if free[i] else 1.0
            size = size_of(move, here, is_density, least) if solve_if_stable(matrix, move) else math.inf
            for i in range(n if size < math.inf else 0):
                moved = here[i] + move[i] * min(1.0, LONGEST_MOVE / size)
                here[i] = min(max(moved, floor[run, i]), ceiling[run, i])
            arrived[run, lane] = size < AT_REST and h * rate > for_ever
            step[run, lane] = h * growth_after(size)
