"""Every absent species' rate in every subcommunity that lasts, for three or more species.

One invasion rate for each species is then not enough. Each may invade the rest while the community spirals out along
a cycle of exclusions; and where residents exclude each other, the rate is that against whichever happened to win.
"""

import itertools

import numpy as np

from sweep.analysis.experiments.invasion import invade
from sweep.analysis.fates.assembly import Subcommunities, outlook_of
from sweep.analysis.fates.findings import Invasion, Outlook, no_estimate, nowhere
from sweep.analysis.fates.flags import Reason
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.arrays import Ints, Mask
from sweep.model.axes import Settings

FEWEST_SPECIES = 3  # derived: with two, the invasion runs are already all the subcommunities
MOST_SPECIES = 7  # the budget: they have 127 subcommunities


def survey(community: Community, cells: Cells, settings: Settings, invasions: Invasion, should_last: Mask) -> Outlook:
    outlook = Outlook.blank(*should_last.shape)
    members = invasions.lowest.value < np.inf  # the rest cannot be kept absent
    members &= should_last | (members.sum(axis=1, keepdims=True) <= MOST_SPECIES)
    is_needed = (invasions.residents.lost[:, : members.shape[1]] & members[:, :, None]).any(axis=1)
    wanted = (members.sum(axis=1) >= FEWEST_SPECIES) & ((is_needed | ~should_last) & members).any(axis=1)
    for pattern in np.unique(members[wanted], axis=0):
        rows, species = np.flatnonzero(wanted & (members == pattern).all(axis=1)), np.flatnonzero(pattern)
        if len(species) > MOST_SPECIES:
            outlook.doubt[np.ix_(rows, species)] = Reason.too_many_subcommunities
        else:
            found = _invade_each(community, cells[rows], settings, invasions[rows], species)
            for index, row in enumerate(rows):
                outlook[row, species] = outlook_of(found, index)
    return outlook


def _invade_each(
    community: Community, cells: Cells, settings: Settings, invasions: Invasion, species: Ints
) -> Subcommunities:
    present = np.array(sorted(itertools.product([False, True], repeat=len(species)), key=sum))
    found = Subcommunities(
        present=present,
        rates=no_estimate(len(cells), *present.shape),
        lasts=nowhere(len(cells), len(present)),
        several_ends=nowhere(len(cells)),
    )
    for index, residents in enumerate(present):
        # Its paths end in any part of it that none of its own species can invade, so it is then not run.
        traps = found.traps_within(residents)
        found.several_ends[:] |= traps > 1
        rows = np.flatnonzero((traps == 0) & ~residents.all())
        for column in np.flatnonzero(~residents):
            if not len(rows):
                break
            invader = int(species[column])
            absent = [each for each in species[~residents].tolist() if each != invader]
            invasion = (
                invade(community, cells[rows], invader, settings, absent=absent)
                if absent
                else invasions[rows, ..., invader]
            )
            found.rates[rows, index, column] = invasion.lowest
            rows = rows[~invasion.always_lost[:, species[residents]].any(axis=1)]
        found.lasts[rows, index] = True
    return found
