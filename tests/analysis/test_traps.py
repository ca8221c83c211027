"""Cases in which a simpler rule gives a confident wrong answer."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import exp1

import sweep
from sweep.analysis.fates.flags import Fate
from tests.support import ROOT, SIRS, assert_rate, model, outcome, single


@pytest.mark.parametrize(
    ("equation", "simulation", "rate", "fate"),
    [
        ("x*(3 - x) dt + 2*x dB", {"dt": 0.5}, 1, "persistent"),
        ("x*(1 - x) dt + 0.6*x dB1 + 0.8*x dB2", None, 0.5, "persistent"),
        ("x*(1 - x) dt + 0.6*x dB1 + 0.8*x dB1", None, 0.02, "persistent"),
        ("0.4*x dB", None, -0.08, "extinct"),
        ("x*(1 - x) dt", None, 1, "persistent"),
        ("x dt", None, 1, "unbounded"),
        ("x*(1 - x) dt + sqrt(2)*x dB", None, 0, "undecided"),
        ("x*(x - 0.7)*(1 - x) dt + 0.02*x dB", None, -0.7002, "contingent"),  # only from abundance
        ("(2*x*(1 - x) - x) dt + 0.5*x*(1 - x) dB", None, 0.875, "persistent"),  # means nothing above 1
        ("x*(0.05 + sin(2*pi*t/365) - x) dt + 0.1*x dB", None, 0.045, "persistent"),
        ("x*((1 if mod(t, 50) < 20 else -1) - x) dt", None, -0.2, "extinct"),
        ("x*((1 if t < 3000 else -0.1) - x) dt", None, -0.1, "extinct"),
    ],
)
def test_one_species(equation, simulation, rate, fate):
    found = single(equation, simulation=simulation)
    assert_rate(found, 0, rate)
    assert found["fate"] == [fate]
    assert found["mean_density"][0] >= 0


def test_p_extinct_matches_geometric_brownian_motion():
    found = single("0.4*x dB", simulation={"replicates": 4000, "census_time": 50, "cutoff": 0.01})
    exact = (1 + math.erf((math.log(0.01) + 0.08 * 50) / (0.4 * 10))) / 2
    assert found["p_extinct_lower"][0] < exact < found["p_extinct_upper"][0] < found["p_extinct_lower"][0] + 0.04


def test_a_blow_up_in_finite_time_is_unbounded():
    found = single("x*(1 + x) dt")
    assert (found["fate"], found["mean_density"][0]) == (["unbounded"], math.inf)


@pytest.mark.parametrize("equation", ["x*(2 + sqrt(1 - x)) dt", "x*(2 + sqrt(3 - x)) dt + 0.1*x dB"])
def test_equations_with_no_value_are_a_failure_with_its_reason(equation):
    found = single(equation)
    assert (found["fate"], found["reason"]) == (["failed"], ["not_finite"])


def test_names_are_the_users_own():
    parameters = {"N": 2, "beta": 1, "gamma": 0.25, "lambda": 0.5, "e": 3, "pi": 7, "exp": 1, "c": 1, "load": 1}
    equations = {"dS": "S*(lambda*e - S/N) dt", "dE": "E*(beta*pi - E*exp*c) dt", "dI": "-gamma*I*load dt"}
    found = outcome(model(equations, {"S": 1, "E": 1, "I": 1}, parameters))
    np.testing.assert_allclose(found["invasion_rate"], [1.5, 7, -0.25], rtol=1e-8)


def test_a_predator_is_no_better_known_than_its_prey():
    found = outcome("holling4", {"horizon": 4000}, alpha=0.4408)
    assert (found["fate"], found["reason"][1]) == (["undecided"] * 2, "resource_undecided")
    assert outcome("holling4", alpha=0.442)["fate"] == ["extinct"] * 2  # the prey's rate is -0.00068


@pytest.mark.parametrize(("sigma1", "fate"), [(0.1, "persistent"), (1.2, "extinct")])
def test_a_rebound_counts_only_while_its_source_persists(sigma1, fate):
    found = outcome("interference", sigma1=sigma1)
    assert (found["invasion_rate"][1], found["fate"]) == (math.inf, [fate] * 2)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_prey_that_outlasts_its_ratio_dependent_predator_recovers(noise):
    equations = {"dx": "x*(1 - x - 1.2*y/(x + y)) dt + s*x dB1", "dy": "y*(x/(x + y) - 0.5) dt + s*y dB2"}
    assert outcome(model(equations, {"x": 0.5, "y": 0.3}, {"s": noise}))["fate"] == ["persistent"] * 2


@pytest.mark.parametrize("noise", [0.02, 0.1, 0.4])
def test_lotka_volterra_swings_widen_for_ever(noise):
    equations = {"dx": "x*(1 - y) dt + s*x dB1", "dy": "y*(x - 1) dt + s*y dB2"}
    found = outcome(model(equations, {"x": 1.2, "y": 1}, {"s": noise}))
    assert (found["fate"], found["reason"]) == (["undecided"] * 2, ["swings_widen"] * 2)


def test_a_prey_that_starts_far_below_its_capacity_does_not_doom_its_predator():
    found = outcome("mortality", N=1e-200)
    assert found["fate"] == ["persistent"] * 2
    assert_rate(found, 1, 0.2449683547)


@pytest.mark.parametrize(("beta", "fate"), [(0.4, "persistent"), (0.1, "extinct")])
def test_hosts_that_recover_slowly_are_waited_for(beta, fate):
    sir = {"dS": "(mu - b*S*I - mu*S) dt", "dI": "(b*S - 0.2)*I dt + 0.05*I dB", "dR": "(0.2*I - mu*R) dt"}
    found = outcome(model(sir, {"S": 0.1, "I": 0.01, "R": 0}, {"mu": 1e-4, "b": beta}))
    assert found["fate"] == ["persistent", fate, fate]


def test_a_slow_approach_from_above_is_not_a_loss():
    found = outcome(ROOT / "grids/models/food-chain.toml", r=0.38064516, sigma=0.06451613)
    assert found["fate"] == ["persistent", "persistent", "extinct"]
    assert_rate(found, 1, 0.8 * (0.38064516 - 0.06451613**2 / 2) - 0.3 - 0.06451613**2 / 2)


def test_too_large_a_step_is_split_and_decides_rightly():
    found = outcome("stage-structure", {"dt": 20})
    assert found["fate"] == ["unbounded", "persistent"]
    assert_rate(found, 0, 0.1625052897)


@pytest.mark.slow
def test_twelve_patches():
    ring = {f"dx{i}": f"(x{i}*(0.2 - x{i}) + x{(i + 1) % 12} - x{i}) dt + 0.3*x{i} dB" for i in range(12)}
    found = outcome(model(ring, {f"x{i}": 0.1 for i in range(12)}))
    assert_rate(found, 0, 0.2 - 0.045)
    assert found["fate"] == ["persistent"]


def test_thresholds_and_claims_do_not_sway_the_fates():
    lying = sweep.Model.from_text(sweep.Model("mortality").text.replace('lambda = "b*', 'lambda = "-b*'))
    found = outcome(lying)
    assert (found["fate"], found["verdict"][0]) == (["persistent"] * 2, 3)


def test_mutualists_that_blow_up_together_are_unbounded():
    equations = {"dx": "x*(1 - x + 2*y) dt + 0.1*x dB1", "dy": "y*(1 - y + 2*x) dt + 0.1*y dB2"}
    found = outcome(model(equations, {"x": 1, "y": 1}))
    assert found["fate"] == ["unbounded"] * 2


def test_obligate_mutualists_are_contingent():
    equations = {f"d{x}": f"{x}*({y}/(1 + {y}) - 0.2 - 0.1*{x}) dt + 0.05*{x} dB{x}" for x, y in ("xy", "yx")}
    assert outcome(model(equations, {"x": 0.001, "y": 0.001}))["fate"] == ["contingent"] * 2


def test_an_epidemic_below_threshold_does_not_hold_on_from_an_absurd_abundance():
    sirs = {
        "dS": "(0.1 - 0.2*S*I - 0.1*S + 0.3*R) dt + 0.05*S dB1",
        "dI": "(0.2*S*I - 0.3*I) dt + 0.1*I dB2",
        "dR": "(0.2*I - 0.4*R) dt + 0.05*R dB3",
    }
    found = outcome(model(sirs, {"S": 0.9, "I": 0.1, "R": 0}))
    assert found["fate"] == ["persistent", "extinct", "extinct"]
    assert_rate(found, 1, 0.2 - 0.3 - 0.005)


def test_an_allee_effect_shows_within_a_given_horizon():
    assert outcome("harvesting", {"horizon": 500}, w1=2, f1=0.6)["fate"] == ["contingent", "persistent"]


@pytest.mark.parametrize(
    ("x", "y", "fates"),
    [
        ("x*(1 - x/(1 + 2*y))", "y*(1 - y/(1 + 2*x))", ["unbounded"] * 2),  # only together
        ("0.1*x", "x - y", ["unbounded"] * 2),  # y is carried along
        ("0.1*x", "y*(x/(1 + x) - 0.2 - y)", ["unbounded", "persistent"]),
        ("x*(1 - y/(1 + x))", "y*(0.45*x/(1 + x) - 0.3)", ["unbounded"] * 2),  # the prey outruns its predator
        ("x*(0.1 - y/(1 + x))", "y*(0.45*x/(1 + x) - 0.3)", ["undecided"] * 2),  # it is caught, in ever wider swings
    ],
)
def test_who_escapes(x, y, fates):
    equations = {"dx": f"({x}) dt + 0.05*x dB1", "dy": f"({y}) dt + 0.05*y dB2"}
    assert outcome(model(equations, {"x": 0.5, "y": 0.1}))["fate"] == fates


def test_a_stiff_bystander_does_not_hide_an_escape():
    equations = {"dx": "0.1*x dt + 0.1*x dB1", "dy": "y*(x - 0.5 - y) dt + 0.1*y dB2"}
    assert outcome(model(equations, {"x": 0.3, "y": 0.3}))["fate"][0] == "unbounded"


@pytest.mark.parametrize("season", [0, 0.1])
def test_measles_is_endemic_and_its_error_covers_the_slow_return_of_susceptibles(season):
    """In years. A season of 10% lowers the leading eigenvalue by under 0.2."""
    seir = {
        "dS": "(0.02 - b*S*I - 0.02*S) dt",
        "dE": "(b*S*I - 45.6*E) dt",
        "dI": "(45.58*E - 73*I) dt + 0.1*I dB",
    }
    found = outcome(model(seir, {"S": 0.06, "E": 1e-3, "I": 1e-3}, {"b": f"1250*(1 + {season}*cos(2*pi*t))"}))
    assert found["fate"] == ["persistent"] * 2
    assert_rate(found, 1, np.linalg.eigvals([[-45.6, 1250], [45.58, -73]]).max())


@pytest.mark.parametrize(
    ("drift", "fate"),
    [
        ("2/(1 + 1e-4*t) - 1 - x", "extinct"),
        ("2*exp(-(t/5000)^2) - 1 + sin(t) - x", "extinct"),
        ("1 - 1e-4*t - x", "extinct"),
        ("1 - 2/(1 + 1e-4*t) - x", "persistent"),
        ("1 - x*(2 + sin(t) - exp(-0.002*t))", "persistent"),
    ],
)
def test_a_slow_change_of_climate_is_waited_for(drift, fate):
    assert single(f"x*({drift}) dt + 0.1*x dB")["fate"] == [fate]


@pytest.mark.parametrize("crowding", ["exp(0.002*t)", "1 + 0.002*t", "1/(1 + 0.002*t)"])
def test_a_capacity_that_changes_for_ever_is_not_persistence(crowding):
    found = single(f"x*(1 - x*({crowding})) dt + 0.1*x dB")
    assert (found["fate"], found["reason"]) == (["undecided"], ["forcing_goes_on"])


@pytest.mark.slow
def test_a_capacity_that_grows_exponentially_is_unbounded():
    assert single("x*(1 - x*exp(-0.002*t)) dt + 0.1*x dB")["fate"] == ["unbounded"]


def test_a_long_spell_of_good_weather_is_not_establishment():
    """The prey's law is exponential with the mean 1/2, and each spell of plenty outlasts 1,000 of y's relaxations."""
    equations = {"dx": "1e-4*x*(1 - x) dt + 0.01*x dB", "dy": "y*(x/(1 + x) - 0.3 - y) dt"}
    found = outcome(model(equations, {"x": 1, "y": 1}))
    assert found["fate"] == ["persistent", "extinct"]
    assert_rate(found, 1, 1 - 2 * math.exp(2) * exp1(2) - 0.3)


@pytest.mark.parametrize(("death", "fate"), [(0.4, "extinct"), (0.63, "contingent"), (0.8, "contingent")])
def test_a_predator_that_pushes_its_prey_under_an_allee_threshold_takes_both_down(death, fate):
    """The interior equilibrium is stable above 0.65. Just below that lies a cycle, which soon meets the threshold."""
    equations = {"dx": "x*((x - 0.3)*(1 - x) - y) dt", "dy": "y*(x - d) dt"}
    assert outcome(model(equations, {"x": 1, "y": 0.01}, {"d": death}))["fate"] == [fate] * 2


def test_a_rate_is_exact_where_the_rare_density_cancels_only_in_the_sum():
    equations = {"dx": "(0.7 - 0.3*x) dt", "dy": "T*(2*y*(1 - y) - x*y) dt"}
    assert_rate(outcome(model(equations, {"x": 1, "y": 1}, {"T": 1})), 1, 2 - 0.7 / 0.3)


def test_sexes_that_die_at_different_rates_have_the_slower_one():
    equations = {"dF": "(F*M/(1 + M) - 1.2*F) dt", "dM": "(F*M/(1 + M) - 3*M) dt"}
    found = outcome(model(equations, {"F": 1, "M": 1}, species={"both": ["F", "M"]}))
    assert found["fate"] == ["extinct"]
    assert_rate(found, 0, -1.2)


def test_seasonal_immigration_that_outruns_removal_is_unbounded():
    assert single("(2 + sin(t) - x/(1 + x)) dt")["fate"] == ["unbounded"]


@pytest.mark.parametrize(("gain", "fate"), [(0.1, "extinct"), (0.5, "unbounded")])
def test_two_that_rebound_only_off_each_other_have_a_joint_rate(gain, fate):
    made = f"{gain}*shoot^0.7*root^0.3"
    equations = {"dshoot": f"(0.6*{made} - 0.2*shoot) dt", "droot": f"(0.4*{made} - 0.05*root) dt"}
    found = outcome(model(equations, {"shoot": 10, "root": 5}))
    assert found["fate"] == [fate, fate]
    if fate == "extinct":  # at a steady ratio, (rate + 0.2)^0.7 (rate + 0.05)^0.3 = gain 0.6^0.7 0.4^0.3
        rate = brentq(lambda r: (r + 0.2) ** 0.7 * (r + 0.05) ** 0.3 - gain * 0.6**0.7 * 0.4**0.3, -0.05, 0)
        assert found["invasion_rate"] == pytest.approx([rate, rate], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("start", [1e-3, 100])
@pytest.mark.parametrize(
    ("births", "fate"),
    [
        ("0.3*F*M/(F + M)", "extinct"),  # the rarer sex grows at 0.1, and the pair at -0.05
        ("F*M/(F + M)", "persistent"),
        ("(0.3 + 2*F/(10 + F))*F*M/(F + M)", "contingent"),
        ("F^0.6*M^0.6", "contingent"),
    ],
)
def test_sexes_that_each_recover_when_the_rarer_can_fall_together(births, fate, start):
    equations = {f"d{sex}": f"({births} - (0.2 + 1e-3*(F + M))*{sex}) dt + 0.02*{sex} dB" for sex in "FM"}
    assert outcome(model(equations, {"F": start, "M": start}))["fate"] == [fate, fate]


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        (0.4, 0.853, 0.0272, 4.32, 0.486, 0.00953, 1.13, 8.89, 0.37, 0.231, 0.0752, 0.787),
        (0.214, 0.511, 0.105, 0.18, 0.0888, 0.0137, 0.224, 2.12, 0.0205, 0.0432, 0.22, 0.211),
        (0.297073, 0.011653, 0.313822, 0.502445, 0.592739, 0.282415, 0.184, 0.3861, 0.1057, 0.039115, 0.119038, 0.0344),
    ],
)
def test_a_prey_that_is_almost_a_random_walk_misleads_about_neither_species(values):
    source = sweep.Model("stage-structure")
    found = sweep.point(source, set=dict(zip(source.parameters, values, strict=True)))
    assert abs(found["threshold_prey_rate"]) < 1e-3
    truth = ["unbounded", "persistent"] if found["threshold_prey_rate"] > 0 else ["extinct", "extinct"]
    assert all(Fate(fate).name in (own, "undecided") for fate, own in zip(found["fate"].values, truth, strict=True))


@pytest.mark.parametrize("start", [0.003, 0.2, 1e4])
def test_two_patches_with_an_allee_effect_hold_on_however_far_above_capacity_they_start(start):
    """Births exceed deaths between about 0.0002 and 0.0025."""
    equations = {
        f"d{x}": f"{x}*(0.06*{x}/(1.2e-4 + {x}) - 0.032 - 9.5*{x}) dt + 0.04*{x} dB + 0.02*({y} - {x}) dt"
        for x, y in ("ab", "ba")
    }
    assert outcome(model(equations, {"a": start, "b": start}))["fate"] == ["contingent"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mu", "noise", "fate"),
    [
        (0.1, 0.3, "persistent"),
        (0.02, 1, "undecided"),
        (0.1, 0.45, "persistent"),
        (0.005, 1, "undecided"),
        (4e-5, 0.1, "undecided"),
    ],
)
def test_peaks_that_no_path_meets_leave_a_rate_in_doubt(mu, noise, fate):
    """Without infection S has an inverse gamma law of mean 1, whose tail falls by the power 1 + 2 mu/noise²."""
    equations = {"dS": "(mu - mu*S - 0.5*S*I) dt + noise*S dB", "dI": "I*(0.5*S - 0.4) dt"}
    found = outcome(model(equations, {"S": 1, "I": 0.01}, {"mu": mu, "noise": noise}))
    assert found["fate"] == ["persistent", fate]
    assert_rate(found, 1, 0.1)
    assert_rate(
        outcome(model({"dS": "mu*(1 - S) dt + noise*S dB"}, {"S": 1}, {"mu": mu, "noise": noise})), 0, 1, "mean_density"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        (0.5456, 0.7453, 0.05263, 2.717, 0.0349, 0.03234, 0.5942, 2.4, 0.04945, 0.4892, 0.03836, 0.033),
        (0.05027, 0.1984, 0.0321, 0.6846, 0.01292, 0.006349, 0.0605, 0.1934, 0.01101, 0.3408, 0.01081, 0.07615),
    ],
)
def test_a_resident_that_is_slow_to_leave_a_trough_keeps_no_invader_out(values):
    """The prey grows very slowly from any density, and the predator then gains almost k·a - d > 0."""
    names = ("e", "d1", "alpha", "a", "b", "d2", "d", "k", "beta", "sigma1", "sigma2", "sigma3")
    assert outcome("stage-structure", **dict(zip(names, values, strict=True)))["fate"] == ["unbounded", "persistent"]


@pytest.mark.slow
def test_a_delay_is_not_read_from_steps_that_skip_its_cycle():
    """In its long troughs the prey invites steps as long as its delay. Its mean is r/c, however it swings."""
    equations = {
        "dx": "x*(r - c*x(t - tau1) - 0.0122*y) dt",
        "dy": "y*(b*x(t - tau2) - d - 0.0174*y) dt",
    }
    r, c, b, d = 0.0035609526341650374, 0.00020605026904162816, 0.0011335740848745723, 0.002550853221976264
    values = {"r": r, "c": c, "b": b, "d": d, "tau1": 648.4842860813383, "tau2": 23192.550438838003}
    assert_rate(outcome(model(equations, {"x": 900.750500073874, "y": 15.746}, values)), 1, b * r / c - d)


@pytest.mark.slow
def test_peaks_that_two_compartments_share_leave_a_rate_in_doubt_too():
    """S + V has the law of S above."""
    equations = {
        "dS": "(0.02*(1 - S) - 0.5*S*I + 0.1*(V - S)) dt + S dB",
        "dV": "(0.1*(S - V) - 0.02*V) dt + V dB",
        "dI": "I*(0.5*(S + V) - 0.4) dt",
    }
    found = outcome(model(equations, {"S": 1, "V": 1, "I": 0.01}))
    assert found["fate"][-1] == "undecided"
    assert_rate(found, -1, 0.1)


@pytest.mark.parametrize(
    ("b", "gamma", "sigma1", "K"),
    [
        (180, 5, 0.32, 1000),
        pytest.param(1800, 700, 0.385, 1e4, marks=pytest.mark.slow),
        pytest.param(180, 80, 0.39, 1e8, marks=pytest.mark.slow),
    ],
)
def test_a_fast_invader_waits_for_the_troughs_of_a_slow_resident(b, gamma, sigma1, K):
    """The predator thrives while the prey is near K, but the prey's gamma law lies largely far below that."""
    found = outcome("mortality", b=b, gamma=gamma, delta=1.2 * gamma, sigma1=sigma1, K=K)
    assert_rate(found, 1, found["threshold_lambda"])
    assert found["fate"][1] in ("undecided", "persistent" if found["threshold_lambda"] > 0 else "extinct")


