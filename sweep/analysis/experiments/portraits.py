"""One cell's paths, and samples of its long-run law."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.experiments.cutoff import census_time
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import community_of
from sweep.arrays import Floats
from sweep.kernel.ensemble import Steps
from sweep.model.grid import GridFile

# These shape pictures, and decide nothing.
STREAM = 101  # of noise, which no experiment uses
INTERVALS_DRAWN = 1000
STEPS_IN_DT = 4  # for the paths
MOST_STEPS_DRAWN = 2**18


@dataclass(frozen=True)
class Portrait:
    """ln of each density, and the environment's states as they are."""

    times: Floats
    paths: Floats  # (time, state, replicate)
    samples: Floats  # (state, sample), from the second half of the horizon


def portray(grid: GridFile, axes: Mapping[str, Floats], dt: float, horizon: float) -> Portrait:
    settings = grid.settings
    start = Cells.of(community_of(grid), axes).start.replicated(settings.replicates)

    def run(length: float, step: float, key: int) -> tuple[Floats, Floats]:
        length = min(length, MOST_STEPS_DRAWN * step)
        count = int(np.ceil(length / step / INTERVALS_DRAWN)) * INTERVALS_DRAWN
        steps = Steps(np.array([length / count]), np.array([count]))
        record = start.advance(steps, (settings.seed, STREAM, key), np.arange(INTERVALS_DRAWN + 1))
        return np.linspace(0, length, INTERVALS_DRAWN + 1), record.position[0, :, :, : settings.replicates]

    times, paths = run(census_time(grid, settings), dt / STEPS_IN_DT, 0)
    late = run(horizon, dt / 2, 1)[1][INTERVALS_DRAWN // 2 :]
    return Portrait(times, paths, late.transpose(1, 0, 2).reshape(late.shape[1], -1))
