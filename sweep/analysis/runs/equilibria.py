"""The stable equilibria that paths would come to without noise. Where clocks are far apart, they save the burn-in.

They only choose starts. Whether a start was any good is for the simulation to show.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.cells import Cells
from sweep.arrays import Floats, Mask, Rows
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.probing import settled

# These steer the search, and decide nothing.
BEYOND = 12.0  # in ln density: a state that gets this far outside its scales is left there
ROUNDS = 80
FOR_EVER = 1e10  # fastest time scales: a lane that would hardly move in that time has arrived


@dataclass(frozen=True)
class Equilibria(Rows):
    position: Floats  # (run, state, lane)
    is_stable: Mask  # (run, lane)
    is_absent: Mask  # (run, state, lane)
    is_fixed: Mask  # (run, state, lane)
    stiffness: Floats  # the fastest rate there, over the slowest at which a disturbance dies away; 0 with a delay
    variance: Floats  # (run, state, lane): what noise would give each state, if the others stood still


def solved(matrices: Floats, sides: Floats) -> Floats:
    """Each system's solution, which is NaN if it has none."""
    sign = np.nan_to_num(np.linalg.slogdet(matrices)[0])
    sound = (sign != 0) & np.isfinite(matrices).all(axis=(-2, -1))
    solution = np.linalg.solve(np.where(sound[..., None, None], matrices, np.eye(matrices.shape[-1])), sides)
    return np.where(sound[..., None, None], solution, np.nan)


def among(jacobian: Floats, free: Mask, diagonal: Floats | float) -> Floats:
    """With the rows and columns of the other states emptied, but for `diagonal`."""
    emptied = np.where(free[..., :, None] & free[..., None, :], jacobian, 0.0)
    return np.asarray(emptied + np.where(free, 0.0, diagonal)[..., None] * np.eye(free.shape[-1]))


def find_equilibria(cells: Cells, start: Ensemble, fixed: Mask, rounds: int = ROUNDS) -> Equilibria:
    """Each lane follows its own flow, in steps that lengthen until they are Newton's."""
    fixed = fixed | start.kernel.is_discrete
    bounded = start.kernel.is_density & ~fixed
    floor, ceiling = np.where(bounded, cells.bottom - BEYOND, -np.inf), np.where(bounded, cells.top + BEYOND, np.inf)
    end, arrived = settled(start, fixed, floor, ceiling, FOR_EVER, rounds)
    is_inside = (end.position < ceiling[:, :, None]).all(axis=1)
    return _described(end, arrived & is_inside, (end.position <= floor[:, :, None]).transpose(0, 2, 1), fixed)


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
