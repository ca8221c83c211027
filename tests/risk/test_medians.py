import math

import numpy as np
import pytest

from sweep.analysis.runs.medians import median_with_bounds
from tests.risk.exact import assert_median, falls, inverse_gaussian

DECLINE = {"dx": "-0.1*k*x dt + 0.5*x dB"}
LAW = inverse_gaussian(-math.log(0.3), 0.225, 0.5)


@pytest.mark.parametrize(("simulation", "last"), [(None, 20), ({"dt": 10}, 160)])
def test_the_median_time_is_that_of_the_inverse_gaussian_law(simulation, last):
    """With dt = 10, it lies within the first step."""
    assert_median(falls(DECLINE, {"x": 1}, 0.3, [last], 20000, simulation), LAW.median())


def test_the_bounds_cover_the_median_95_times_in_100():
    _, lower, upper = median_with_bounds(LAW.rvs((20000, 256), random_state=0))
    assert 0.95 <= np.mean((lower <= LAW.median()) & (LAW.median() <= upper)) < 0.965


@pytest.mark.parametrize(
    ("count", "ranks"), [(1, (1, 0, np.inf)), (5, (3, 0, np.inf)), (6, (3, 1, 6)), (100, (50, 40, 61))]
)
def test_the_bounds_are_the_ranks_of_the_sign_test(count, ranks):
    assert tuple(np.ravel(median_with_bounds(np.arange(count, 0, -1.0)[None]))) == ranks


def test_a_median_is_inf_beyond_the_last_time_and_0_below_the_level():
    assert falls(DECLINE, {"x": 1}, 0.3, [1], 256)["median_time"] == np.inf
    assert falls(DECLINE, {"x": 1}, 2, [1], 256)["median_time_upper"] == 0


def test_a_median_beyond_the_budget_is_not_a_number():
    found = falls(DECLINE, {"x": 1}, 0.3, [1e12], 16)
    assert all(np.isnan(each).all() for each in found.values())
