"""One cell from the user's start: its paths, and what it would do with the chance taken out."""

import functools
from collections.abc import Sequence

import numpy as np

from sweep.analysis.experiments.tracing import MOST_STEPS, trace
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.parts import GRIDS_KEPT, parts_of
from sweep.arrays import Floats
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.layout import WIDTH
from sweep.model.grid import GridFile
from sweep.model.skeleton import is_random, skeleton_of
from sweep.model.system import columns

MOST_STEPS_FOR_A_PICTURE = 2**22
PHASES = 61  # at which a season is sampled


def only_cell(grid: GridFile) -> dict[str, Floats]:
    return grid.cells(np.zeros(1, dtype=np.int64))


def paths_from_the_start(grid: GridFile, times: Floats, replicates: int, most_steps: int = MOST_STEPS) -> Floats:
    """The position at each (time, state, replicate). A density that has yet to arrive is at -inf."""
    process, axes = grid.process, only_cell(grid)
    cells = Cells.of(parts_of(grid).whole.community, axes)
    position = trace(cells, cells.start.replicated(replicates), times, grid.settings.seed, most_steps)
    is_empty = cells.start.kernel.is_density & (columns([s.start for s in process.states], process.values(axes)) == 0)
    is_absent = cells.has_yet_to_arrive(position) | ((times == 0)[:, None] & is_empty)[:, :, None]
    return np.where(is_absent, -np.inf, position)[:, :, :replicates]


def last_change(grid: GridFile) -> float:
    """When every change with t, other than a season, has run its course."""
    return float(Cells.of(parts_of(grid).whole.community, only_cell(grid)).timing.last_change[0])


@functools.lru_cache(maxsize=GRIDS_KEPT)
def _skeleton(grid: GridFile) -> Cells:
    axes = only_cell(grid)
    community = Community(skeleton_of(grid, axes)) if is_random(grid.process) else parts_of(grid).whole.community
    return Cells.of(community, axes)


def deterministic_paths(grid: GridFile, times: Floats) -> Floats:
    """The position at each (time, state, setting of the regimes)."""
    cells = _skeleton(grid)
    lanes = np.concatenate([each.position for each in cells.start.in_each_regime()], axis=2)
    start = cells.start.placed(lanes[:, :, np.arange(WIDTH) % lanes.shape[2]])
    return trace(cells, start, times, 0, MOST_STEPS_FOR_A_PICTURE)[:, :, : lanes.shape[2]]


@np.errstate(all="ignore")
def deterministic_drifts(grid: GridFile, position: Sequence[Floats], time: float) -> Floats:
    """For each (setting of the regimes, state, ...), at the places given for each state.

    That of a density is per capita. Pulses and seasons are averaged over, and a delayed state is the present one.
    """
    cells, places = _skeleton(grid), np.stack(np.broadcast_arrays(*position))
    count = places[0].size
    lanes = places.reshape(1, -1, count)[:, :, np.arange(-(-count // WIDTH) * WIDTH) % count]
    times = np.unique(time + np.linspace(0, cells.timing.calendar[0].slowest, PHASES, endpoint=False))

    def mean_drift(there: Ensemble) -> Floats:
        drifts = np.mean([there.at_time(np.array([each])).drifts()[0, :, :count] for each in times], axis=0)
        return np.asarray(drifts.reshape(places.shape))

    return np.array([mean_drift(each) for each in cells.start.placed(lanes).in_each_regime()])
