"""One cell's paths, and samples of its long-run law."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.experiments.cutoff import census_time
from sweep.analysis.fates.findings import nowhere
from sweep.analysis.runs.cells import Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.parts import parts_of
from sweep.analysis.runs.runs import STEPS_BETWEEN_NODES, schedule_of
from sweep.analysis.runs.scales import with_scales
from sweep.analysis.runs.starts import equilibria_near
from sweep.arrays import Floats
from sweep.model.grid import GridFile

# These shape pictures, and decide nothing.
STREAM = 101  # of noise, which no experiment uses
INTERVALS_DRAWN = 1000
STEPS_IN_DT = 4  # for the paths
SLOW_TIMES = 5  # that the paths span, at least
MOST_STEPS_DRAWN = 2**18


@dataclass(frozen=True)
class Portrait:
    """ln of each density, and the environment's states as they are."""

    times: Floats
    paths: Floats  # (time, state, replicate)
    samples: Floats  # (state, sample), from the second half of the horizon


@np.errstate(all="ignore")
def portray(grid: GridFile, axes: Mapping[str, Floats], dt: float, horizon: float) -> Portrait:
    """`dt` and `horizon` are those of the cell's experiments."""
    settings, community = grid.settings, parts_of(grid).whole.community
    cells = Cells.of(community, axes)
    start = cells.start.replicated(settings.replicates)

    def run(length: float, step: float, key: int) -> tuple[Floats, Floats]:
        most = MOST_STEPS_DRAWN / (1 / step + cells.timing.node_density[0] * STEPS_BETWEEN_NODES * 2)
        times = np.linspace(0, min(length, most), INTERVALS_DRAWN + 1)
        record = start.advance(schedule_of(cells, times[None], np.array([step]), 1), (settings.seed, STREAM, key))
        position = record.position[0, :, :, : settings.replicates]
        return times, np.where(cells.has_yet_to_arrive(position), cells.start_with_everyone().position, position)

    dt, length = min(dt, cells.timing.longest_step[0]), census_time(grid, settings)
    if not (settings.census_time or settings.horizon):
        length = max(length, min(SLOW_TIMES * _slowest_time(community, cells), horizon))
    times, paths = run(length, max(dt / STEPS_IN_DT, min(dt, length / MOST_STEPS_DRAWN)), 0)
    late = run(horizon or length, dt / 2, 1)[1][INTERVALS_DRAWN // 2 :]
    return Portrait(times, paths, late.transpose(1, 0, 2).reshape(late.shape[1], -1))


def _slowest_time(community: Community, cells: Cells) -> float:
    """At the equilibrium that the start leads to; 0 if that is not stable."""
    free = nowhere(*cells.top.shape)
    rest = equilibria_near(with_scales(community, cells, free), cells.start.replicated(1), free)
    rate = fastest_rate_at(cells.start.placed(rest.position))[0]
    return float(rest.stiffness[0, 0] / rate) if rest.is_stable[0, 0] and rate else 0.0
