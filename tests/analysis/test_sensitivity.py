"""Slopes of invasion rates, against the derivatives of exact rates."""

import json
import math

import numpy as np
import pytest
from scipy.special import lambertw

import sweep
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.stencils import Stencils
from sweep.model.system import System, columns
from tests.support import ROOT, model

MODELS = ROOT / "grids" / "models"
slow = pytest.mark.slow


def slopes(source, species, simulation=None, **changes):
    return sweep.point(source, changes, simulation=simulation, sensitivity=True).sel(species=species)


def of_threshold(source, threshold, **changes):
    """Its derivative along each parameter, by a central difference."""
    source = sweep.Model(source)
    centre = source.parameters | changes
    system = System(source._file, axes=centre)

    def along(name):
        step = 1e-4 * (abs(centre[name]) or 1)
        sides = {key: value + (key == name) * np.array([-step, step]) for key, value in centre.items()}
        return np.diff(columns([system.thresholds[threshold]], system.values(sides))[:, 0])[0] / (2 * step)

    return {name: along(name) for name in centre}


def assert_slopes(found, exact, within=0.05):
    """Each is right within its error, and that is small unless the parameter hardly matters."""
    effects = {name: abs(slope * found["parameter_value"].sel(parameter=name).item()) for name, slope in exact.items()}
    for name, slope in exact.items():
        value, se = (found[key].sel(parameter=name).item() for key in ("rate_slope", "rate_slope_se"))
        assert abs(value - slope) <= 3 * se + 1e-6 * abs(slope), f"{name}: {value} ± {se} is not {slope}"
        if slope and (effects[name] > max(effects.values()) / 10 or not effects[name]):
            assert se <= within * abs(slope), f"{name}: {value} ± {se} is too vague"


def assert_no_slope(found, name):
    assert np.isnan(found["rate_slope"].sel(parameter=name))
    assert np.isinf(found["rate_slope_se"].sel(parameter=name))


def rivals(parameters, resident="x*(r - x) dt + s*x dB1", invader="y*(g - a*x - y) dt", start=1, **tables):
    return model({"dx": resident, "dy": invader}, {"x": start, "y": 0.1}, parameters, **tables)


@pytest.mark.parametrize(("width", "is_central"), [(0.03, True), (0.03, False), (-0.03, False)])
def test_a_stencil_covers_a_smooth_slope_and_notices_a_jump(width, is_central):
    stencil = Stencils(np.array([width]), np.array([is_central]))
    smooth, jump = (stencil.derivative(Estimate(f(stencil.offsets), np.zeros((1, 4)))) for f in (np.expm1, np.sign))
    assert abs(smooth.value - 1) < smooth.se < 0.002
    assert (smooth.is_rough, jump.is_rough) == (False, True)


def test_slopes_are_those_of_lambda():
    found = slopes("mortality", "predator")
    assert_slopes(found, of_threshold("mortality", "lambda"), within=0.01)
    idle = found.sel(parameter=["a", "delta"])  # they act only through a predator that is common
    assert not idle[["rate_slope", "rate_slope_se", "rate_elasticity", "rate_elasticity_se"]].to_array().any()
    gamma = found.sel(parameter="gamma")
    assert abs(gamma["rate_elasticity"] + 0.2 / found["threshold_lambda"]) < 3 * gamma["rate_elasticity_se"] < 1e-4


@slow
def test_slopes_cover_those_of_lambda():
    """With prey that is often scarce, so that the rate itself is known only to about 1%."""
    exact = of_threshold("mortality", "lambda", sigma1=0.3)
    names = ["epsilon", "K", "alpha", "m", "beta", "b", "sigma1"]
    runs = [slopes("mortality", "predator", {"seed": seed}, sigma1=0.3).sel(parameter=names) for seed in range(20)]
    value, se = (np.array([each[key] for each in runs]) for key in ("rate_slope", "rate_slope_se"))
    truth = np.array([exact[name] for name in names])
    off = np.abs(value - truth) / se
    assert (off < 1.96).mean() >= 0.9
    assert off.max() < 4
    assert (np.median(se, axis=0) < 0.05 * np.abs(truth)).all()


@slow
def test_the_command_ranks_the_parameters_and_json_carries_them(cli):
    exact, values = of_threshold("mortality", "prey_rate"), sweep.Model("mortality").parameters
    prey = json.loads(cli("point", "mortality", "--sensitivity", "--json")[1])["species"]["prey"]
    assert list(prey["rate_slope"])[:2] == ["epsilon", "sigma1"]
    assert prey["rate_slope"] == pytest.approx(exact)
    assert prey["rate_elasticity"] == pytest.approx({name: exact[name] * values[name] / 0.075 for name in exact})
    assert prey["rate_slope_se"].keys() == prey["rate_elasticity_se"].keys() == exact.keys()
    table = cli("point", "mortality", "--sensitivity")[1].split("invasion rate of predator")[1]
    assert [line.split()[0] for line in table.splitlines()[2:7]][3:] == ["gamma", "sigma2"]
    assert "rate_slope" not in cli("point", "mortality", "--json")[1]


