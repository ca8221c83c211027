"""One cell's paths, and samples of its long-run law."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.experiments.cutoff import census_time
from sweep.analysis.experiments.slow_clocks import relaxation_time, slowest_clock
from sweep.analysis.experiments.tracing import trace
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.pacing import STEPS_BETWEEN_NODES, schedule_of
from sweep.analysis.runs.parts import parts_of
from sweep.arrays import Array, Floats
from sweep.errors import LimitError
from sweep.model.grid import GridFile

# These shape pictures, and decide nothing.
STREAM = 101  # of noise, which no experiment uses
INTERVALS_DRAWN = 1000
STEPS_IN_DT = 4  # for the paths
SLOW_TIMES = 5  # that the paths span, where the usual length shows fewer than two
LONG_RUN = 16  # times as long as the paths, for the samples of a cell whose horizon is beyond the budget
MOST_STEPS_DRAWN = 2**18  # unless the user gives a horizon
MOST_STEPS_FOR_A_SLOW_CLOCK = 2**22


@dataclass(frozen=True)
class Portrait:
    """ln of each density, and the environment's states as they are."""

    times: Floats
    paths: Floats  # (time, state, replicate)
    samples: Floats  # (state, sample), from the second half of the horizon


@dataclass(frozen=True)
class _Paths:
    times: Floats
    position: Floats  # (time, state, replicate)
    events: Floats  # how often a lane could expect each


@np.errstate(all="ignore")
def portray(grid: GridFile, axes: Mapping[str, Floats], results: Mapping[str, Array]) -> Portrait:
    """`results` are the cell's own."""
    settings, community = grid.settings, parts_of(grid).whole.community
    cells = Cells.of(community, axes)
    start, is_given = cells.start.replicated(settings.replicates), settings.census_time or settings.horizon

    def shown(position: Floats) -> Floats:
        position = position[:, :, : settings.replicates]
        return np.where(cells.has_yet_to_arrive(position), cells.start_with_everyone().position, position)

    def run(length: float, step: float, key: int) -> _Paths:
        most = MOST_STEPS_DRAWN / (1 / step + cells.timing.node_density[0] * STEPS_BETWEEN_NODES * 2)
        times = np.linspace(0, length if settings.horizon else min(length, most), INTERVALS_DRAWN + 1)
        record = start.advance(schedule_of(cells, times[None], np.array([step]), 1), (settings.seed, STREAM, key))
        events = record.hazard[0].mean(axis=1) if community.kernel.events else np.zeros(0)
        return _Paths(times, shown(record.position[0]), events)

    def reaching(length: float, paths: _Paths) -> _Paths:
        """These paths; or if the budget cut them far short, others with a larger one and perhaps implicit steps."""
        times = np.linspace(0, length, INTERVALS_DRAWN + 1)
        with contextlib.suppress(LimitError):
            if paths.times[-1] < (length if is_given else length / 2):
                position = trace(cells, start, times, settings.seed, MOST_STEPS_FOR_A_SLOW_CLOCK)
                return _Paths(times, shown(position), paths.events)
        return paths

    dt, horizon = min(float(results["dt"][0]), cells.timing.longest_step[0]), float(results["horizon"][0])
    length = census_time(grid, settings)
    if not is_given:
        length = max(length, min(SLOW_TIMES * relaxation_time(community, cells), horizon))
    late = run(horizon or length, dt / 2, 1)
    if not is_given:
        slowest = slowest_clock(community, cells, results, late.times, late.position, late.events)
        length = length if 2 * slowest <= length else max(length, min(SLOW_TIMES * slowest, horizon))
    paths = reaching(length, run(length, max(dt / STEPS_IN_DT, min(dt, length / MOST_STEPS_DRAWN)), 0))
    if not is_given and late.times[-1] < 2 * paths.times[-1]:
        late = reaching(min(horizon, LONG_RUN * length), late)
    samples = late.position[INTERVALS_DRAWN // 2 :]
    return Portrait(paths.times, paths.position, samples.transpose(1, 0, 2).reshape(samples.shape[1], -1))
