"""Where a community can end up, from the invasion rates in its subcommunities. Nothing is simulated here.

Invasions lead from one subcommunity to another (the invasion graph of Hofbauer and Schreiber). The community can end
in one that nothing invades, or on a cycle of them that fails Hofbauer's criterion (Hening and Nguyen 2018).
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.findings import Outlook
from sweep.analysis.fates.flags import Reason
from sweep.analysis.runs.estimates import DECISIVE, Estimate
from sweep.arrays import Floats, Ints, Mask

WIDEST_RANGE = 1e6  # derived: of the rates about their median, within the linear programme's tolerance of 1e-7


@dataclass(frozen=True)
class Ends:
    """For each species, what the possible ends of one community say of it."""

    always: Mask  # it is in all of them
    never: Mask  # it is kept out of all of them
    sometimes: Mask  # it is certainly in one, and certainly kept out of another
    rate: Floats  # its best rate where it is kept out
    on_cycle: bool  # one of them is a cycle


@dataclass(frozen=True)
class Subcommunities:
    """Of some species, smallest first. Arrays are (cell, subcommunity, species), or part of that."""

    present: Mask  # (subcommunity, species)
    rates: Estimate  # of the absent species
    lasts: Mask
    several_ends: Mask  # for each cell

    def traps_within(self, members: Mask) -> Ints:
        """For each cell, how many parts of a subcommunity last, and keep the rest of it out."""
        is_part = ~(self.present & ~members).any(axis=1)
        keeps_out = (self.present | ~members | self.rates.negative).all(axis=2)
        return np.asarray((self.lasts & is_part & keeps_out).sum(axis=1))


def outlook_of(subcommunities: Subcommunities, cell: int) -> Outlook:
    lasts = subcommunities.lasts[cell]
    found = ends(subcommunities.present[lasts], subcommunities.rates[cell, lasts])
    reason = Reason.no_persistence_weights if found.on_cycle else Reason.rival_undecided
    return Outlook(
        several_ends=np.full(len(found.always), subcommunities.several_ends[cell]),
        always=found.always,
        never=found.never,
        sometimes=found.sometimes,
        rate=found.rate,
        doubt=np.where(found.always, Reason.none, reason),
    )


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
    from scipy.sparse.csgraph import connected_components

    # One may lead to another if those that it gains can invade it, and those that it loses cannot come back.
    gained = ~present[:, None] & present[None]
    barred, returns = ((gained & sign[:, None]).any(axis=2) for sign in (rates.negative, rates.positive))
    count, labels = connected_components(~barred & ~returns.T, connection="strong")
    components = (labels == label for label in range(count))
    return [members for members in components if members.sum() > 1]


def has_weights(rates: Floats) -> bool:
    """Whether some positive weights make every row's weighted sum positive."""
    # A species that is nowhere negative can outweigh the rest wherever it is positive, and so on.
    while len(rates) and (safe := (rates >= 0).all(axis=0) & (rates > 0).any(axis=0)).any():
        rates = rates[~(rates[:, safe] > 0).any(axis=1)]
    if not len(rates):
        return True
    from scipy.optimize import linprog

    scale = np.median(np.abs(rates[rates != 0])) if rates.any() else 1.0
    rates = np.clip(rates, -WIDEST_RANGE * scale, WIDEST_RANGE * scale) / scale
    return bool(linprog(np.ones(rates.shape[1]), A_ub=-rates, b_ub=-np.ones(len(rates)), bounds=(1, None)).success)
