"""The establishment experiment: runs from everywhere, to see whether a species that is kept out can last."""

import numpy as np

from sweep.analysis.experiments.establishment import Establishment
from sweep.analysis.fates.findings import Sighting, nowhere
from sweep.analysis.fates.standing import Questions
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.lanes import follow_lanes
from sweep.analysis.runs.prognosis import group_gains
from sweep.analysis.runs.runs import Runs
from sweep.analysis.runs.starts import equilibria_near, moved_to, spread, towards_walls
from sweep.arrays import Mask
from sweep.kernel.layout import WIDTH
from sweep.model.axes import Settings

STREAM = 50  # of noise, so that these runs do not repeat the luck of the census
PAIR_AFTER = 1  # the budget: the window by which most have fallen, and none can have lasted long enough


def try_other_starts(
    community: Community, cells: Cells, settings: Settings, questions: Questions
) -> tuple[Sighting, Sighting]:
    """Who lasts from some start, and who blows up from one."""
    established, blown_up = (Sighting.blank(questions.rate.shape, cells.top.shape[1]) for _ in range(2))
    if not len(rows := np.flatnonzero(questions.may_establish.any(axis=1))):
        return established, blown_up
    cells = _everywhere(community, cells[rows], settings, questions.may_establish[rows])
    runs = Runs(community, cells, settings, paired=False, stream=STREAM)
    establishment = Establishment(community, cells.start, settings, questions[rows])
    runs.burn_in()
    for window in runs.windows():
        gains, none_is_rare = group_gains(community, window), nowhere(len(window), len(community.groups))
        needs_smaller_step = establishment.follow(window, follow_lanes(community, window, gains, none_is_rare))
        runs.refine(window.rows[needs_smaller_step])
        runs.stop(window.rows[~establishment.is_open[window.rows] | window.cut_short])
        runs.wait(window.rows)
        if window.index == PAIR_AFTER:
            runs.pair()
    established[rows] = establishment.result()

    inside = np.asarray((towards_walls(cells, cells.start.position) <= 1).all(axis=1))
    # A map cannot blow up. Where one seems to, a crash from an extreme start has left the position no digits.
    inside &= any(term.value != 0 for term in community.process.terms)
    for species, states in enumerate(community.species):
        lanes = runs.blew_up[:, states].any(axis=1) & inside
        blown_up.seen[rows, species] = lanes.any(axis=1)
        blown_up.start[rows, species] = cells.start.position[np.arange(len(rows)), :, lanes.argmax(axis=1)]
    return established, blown_up


def _everywhere(community: Community, cells: Cells, settings: Settings, asked: Mask) -> Cells:
    """Spread starts. Half of those that lead to a stable equilibrium with a species in question are put there."""
    free = nowhere(*cells.top.shape)
    start = spread(community, cells, settings, free)
    rest = equilibria_near(cells, start, free)
    present = np.stack([~rest.is_absent[:, states].all(axis=1) for states in community.species], axis=1)
    chosen = (present & asked[:, :, None]).any(axis=1) & (np.arange(start.lanes) < max(start.lanes // 2, WIDTH))
    return cells.starting(moved_to(start, rest, chosen, settings.seed))
