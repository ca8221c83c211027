"""The densities at which the equations' terms balance: a capacity, an Allee threshold, a half-saturation.

Away from those a drift is a power of the density, so the logarithm of its size is a straight line in ln x. The scales
are where such a line bends. They do not depend on the units, and hardly on the user's start.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweep.analysis.runs.cells import NO_RATE, Cells
from sweep.analysis.runs.cohorts import with_time_for_cohorts
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.regimes import in_lasting_regimes
from sweep.arrays import Floats, Ints, Mask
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
    cells = with_time_for_cohorts(community, cells, settings)
    return cells.starting(in_lasting_regimes(community.process, cells.start_after_the_dates()))


def with_scales(community: Community, cells: Cells, fixed: Mask) -> Cells:
    """Each density is scanned with the others at their own scales, but for the (cell, state) that are `fixed`.

    The patches or stages of a species are first scanned together. Alone, each finds scales that are only the others'
    densities, and they can lead each other far from any that the equations have.
    """
    free = community.kernel.is_density & ~fixed
    position = cells.start.position[:, :, 0]
    position = np.where(free, np.clip(position, SCAN[0] / 2, SCAN[-1] / 2), position)
    position += free * OFF_BALANCE * np.sqrt(np.arange(position.shape[1]) + 1)
    alone, together = _Ranges(position.copy(), position.copy()), _Ranges(*np.full((2, *position.shape), np.nan))
    for _ in range(SWEEPS):
        for states in (each for each in community.species if len(each) > 1):
            _scan(community, cells, position, states, free, together)
        for state in community.densities:
            _scan(community, cells, position, np.array([state]), free, alone)
    return replace(cells, bottom=np.fmin(alone.bottom, together.bottom), top=np.fmax(alone.top, together.top))


class _Ranges(NamedTuple):
    bottom: Floats
    top: Floats


def _scan(community: Community, cells: Cells, position: Floats, states: Ints, free: Mask, ranges: _Ranges) -> None:
    """Note the range of these states, which keep their ratios, and move them to the middle of it."""
    if not (is_free := free[:, states].all(axis=1)).any():
        return
    ratios = position[:, states] - position[:, states].mean(axis=1, keepdims=True)
    regimes = cells.start.placed(position[:, :, None]).in_each_regime()
    readers = np.asarray(community.reads[:, states].any(axis=1))
    bends = np.any([_bends(each, states, ratios, readers) for each in regimes], axis=0)
    low, high = SCAN[bends.argmax(axis=1)] + MARGIN, SCAN[::-1][bends[:, ::-1].argmax(axis=1)] - MARGIN
    middle, rows = (low + high) / 2, np.flatnonzero(bends.any(axis=1) & is_free)
    levels = (middle, np.minimum(low, middle - 1), np.maximum(high, middle + 1))
    for target, level in zip((position, *ranges), levels, strict=True):
        target[np.ix_(rows, states)] = (level[:, None] + ratios)[rows]


def _bends(reference: Ensemble, states: Ints, ratios: Floats, readers: Mask) -> Mask:
    """For each (cell, point of the scan), whether any drift that reads the states bends there."""
    scan = reference.replicated(len(SCAN))
    scan.position[:, states] = SCAN + ratios[:, :, None]
    size: Floats = np.abs(scan.drifts()[:, readers])
    line = np.where((size > 1 / NO_RATE) & (size < NO_RATE), np.log(size), np.nan)
    return np.pad((np.abs(np.diff(line, 2)) > BEND).any(axis=1), ((0, 0), (1, 1)))