@pytest.mark.slow
def test_an_infection_that_lives_off_a_surplus_of_hosts_does_not_hold_on():
    """From a start with twenty times the hosts that births keep up, it lasts until deaths have thinned them."""
    values = {"N": 1, "mu": 6e-5, "gamma": 0.383, "w": 0.0881, "beta": {"calm": 0.123, "crowded": 0.9156}}
    regimes = {"calm -> crowded": 1.228, "crowded -> calm": 9.857}
    found = outcome(model(SIRS, {"S": 0.2, "I": 1e-5, "R": 0.66}, values, regimes=regimes))
    assert found["fate"] == ["persistent", "extinct", "extinct"]


@pytest.mark.parametrize(("m", "death", "wrong"), [(0.99999, 0.6, "extinct"), (1.00001, 0.01, "persistent")])
def test_a_power_next_to_zero_is_not_taken_for_zero(m, death, wrong):
    """As y falls, its gain y^(m - 1) grows without bound for m < 1, and vanishes for m > 1."""
    assert outcome("interference", m=m, r2=death)["fate"][1] != wrong


@pytest.mark.slow
def test_a_prey_that_hardly_grows_keeps_no_predator_out_while_it_is_far_down():
    """Its rate is 0.00015, so it grows without bound in the end, and the predator then gains k·a - d - σ₃²/2 > 0."""
    values = {"e": 0.12163331966341012, "d1": 0.9656852171888958, "alpha": 0.05192243962138459, "a": 2.6620008537703823}
    values |= {"b": 0.031217703338500852, "d2": 0.005361669884786416, "d": 0.032090098173456545}
    values |= {"k": 0.16030900506522733, "beta": 0.010428440499039774}
    values |= {"sigma1": 0.2493781579591136, "sigma2": 0.037824580281914245, "sigma3": 0.4659811910920544}
    assert outcome("stage-structure", **values)["fate"][1] in ("persistent", "undecided")


@pytest.mark.slow
def test_an_infection_does_not_hold_on_among_hosts_that_the_error_of_a_step_creates():
    """S + I + R can only fall to N, but at fifty times N a long step adds more to it than deaths take."""
    values = {"N": 157.9296130567309, "mu": 0.0002455566060148888, "gamma": 0.6753477615105274}
    values |= {"w": 0.16715867327223183, "beta": {"calm": 0.17932264903981257, "crowded": 0.8691005164835105}}
    regimes = {"calm -> crowded": 0.16999697319321508, "crowded -> calm": 0.27439338564941673}
    start = {"S": 37.76619980024007, "I": 2.204184803379736, "R": 126.14115461538816}
    assert outcome(model(SIRS, start, values, regimes=regimes))["fate"] == ["persistent", "extinct", "extinct"]