@slow
def test_a_parameter_moves_those_that_are_tied_to_it():
    """The rate is g - a(r - s²/2), and a start is no part of it."""
    source = rivals({"r": 1, "s": 0.4, "g": "2*r", "a": 0.5, "x0": 1}, start="x0")
    assert_slopes(slopes(source, "y"), {"r": 1.5, "g": 1, "a": -0.92, "s": 0.2, "x0": 0})
    assert_slopes(slopes(source, "y", s="u", a="u", u=0.4), {"u": -0.92 + 0.16, "a": -0.92, "s": 0.16})


@slow
def test_a_parameter_at_zero_has_a_slope_in_any_units():
    for unit in (1e-6, 1e6):
        source = rivals({"r": unit, "s": 0, "g": 1, "a": 0}, resident="x*(1 - x/r) dt + s*x dB1", start=unit)
        assert_slopes(slopes(source, "y"), {"a": -unit, "g": 1, "s": 0, "r": 0})


@slow
@pytest.mark.parametrize("rho", [-1, 0, 1])
def test_a_correlation_has_a_slope_at_the_ends_of_its_range(rho):
    parameters = {"r": 1, "s": 0.3, "g": 1, "a": 0.5, "rho": rho}
    source = rivals(parameters, "x*(r - x) dt + s*x dB1 + 0.2*x dB2", correlations={"B1,B2": "rho"})
    assert_slopes(slopes(source, "y"), {"rho": 0.5 * 0.3 * 0.2})


@slow
@pytest.mark.parametrize(("nu", "p"), [(1, 0), (1, 1), (0, 0.5), (1, 0.5)])
def test_the_rate_and_the_chance_of_an_event_have_slopes(nu, p):
    """The resident's mean is r + nu·p·ln(0.7)."""
    fire = {"rate": "nu", "draw": {"B": "bernoulli(p)"}, "set": {"x": "x*(1 - 0.3*B)"}}
    source = rivals({"r": 1, "s": 0, "g": 1, "a": 0.5, "nu": nu, "p": p}, events={"fire": fire})
    loss = -0.5 * math.log(0.7)
    assert_slopes(slopes(source, "y"), {"nu": p * loss, "p": nu * loss, "r": -0.5}, within=0.15)


@slow
def test_a_period_has_a_slope_under_noise():
    """The resident's mean is r - s²/2 + ln(1 - h)/T, whatever the season."""
    cull = {"every": "T", "set": {"x": "(1 - h)*x"}}
    source = rivals({"r": 1, "s": 0.4, "g": 1, "a": 0.5, "T": 2, "h": 0.5}, events={"cull": cull})
    assert_slopes(slopes(source, "y"), {"T": 0.5 * math.log(0.5) / 4, "h": 0.5, "s": 0.2})
    source = rivals({"r": 1, "s": 0.4, "g": 1, "a": 0.5, "w": 0.7}, "x*(r + sin(w*t) - x) dt + s*x dB1")
    found = slopes(source, "y")
    assert_slopes(found, {"w": 0, "r": -0.5})
    assert found["rate_slope_se"].sel(parameter="w") < 0.01


@slow
@pytest.mark.parametrize("tau", [0, 2])
def test_a_delay_has_a_slope(tau):
    """The rate solves λ + δ = p·exp(-(μ + λ)τ)."""
    births = lambertw(3 * tau * math.exp(0.3 * tau)).real / tau if tau else 3
    exact = {"tau": -births * (births - 0.3), "p": births / 3, "delta": -1}
    found = slopes(MODELS / "maturation-delay.toml", "x", tau=tau)
    assert_slopes(found, {name: slope / (1 + tau * births) for name, slope in exact.items()})


@slow
def test_values_by_regime_have_slopes_only_where_they_have_names(cli):
    path = MODELS / "mortality-telegraph.toml"
    found = slopes(path, "predator")
    assert not {"b", "gamma", "sigma2"} & set(found["parameter"].values)
    assert_slopes(found, of_threshold(path, "lambda"), within=0.1)
    assert "the regime: b, gamma, sigma2." in cli("point", path, "--sensitivity")[1]


