"""One cell's paths, and samples of its long-run law."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import community_of
from sweep.arrays import Floats
from sweep.kernel.kernel import Stretch
from sweep.model.grid import GridFile

STREAM = 101
MARKS = 1000
MOST_STEPS = 2**18


@dataclass(frozen=True)
class Portrait:
    """ln of each density, and the environment's states as they are."""

    times: Floats
    paths: Floats  # (time, state, replicate)
    samples: Floats  # (state, sample), from the second half of the horizon


def portray(grid: GridFile, axes: Mapping[str, Floats], dt: float, horizon: float) -> Portrait:
    community, settings = community_of(grid), grid.settings
    cells = community.cells(axes)

    def run(length: float, step: float, key: int) -> tuple[Floats, Floats]:
        length = min(length, MOST_STEPS * step)
        steps = int(np.ceil(length / step / MARKS)) * MARKS
        stretch = Stretch(np.zeros(1), np.array([length / steps]), np.array([steps]))
        u = community.spread(cells, settings.replicates)
        marks, _ = community.kernel.advance(
            cells.constants, u, stretch, (settings.seed, STREAM, key), np.arange(MARKS + 1)
        )
        return np.linspace(0, length, MARKS + 1), marks[0, :, : len(grid.system.states), : settings.replicates]

    times, paths = run(community.census_time(settings), dt / 4, 0)
    late = run(horizon, dt / 2, 1)[1][MARKS // 2 :]
    return Portrait(times, paths, late.transpose(1, 0, 2).reshape(late.shape[1], -1))
