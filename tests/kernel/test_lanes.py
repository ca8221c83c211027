import numpy as np
from numba import njit

from sweep.kernel.lanes import address, load, log, store


@njit
def logs_in_place(rows):
    for row in range(len(rows)):
        store(address(rows), row, log(load(address(rows), row)))


def test_the_log_of_lanes_is_that_of_numpy():
    edges = [0, -0.0, -1, 1, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 2.0**-1022, 1.7e308, 0.5**0.5, 2**0.5, 2, 0.5]
    random = np.random.default_rng(0)
    values = np.concatenate([edges, [1 + 1e-15], np.exp(random.uniform(-740, 709, 8000)), random.uniform(0.5, 2, 8000)])
    found = values.reshape(-1, 16).copy()
    logs_in_place(found)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found.ravel(), np.log(values), rtol=7e-16)
