"""The regimes in which a process spends the long run."""

import numpy as np

from sweep.arrays import Floats, Mask
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.layout import WIDTH
from sweep.model.process import Process


def in_lasting_regimes(process: Process, start: Ensemble) -> Ensemble:
    """A chain that leaves its first regime for good, and has one place to go, is put there."""
    position = start.position.copy()
    for chain in process.chains:
        rows = [process.states.index(state) for state in chain]
        indicators = np.eye(len(rows) + 1)[:, 1:]  # of each regime
        reaches = _with_detours(np.stack([_leads_to(start, rows, each) for each in indicators], axis=1))
        # A regime that can be reached from wherever the chain may get to is sure to recur.
        is_sure = (reaches | ~reaches[:, 0, :, None]).all(axis=1)
        position[:, rows, 0] = indicators[is_sure.argmax(axis=1)]
    return start.placed(position) if process.chains else start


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
