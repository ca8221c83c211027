"""Long-run means that a short run from the start gets wrong."""

import math

import numpy as np
import pytest
from scipy.special import i0e, ndtr

from tests.support import DIE_OFF, SIRS, assert_rate, model, outcome, single


def test_logistic_mean_density_matches_the_gamma_law():
    found = single("x*(1 - x) dt + 0.8*x dB")
    assert_rate(found, 0, 1 - 0.32, "mean_density")
    assert found["mean_density_se"][0] < 0.03


@pytest.mark.parametrize("root", ["sqrt(max(v, 0))", "sqrt(abs(v))", "sqrt(sqrt(v^2))"])
def test_a_cox_ingersoll_ross_rate_has_its_mean(root):
    rate = {"dv": f"(0.3 - v) dt + 0.6*{root} dB"}
    found = outcome(model({"dx": "x*(v - 0.2 - x) dt"}, {"x": 1, "v": 0.3}, environment=rate))
    assert_rate(found, 0, 0.1)
    assert found["fate"] == ["persistent"]


def test_gompertz_growth_has_no_finite_rate_and_a_lognormal_mean():
    found = single("0.5*x*log(1e5/x) dt + 0.6*x dB")
    assert (found["fate"], found["invasion_rate"][0]) == (["persistent"], math.inf)
    assert_rate(found, 0, 1e5 * math.exp(-0.18), "mean_density")


def test_noise_that_carries_a_stock_over_a_hard_harvest_rule_does_not_bias_its_mean():
    found = single("x*(0.7 - x/500 - (100 if x > 385 else 0)) dt + 0.5*x dB", start=100)
    x = np.geomspace(1e-3, 500, 400_001)  # the stationary law of ln x, from its scale and speed
    weights = np.exp((0.575 * np.log(x) - x / 500 - 100 * np.log(np.maximum(x / 385, 1))) / 0.125)
    assert_rate(found, 0, np.average(x, weights=weights), "mean_density")


def test_a_mean_waits_for_a_consumer_that_a_slow_predator_holds_down_for_long():
    equations = {"dx": "x*(1 - x - y) dt", "dy": "y*(x - 0.5 - z) dt", "dz": "z*(0.001*y - 0.002) dt"}
    found = outcome(model(equations, {"x": 1, "y": 0.5, "z": 3}))
    assert found["fate"] == ["persistent", "persistent", "extinct"]
    assert_rate(found, 0, 0.5, "mean_density")


@pytest.mark.parametrize(
    ("D", "k", "s", "g", "m"), [(0.0117, 67.8, 1.39, 0.488, 230), (0.0112, 5.3, 0.978, 0.425, 18.2)]
)
def test_a_dying_consumer_does_not_hide_the_peaks_of_its_resource(D, k, s, g, m):
    """Once it is gone, S has an inverse gamma law of mean 1."""
    equations = {"dS": "(D*(1 - S) - m*X*S/(k + S)) dt + s*S dB", "dX": "(m*S/(k + S) - g)*X dt"}
    found = outcome(model(equations, {"S": 1, "X": 0.01}, {"D": D, "k": k, "s": s, "g": g, "m": m}))
    assert found["fate"][1] == "extinct"
    assert_rate(found, 0, 1, "mean_density")


def test_a_prey_is_given_time_to_recover_from_a_predator_that_dies_out():
    """Alone, it has a gamma law of mean 1 - s²/2r."""
    equations = {"dx": "(0.232*x*(1 - x) - y*x/(0.17 + x)) dt + sqrt(2*0.232*0.915)*x dB"}
    found = outcome(model(equations | {"dy": "(4.03*x/(0.17 + x) - 0.572)*y dt"}, {"x": 1, "y": 0.01}))
    assert_rate(found, 0, 1 - 0.915, "mean_density")


def test_a_season_does_not_hide_that_a_stock_is_still_growing():
    """Its ln density has a mean drift of 0, so its mean is K/r times its rate."""
    r, h, k = 0.0863, 0.933, 37.1
    found = single(DIE_OFF, 0.142, r=r, K=1, a=0.364, T=1.1, h=h, k=k, t0=0.597, s=0)
    assert_rate(found, 0, 1 - h * i0e(k) / r, "mean_density")
    assert found["mean_density_se"][0] < 0.01


def chemostat(S, x, **values):
    """S + x tends to 1, whatever the noise."""
    equations = {"dS": "(D*(1 - S) - m*S*x/(H + S)) dt - s*S*x/(H + S) dB"}
    equations["dx"] = "(m*S/(H + S) - D)*x dt + s*S*x/(H + S) dB"
    return outcome(model(equations, {"S": S, "x": x}, values))


@pytest.mark.slow
def test_the_noise_of_a_fast_state_does_not_hide_the_trend_of_a_slow_one():
    found = chemostat(16.85, 28.75, D=0.0013575, m=0.0035981, H=0.040707, s=0.0085812)
    assert found["fate"] == ["persistent", "persistent"]
    assert abs(found["mean_density"].sum() - 1) < 3 * found["mean_density_se"].sum()


@pytest.mark.slow
def test_a_resource_that_a_dying_consumer_holds_far_down_may_have_any_way_to_go():
    found = chemostat(0.0058926, 13.462, D=0.0245538, m=0.0214987, H=0.048949, s=0.0456531)
    assert found["fate"] == ["persistent", "extinct"]
    assert_rate(found, 0, 1, "mean_density")


@pytest.mark.slow
def test_the_means_have_not_settled_while_an_infection_that_must_die_out_is_still_there():
    """It breaks out again for as long as there are more hosts than births keep up."""
    values = {
        "N": 1,
        "mu": 4.4158e-5,
        "gamma": 0.146177,
        "w": 0.0024927,
        "beta": {"calm": 0.108613, "crowded": 0.14217},
    }
    regimes = {"calm -> crowded": 16.908, "crowded -> calm": 5.0026}
    found = outcome(model(SIRS, {"S": 0.93826, "I": 0.20564, "R": 0.37137}, values, regimes=regimes))
    assert found["fate"] == ["persistent", "extinct", "extinct"]
    assert_rate(found, 0, 1, "mean_density")
    assert_rate(found, 1, 0, "mean_density")


@pytest.mark.slow
def test_an_undecided_species_in_a_trough_is_not_given_a_mean_near_zero():
    """It starts in a spell of weather that a normal z brings 1% of the time."""
    b, a, d, h, k, c = 155.7, 0.16, 25.42, 8000, 2.31, 234.3
    equation = "x*(b*exp(a*z) - d - (h if z < -k else 0) - c*x) dt"
    values, weather = {"b": b, "a": a, "d": d, "h": h, "k": k, "c": c}, {"dz": "-1.6*z dt + sqrt(3.2) dB"}
    found = outcome(model({"dx": equation}, {"x": 3.4, "z": -3.98}, values, environment=weather))
    assert_rate(found, 0, (b * math.exp(a**2 / 2) - d - h * ndtr(-k)) / c, "mean_density")
