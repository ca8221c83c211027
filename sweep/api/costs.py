"""What a sweep will cost, from a small sample of it."""

import threading
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from sweep.engine.jobs import SweepJob
from sweep.engine.prepare import tiling_of
from sweep.kernel.meter import Meter, Stopped, metering
from sweep.model.grid import GridFile

SAMPLE = 48  # cells
SAMPLE_STEPS = 4096  # a longer fixed horizon is cut to about this, and the time scaled up
PATIENCE = 20.0  # seconds


@dataclass(frozen=True)
class Cost:
    cells: int
    tiles: int
    bytes: int  # before compression
    core_seconds: float
    at_least: bool  # the sample itself ran out of time


def estimate(grid: GridFile) -> Cost:
    from sweep.analysis.results import measure
    from sweep.analysis.runs.cells import Cells
    from sweep.analysis.runs.parts import parts_of

    job, settings, community = SweepJob(grid), grid.settings, [part.community for part in parts_of(grid).each][-1]
    tiling, random = tiling_of(job), np.random.default_rng(0)
    sample = random.choice(grid.size, min(SAMPLE, grid.size), replace=False)
    scale = max(1.0, settings.replicates / 64)
    settings = replace(settings, replicates=min(settings.replicates, 64))
    if settings.horizon:
        with np.errstate(all="ignore"):
            dt = settings.dt or 0.5 / max(
                float(np.median(Cells.of(community, grid.cells(sample)).fastest_rate)), 1e-300
            )
        if (longer := settings.horizon / (SAMPLE_STEPS * dt)) > 1:
            census = settings.census_time and settings.census_time / longer
            scale, settings = scale * longer, replace(settings, horizon=settings.horizon / longer, census_time=census)
    began, at_least = perf_counter(), False
    with metering(Meter()) as meter:
        timer = threading.Timer(PATIENCE, meter.stop.set)
        timer.start()
        try:
            measure(grid, grid.cells(sample), settings)
        except Stopped:
            at_least = True
        finally:
            timer.cancel()
    seconds = perf_counter() - began if at_least else 1.1 * meter.seconds
    sizes = {name: len(labels) for name, labels in job.labels.items()}
    per_cell = sum(
        (1 if each.flags else 8) * int(np.prod([sizes[d] for d in each.inner])) for each in job.variables.values()
    )
    return Cost(grid.size, len(tiling), grid.size * per_cell, seconds * scale * grid.size / len(sample), at_least)
