import math

import numpy as np
import pytest
from scipy.stats import norm

import sweep
from sweep.analysis.claims.roots import find_root
from sweep.analysis.requests import Risk
from sweep.analysis.results import first_passage
from sweep.analysis.runs.estimates import Estimate
from tests.support import crossings, grid_text, model, span


@pytest.mark.parametrize(
    ("name", "species", "axis", "stop", "exact", "tol", "parameters"),
    [
        ("mortality", "predator", "sigma2", 1, 0.707062, 0.001, {}),
        ("harvesting", "prey", "f1", 0.7, 0.48, 0.001, {}),
        ("holling4", "prey", "alpha", 0.6, 0.440707, 0.001, {}),
        ("holling4", "predator", "alpha", 0.6, 0.440707, 0.001, {}),  # lost with its resource
        ("interference", "predator", "c2", 0.8, 0.287724, 0.001, {"m": 1}),
        ("interference", "predator", "sigma1", 1.5, 1.140175, 0.001, {}),
        ("mortality", "predator", "sigma1", 0.5, 0.374436, 0.003, {}),
    ],
)
def test_known_boundaries(name, species, axis, stop, exact, tol, parameters):
    ((estimate, lower, upper, converged),) = crossings(name, species, axis, span(0, stop, 8), tol, **parameters)
    half = max(estimate - lower, upper - estimate)
    assert converged
    assert half <= tol
    assert abs(estimate - exact) <= 2 * half


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "species", "axis", "values", "exact", "parameters"),
    [
        ("holling4", "prey", "alpha", [0.3, 0.6], 0.440707, {}),
        ("interference", "predator", "c2", [0.2, 0.4], 0.287724, {"m": 1}),
    ],
)
def test_intervals_cover_the_boundary(name, species, axis, values, exact, parameters):
    found = [crossings(name, species, axis, values, 0.001, {"seed": seed}, **parameters)[0] for seed in range(100)]
    assert sum(lower <= exact <= upper for _, lower, upper, _ in found) >= 90


def logistic(rate):
    return model({"dx": f"x*({rate} - x) dt + 0.2*x dB"}, {"x": 1}, {"a": 1})


def test_no_crossing():
    assert crossings(logistic("a"), "x", "a", [1, 2], 0.01) == []


def test_several_crossings():
    found = crossings(logistic("sin(a) + 0.02"), "x", "a", span(0.5, 10, 12), 1e-3)
    assert [lower <= k * math.pi <= upper for k, (_, lower, upper, _) in enumerate(found, 1)] == [True] * 3


@pytest.mark.parametrize(
    "rate", ["(1 if a < 0.637 else -0.05)", "(0.03 if a < 0.637 else -2)", "min(0.03, 0.02 + 9*(0.637 - a))"]
)
def test_a_rate_that_jumps_or_kinks(rate):
    ((_, lower, upper, converged),) = crossings(logistic(rate), "x", "a", [0, 1], 1e-3)
    assert converged
    assert lower <= 0.637 <= upper


def test_a_spent_budget_gives_a_wider_interval_that_says_so():
    ((_, lower, upper, converged),) = crossings("holling4", "prey", "alpha", [0.3, 0.6], 1e-6, {"horizon": 2000})
    assert not converged
    assert lower < 0.440707 < upper < lower + 0.02


def test_the_interval_covers_the_root_of_a_noisy_curve():
    def covers(seed):
        def measure(probe):
            se = np.full(len(probe.points), max(probe.target, 1e-4))
            noise = np.random.default_rng([seed, probe.stream]).normal()
            return Estimate(np.expm1(3 * (probe.points - 0.3)) + se * noise, se)

        probes, found = find_root(np.array([0.0, 1.0]), np.expm1([-0.9, 2.1]), 1e-3), None
        with pytest.raises(StopIteration) as finished:
            while True:
                found = measure(probes.send(found))
        root = finished.value.value
        return root.lower <= 0.3 <= root.upper and root.half_width <= 1e-3

    assert sum(map(covers, range(400))) >= 0.93 * 400


@pytest.mark.parametrize("simulation", [None, {"dt": 5}])
def test_first_passage_matches_geometric_brownian_motion(simulation):
    """With dt = 5, most of the crossings lie between steps."""
    source = model({"dx": "mu*x dt + 0.5*x dB"}, {"x": 1}, {"mu": 0})
    grid = sweep.Grid.from_text(grid_text("", simulation, mu=[0.05, 0.3]), source)._file
    times, depth = np.array([2.0, 10.0, 200.0]), math.log(0.3)
    found = first_passage(grid, grid.cells(np.arange(2)), Risk("x", 0.3, tuple(times), 20000))
    drift, spread = np.array([[0.05], [0.3]]) - 0.125, 0.5 * np.sqrt(times)
    exact = norm.cdf((depth - drift * times) / spread) + np.exp(8 * drift * depth) * norm.cdf(
        (depth + drift * times) / spread
    )
    assert (np.abs(found["p_fallen"] - exact) < 3 * np.sqrt(exact * (1 - exact) / 20000)).all()
    assert ((found["p_fallen_lower"] < found["p_fallen"]) & (found["p_fallen"] < found["p_fallen_upper"])).all()
