"""The rule from measurements to fates. It sees no model, no threshold and no claim.

Arrays are (cell, species), or (cell, species, other species).
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.flags import Fate, Reason
from sweep.arrays import Array, Mask


@dataclass(frozen=True)
class Evidence:
    invades: Mask  # its rate when rare is clearly positive, whichever way the others may settle without it
    cannot_invade: Mask  # clearly negative, for one of those ways
    doubt: Array  # the Reason, where it is neither
    needs: Mask  # [i, j]: i is lost while j is kept rare
    stays: Mask  # [i, j]: i holds on while j is kept rare, and does clearly better than its own rate when rare
    holds_on: Mask  # it does so from the user's start, from abundance, or in a subcommunity that nothing invades
    declines: Mask  # in the census, for good
    too_stiff: Mask  # the census was mostly limited steps, and shows nothing
    widens: Mask  # its swings in the census keep growing
    forced_on: Mask  # a change with t, such as a shrinking capacity, has not run its course
    escapes: Mask  # from far above, it clearly grows
    escape_unclear: Mask
    unprotected: Array  # a Reason, where the subcommunities could trap the community (Hofbauer's criterion)
    breakdown: Array  # a Reason, where the numbers broke down


def decide(evidence: Evidence) -> tuple[Array, Array]:
    """Each species' fate, and the reason for one that is undecided or failed."""
    e = evidence
    fate = np.full(e.invades.shape, Fate.undecided, dtype=np.int8)
    reason = e.doubt.astype(np.int8)

    def give(where: Mask, new: Fate, why: Reason | Array = Reason.none) -> None:
        fate[where], reason[where] = new, np.broadcast_to(why, where.shape)[where]

    def towards(relation: Mask, others: Mask) -> Mask:
        return np.asarray((relation & others[:, None, :]).any(axis=2))

    # A species that cannot invade dies out, unless it can hold on once it is established. Two that each keep the
    # other out can both do that.
    excludes = e.stays & e.stays.transpose(0, 2, 1)
    give(e.cannot_invade, Fate.extinct)
    give(e.cannot_invade & towards(excludes, ~e.invades & ~e.cannot_invade), Fate.undecided, Reason.rival_undecided)
    give(e.cannot_invade & (e.holds_on | towards(excludes, e.cannot_invade)), Fate.contingent)

    # One that can invade persists, unless something else that was seen speaks against it.
    give(e.invades, Fate.persistent)
    give(e.invades & e.declines, Fate.undecided, Reason.declines_in_census)
    give(e.invades & e.too_stiff, Fate.undecided, Reason.step_too_large)
    give(e.invades & e.widens, Fate.undecided, Reason.swings_widen)
    give(e.invades & e.forced_on & ~e.escapes, Fate.undecided, Reason.forcing_goes_on)
    give(e.invades & (e.unprotected > 0), Fate.undecided, e.unprotected)

    # It is no better off than what it cannot do without, all the way down the food chain.
    for _ in range(e.needs.shape[-1]):
        hangs = (fate == Fate.persistent) | (reason == Reason.declines_in_census)
        give(hangs & towards(e.needs, fate == Fate.contingent), Fate.contingent)
        give(hangs & towards(e.needs, fate == Fate.undecided), Fate.undecided, Reason.resource_undecided)
        give(~e.cannot_invade & towards(e.needs, fate == Fate.extinct), Fate.extinct)

    give((fate == Fate.persistent) & e.escape_unclear, Fate.undecided, Reason.escape_unclear)
    give((fate == Fate.persistent) & e.escapes, Fate.unbounded)
    give(e.breakdown > 0, Fate.failed, e.breakdown)
    return fate, reason
