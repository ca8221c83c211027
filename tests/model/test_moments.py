import pytest

import sweep
from tests.support import cell, model

ONCE = [
    "1 if t > 2 and t < 3 else 0",
    "1 if t > 1e4 and t < 1e4 + 0.01 else 0",
    "1 if t < 1e-5 else 0",
    "1 if zero <= t < 0.01 else 0",
    "abs(t - 777) < 1e-3",
    "(t - 777)^2 < 1e-6",
    "floor(t) == 5000",
    "exp(-((t - 1e4)/0.01)^2)",
    "floor(t/365) == 20 and 100 < mod(t, 365) < 101",
    "max(0, 1 - abs(t - 300))",
    "exp(-1e-4*t)",
    "1/(1 + t)",
    "t < 3650 and 100 < mod(t, 365) < 100.01",
    "exp(-t/1000)*(mod(t, 365) < 0.5)",
    "1e-9*T if 50 < t < 50.001 else 0",
]
FOR_EVER = [
    "mod(t, 365) < 0.5",
    "zero <= mod(t, 365) < 0.1",
    "100 < mod(t, 365) < 100.0001",
    "mod(t, 1e-3) > 0.99999e-3",
    "t > 1e6 and mod(t - 17, 365) < 0.01",
    "t - year*floor(t/year) > 364.99",
    "mod(floor(t/365), 5) == 3 and 90 < mod(t, 365) < 120 and mod(t, 7) < 0.01",
    "sin(2*pi*t/365 + 1) > 0.9999999",
    "max(0, -cos(t) - 0.9999)",
    "exp(-((mod(t, 365) - 100)/0.01)^2)",
    "max(0, t - 5)",
    "1/(1 + exp(1e5 - t))",
    "max(0, sin(t) - 50 + t/1000)",
]
PARAMETERS = {"zero": 0, "year": 365}


def seeded(inflow):
    virus = {"dT": "(10 - 0.1*T - 0.01*T*V) dt", "dI": "(0.01*T*V - 0.5*I) dt", "dV": f"(5*I - 3*V + ({inflow})) dt"}
    return cell(model(virus, {"T": 100, "I": 0, "V": 0}, PARAMETERS))


@pytest.mark.parametrize("inflow", ONCE)
def test_an_inflow_that_ends_seeds_one_species(inflow):
    assert seeded(inflow).closed_sets == [("I", "V")]


@pytest.mark.parametrize("inflow", FOR_EVER)
def test_a_state_that_is_restocked_for_ever_is_not_closed(inflow):
    assert seeded(inflow).closed_sets == []


@pytest.mark.parametrize("inflow", ["t > 3 and t < 2", "t < 0", "mod(t, 1) > 2", "max(0, sin(t) - 1.01)", "t*I"])
def test_an_inflow_that_never_comes_fills_nothing(inflow):
    with pytest.raises(sweep.InputError, match="nothing flows into I"):
        seeded(inflow)


@pytest.mark.parametrize("rate", ["t", "exp(t/100)", "sin(t)", "-t^2"])
def test_a_rate_that_grows_with_time_leaves_a_species_closed(rate):
    assert cell(model({"dx": f"x*({rate} - x) dt"}, {"x": 1})).closed_sets == [("x",)]


@pytest.mark.parametrize("season", ONCE[:-1] + FOR_EVER)
def test_a_quota_is_refused_however_brief_its_season(season):
    with pytest.raises(sweep.InputError, match="can drive x to zero"):
        cell(model({"dx": f"(x*(1 - x) - 0.1*({season})) dt"}, {"x": 1}, PARAMETERS))


def test_a_noise_that_does_not_shrink_is_refused_in_its_season():
    with pytest.raises(sweep.InputError, match="can drive x to zero"):
        cell(model({"dx": "x*(1 - x) dt + (sqrt(x) if 9 < mod(t, 12) < 9.1 else x) dB"}, {"x": 1}))


def test_a_quota_that_stocking_always_outweighs_is_accepted():
    cell(model({"dx": "(2*(1 < mod(t, 9) < 3) - (1 <= mod(t, 9) <= 2) - x) dt"}, {"x": 1}))
