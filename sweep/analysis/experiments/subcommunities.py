"""Every absent species' rate in every subcommunity that lasts, for three or more species.

One invasion rate for each species is then not enough. Each may invade the rest while the community spirals out along
a cycle of exclusions; and where residents exclude each other, the rate is that against whichever happened to win.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from sweep.analysis.experiments.invasion import Invasion, invade
from sweep.analysis.fates.assembly import ends
from sweep.analysis.fates.flags import Reason
from sweep.analysis.runs.community import Cells, Community
from sweep.analysis.runs.estimates import Estimate
from sweep.arrays import Array, Floats, Ints, Mask
from sweep.model.axes import Settings

MOST_SPECIES = 7


@dataclass(frozen=True)
class Outlook:
    """For each (cell, species). `always`, `never`, `sometimes` and `rate` are those of `assembly.Ends`."""

    forks: Mask  # the community, or a part of it, has several ends, so that the next four overrule its own rate
    always: Mask
    never: Mask
    sometimes: Mask
    rate: Floats
    doubt: Array  # a Reason, where it is missing from a possible end


def survey(
    community: Community, cells: Cells, settings: Settings, invasions: list[Invasion], should_last: Mask
) -> Outlook:
    shape = should_last.shape
    forks, always, never, sometimes = np.zeros((4, *shape), dtype=bool)
    outlook = Outlook(forks, always, never, sometimes, np.zeros(shape), np.zeros(shape, dtype=np.int8))
    members = np.column_stack([each.value < np.inf for each in invasions])  # the rest cannot be kept absent
    members &= should_last | (members.sum(axis=1, keepdims=True) <= MOST_SPECIES)
    loses = np.column_stack([(each.lost[:, : shape[1]] & members).any(axis=1) for each in invasions])
    wanted = (members.sum(axis=1) >= 3) & ((loses | ~should_last) & members).any(axis=1)
    for pattern in np.unique(members[wanted], axis=0):
        rows, species = np.flatnonzero(wanted & (members == pattern).all(axis=1)), np.flatnonzero(pattern)
        if len(species) > MOST_SPECIES:
            outlook.doubt[np.ix_(rows, species)] = Reason.too_many_subcommunities
            continue
        faces = _Faces(community, cells, settings, invasions, rows, species)
        for index, row in enumerate(rows):
            lasts, here = faces.lasts[index], (row, species)
            found = ends(faces.present[lasts], Estimate(faces.rates.value[index, lasts], faces.rates.se[index, lasts]))
            reason = Reason.no_persistence_weights if found.on_cycle else Reason.rival_undecided
            outlook.doubt[here], outlook.forks[here] = np.where(found.always, Reason.none, reason), faces.forks[index]
            outlook.always[here], outlook.never[here] = found.always, found.never
            outlook.sometimes[here], outlook.rate[here] = found.sometimes, found.rate
    return outlook


class _Faces:
    """The subcommunities of some species, smallest first. Arrays are (cell, subcommunity, species) or part of that."""

    def __init__(
        self,
        community: Community,
        cells: Cells,
        settings: Settings,
        invasions: list[Invasion],
        rows: Ints,
        species: Ints,
    ) -> None:
        self.present = np.array(sorted(itertools.product([False, True], repeat=len(species)), key=sum))
        self.rates = Estimate(*np.zeros((2, len(rows), *self.present.shape)))
        self.lasts = np.zeros((len(rows), len(self.present)), dtype=bool)
        self.forks = np.zeros(len(rows), dtype=bool)
        for face, present in enumerate(self.present):
            # A part of it that none of its own species can invade is where its paths end, so it is not run.
            closed = self.lasts & (self.present | ~present | self.rates.negative).all(axis=2)
            traps = (closed & ~(self.present & ~present).any(axis=1)).sum(axis=1)
            self.forks |= traps > 1
            lasting, absent = np.flatnonzero((traps == 0) & ~present.all()), species[~present].tolist()
            for column in np.flatnonzero(~present):
                if not len(lasting):
                    break
                invader, at = int(species[column]), rows[lasting]
                found = invasions[invader]
                if others := [each for each in absent if each != invader]:
                    found, at = invade(community, cells[at], invader, settings, absent=others), np.arange(len(at))
                self.rates.value[lasting, face, column] = found.value[at]
                self.rates.se[lasting, face, column] = found.se[at]
                lasting = lasting[~found.lost[at][:, species[present]].any(axis=1)]
            self.lasts[lasting, face] = True
