"""Hofbauer's criterion (Hening and Nguyen 2018), for three or more species.

Each may invade the rest while the community still spirals out along a cycle of exclusions. It persists if some
positive weights make the weighted sum of the absent species' rates positive in every subcommunity that lasts.
"""

import itertools

import numpy as np

from sweep.analysis.community import Cells, Community
from sweep.analysis.estimates import DECISIVE
from sweep.analysis.fates import Reason
from sweep.analysis.invasion import Invasion, invade
from sweep.arrays import Array, Floats, Mask
from sweep.model.axes import Settings

MOST_SPECIES = 7


def unprotected(
    community: Community, cells: Cells, settings: Settings, invasions: list[Invasion], candidates: Mask
) -> Array:
    """For each (cell, species), the Reason why the persistence of the `candidates` is not shown, or 0."""
    reasons = np.zeros(candidates.shape, dtype=np.int8)
    count = candidates.shape[1]
    loses = np.column_stack([(each.lost[:, :count] & candidates).any(axis=1) for each in invasions])
    doubtful = (candidates.sum(axis=1) >= 3) & (loses & candidates).any(axis=1)
    for pattern in np.unique(candidates[doubtful], axis=0):
        rows, members = np.flatnonzero(doubtful & (candidates == pattern).all(axis=1)), np.flatnonzero(pattern)
        if len(members) > MOST_SPECIES:
            reasons[np.ix_(rows, members)] = Reason.too_many_subcommunities
            continue
        faces = [
            _lower_bounds(community, cells[rows], settings, members.tolist(), present, invasions, rows)
            for size in range(len(members))
            for present in itertools.combinations(members.tolist(), size)
        ]
        for row, rates in zip(rows, np.stack(faces, axis=1), strict=True):
            if not has_weights(rates[~np.isnan(rates).all(axis=1)]):
                reasons[row, members] = Reason.no_persistence_weights
    return reasons


def _lower_bounds(
    community: Community,
    cells: Cells,
    settings: Settings,
    members: list[int],
    present: tuple[int, ...],
    invasions: list[Invasion],
    rows: Array,
) -> Floats:
    """Each member's rate in one subcommunity, at its lowest; a row of NaN where the subcommunity does not last."""
    bounds, lasts = np.zeros((len(cells), len(members))), np.arange(len(cells))
    absent = [species for species in members if species not in present]
    for species in absent:
        if len(absent) == 1:
            found, at = invasions[species], rows[lasts]
        else:
            found = invade(
                community, cells[lasts], species, settings, absent=[each for each in absent if each != species]
            )
            at = np.arange(len(lasts))
        bounds[lasts, members.index(species)] = np.nan_to_num(found.value[at] - DECISIVE * found.se[at], nan=-np.inf)
        lasts = lasts[~found.lost[at][:, list(present)].any(axis=1)]
        if not len(lasts):
            break
    bounds[np.setdiff1d(np.arange(len(cells)), lasts)] = np.nan
    return bounds


def has_weights(rates: Floats) -> bool:
    """Whether some positive weights make every row's weighted sum positive."""
    # With no cycle, a species that is nowhere negative can outweigh the rest wherever it is positive, and so on.
    while len(rates) and (safe := (rates >= 0).all(axis=0) & (rates > 0).any(axis=0)).any():
        rates = rates[~(rates[:, safe] > 0).any(axis=1)]
    if not len(rates):
        return True
    from scipy.optimize import linprog

    scale = np.median(np.abs(rates[rates != 0])) if rates.any() else 1.0
    rates = np.clip(rates, -1e6 * scale, 1e6 * scale) / scale
    return bool(linprog(np.ones(rates.shape[1]), A_ub=-rates, b_ub=-np.ones(len(rates)), bounds=(1, None)).success)
