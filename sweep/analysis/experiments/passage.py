"""First passage: the chance that a species has been below a level by given times."""

from dataclasses import replace

import numpy as np

from sweep.analysis.requests import Risk
from sweep.analysis.runs.cells import Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.runs import FEWEST_WINDOW_STEPS, MOST_WINDOW_STEPS, Runs, natural_step
from sweep.arrays import Floats
from sweep.kernel.ensemble import Barrier, Steps
from sweep.kernel.layout import WIDTH
from sweep.model.axes import Settings

STREAM = 100  # of noise, which no other experiment uses
# Calibrated: times finer than a run's step, since the bridge between two steps ignores the bend of the drift.
REFINEMENT = 8  # test_first_passage_matches_geometric_brownian_motion
MOST_PASSAGE_STEPS = 16 * MOST_WINDOW_STEPS  # the budget


def _step(cells: Cells, barrier: Barrier, settings: Settings) -> Floats:
    """From the fastest rate at the start, at the level, and where the paths go."""
    lowered = cells.start.shifted(barrier.states, barrier.level - cells.start.log_density(barrier.states)[:, 0])
    at_level = replace(cells, fastest_rate=fastest_rate_at(lowered))
    pilot = Runs(cells, Settings(replicates=WIDTH, seed=settings.seed), paired=False)
    pilot.burn_in()
    return np.asarray(np.min([natural_step(cells), natural_step(at_level), pilot.natural_step], axis=0) / REFINEMENT)


def share_fallen(community: Community, cells: Cells, settings: Settings, risk: Risk) -> Floats:
    """For each (cell, time); NaN where the numbers broke down, or the last time is beyond the budget."""
    species = list(community.process.species).index(risk.species)
    barrier = Barrier(species, community.species[species], float(np.log(risk.level)))
    dt = np.full(len(cells), settings.dt) if settings.dt else _step(cells, barrier, settings)
    paths = cells.start.replicated(risk.paths)
    chance = np.ones((len(cells), paths.lanes))
    # Each path draws one number, and has fallen once its chance of not having done so is lower: a true binomial.
    luck = np.random.default_rng([settings.seed, STREAM]).random(risk.paths)
    share = np.empty((len(cells), len(risk.times)))
    affordable = risk.times[-1] / dt <= MOST_PASSAGE_STEPS
    for index, (start, end) in enumerate(zip((0.0, *risk.times), risk.times, strict=False)):
        count = np.where(affordable, np.maximum(np.ceil((end - start) / dt), FEWEST_WINDOW_STEPS), 1).astype(np.int64)
        steps, key = Steps((end - start) / count, count), (settings.seed, STREAM, index)
        paths = paths.at_time(np.full(len(cells), start)).advance_above(barrier, chance, steps, key)
        sound = affordable & ~np.isnan(chance).any(axis=1)
        share[:, index] = np.where(sound, (chance[:, : risk.paths] <= luck).mean(axis=1), np.nan)
    return share
