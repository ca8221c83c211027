"""The stable equilibria that paths would come to without noise. Where clocks are far apart, they save the burn-in.

They only choose starts. Whether a start was any good is for the simulation to show.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.cells import Cells
from sweep.arrays import Floats, Mask, Rows
from sweep.kernel.ensemble import Ensemble

# These steer the search, and decide nothing.
BEYOND = 12.0  # in ln density: a state that gets this far outside its scales is left there
ROUNDS = 80
LONGEST_MOVE, SHORT_MOVE = 3.0, 0.05  # in ln density
GROWTH = 4  # of the time step, after a move that was not too long; squared after a short one
FOR_EVER, AT_REST = 1e10, 1e-7  # a step this many fastest time scales long that moves less than this has arrived


@dataclass(frozen=True)
class Equilibria(Rows):
    position: Floats  # (run, state, lane)
    is_stable: Mask  # (run, lane)
    is_absent: Mask  # (run, state, lane)
    is_fixed: Mask  # (run, state, lane)
    stiffness: Floats  # the fastest rate there, over the slowest at which a disturbance dies away; 0 with a delay
    variance: Floats  # (run, state, lane): what noise would give each state, if the others stood still


def solved(matrices: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Each system's solution, which is NaN if it has none, and the sign of its determinant."""
    sign = np.nan_to_num(np.linalg.slogdet(matrices)[0])
    sound = (sign != 0) & np.isfinite(matrices).all(axis=(-2, -1))
    solution = np.linalg.solve(np.where(sound[..., None, None], matrices, np.eye(matrices.shape[-1])), sides)
    return np.where(sound[..., None, None], solution, np.nan), sign * sound


def among(jacobian: Floats, free: Mask, diagonal: Floats | float) -> Floats:
    """With the rows and columns of the other states emptied, but for `diagonal`."""
    emptied = np.where(free[..., :, None] & free[..., None, :], jacobian, 0.0)
    return np.asarray(emptied + np.where(free, 0.0, diagonal)[..., None] * np.eye(free.shape[-1]))


def find_equilibria(cells: Cells, start: Ensemble, fixed: Mask, rounds: int = ROUNDS) -> Equilibria:
    """Implicit Euler steps that lengthen until they are Newton's, so that each lane stays near its own flow."""
    is_density, fixed = start.kernel.is_density, fixed | start.kernel.is_discrete
    bounded = (is_density & ~fixed)[:, None]
    floor, ceiling = (
        np.where(bounded, cells.bottom[:, None] - BEYOND, -np.inf),
        np.where(bounded, cells.top[:, None] + BEYOND, np.inf),
    )
    position = np.clip(start.position.transpose(0, 2, 1), floor, ceiling)  # (run, lane, state) from here on
    step, arrived = np.zeros(position.shape[:2]), np.zeros(position.shape[:2], dtype=bool)
    for attempt in range(rounds):
        if not len(rows := np.flatnonzero(~arrived.all(axis=1))):
            break
        here, found = position[rows], start[rows].placed(position[rows].transpose(0, 2, 1)).linearised()
        drift, jacobian = found.drift.transpose(0, 2, 1), found.jacobian.transpose(0, 3, 1, 2)
        free = ~(fixed[rows, None] | (here <= floor[rows]) & (drift < 0) | (here >= ceiling[rows]) & (drift > 0))
        rate = np.maximum(
            np.where(free, np.abs(drift) * is_density + np.abs(np.einsum("...ii->...i", jacobian)), 0).max(axis=2),
            1 / FOR_EVER**2,
        )
        h = step[rows] if attempt else 1 / rate
        move, sign = solved(
            among(np.eye(len(is_density)) / h[..., None, None] - jacobian, free, 1.0),
            np.where(free, drift, 0)[..., None],
        )
        move = np.where((sign > 0)[..., None], move[..., 0], np.inf)  # a mode that grows would be stepped backwards
        size = np.abs(np.where(is_density, move, move / (np.abs(here) + np.abs(move) + 1 / FOR_EVER**2))).max(axis=2)
        going = ~arrived[rows] & (size < np.inf)
        moved = np.clip(here + move * np.minimum(1, LONGEST_MOVE / size)[..., None], floor[rows], ceiling[rows])
        position[rows] = np.where(going[..., None], moved, here)
        arrived[rows] |= (size < AT_REST) & (h * rate > FOR_EVER)
        step[rows] = h * np.select(
            [size < SHORT_MOVE, size < LONGEST_MOVE / 2, size < 2 * LONGEST_MOVE], [GROWTH**2, GROWTH, 1], 1 / GROWTH
        )
    return _described(
        start.placed(position.transpose(0, 2, 1)), arrived & (position < ceiling).all(axis=2), position <= floor, fixed
    )


def _described(rest: Ensemble, arrived: Mask, absent: Mask, fixed: Mask) -> Equilibria:
    found = rest.linearised()
    jacobian, free = found.jacobian.transpose(0, 3, 1, 2), ~absent & ~fixed[:, None] & arrived[..., None]
    rate = np.where(arrived, np.nan_to_num(found.fastest_rate), 0) + 1 / FOR_EVER**2
    slowest = -np.linalg.eigvals(among(jacobian, free, -rate[..., None])).real.max(axis=2)
    pull = -np.einsum("...ii->...i", jacobian).transpose(0, 2, 1)
    return Equilibria(
        position=rest.position,
        is_stable=arrived & (slowest * FOR_EVER > rate),
        is_absent=absent.transpose(0, 2, 1),
        is_fixed=np.repeat(fixed[:, :, None], rest.lanes, axis=2),
        stiffness=np.zeros(rate.shape) if rest.past else rate / slowest,
        variance=np.where((pull > 0) & ~rest.kernel.is_discrete[:, None], found.variance / (2 * pull), 0.0),
    )
