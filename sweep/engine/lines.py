"""Running points along one line of a grid, in batches that a team can share out.

What is found at a point depends on that point alone, but the work does not: points of one batch may share a run. A
line stores its `path_steps`, so batches follow the cores only where no run can be shared.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.claims.boundaries import FatesWanted, RateWanted
from sweep.analysis.experiments.invasion import invade, may_share_a_run
from sweep.analysis.experiments.protocol import examine
from sweep.analysis.fates.findings import Findings, Invasion
from sweep.analysis.fates.rule import decide
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.parts import Part, parts_of
from sweep.arrays import Array, Floats
from sweep.engine.jobs import work_of
from sweep.engine.teams import Team
from sweep.model.grid import GridFile

BATCH_COST = 16  # calibrated: the usual points that cost as much as a batch does by itself
MOST_BATCHES = 64  # the budget: tasks for one proposal


@dataclass(frozen=True)
class Line:
    """It holds nothing compiled, so that it can be sent to a worker."""

    grid: GridFile
    at: Mapping[str, float]  # the other axes
    along: str
    part: int  # among the parts of the process

    @staticmethod
    def of(grid: GridFile, at: Mapping[str, float], along: str, part: Part) -> "Line":
        return Line(grid, at, along, parts_of(grid).each.index(part))

    @property
    def community(self) -> Community:
        return parts_of(self.grid).each[self.part].community

    def cells(self, points: Floats) -> Cells:
        others = {name: np.full(len(points), value) for name, value in self.at.items()}
        return Cells.of(self.community, others | {self.along: points})

    def answer(self, team: Team, wanted: FatesWanted | RateWanted) -> Findings | Invasion:
        batches = np.array_split(wanted.points, self._batches(team, wanted))
        found = team.run([functools.partial(_run, self, replace(wanted, points=points)) for points in batches])
        return type(found[0]).joined(found)  # type: ignore[arg-type]

    def fates(self, team: Team, points: Floats) -> dict[str, Array]:
        """Of the species whose results come from this part."""
        part, findings = parts_of(self.grid).each[self.part], self.answer(team, FatesWanted(points, self.grid.settings))
        assert isinstance(findings, Findings)
        fate = decide(findings).fate
        return {name: fate[:, part.index_of(name)] for name in part.species}

    def _batches(self, team: Team, wanted: FatesWanted | RateWanted) -> int:
        points = len(wanted.points)
        if isinstance(wanted, RateWanted):  # a few points near a boundary, whose runs may be very long
            fixed, worthwhile = 1, points
        else:
            worth = points * work_of(wanted.settings) / BATCH_COST
            # The root weighs the time that many cores save against the work that is added where there are few.
            fixed, worthwhile = math.ceil(math.sqrt(worth)), math.ceil(2 * worth)
        fixed, for_the_team = min(fixed, points, MOST_BATCHES), min(worthwhile, team.cores, points, MOST_BATCHES)
        if for_the_team > fixed and not team.run([functools.partial(_may_share_a_run, self, wanted)])[0]:
            return for_the_team
        return fixed


@np.errstate(all="ignore")
def _run(line: Line, wanted: FatesWanted | RateWanted) -> Findings | Invasion:
    cells = line.cells(wanted.points)
    if isinstance(wanted, FatesWanted):
        return examine(line.community, cells, wanted.settings)
    return invade(line.community, cells, wanted.species, wanted.settings, wanted.sampling)


def _may_share_a_run(line: Line, wanted: FatesWanted | RateWanted) -> bool:
    cells, community = line.cells(wanted.points), line.community
    invaders = [wanted.species] if isinstance(wanted, RateWanted) else range(len(community.species))
    return any(may_share_a_run(community, cells, species) for species in invaders)
