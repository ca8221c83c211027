"""Bounds on a probability, from a share of independent paths."""

import numpy as np

from sweep.arrays import Floats


def clopper_pearson(share: Floats, paths: int) -> tuple[Floats, Floats]:
    """The exact 95% interval."""
    from scipy.special import betaincinv

    counts, inverse = np.unique(np.round(share * paths), return_inverse=True)
    lower = np.where(counts == 0, 0.0, betaincinv(counts, paths - counts + 1, 0.025))
    upper = np.where(counts == paths, 1.0, betaincinv(counts + 1, paths - counts, 0.975))
    return lower[inverse].reshape(share.shape), upper[inverse].reshape(share.shape)
