"""The five papers against values from quadrature and closed forms."""

import numpy as np
import pytest

import sweep
from sweep.model.model import built_in_models
from tests.support import assert_rate, cell, outcome, rates_over_seeds

BOTH, PREY_ONLY, NEITHER = ["persistent"] * 2, ["persistent", "extinct"], ["extinct"] * 2


@pytest.mark.parametrize(
    ("name", "changes", "threshold", "species", "exact", "fates"),
    [
        ("mortality", {}, "lambda", 1, 0.2449683547, BOTH),
        ("mortality", {"sigma2": 0.8}, "lambda", 1, -0.0700316453, PREY_ONLY),
        ("mortality", {"sigma1": 0.36}, "lambda", 1, 0.0791235781, BOTH),
        ("mortality-holling1", {}, "lambda", 1, 0.2380744, BOTH),
        ("mortality-holling2", {}, "lambda", 1, 0.1996423, BOTH),
        ("mortality-ivlev", {}, "lambda", 1, 0.2256779, BOTH),
        ("harvesting", {}, "prey_rate", 0, 0.42, BOTH),
        ("harvesting", {"example": "figure-3"}, "prey_rate", 0, -0.12, NEITHER),
        ("harvesting", {"w1": 2, "f1": 0.6}, "prey_rate", 0, -0.12, ["contingent", "persistent"]),
        ("harvesting-periodic", {}, "prey_rate", 0, 0.44 - (1e-6 + 0.5e-8) / 2, BOTH),
        ("holling4", {"alpha": 0.5}, "prey_rate", 0, -0.03365342, NEITHER),
        ("holling4", {"alpha": 0.5}, "predator_rate", 1, 0.01995, NEITHER),
        ("holling4", {"alpha": 0.5, "beta": 0.21}, "prey_rate", 0, -0.02921166, NEITHER),
        ("holling4", {"alpha": 0.43}, "prey_rate", 0, 0.00553250, BOTH),
        ("stage-structure", {"example": "5.1"}, "prey_rate", 0, 0.1625052897, ["unbounded", "persistent"]),
        ("stage-structure", {"example": "5.1"}, "predator_rate", 1, 0.395, ["unbounded", "persistent"]),
        ("stage-structure", {"example": "5.2"}, "prey_rate", 0, -0.1324369551, NEITHER),
        ("stage-structure", {"example": "5.3"}, "prey_rate", 0, -0.8627094646, NEITHER),
        ("interference", {}, "prey_rate", 0, 0.645, BOTH),
        ("interference", {"m": 1}, "predator_rate", 1, -0.00954798, PREY_ONLY),
        ("interference", {"m": 1.5}, "predator_rate", 1, -0.155, PREY_ONLY),
    ],
)
def test_threshold_rate_and_fates(name, changes, threshold, species, exact, fates):
    found = outcome(name, **changes)
    assert found[f"threshold_{threshold}"] == pytest.approx(exact, abs=1e-7)
    assert_rate(found, species, exact)
    assert found["fate"] == fates


@pytest.mark.parametrize(
    ("example", "r0s", "rho"),
    [("5.1", 3.5861574, 0.4731681), ("5.2", 0.0264550, 0.3015197), ("5.3", 0.0099206, -0.3468319)],
)
def test_the_printed_thresholds_of_stage_structure(example, r0s, rho):
    found = outcome("stage-structure", {"horizon": 1}, example)
    assert (found["threshold_R0S"], found["threshold_rho"]) == pytest.approx((r0s, rho), abs=1e-6)


def test_theorem_4_1_of_mortality_is_silent_on_its_own_example():
    found = outcome("mortality", example="case-3")
    assert found["threshold_A"] == pytest.approx(-34.9075, abs=1e-4)
    assert found["verdict"].tolist() == [1, 2, 1]


def test_the_mean_of_predators_per_prey_in_holling4():
    source = sweep.Model.from_text(sweep.Model("holling4").text + '\n[observables]\nratio = "y/x"')
    found = outcome(source, alpha=0.1)
    assert abs(found["observable_ratio"] - 0.01995 / 0.2) < 3 * found["observable_ratio_se"] < 0.003


@pytest.mark.parametrize(
    ("name", "example"), [(name, key) for name in built_in_models() for key in sweep.Model(name)._file.examples]
)
def test_every_example_is_decided(name, example):
    assert not {"undecided", "failed"} & set(outcome(name, example=example)["fate"])


@pytest.mark.parametrize(
    "sigma1", [0.1, 0.22, *(pytest.param(s, marks=pytest.mark.slow) for s in (0.19, 0.26, 0.36, 0.389))]
)
def test_intervals_cover_lambda(sigma1):
    from scipy import integrate, stats

    law = stats.gamma(0.16 / sigma1**2 - 1, scale=100 * sigma1**2 / 0.16)
    mean = integrate.quad(lambda n: law.pdf(n) * n * n / (2 * n * n + 1), 0, 5000, points=[0.1, 1, 10, 100, 300])[0]
    value, se = rates_over_seeds(cell("mortality", sigma1=sigma1), 1, 200)
    assert (np.abs(value - (0.9 * mean - 0.205)) < 1.96 * se).mean() >= 0.9
    assert sigma1 > 0.1 or (1.96 * se).max() < 0.001
