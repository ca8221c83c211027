"""The most that one stroke of luck can move each state: a fire in a drought, two rare regimes at once, a bumper year.

Every clock is waited for, but not every coincidence. One that no lane has met may still outweigh a small rate.
"""

from collections.abc import Mapping

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.arrays import Floats
from sweep.model.evaluate import evaluate
from sweep.model.events import Poisson
from sweep.model.luck import SIZES, Luck, has_far_tails
from sweep.model.process import Kind

# Calibrated, and held by test_a_rare_coincidence_is_not_overlooked.
LARGEST = 30.0  # in ln density; beyond it a state is as good as emptied


def largest_surprises(community: Community, luck: Luck, values: Mapping[str, Floats], start: Floats) -> Floats:
    """For each (cell, state), in position. A density can also live off the far tail of a draw, as of recruitment."""
    largest = _largest(community, luck)
    if not has_far_tails(community.process):
        return largest
    in_the_tails = _largest(community, Luck(community.process, values, start, tails=True))
    return np.where(community.kernel.is_density, np.maximum(largest, in_the_tails), largest)


def _largest(community: Community, luck: Luck) -> Floats:
    """What a jump adds on average is often known, and is then no surprise."""
    process = community.process
    found = np.zeros((len(process.states), *luck.shape[1:]))
    for jump in community.kernel.jumps:
        for move in jump.moves if jump.event in luck.events else ():
            size = np.broadcast_to(evaluate(move.size, luck.at) - evaluate(move.known, luck.at), luck.shape)
            found[move.state] = np.fmax(found[move.state], np.fmax.reduce(size) - np.fmin.reduce(size))
    if len(process.chains) > 1:
        found = np.fmax(found, _of_regimes_together(community, luck))
    found[community.kernel.is_density] = np.minimum(found[community.kernel.is_density], LARGEST)
    found[community.kernel.is_regime] = 0
    return np.asarray(found[:, SIZES[:, 0] <= 1].max(axis=1).T)


def _of_regimes_together(community: Community, luck: Luck) -> Floats:
    """For each (state, size, cell): over one stay in some regimes, beside those that last the longest."""
    process, leaving = community.process, np.zeros(luck.shape)
    regimes = {state.name for state in process.states if state.kind is Kind.regime}
    for event in luck.events:
        if isinstance(event.clock, Poisson) and event.changes.keys() & regimes:
            leaving += evaluate(event.clock.rate, luck.at)
    usual, found = leaving.argmin(axis=0)[None], []
    for state in process.states:
        drift = evaluate(process.drift(state), luck.at) / (luck.at[state.name] if state.is_density else 1)
        drift = np.broadcast_to(drift, luck.shape)
        change = np.abs(drift - np.take_along_axis(drift, usual, axis=0))
        found.append(np.fmax.reduce(np.where(leaving > 0, change / leaving, 0)))
    return np.array(found)
