"""The first half of the rule: what the invasion runs alone say of each species, and what that leaves to be asked.

Arrays are (cell, species), or (cell, species, other species).
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.findings import Escape, Invasion, Outlook, Residents
from sweep.analysis.fates.flags import Reason
from sweep.arrays import Array, Floats, Mask, Rows

# Calibrated, and held by test_competition_has_coexistence_exclusion_and_priority. A species that is being lost falls
# at its invasion rate, and one that stays does not fall, so halfway divides them.
HALFWAY = 1 / 2


@dataclass(frozen=True)
class Standing(Rows):
    invades: Mask  # its rate when rare is clearly positive, whichever way the others may settle without it
    cannot_invade: Mask  # clearly negative, for one of those ways
    doubt: Array  # the Reason, where it is neither
    rate: Floats  # its best where it is always kept out, and else its own
    in_some_end: Mask  # it cannot invade, yet is in a subcommunity that nothing invades
    needs: Mask  # [i, j]: i is lost while j is kept rare
    stays: Mask  # [i, j]: i lasts while j is kept rare, and does clearly better than its own rate when rare
    should_last: Mask  # it can invade, and so can all that it needs


@dataclass(frozen=True)
class Questions(Rows):
    """What the census and the runs from abundance have to settle."""

    may_establish: Mask  # it cannot invade, and has not been seen to last
    rate: Floats  # as in Standing
    invasion_horizon: Floats
    takes_over: Mask  # it can invade, and stays bounded
    should_last: Mask
    escapes: Mask
    may_widen: Mask  # for each cell: a bounded species grew without bound while another was rare


def _among_species(invasions: Invasion) -> Residents:
    return invasions.residents[:, : invasions.doubt.shape[1]]


def _with_all_it_needs(invades: Mask, needs: Mask) -> Mask:
    for _ in range(invades.shape[1]):
        invades = invades & ~(needs & ~invades[:, None, :]).any(axis=2)
    return invades


def lasts_by_its_own_rate(invasions: Invasion) -> Mask:
    """`should_last`, before anything is known of the subcommunities."""
    return _with_all_it_needs(invasions.rate.positive, _among_species(invasions).lost)


def standing_of(invasions: Invasion, outlook: Outlook) -> Standing:
    rate, residents, by_ends = invasions.rate, _among_species(invasions), outlook.several_ends
    invades = np.where(by_ends, outlook.always & ~rate.negative, rate.positive)
    doubt_of_ends = np.where(outlook.always, Reason.rival_undecided, outlook.doubt)

    # Where there are several ends, who is lost without whom depends on which of them a run happened to reach.
    by_chance = by_ends[:, :, None] & by_ends[:, None, :]
    informative = ~by_chance & ~np.eye(invades.shape[1], dtype=bool)
    needs = residents.lost & informative
    beats_its_rate = residents.trend > -HALFWAY * np.abs(rate.value[:, :, None])
    return Standing(
        invades=invades,
        cannot_invade=np.where(by_ends, outlook.never | outlook.sometimes, rate.negative),
        doubt=np.where(by_ends, doubt_of_ends, invasions.doubt),
        rate=np.where(by_ends & outlook.never, outlook.rate, rate.value),
        in_some_end=by_ends & outlook.sometimes,
        needs=needs,
        stays=~residents.lost & informative & beats_its_rate,
        should_last=_with_all_it_needs(invades, needs),
    )


def questions_of(invasions: Invasion, standing: Standing, escape: Escape) -> Questions:
    bounded = standing.should_last & ~escape.escapes & ~escape.unclear
    soars_without_another = _among_species(invasions).soars.any(axis=2)
    return Questions(
        may_establish=standing.cannot_invade & ~standing.in_some_end,
        rate=standing.rate,
        invasion_horizon=invasions.horizon,
        takes_over=standing.invades & ~escape.escapes,
        should_last=standing.should_last,
        escapes=escape.escapes,
        may_widen=np.asarray((bounded & soars_without_another).any(axis=1)),
    )
