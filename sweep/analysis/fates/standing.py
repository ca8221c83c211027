"""The first half of the rule: what the invasion runs alone say of each species, and what that leaves to be asked.

Arrays are (cell, species), or (cell, species, other species).
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.findings import Invasion, Outlook, Residents, Sighting
from sweep.analysis.fates.flags import Reason
from sweep.arrays import Array, Floats, Mask, Rows

# Calibrated, and held by test_competition_has_coexistence_exclusion_and_priority. A species that is being lost falls
# at its invasion rate, and one that stays does not fall, so halfway divides them.
HALFWAY = 1 / 2


@dataclass(frozen=True)
class Standing(Rows):
    invades: Mask  # its rate when rare is clearly positive, whichever way the others may settle without it
    kept_out: Mask  # the community has an end without it
    doubt: Array  # the Reason, where it is neither
    rate: Floats  # at which it falls in such an end, and else its own
    in_some_end: Mask  # it is kept out of one subcommunity that nothing invades, and is in another
    needs: Mask  # [i, j]: i is lost while j is kept rare
    stays: Mask  # [i, j]: i lasts while j is kept rare, and does clearly better than its own rate when rare
    may_stay: Mask  # [i, j]: i is not seen to be lost while j is kept rare
    should_last: Mask  # it can invade, and so can all that it needs


@dataclass(frozen=True)
class Questions(Rows):
    """What the census and the runs from other starts have to settle."""

    may_establish: Mask  # it is kept out of one end, and has not been seen to last in another
    can_invade_somewhere: Mask  # or the others can settle in several ways, of which that may be one
    rate: Floats  # as in Standing
    stride: Floats  # at which its own rate was measured
    should_last: Mask
    may_invade: Mask  # neither it nor anything that it needs is kept out, so an end without it may be no end
    slowest_rival: Floats  # the least rate of those among them that it can do without, or inf
    escapes: Mask
    may_widen: Mask  # for each cell: a bounded species grew without bound while another was rare


def _among_species(invasions: Invasion) -> Residents:
    return invasions.residents[:, : invasions.doubt.shape[1]]


def _always_lost(invasions: Invasion) -> Mask:
    return invasions.always_lost[:, : invasions.doubt.shape[1]]


def _with_all_it_needs(invades: Mask, needs: Mask) -> Mask:
    for _ in range(invades.shape[1]):
        invades = invades & ~(needs & ~invades[:, None, :]).any(axis=2)
    return invades


def lasts_by_its_own_rate(invasions: Invasion) -> Mask:
    """`should_last`, before anything is known of the subcommunities."""
    return _with_all_it_needs(invasions.lowest.positive, _always_lost(invasions))


def standing_of(invasions: Invasion, outlook: Outlook) -> Standing:
    rate, residents, by_ends = invasions.lowest, _among_species(invasions), outlook.several_ends
    others = ~np.eye(by_ends.shape[1], dtype=bool)
    # Where there are several ends, who is lost without whom depends on which of them a run happened to reach.
    informative = ~(by_ends[:, :, None] & by_ends[:, None, :]) & others
    needs = _always_lost(invasions) & informative

    # Residents that keep a species out are an end of the community, and one that they have lost is not in that end.
    left_behind = residents.lost & ~_always_lost(invasions) & rate.negative[:, None, :] & others
    falls_at = np.where(left_behind, residents.trend, np.inf).min(axis=2)
    kept_out = rate.negative | left_behind.any(axis=2) | (by_ends & (outlook.never | outlook.sometimes))
    invades = np.where(by_ends, outlook.always, rate.positive) & ~kept_out
    beats_its_rate = residents.trend > -HALFWAY * np.abs(rate.value[:, :, None])
    may_stay = ~residents.lost & informative & (invasions.ways[:, None, :] == 1)
    return Standing(
        invades=invades,
        kept_out=kept_out,
        doubt=np.where(by_ends, np.where(outlook.always, Reason.rival_undecided, outlook.doubt), invasions.doubt),
        rate=np.select(
            [by_ends & outlook.never, ~rate.negative & (falls_at < 0)], [outlook.rate, falls_at], rate.value
        ),
        in_some_end=by_ends & outlook.sometimes,
        needs=needs,
        stays=may_stay & beats_its_rate,
        may_stay=may_stay,
        should_last=_with_all_it_needs(invades, needs),
    )


def questions_of(invasions: Invasion, standing: Standing, escaped: Sighting) -> Questions:
    bounded = standing.should_last & ~escaped.seen & ~escaped.unclear
    soars_without_another = _among_species(invasions).soars.any(axis=2)
    may_invade = _with_all_it_needs(~standing.kept_out, standing.needs)
    return Questions(
        may_establish=standing.kept_out & ~standing.in_some_end & ~escaped.seen & ~excludes_a_rival(standing),
        can_invade_somewhere=(invasions.ways > 1) | ~invasions.lowest.negative,
        rate=standing.rate,
        stride=invasions.stride,
        should_last=standing.should_last,
        may_invade=may_invade,
        slowest_rival=np.where(may_invade[:, None] & ~standing.needs, np.abs(standing.rate[:, None]), np.inf).min(
            axis=2
        ),
        escapes=escaped.seen,
        may_widen=np.asarray((bounded & soars_without_another).any(axis=1)),
    )


def towards(relation: Mask, others: Mask) -> Mask:
    """Whether a species stands in this relation to any of the others."""
    return np.asarray((relation & others[:, None, :]).any(axis=2))


def rivals(standing: Standing) -> Mask:
    """[i, j]: each lasts from every start while the other is kept rare."""
    return standing.stays & standing.stays.transpose(0, 2, 1)


def possible_rivals(standing: Standing) -> Mask:
    """[i, j]: as `rivals`, but j's own rate may be too near 0 for it to be seen to do better."""
    return standing.stays & standing.may_stay.transpose(0, 2, 1)


def excludes_a_rival(standing: Standing) -> Mask:
    return towards(rivals(standing), standing.kept_out)
