"""The long-run mean of one quantity in several cells, measured on shared noise so that its differences are precise.

The census gives each cell a step and a horizon of its own, and only an error for each cell by itself.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.experiments.averages_window import Averages, AveragesWindow, Quantity
from sweep.analysis.experiments.census import FOR_TIME
from sweep.analysis.experiments.census_window import Swings
from sweep.analysis.fates.findings import Census, nowhere
from sweep.analysis.fates.standing import Questions
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.pacing import FIRST_WINDOW, Stage, step_for
from sweep.analysis.runs.runs import Runs
from sweep.analysis.runs.scales import in_the_long_run, with_scales
from sweep.analysis.runs.window import INTERVALS
from sweep.arrays import Floats, Ints
from sweep.kernel.layout import WIDTH
from sweep.model.axes import Settings

# Calibrated, and held by test_the_interval_covers_the_best_harvest.
FEWEST_LANES = 64  # near collapse a mean rests on rare peaks, which fewer would miss
BURN_IN_DOUBLINGS = 2  # by which the window that is thrown away is shorter than the one that is measured
# The budget.
MOST_SHORTENING = 8  # of a cell's own step, in order to share the step of a faster one
MOST_WAIT = 8  # times the steps asked for, in a window of a cell that has not settled
MOST_BOOST = 16  # of the lanes, where a given horizon cannot be lengthened


@dataclass(frozen=True)
class Effort:
    doublings: int  # of the steps in a window
    halvings: int  # of the step

    @property
    def steps(self) -> int:
        return FIRST_WINDOW << self.doublings


class _RunsAtAnEffort(Runs):
    """All take the shortest step of any, and so meet the same Brownian paths. The second window has the effort's.

    Unlike `RunsInStep`, no run leads, since the cells are far apart and any may stop first.
    """

    def __init__(self, community: Community, cells: Cells, settings: Settings, effort: Effort, stream: int) -> None:
        super().__init__(community, cells, settings, stream=stream)
        self.effort = effort
        # Where the drift jumps, the two step sizes can agree by accident until the step is shorter than usual.
        for _ in range(effort.halvings + community.is_first_order):
            self.refine(np.arange(len(cells)))

    def _plan_window(self, rows: Ints, index: int, last: Floats) -> Stage:
        doublings = self.effort.doublings + (index - 1 if index else -BURN_IN_DOUBLINGS)
        return super()._plan_window(rows, max(doublings, 0), last)

    def _step(self, rows: Ints) -> Floats:
        own = super()._step(rows)
        return np.asarray(np.maximum(own.min(initial=np.inf), own / MOST_SHORTENING))


def take_averages(
    community: Community, cells: Cells, settings: Settings, quantity: Quantity, effort: Effort, stream: int
) -> Averages:
    """Of cells in which every species is taken to persist."""
    cells = with_scales(community, in_the_long_run(community, cells, settings), nowhere(*cells.top.shape))
    start = cells.start.replicated(_lanes(community, cells, settings, effort))
    runs = _RunsAtAnEffort(community, cells.starting(start), settings, effort, stream)
    process, species = community.process, len(community.species)
    census = Census.blank(len(cells), species, len(process.states), len(process.observables), settings.replicates)
    questions, swings = _all_last(len(cells), species), Swings(len(cells), species)
    averages = _unknown(len(cells), start.lanes)

    runs.burn_in()
    for window in runs.windows():
        rows = window.rows
        reader = AveragesWindow(community, window, questions[rows], census[rows])
        wants_time = reader.read(swings).time
        census[rows] = reader.seen
        averages[rows] = found = reader.averages(quantity)
        is_early = (wants_time | ~reader.is_long) & (found.doubt > 0)
        waits = is_early & (window.cost < min(MOST_WAIT * effort.steps, FOR_TIME))
        runs.wait(rows[waits])
        if window.index:
            runs.stop(rows[~waits])
    # A lane that blew up was replaced by another, so the rest are no fair sample.
    broke_off = runs.blew_up.any(axis=(1, 2)) | runs.not_finite.any(axis=1) | runs.exhausted
    averages.doubt[broke_off] = averages.mean.se[broke_off] = np.inf
    return averages


def _lanes(community: Community, cells: Cells, settings: Settings, effort: Effort) -> int:
    """A given horizon cannot be lengthened, so the effort goes into more lanes. Without chance, all are alike."""
    has_draws = any(event.variates for event in community.process.events)
    if not (community.kernel.layout.normals or community.is_random.any() or has_draws):
        return WIDTH
    lanes = max(settings.replicates, FEWEST_LANES)
    if not settings.horizon:
        return lanes
    dt = settings.dt or step_for(cells.fastest_rate).min() / 2**effort.halvings
    return max(lanes, FEWEST_LANES * int(min(2 * effort.steps * dt / settings.horizon, MOST_BOOST)))


def _all_last(cells: int, species: int) -> Questions:
    no = nowhere(cells, species)
    return Questions(
        may_establish=no,
        can_invade_somewhere=~no,
        rate=np.zeros(no.shape),
        stride=np.full(no.shape, np.inf),
        should_last=~no,
        may_invade=~no,
        slowest_rival=np.full(no.shape, np.inf),
        escapes=no,
        may_widen=nowhere(cells),
    )


def _unknown(cells: int, lanes: int) -> Averages:
    return Averages(
        mean=Estimate(np.full(cells, np.nan), np.full(cells, np.inf)),
        lanes=np.full((cells, lanes), np.nan),
        bend=np.zeros((cells, INTERVALS + 1)),
        step_error=np.zeros(cells),
        doubt=np.full(cells, np.inf),
        sag=np.zeros(cells),
    )
