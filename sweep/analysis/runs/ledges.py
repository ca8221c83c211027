"""Ledges: places where a term changes within one step's move, as at a harvest rule or the edge of a narrow niche.

No Jacobian shows one, and the two step sizes can agree on a wrong value there.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.analysis.runs.surroundings import Surroundings
from sweep.arrays import Floats, Mask

# Calibrated, and held by the tests of ledges.
STEEP = 2  # a ledge's height, over the fastest rate beside it
FINE_MESH, NARROW = 2048, 16  # points along a state of the environment; and those over which a ledge there rises
TURNS_BACK = 1 / 2  # the least jump, over a state's mean speed, along which it may slide
LOCKED = 1 / 3  # of a step's longest move: how far from a threshold a state may chatter, at both step sizes alike
NOISE_JUMP = 1 / 2  # of the jump in a step's noise: how far that displaces a state's law
MISTIMED = 0.4  # derived: of a step, for two crossings that may each lie anywhere in one
AT_REST = 1e-6  # derived: a move that is far smaller than any chatter


@dataclass(frozen=True)
class LeastErrors:
    """What thresholds may cost each run, however well the two step sizes agree."""

    share: Floats  # of any mean
    drift: Floats  # (run, state)
    observable: Floats  # (run, observable), beside that share


def ledge_rate(around: Surroundings, followed: Floats) -> Floats:
    """For each run, the height of any ledge in a density's flow that is far above the rate that it `followed`.

    Steps that meet it are hard. To cut up just those is to choose by the noise, which is a bias at any step size.
    """
    kernel, found = around.samples.kernel, np.zeros(len(followed))
    for state in np.flatnonzero(~kernel.is_regime).tolist():
        heights = around.unforeseen_flows(state)[:, kernel.is_density].max(axis=1)
        found = np.maximum(found, _highest(heights, around.fastest_rates, followed))
        if kernel.is_real[state]:  # the weather may meet it too seldom for a sample to be near
            flows = around.of_runs(around.along(state, FINE_MESH).flows()[:, kernel.is_density], apart=True)
            before, middle, after = flows[..., : -2 * NARROW], flows[..., NARROW:-NARROW], flows[..., 2 * NARROW :]
            heights, beside = np.abs(middle - (before + after) / 2), np.minimum(np.abs(before), np.abs(after))
            found = np.maximum(found, _highest(heights, beside, followed))
    return found


def _highest(heights: Floats, beside: Floats, followed: Floats) -> Floats:
    heights, beside = heights.reshape(len(followed), -1), beside.reshape(len(followed), -1)
    return np.asarray(np.where(heights > STEEP * np.maximum(beside, followed[:, None]), heights, 0).max(axis=1))


def least_errors(around: Surroundings, community: Community, present: Mask) -> LeastErrors:
    """From the thresholds in the (run, state) that are `present`."""
    kernel, states = community.kernel, community.kernel.states
    jumps = {state: around.jumps(state) for state in np.flatnonzero(community.has_a_threshold).tolist()}
    displaced = np.zeros(present.shape)
    for state in np.flatnonzero(community.meets_a_jump).tolist():
        overshoot = np.maximum(around.top_speed(state), jumps[state].flow[:, state]) * around.h
        by_its_noise = NOISE_JUMP * jumps[state].noise[:, state] * np.sqrt(around.h)
        displaced[:, state] = (LOCKED * overshoot * _regularity(around, state) + by_its_noise) * present[:, state]

    # The other densities and the regimes follow, by about the same share.
    share = (displaced * kernel.is_density).max(axis=1)
    displaced = np.where(kernel.is_real, displaced, share[:, None] * present)
    imbalance = (around.slopes * displaced[:, None]).sum(axis=2)

    errors = np.hstack([imbalance, np.zeros((len(share), kernel.layout.observables))])
    for state, jump in jumps.items():
        # All that jumps there shares the time beyond the threshold. A state that slides sets it, to keep its balance.
        own = jump.drift[:, state]
        by_sliding = np.where(own > TURNS_BACK * around.speed(state), np.minimum(imbalance[:, state] / own, 1), 0)
        by_the_season = np.where(around.period > 0, MISTIMED * around.h / around.period, 0) * _regularity(around, state)
        time_beyond = (by_sliding + by_the_season) * present[:, state]
        errors += np.hstack([jump.drift, jump.observable]) * time_beyond[:, None]
    return LeastErrors(share, errors[:, :states], errors[:, states:])


def _regularity(around: Surroundings, state: int) -> Floats:
    """From 0 to 1. A state crosses its threshold at the same point of a step each time, unless noise shakes it."""
    move = around.speed(state) * around.h
    return np.asarray(move**2 / (move**2 + around.variance(state) * around.h + AT_REST**2))