@slow
def test_a_rate_that_jumps_or_is_infinite_has_no_slope(cli):
    found, exact = slopes("interference", "predator", m=1), of_threshold("interference", "predator_rate", m=1)
    assert_no_slope(found, "m")
    assert_slopes(found, {name: slope for name, slope in exact.items() if name != "m"})
    assert np.isnan(slopes("interference", "predator")["rate_slope"]).all()
    assert "predator is infinite, so it has no slopes" in cli("point", "interference", "--sensitivity")[1]


@slow
@pytest.mark.parametrize("term", ["abs(a - 1)", "(1 if a > 1 else 0)", "sqrt(abs(a - 1))"])
def test_a_kink_or_a_jump_has_no_slope_but_a_place_beside_it_has(term):
    source = rivals({"r": 1, "s": 0.3, "a": 1}, invader=f"y*(2 - a*x - {term}*x - y) dt")
    assert_no_slope(slopes(source, "y"), "a")
    inner = {"abs": 1, "(1 ": 0, "sqr": 5}[term[:3]]
    assert_slopes(slopes(source, "y", a=1.01), {"a": -0.955 * (1 + inner)})


@slow
@pytest.mark.parametrize(("start", "rest"), [(0.5, 1), (3.5, 3)])
def test_the_slope_is_for_the_way_in_which_the_users_residents_settle(start, rest):
    resident = "x*(r - x)*(2 - x)*(3*r - x) dt + s*x dB1"
    found = slopes(rivals({"r": 1, "s": 0.002, "g": 2, "a": 0.5}, resident, start=start), "y")
    for name, exact in {"a": -rest, "r": -0.5 * rest}.items():
        assert found["rate_slope"].sel(parameter=name) == pytest.approx(exact, rel=0.005)


@slow
def test_a_start_on_the_edge_of_two_basins_gives_no_slope():
    resident = "x*(1 - x)*(r - x)*(3 - x) dt"
    found = slopes(rivals({"r": 2, "g": 2, "a": 0.5}, resident, start=2.0000001), "y").sel(parameter="r")
    assert not abs(found["rate_slope"]) > 2 * found["rate_slope_se"]


@slow
@pytest.mark.parametrize("pace", [1e-2, 1e-5])
def test_a_slow_resident_is_waited_for(pace):
    """Its mean is r - s²/2 at any pace."""
    resident = f"{pace}*x*(r - x) dt + {math.sqrt(pace)}*s*x dB1"
    found = slopes(rivals({"r": 1, "s": 0.1, "g": 2, "a": 0.5}, resident), "y")
    assert_slopes(found, {"r": -0.5, "s": 0.05, "a": -0.995}, within=np.inf)


@slow
def test_chaotic_residents_give_slopes_with_honest_errors():
    """In a Ricker map the mean is K, however wild the swings."""
    year = {"every": 1, "set": {"x": "x*exp(r*(1 - x/K))", "y": "y*exp(g - a*x - y)"}}
    source = model({}, {"x": 0.5, "y": 0.1}, {"r": 3, "K": 1, "g": 1, "a": 0.5}, events={"year": year})
    assert_slopes(slopes(source, "y"), {"r": 0, "K": -0.5, "a": -1, "g": 1})


@slow
def test_cycling_residents_give_slopes_with_honest_errors():
    """Over a cycle the mean of x/(1 + x) is d/e."""
    equations = {
        "dx": "(x*(1 - x/K) - x*z/(1 + x)) dt",
        "dz": "z*(e*x/(1 + x) - d) dt",
        "dy": "y*(a*x/(1 + x) - 0.1 - y) dt",
    }
    source = model(equations, {"x": 1, "z": 1, "y": 0.1}, {"K": 4, "e": 0.6, "d": 0.25, "a": 1})
    assert_slopes(slopes(source, "y"), {"K": 0, "e": -0.25 / 0.36, "d": 1 / 0.6, "a": 0.25 / 0.6})


@slow
def test_a_rate_of_zero_has_slopes_but_no_elasticities():
    found = slopes(rivals({"r": 1, "s": 0.4, "g": 0.46, "a": 0.5}), "y")
    assert_slopes(found, {"r": -0.5, "g": 1, "a": -0.92, "s": 0.2})
    assert np.isnan(found["rate_elasticity"]).all()


@slow
def test_a_given_horizon_and_step_are_kept():
    found = slopes(rivals({"r": 1, "s": 0.4, "g": 1, "a": 0.5}), "y", {"horizon": 400, "dt": 0.1})
    assert_slopes(found, {"r": -0.5, "g": 1, "a": -0.92, "s": 0.2})


@slow
def test_a_model_without_parameters_has_no_slopes():
    assert slopes(rivals({}, "x*(1 - x) dt", "y*(2 - x - y) dt"), "y").sizes["parameter"] == 0
