"""Where a community can end up, from the invasion rates in its subcommunities. Nothing is simulated here.

Invasions lead from one subcommunity to another (the invasion graph of Hofbauer and Schreiber). The community can end
in one that nothing invades, or on a cycle of them that fails Hofbauer's criterion (Hening and Nguyen 2018).
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.estimates import DECISIVE, Estimate
from sweep.arrays import Floats, Mask


@dataclass(frozen=True)
class Ends:
    """For each species, what the possible ends of one community say of it."""

    always: Mask  # it is in all of them
    never: Mask  # it is kept out of all of them
    sometimes: Mask  # it is certainly in one, and certainly kept out of another
    rate: Floats  # its best rate where it is kept out
    on_cycle: bool  # one of them is a cycle


def ends(present: Mask, rates: Estimate) -> Ends:
    """Both have a row for each subcommunity that lasts. A species that is present has the rate 0 ± 0."""
    kept_out, lowest = rates.negative, np.nan_to_num(rates.value - DECISIVE * rates.se, nan=-np.inf)
    is_end, on_cycle = np.asarray(~rates.positive.any(axis=1)), False
    for cycle in _cycles(present, rates):
        if not has_weights(lowest[cycle]):
            is_end[cycle] = on_cycle = True
    certain = (present | kept_out).all(axis=1)
    return Ends(
        always=np.asarray(present[is_end].all(axis=0)),
        never=np.asarray(kept_out[is_end].all(axis=0) & is_end.any()),
        sometimes=np.asarray(present[certain].any(axis=0) & kept_out[certain].any(axis=0)),
        rate=np.where(kept_out & is_end[:, None], rates.value, -np.inf).max(axis=0),
        on_cycle=on_cycle,
    )


def _cycles(present: Mask, rates: Estimate) -> list[Mask]:
    """The sets of subcommunities that can each lead to all the others."""
    # One may lead to another if those that it gains can invade it, and those that it loses cannot come back.
    gained = ~present[:, None] & present[None]
    barred, returns = ((gained & sign[:, None]).any(axis=2) for sign in (rates.negative, rates.positive))
    leads = np.asarray(~barred & ~returns.T)
    for via in range(len(leads)):
        leads |= leads[:, [via]] & leads[via]
    mutual = leads & leads.T
    return [row for index, row in enumerate(mutual) if row.argmax() == index and row.sum() > 1]


def has_weights(rates: Floats) -> bool:
    """Whether some positive weights make every row's weighted sum positive."""
    # A species that is nowhere negative can outweigh the rest wherever it is positive, and so on.
    while len(rates) and (safe := (rates >= 0).all(axis=0) & (rates > 0).any(axis=0)).any():
        rates = rates[~(rates[:, safe] > 0).any(axis=1)]
    if not len(rates):
        return True
    from scipy.optimize import linprog

    scale = np.median(np.abs(rates[rates != 0])) if rates.any() else 1.0
    rates = np.clip(rates, -1e6 * scale, 1e6 * scale) / scale
    return bool(linprog(np.ones(rates.shape[1]), A_ub=-rates, b_ub=-np.ones(len(rates)), bounds=(1, None)).success)
