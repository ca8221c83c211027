"""The experiments on a batch of cells, in order. Each is run only where the earlier ones leave its question open."""

from dataclasses import replace

import numpy as np

from sweep.analysis.experiments.census import take_census
from sweep.analysis.experiments.escape import try_escapes
from sweep.analysis.experiments.invasion import invade
from sweep.analysis.experiments.other_starts import try_other_starts
from sweep.analysis.experiments.subcommunities import survey
from sweep.analysis.fates.findings import Findings, Invasion, nowhere
from sweep.analysis.fates.standing import lasts_by_its_own_rate, questions_of, standing_of
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.cohorts import find_cohorts_apart
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.runs import Waypoint
from sweep.analysis.runs.scales import in_the_long_run, with_scales
from sweep.model.axes import Settings


@np.errstate(all="ignore")
def examine(community: Community, cells: Cells, settings: Settings, waypoint: Waypoint | None = None) -> Findings:
    """The census notes its way in the `waypoint`."""
    invasions = Invasion.stack([invade(community, cells, each, settings) for each in range(len(community.species))])
    outlook = survey(community, cells, settings, invasions, lasts_by_its_own_rate(invasions))
    standing = standing_of(invasions, outlook)

    late = with_scales(community, in_the_long_run(community, cells, settings), nowhere(*cells.top.shape))
    escaped = try_escapes(community, late, settings, standing)
    questions = questions_of(invasions, standing, escaped)
    census = take_census(community, late.starting(cells.start), settings, questions, waypoint)
    questions = replace(
        questions, may_establish=questions.may_establish & ~census.established.seen & ~census.escaped.seen
    )
    established, blown_up = try_other_starts(community, late, settings, questions)
    escaped, established = census.escaped | escaped | blown_up, census.established | established
    apart = find_cohorts_apart(community, cells, settings, invasions.rate.value)
    for estimate in (invasions.rate, census.growth_rate, census.mean_density, census.observed):
        estimate.se[apart] = np.inf
    return Findings(invasions, outlook, census, escaped, established, cells.can_be_wiped_out, apart)
