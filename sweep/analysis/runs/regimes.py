"""The regimes in which a process spends the long run."""

from collections.abc import Iterator

import numpy as np

from sweep.arrays import Floats, Mask
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.layout import WIDTH
from sweep.model.process import Process


def in_lasting_regimes(process: Process, start: Ensemble) -> Ensemble:
    """A chain that leaves its first regime for good, and has one place to go, is put there."""
    position = start.position.copy()
    for rows, indicators, reaches in _chains(process, start):
        position[:, rows, 0] = indicators[_is_sure_to_recur(reaches).argmax(axis=1)]
    return start.placed(position) if process.chains else start


def in_every_end(process: Process, start: Ensemble) -> Ensemble:
    """A chain that can be trapped in several places has lanes in each, however unlikely."""
    position = start.position.copy()
    for number, (rows, indicators, reaches) in enumerate(_chains(process, start.with_lanes(np.arange(1)))):
        is_an_end = reaches[:, 0] & (reaches.transpose(0, 2, 1) | ~reaches).all(axis=2)
        turns = np.random.default_rng(number).permutation(WIDTH)[np.arange(start.lanes) % WIDTH]
        for run in np.flatnonzero(~_is_sure_to_recur(reaches).any(axis=1)):
            ends = indicators[is_an_end[run]]
            position[run, rows] = ends[turns % len(ends)].T
    return start.placed(position)


def _chains(process: Process, start: Ensemble) -> Iterator[tuple[list[int], Floats, Mask]]:
    """For each: its rows, their values in each regime, and for each (run, regime, other) whether that is in reach."""
    for chain in process.chains:
        rows = [process.states.index(state) for state in chain]
        indicators = np.eye(len(rows) + 1)[:, 1:]
        yield rows, indicators, _with_detours(np.stack([_leads_to(start, rows, each) for each in indicators], axis=1))


def _is_sure_to_recur(reaches: Mask) -> Mask:
    """For each (run, regime), whether it can be reached from wherever the chain may get to."""
    return np.asarray((reaches | ~reaches[:, 0, :, None]).all(axis=1))


def _leads_to(start: Ensemble, rows: list[int], indicators: Floats) -> Mask:
    """For each (run, regime of this chain), whether an arrow leads there from the regime of these `indicators`."""
    there = start.replicated(WIDTH)
    there.position[:, rows] = indicators[:, None]
    flows = there.drifts()[:, rows, 0]
    return np.column_stack([-flows.sum(axis=1), flows]) > 0


def _with_detours(arrows: Mask) -> Mask:
    reaches = arrows | np.eye(arrows.shape[1], dtype=bool)
    for _ in range(arrows.shape[1].bit_length()):
        reaches = reaches @ reaches
    return reaches
