"""First passage: the chance that a species has been below a level by given times."""

import numpy as np

from sweep.analysis.requests import Risk
from sweep.analysis.runs.cells import Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.runs import (
    FEWEST_WINDOW_STEPS,
    MOST_WINDOW_STEPS,
    STEPS_BETWEEN_NODES,
    Runs,
    schedule_of,
    step_for,
)
from sweep.arrays import Floats
from sweep.kernel.ensemble import Barrier
from sweep.kernel.layout import WIDTH
from sweep.model.axes import Settings

STREAM = 100  # of noise, which no other experiment uses
# Calibrated: times finer than a run's step, since the bridge between two steps ignores the bend of the drift.
HALVINGS = 2  # of the substeps, and of the steps through a pulse
REFINEMENT = 8  # test_first_passage_matches_geometric_brownian_motion
MOST_PASSAGE_STEPS = 16 * MOST_WINDOW_STEPS  # the budget


def _step(community: Community, cells: Cells, barrier: Barrier, settings: Settings) -> Floats:
    """From the fastest rate at the start, at the level, and where the paths go."""
    lowered = cells.start.shifted(barrier.states, barrier.level - cells.start.log_density(barrier.states)[:, 0])
    pilot = Runs(community, cells.starting(cells.start.replicated(WIDTH)), Settings(seed=settings.seed), paired=False)
    pilot.burn_in()
    steps = [
        step_for(cells.fastest_rate),
        step_for(fastest_rate_at(lowered)),
        pilot.natural_step,
        cells.timing.longest_step,
    ]
    return np.asarray(np.min(steps, axis=0) / REFINEMENT)


def share_fallen(community: Community, cells: Cells, settings: Settings, risk: Risk) -> Floats:
    """For each (cell, time); NaN where the numbers broke down, or the last time is beyond the budget."""
    species = list(community.process.species).index(risk.species)
    barrier = Barrier(species, community.species[species], float(np.log(risk.level)))
    dt = np.full(len(cells), settings.dt) if settings.dt else _step(community, cells, barrier, settings)
    share = np.full((len(cells), len(risk.times)), np.nan)
    steps = risk.times[-1] * (1 / dt + cells.timing.node_density * STEPS_BETWEEN_NODES * 2**HALVINGS)
    if not len(rows := np.flatnonzero(steps <= MOST_PASSAGE_STEPS)):
        return share
    paths = cells.start[rows].replicated(risk.paths)
    chance = np.ones((len(rows), paths.lanes))
    # Each path draws one number, and has fallen once its chance of not having done so is lower: a true binomial.
    luck = np.random.default_rng([settings.seed, STREAM]).random(risk.paths)
    for index, (start, end) in enumerate(zip((0.0, *risk.times), risk.times, strict=False)):
        times, longest = np.tile([start, end], (len(rows), 1)), (end - start) / FEWEST_WINDOW_STEPS
        schedule = schedule_of(cells[rows], times, np.minimum(dt[rows], longest), HALVINGS)
        paths = paths.advance_above(barrier, chance, schedule, (settings.seed, STREAM, index))
        share[rows, index] = np.where(
            np.isnan(chance).any(axis=1), np.nan, (chance[:, : risk.paths] <= luck).mean(axis=1)
        )
    return share
