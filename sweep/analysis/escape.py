"""The escape experiment: whether a species that is already vastly common keeps growing."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.community import Cells, Community, level
from sweep.analysis.estimates import Estimate, log_gain, slope
from sweep.analysis.runs import Runs
from sweep.arrays import Floats, Ints, Mask
from sweep.model.axes import Settings

HEIGHT = 200.0  # it starts e^HEIGHT times commoner, and at no less than e^HEIGHT
COME_DOWN = 20.0  # every replicate this far below that, and it has not escaped


@dataclass(frozen=True)
class Escape:
    escapes: Mask
    unclear: Mask


def escape(community: Community, cells: Cells, species: int, settings: Settings) -> Escape:
    """Only a clear, finite, positive slope counts. A breakdown is no failure: equations may mean nothing so far out."""
    states = community.species[species]
    high = cells.shifted(states, HEIGHT - np.minimum(level(cells.start[:, :, None], states)[:, 0], 0))
    start = level(high.start[:, :, None], states)[:, 0]

    def came_down(u: Floats, rows: Ints) -> Mask:
        return np.asarray(~(level(u, states).max(axis=1) > start[rows] - COME_DOWN))

    result = Escape(np.zeros(len(cells), dtype=bool), np.zeros(len(cells), dtype=bool))
    runs = Runs(community, high, settings)
    for window in runs.windows(came_down):
        measured = slope(window, log_gain(window, states), states)
        rate = Estimate(measured.value, measured.se + 1e-10 * window.pace)
        void = window.broken | came_down(window.u[:, -1], window.rows) | (window.limited > 0.25)
        clear = rate.positive & (window.limited <= 0.01)
        result.escapes[window.rows] = clear & ~void
        result.unclear[window.rows] = ~(clear | rate.negative | void)
        runs.stop(window.rows[~result.unclear[window.rows] | (rate.se < 3e-9 * window.pace)])
        runs.refine(window.rows[measured.step_dominates | (window.limited > 0.002)])
    return result
