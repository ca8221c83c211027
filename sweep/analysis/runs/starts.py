"""Starts spread over all that a community could be. A fate belongs to the model, and not to the user's start."""

import itertools

import numpy as np

from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.equilibria import Equilibria, find_equilibria
from sweep.analysis.runs.regimes import in_every_end
from sweep.arrays import Floats, Mask
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.layout import WIDTH
from sweep.model.axes import Settings

STREAM = 102  # of random numbers, which no experiment uses
# Calibrated, and held by test_no_fate_depends_on_the_start and the truth benchmark.
TOGETHER = (1.0, 0.75, 0.5, 0.25)  # lanes in which every density is at this share of its range
APART = 4  # lanes in which one species is scarce, and the others are common
SCARCE = 3.0  # in ln density, below the range
JITTER = 0.01  # in ln density: no lane stays on a line of symmetry, which could lead to a saddle
NUDGE = 0.1  # in ln density, off an equilibrium that a delay or an event may make unstable
RAW = 4  # one lane in this many does not start at an equilibrium, so that it can find a cycle beside one
FAR_APART = 100  # clocks: a lane that is not started at rest would then be long in settling
ROOM = 1e-3  # the least share of the way to a wall that is left


def spread(community: Community, cells: Cells, settings: Settings, fixed: Mask) -> Ensemble:
    """Lane 0 is the user's start. The (cell, state) that are `fixed`, and real states, keep it in every lane."""
    start = cells.start.replicated(settings.replicates)
    start = start if settings.horizon else in_every_end(community.process, start)
    share, offset = _design(community, start.lanes, settings.seed)
    position = cells.bottom[:, :, None] + share * (cells.top - cells.bottom)[:, :, None]
    position[:, :, 0] = start.position[:, :, 0]
    free = (community.kernel.is_density & ~fixed)[:, :, None]
    return start.placed(_inside_hard_walls(cells, np.where(free, position + offset, start.position)))


def _design(community: Community, lanes: int, seed: int) -> tuple[Floats, Floats]:
    """For each (state, lane): the share of its range, and a shift from there. A lane's do not depend on `lanes`."""
    draws = np.random.default_rng([seed, STREAM]).random((lanes, 2, len(community.reads)))
    share, offset = draws[:, 0].T, JITTER * (2 * draws[:, 1].T - 1)
    kinds = list(itertools.compress(community.groups, community.group_is_density))
    for first in range(0, lanes, WIDTH):
        share[:, first + 1 : first + 1 + len(TOGETHER)] = TOGETHER
        for turn in range(APART):
            lane, scarce = first + WIDTH - 1 - turn, kinds[(first // WIDTH * APART + turn) % len(kinds)]
            share[:, lane] = (1 + share[:, lane]) / 2
            share[scarce, lane], offset[scarce, lane] = 0, offset[scarce, lane] - SCARCE
    return share, offset


def towards_walls(cells: Cells, position: Floats) -> Floats:
    """For each (cell, wall, lane), the share of the way to the wall."""
    weights = cells.walls.weights[..., None]
    return np.asarray(np.where(weights > 0, weights * np.exp(position[:, None]), 0).sum(axis=2))


def _inside_hard_walls(cells: Cells, position: Floats) -> Floats:
    for wall in range(cells.walls.is_hard.shape[1]):
        reached = towards_walls(cells, position)[:, wall]
        beyond = cells.walls.is_hard[:, wall, None] & (reached > 1 - ROOM)
        back = np.where(beyond, np.log((1 - ROOM) * (1 + 1 / np.maximum(reached, 1)) / 2 / reached), 0)
        position = position + (cells.walls.weights[:, wall, :, None] > 0) * back[:, None]
    return position


def equilibria_near(cells: Cells, start: Ensemble, fixed: Mask) -> Equilibria:
    """For every lane, the equilibrium of its counterpart in the first group of lanes."""
    found = find_equilibria(cells, start.placed(start.position[:, :, :WIDTH]), fixed)[
        ..., np.arange(start.lanes) % WIDTH
    ]
    inside = ~(cells.walls.is_hard[:, :, None] & (towards_walls(cells, found.position) >= 1)).any(axis=1)
    found.is_stable[:] &= inside
    return found


def moved_to(start: Ensemble, rest: Equilibria, lanes: Mask, seed: int) -> Ensemble:
    """With these (run, lane) at their equilibria. A real state is drawn from its law about that."""
    normals = np.random.default_rng([seed, STREAM, 1]).standard_normal((start.lanes, start.position.shape[1])).T
    nudge = 0 if start.kernel.is_a_diffusion else NUDGE * ~rest.is_fixed * (rest.stiffness <= FAR_APART)[:, None]
    drawn = rest.position + np.where(start.kernel.is_density[:, None], nudge, np.sqrt(rest.variance)) * normals
    return start.placed(np.where((lanes & rest.is_stable)[:, None], drawn, start.position))


def mostly_at_rest(community: Community, cells: Cells, settings: Settings, fixed: Mask) -> Ensemble:
    """Spread starts, most of them taken on to where they would settle."""
    start = spread(community, cells, settings, fixed)
    rest = equilibria_near(cells, start, fixed)
    return moved_to(start, rest, (np.arange(start.lanes) % RAW > 0) | (rest.stiffness > FAR_APART), settings.seed)
