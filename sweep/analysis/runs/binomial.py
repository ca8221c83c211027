"""Bounds on a probability, from a share of independent paths."""

import numpy as np

from sweep.arrays import Floats

TAIL = 0.025  # derived: on each side of a 95% interval


def clopper_pearson(share: Floats, paths: int) -> tuple[Floats, Floats]:
    """The exact 95% interval."""
    from scipy.special import betaincinv

    counts, inverse = np.unique(np.round(share * paths), return_inverse=True)
    lower = np.where(counts == 0, 0.0, betaincinv(counts, paths - counts + 1, TAIL))
    upper = np.where(counts == paths, 1.0, betaincinv(counts + 1, paths - counts, 1 - TAIL))
    return lower[inverse].reshape(share.shape), upper[inverse].reshape(share.shape)
