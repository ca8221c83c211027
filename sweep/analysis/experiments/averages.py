"""The long-run mean of one quantity in several cells, measured on shared noise so that its differences are precise.

The census gives each cell a step and a horizon of its own, and only an error for each cell by itself.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.experiments.census import FOR_TIME
from sweep.analysis.experiments.census_window import WIDE_ERROR, CensusWindow, Swings
from sweep.analysis.fates.findings import Census, nowhere
from sweep.analysis.fates.standing import Questions
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.runs import FIRST_WINDOW, Runs, _Stage, step_for
from sweep.analysis.runs.scales import in_the_long_run, with_scales
from sweep.analysis.runs.slopes import FIRST_ORDER_STEP_ERROR, STEP_ERROR, Series, slope
from sweep.analysis.runs.window import INTERVALS
from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.kernel.ensemble import Record
from sweep.kernel.layout import WIDTH
from sweep.model.axes import Settings

# Calibrated, and held by test_the_interval_covers_the_best_harvest.
FEWEST_LANES = 64  # near collapse a mean rests on rare peaks, which fewer would miss
BURN_IN_DOUBLINGS = 2  # by which the window that is thrown away is shorter than the one that is measured
CLEAR_DOUBT = 2  # errors of sampling; chance alone suggests about one of what is still to come
MIXED = 30  # relaxation times of the slowest state, in a window whose own errors are all that there are
# The budget.
MOST_SHORTENING = 8  # of a cell's own step, in order to share the step of a faster one
MOST_WAIT = 8  # times the steps asked for, in a window of a cell that has not settled
MOST_BOOST = 16  # of the lanes, where a given horizon cannot be lengthened


@dataclass(frozen=True)
class Quantity:
    """A species' density or an observable, by its number in the community."""

    index: int
    is_observable: bool

    def integral(self, community: Community, record: Record) -> Floats:
        if self.is_observable:
            return record.observable_integral(self.index)
        return record.density_integral(community.species[self.index])

    def in_census(self, census: Census) -> Estimate:
        return (census.observed if self.is_observable else census.mean_density)[:, self.index]


@dataclass(frozen=True)
class Effort:
    doublings: int  # of the steps in a window
    halvings: int  # of the step

    @property
    def steps(self) -> int:
        return FIRST_WINDOW << self.doublings


@dataclass(frozen=True)
class Averages(Rows):
    """A row for each cell. Lanes are independent of each other, and each gives the whole curve."""

    mean: Estimate  # with its whole error, most of which neighbours have in common
    lanes: Floats  # (cell, lane): the time average of each
    bend: Floats  # (cell, checkpoint): how far the running total is from a line, per unit of the window's time
    step_error: Floats  # with its sign
    doubt: Floats  # how far the mean may still have to move, beyond what the window saw


class _RunsInStep(Runs):
    """Runs that take the same steps, and so meet the same Brownian paths. Their second window has the effort's."""

    def __init__(self, community: Community, cells: Cells, settings: Settings, effort: Effort, stream: int) -> None:
        super().__init__(community, cells, settings, stream=stream)
        self.effort = effort
        # Where the drift jumps, the two step sizes can agree by accident until the step is shorter than usual.
        for _ in range(effort.halvings + community.is_first_order):
            self.refine(np.arange(len(cells)))

    def _plan_window(self, rows: Ints, index: int, last: Floats) -> _Stage:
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
    runs = _RunsInStep(community, cells.starting(start), settings, effort, stream)
    process, species = community.process, len(community.species)
    census = Census.blank(len(cells), species, len(process.states), len(process.observables), settings.replicates)
    questions, swings = _all_last(len(cells), species), Swings(len(cells), species)
    averages = _unknown(len(cells), start.lanes)

    runs.burn_in()
    for window in runs.windows():
        rows = window.rows
        reader = CensusWindow(community, window, questions[rows], census[rows])
        wants_time = reader.read(swings).time
        census[rows] = reader.seen
        averages[rows] = found = _read(reader, quantity)
        waits = wants_time & (found.doubt > 0) & (window.cost < min(MOST_WAIT * effort.steps, FOR_TIME))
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
    )


def _has_mixed(reader: CensusWindow) -> Mask:
    """No state has a clear way still to go, and each has forgotten its past many times. A delay shows neither."""
    prognosis = reader.prognosis
    memory = np.abs(np.einsum("...ii->...i", prognosis.compliance)).max(axis=1)
    is_still = ~prognosis.is_moving.any(axis=1) & ~prognosis.shift.any(axis=1)
    return np.asarray(is_still & (reader.window.duration > MIXED * memory) & (not reader.community.process.lags))


def _read(reader: CensusWindow, quantity: Quantity) -> Averages:
    """The census's error adds what may be still to come. That is no doubt where chance alone explains it."""
    community, window, whole = reader.community, reader.window, quantity.in_census(reader.seen)
    series = Series.of(window, lambda record: quantity.integral(community, record))
    running = series.fine / window.duration[:, None, None]
    lanes, path = running[:, -1], running.mean(axis=2)
    by_the_step = (series.coarse / window.duration[:, None] - lanes).mean(axis=1)
    to_come = np.sqrt(np.maximum(whole.se**2 - slope(window, series).se ** 2, 0))
    is_slight = to_come < CLEAR_DOUBT * lanes.std(axis=1) / np.sqrt(lanes.shape[1])
    is_chance = is_slight | (_has_mixed(reader) & (to_come < WIDE_ERROR * np.abs(whole.value)))
    return Averages(
        mean=whole,
        lanes=lanes,
        bend=path - path[:, -1:] * window.fine.shares,
        step_error=np.where(window.is_first_order, FIRST_ORDER_STEP_ERROR, STEP_ERROR) * by_the_step,
        doubt=np.where(is_chance, 0, np.nan_to_num(to_come, nan=np.inf, posinf=np.inf)),
    )
