"""The mean of a function of one variate."""

from collections.abc import Callable

import numpy as np

from sweep.arrays import Floats
from sweep.model.draws import Law, quantile

CELLS_AT_ONCE = 256
# The tanh-sinh rule of Takahasi and Mori (1974), over the share of the law that lies below a value.
_NODES = np.linspace(-4, 4, 257)
_BELOW, _ABOVE = (1 / (1 + np.exp(sign * np.pi * np.sinh(_NODES))) for sign in (-1, 1))
_WEIGHTS = np.cosh(_NODES) * _BELOW * _ABOVE


def draw_mean(f: Callable[[Floats], Floats], law: Law, a: Floats, b: Floats) -> Floats:
    """`f` takes a (cell, value) array. `a` and `b` are the law's shapes in each cell."""
    if law is Law.bernoulli:
        values, weights = np.tile([0.0, 1.0], (len(a), 1)), np.column_stack([1 - a, a])
    else:
        values, weights = quantile(law, _BELOW, a[:, None], b[:, None], _ABOVE), _WEIGHTS / _WEIGHTS.sum()
    return np.asarray(np.where(weights > 0, weights * f(values), 0).sum(axis=1))
