"""The median of independent values, with bounds that hold whatever their law."""

import numpy as np

from sweep.analysis.runs.binomial import TAIL
from sweep.arrays import Floats


def median_with_bounds(times: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row of times: the first by which half have come, and its lower and upper 95% bounds.

    The number that come before the true median is binomial, so the bounds are two of the times, in order. With fewer
    than six they are 0 and inf.
    """
    from scipy.special import bdtr

    rows, count = times.shape
    outside = int((bdtr(np.arange(count), count, 1 / 2) <= TAIL).sum())
    ranked = np.column_stack([np.zeros(rows), np.sort(times, axis=1), np.full(rows, np.inf)])
    return ranked[:, (count + 1) // 2], ranked[:, outside], ranked[:, count + 1 - outside]
