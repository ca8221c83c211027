"""The experiments on a batch of cells, in order. Each is run only where the earlier ones leave its question open."""

import numpy as np

from sweep.analysis.experiments.census import take_census
from sweep.analysis.experiments.escape import try_escapes
from sweep.analysis.experiments.establishment import try_abundance
from sweep.analysis.experiments.invasion import invade
from sweep.analysis.experiments.subcommunities import survey
from sweep.analysis.fates.findings import Findings, Invasion
from sweep.analysis.fates.standing import lasts_by_its_own_rate, questions_of, standing_of
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.model.axes import Settings


@np.errstate(all="ignore")
def examine(community: Community, cells: Cells, settings: Settings) -> Findings:
    invasions = Invasion.stack([invade(community, cells, each, settings) for each in range(len(community.species))])
    outlook = survey(community, cells, settings, invasions, lasts_by_its_own_rate(invasions))
    standing = standing_of(invasions, outlook)
    escape = try_escapes(community, cells, standing.should_last, settings)
    questions = questions_of(invasions, standing, escape)
    census = take_census(community, cells, settings, questions)
    from_abundance = try_abundance(community, cells, settings, questions, questions.may_establish & ~census.established)
    return Findings(invasions, outlook, escape, census, from_abundance)
