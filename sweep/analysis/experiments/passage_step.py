"""The step for first passage, from the fastest rates that the paths will meet."""

import numpy as np

from sweep.analysis.runs.cells import NO_RATE, Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.pacing import MOST_WINDOW_STEPS, STEPS_BETWEEN_NODES, schedule_of, step_for
from sweep.analysis.runs.runs import BURN_IN, Runs
from sweep.arrays import Floats, Mask
from sweep.kernel.ensemble import Barrier
from sweep.kernel.layout import WIDTH
from sweep.kernel.survival import Survival
from sweep.model.axes import Settings

STREAM, PILOT_STREAM = 100, 103  # of noise, which no other experiment uses
# Calibrated: times finer than a run's step, since the bridge between two steps ignores the bend of the drift.
HALVINGS = 2  # of the substeps, and of the steps through a pulse
REFINEMENT = 8  # test_first_passage_matches_geometric_brownian_motion


def step_of_passage(
    community: Community, cells: Cells, nears_zero: Mask, barrier: Barrier, seed: int, last_time: float
) -> Floats:
    step = np.minimum(step_for(cells.fastest_rate), cells.timing.longest_step)
    if (free := ~nears_zero).any():
        step[free] = np.minimum(step[free], _step_of_free_paths(community, cells[free], barrier, seed))
    if nears_zero.any():
        step[nears_zero] = _step_of_stopped_paths(cells[nears_zero], step[nears_zero], barrier, seed, last_time)
    return np.asarray(step / REFINEMENT)


def _step_of_free_paths(community: Community, cells: Cells, barrier: Barrier, seed: int) -> Floats:
    """At the level, and where the paths go if nothing stops them."""
    lowered = cells.start.shifted(barrier.states, barrier.level - cells.start.log_density(barrier.states)[:, 0])
    pilot = Runs(community, cells.starting(cells.start.replicated(WIDTH)), Settings(seed=seed), paired=False)
    pilot.burn_in()
    return np.minimum(step_for(fastest_rate_at(lowered)), pilot.natural_step)


def _step_of_stopped_paths(cells: Cells, step: Floats, barrier: Barrier, seed: int, last_time: float) -> Floats:
    """`step`, or less if that suits the typical path that has yet to fall.

    The rate at the level has no bound, and the stepper takes shorter pieces there by itself.
    """
    paths, survival = cells.start.replicated(WIDTH), Survival.at_first(np.ones(len(cells), bool), np.zeros(WIDTH))
    for index, size in enumerate(BURN_IN):
        duration = size / (1 / step + cells.timing.node_density * STEPS_BETWEEN_NODES)
        schedule = schedule_of(cells, paths.time[:, None] + duration[:, None] * [0, 1], step)
        paths = paths.advance_above(barrier, survival, schedule, (seed, PILOT_STREAM, index))
        rates = paths.linearised().fastest_rate
        counts = survival.stands & (rates < NO_RATE)
        typical = np.sort(np.where(counts, rates, np.nan))[np.arange(len(cells)), (counts.sum(axis=1) - 1) // 2]
        step = np.where(typical > 0, np.minimum(step, step_for(typical)), step)
    # A headlong fall is soon over, so its rate must not put the last time beyond the budget.
    affordable = np.minimum(last_time / MOST_WINDOW_STEPS, cells.timing.longest_step)
    return np.where(np.isfinite(survival.fell_at).all(axis=1), np.maximum(step, affordable), step)
