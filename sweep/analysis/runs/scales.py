"""The densities at which the equations' terms balance: a capacity, an Allee threshold, a half-saturation.

Away from those a drift is a power of the density, so the logarithm of its size is a straight line in ln x. The scales
are where such a line bends. They do not depend on the units, and hardly on the user's start.
"""

from dataclasses import replace

import numpy as np

from sweep.analysis.runs.cells import NO_RATE, Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.regimes import in_lasting_regimes
from sweep.arrays import Floats, Mask
from sweep.kernel.ensemble import Ensemble
from sweep.model.axes import Settings

SCAN = np.arange(-72.0, 72.0) + 0.3719  # ln densities from 1e-31 to 1e31, none of them a round number
# Derived: ln(1 + x) has a second difference above BEND within 3.9 of its scale. So MARGIN leaves about e times that.
BEND, MARGIN = 0.02, 2.5
OFF_BALANCE = 0.137  # derived: any shift will do that keeps a start at an equilibrium from cancelling a term
SWEEPS = 3  # calibrated: each forgets more of the user's start; test_no_fate_depends_on_the_start


def in_the_long_run(community: Community, cells: Cells, settings: Settings) -> Cells:
    """Started once every change with t is over. A fate does not depend on the start, so nothing is lost.

    A given horizon asks about that stretch of time instead.
    """
    if settings.horizon:
        return cells.starting(cells.start_with_everyone())
    return cells.starting(in_lasting_regimes(community.process, cells.start_after_the_dates()))


def with_scales(community: Community, cells: Cells, fixed: Mask) -> Cells:
    """Each density is scanned with the others at their own scales, but for the (cell, state) that are `fixed`."""
    free = community.kernel.is_density & ~fixed
    position = cells.start.position[:, :, 0]
    position = np.where(free, np.clip(position, SCAN[0] / 2, SCAN[-1] / 2), position)
    position += free * OFF_BALANCE * np.sqrt(np.arange(position.shape[1]) + 1)
    bottom, top = position.copy(), position.copy()
    scanned = np.flatnonzero(free.any(axis=0)).tolist()
    for _ in range(SWEEPS):
        for state in scanned:
            regimes = cells.start.placed(position[:, :, None]).in_each_regime()
            bends = np.any([_bends(each, state, community.reads[:, state]) for each in regimes], axis=0)
            found = bends.any(axis=1) & free[:, state]
            low, high = SCAN[bends.argmax(axis=1)] + MARGIN, SCAN[::-1][bends[:, ::-1].argmax(axis=1)] - MARGIN
            middle = (low + high) / 2
            position[found, state] = middle[found]
            bottom[found, state], top[found, state] = (
                np.minimum(low, middle - 1)[found],
                np.maximum(high, middle + 1)[found],
            )
    return replace(cells, bottom=bottom, top=top)


def _bends(reference: Ensemble, state: int, readers: Mask) -> Mask:
    """For each (cell, point of the scan), whether any drift that reads the state bends there."""
    scan = reference.replicated(len(SCAN))
    scan.position[:, state] = SCAN
    size: Floats = np.abs(scan.drifts()[:, readers])
    line = np.where((size > 1 / NO_RATE) & (size < NO_RATE), np.log(size), np.nan)
    return np.pad((np.abs(np.diff(line, 2)) > BEND).any(axis=1), ((0, 0), (1, 1)))
