"""Terms that change within one step's move, where the two step sizes agree on a wrong value."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from tests.support import assert_rate, model, outcome

WEATHER = {"dz": "-k*z dt + sqrt(2*k) dB"}  # standard normal
SPRAYED = {
    "dx": "x*(r*(1 - x) - y - (h if x > c else 0)) dt",
    "dy": "y*(b*x - d - (q if x > c else 0) - y) dt",
}


def assert_no_wrong_fate(found, exact):
    """Of the last species."""
    assert_rate(found, -1, exact)
    assert found["fate"][-1] in ("undecided", "persistent" if exact > 0 else "extinct")


@pytest.mark.slow
@pytest.mark.parametrize("kill", [0.1, 3])
def test_a_control_that_noise_seldom_triggers_costs_a_bystander_only_the_time_that_it_is_on(kill):
    """The pest is sprayed above 1, far harder than it grows. Its ln density has a law that is known."""
    r, c, h, s = 0.1, 0.06, 7.3, 0.3
    u = np.linspace(-60, 1, 2_000_001)
    density = np.exp(2 * (r * u - c * np.exp(u) - h * np.maximum(u, 0)) / s**2)
    sprayed = np.average(u > 0, weights=density)
    equations = {
        "dx": "x*(r + s^2/2 - c*x - (h if x > 1 else 0)) dt + s*x dB",
        "dy": "y*(g - (kill if x > 1 else 0) - y) dt",
    }
    values = {"r": r, "c": c, "h": h, "s": s, "kill": kill, "g": 0.7 * kill * sprayed}
    found = outcome(model(equations, {"x": 0.5, "y": 0.01}, values, observables={"sprayed": "1 if x > 1 else 0"}))
    assert found["fate"] == ["persistent", "extinct"]
    assert_rate(found, 1, -0.3 * kill * sprayed)
    assert abs(found["observable_sprayed"] - sprayed) < 3 * found["observable_sprayed_se"]


@pytest.mark.parametrize(
    ("r", "c", "h", "b", "q", "d", "fate"),
    [
        (1.070865, 0.637909, 2.636471, 2.934191, 0.582852, 1.681818, "persistent"),
        (0.449871, 0.381496, 0.448739, 1.145523, 0.085926, 0.39688, "extinct"),
    ],
)
def test_a_pest_that_slides_along_its_threshold_is_sprayed_just_enough_to_stay_there(r, c, h, b, q, d, fate):
    found = outcome(model(SPRAYED, {"x": 0.3, "y": 0.1}, {"r": r, "c": c, "h": h, "b": b, "q": q, "d": d}))
    assert_rate(found, 1, b * c - d - q * r * (1 - c) / h)
    assert found["fate"] == ["persistent", fate]


@pytest.mark.slow
def test_treatment_holds_an_epidemic_at_its_threshold_for_the_share_of_time_that_balances_it():
    mu, gamma, beta, c, h = 0.03008, 0.813553, 3.820456, 0.0215185, 0.212786
    equations = {"dS": "(mu*(1 - S) - beta*S*I) dt", "dI": "I*(beta*S - gamma - mu - (h if I > c else 0)) dt"}
    values = {"mu": mu, "gamma": gamma, "beta": beta, "c": c, "h": h}
    found = outcome(model(equations, {"S": 0.9, "I": 0.001}, values, observables={"on": "1 if I > c else 0"}))
    assert_rate(found, 1, c, "mean_density")
    share = (beta * mu / (mu + beta * c) - gamma - mu) / h
    assert abs(found["observable_on"] - share) < 3 * found["observable_on_se"] < 0.3


@pytest.mark.slow
def test_a_fishery_that_opens_and_closes_at_two_levels_does_not_overshoot_them():
    """With prompt switches it grows from lo to hi, and is fished back. Over each leg, ∫x dt follows from ln x."""
    r, lo, hi, h, b, d = 0.552793, 0.338936, 0.778032, 2.11364, 0.380678, 0.202752
    closed = math.log(hi * (1 - lo) / (lo * (1 - hi))) / r
    opened = math.log(hi * (h - r + r * lo) / (lo * (h - r + r * hi))) / (h - r)
    mean = 1 - h / r * opened / (opened + closed)
    equations = {"dx": "x*(r*(1 - x) - (h if fished else 0)) dt", "dy": "y*(b*x - d - y) dt"}
    regimes = {"left -> fished": "286.5 if x > hi else 0", "fished -> left": "286.5 if x < lo else 0"}
    values = {"r": r, "lo": lo, "hi": hi, "h": h, "b": b, "d": d}
    found = outcome(model(equations, {"x": 0.3, "y": 0.1}, values, regimes=regimes))
    assert_no_wrong_fate(found, b * mean - d)
    assert_rate(found, 0, mean, "mean_density")


@pytest.mark.slow
def test_noise_whose_strength_jumps_at_a_threshold_has_an_error_of_order_one_half():
    """The law of x comes from its scale and speed."""
    r, c, h, below, above, b, d = 2.027438, 0.647143, 2.000268, 0.383833, 0.086039, 0.378158, 0.234931
    x = np.linspace(1e-4, 1.5, 1_500_000)
    variance = (x * np.where(x > c, above, below)) ** 2
    potential = np.cumsum(2 * x * (r * (1 - x) - h * (x > c)) / variance) * (x[1] - x[0])
    mean = np.average(x, weights=np.exp(potential - potential.max()) / variance)
    equations = {
        "dx": "x*(r*(1 - x) - (h if x > c else 0)) dt + (above if x > c else below)*x dB",
        "dy": "y*(b*x - d - y) dt",
    }
    values = {"r": r, "c": c, "h": h, "below": below, "above": above, "b": b, "d": d}
    assert_no_wrong_fate(outcome(model(equations, {"x": 0.3, "y": 0.1}, values)), b * mean - d)


@pytest.mark.parametrize(
    ("k", "c", "a", "w", "d"),
    [(0.32214, 0.92382, 4.68224, 0.081726, 0.16658), (0.04029, -1.3282, 1.00826, 0.05947, 0.013226)],
)
def test_a_narrow_niche_is_not_undercounted_by_cutting_up_only_the_steps_that_end_in_it(k, c, a, w, d):
    values = {"k": k, "c": c, "a": a, "w": w, "d": d}
    niche = model({"dy": "y*(a*exp(-((z - c)/w)^2) - d - y) dt"}, {"z": 0, "y": 0.1}, values, environment=WEATHER)
    found = outcome(niche)
    assert_rate(found, 0, a * w / math.sqrt(w**2 + 2) * math.exp(-(c**2) / (w**2 + 2)) - d)
    assert found["fate"] == ["persistent"]


@pytest.mark.slow
def test_long_heatwaves_kill_for_the_share_of_time_that_they_last():
    k, c, a, r = 0.0224422, -0.499645, 10.63237, 7.300558
    values = {"k": k, "c": c, "a": a, "r": r}
    heat = model({"dy": "y*(r - y - (a if z > c else 0)) dt"}, {"z": 0, "y": 0.1}, values, environment=WEATHER)
    assert_no_wrong_fate(outcome(heat), r - a * ndtr(-c))


@pytest.mark.slow
def test_a_niche_far_out_in_the_weather_is_found_although_no_sample_is_near_it():
    k, c, a, w, d = 1.20813, 3.28944, 17.6209, 0.01476, 0.000506
    values = {"k": k, "c": c, "a": a, "w": w, "d": d}
    niche = model({"dy": "y*(a*exp(-((z - c)/w)^2) - d - y) dt"}, {"z": 0, "y": 0.1}, values, environment=WEATHER)
    assert_no_wrong_fate(outcome(niche), a * w / math.sqrt(w**2 + 2) * math.exp(-(c**2) / (w**2 + 2)) - d)


@pytest.mark.slow
def test_a_bycatch_does_not_hold_on_by_the_error_of_a_longer_step_than_its_rate_needed():
    """The predator y is culled while its prey is below L, for the share of the time that keeps the prey there."""
    L, m, E, a, c, b = 0.323439, 0.0220853, 0.179148, 0.490633, 0.183818, 0.136142
    equations = {"dx": "x*(1 - x - y) dt", "dy": "y*(a*x - m - E*u) dt", "dz": "z*(b - c*u - z) dt"}
    values = {"L": L, "m": m, "E": E, "a": a, "c": c, "b": b}
    found = outcome(model(equations, {"x": 0.5, "y": 0.1, "z": 0.1}, values, definitions={"u": "1 if x < L else 0"}))
    assert_no_wrong_fate(found, b - c * (a * L - m) / E)


@pytest.mark.slow
def test_a_threshold_that_a_season_crosses_at_the_same_point_of_every_step_counts_as_an_error():
    """The water follows a sine, with an amplitude that its lag reduces."""
    A, k, b, h, hot = 3.1214039, 49.847814, 0.194295, 3.8169791, 23.058849
    values, water = {"A": A, "k": k, "b": b, "h": h, "hot": hot}, {"dT": "k*(20 + A*sin(2*pi*t) - T) dt"}
    fish = model({"dx": "x*(b - (h if T > hot else 0) - x) dt"}, {"x": 0.5, "T": 20}, values, environment=water)
    amplitude = A * k / math.hypot(k, 2 * math.pi)
    assert_no_wrong_fate(outcome(fish), b - h * math.acos((hot - 20) / amplitude) / math.pi)


@pytest.mark.slow
def test_spraying_at_a_threshold_is_not_late_by_a_step():
    """With prompt sprays, the pest grows from qL to L between two. Over that time, ∫x dt follows from ln x."""
    L, q, kill, a, m = 0.4173, 0.7106, 0.50708, 1.25681, -0.87331
    between = math.log((1 - q * L) / (q * (1 - L)))
    equations = {"dx": "x*(1 - x) dt", "dy": "y*(a*x - m - y) dt"}
    spray = {"rate": "2000 if x > L else 0", "set": {"x": "q*x", "y": "(1 - kill)*y"}}
    values = {"L": L, "q": q, "kill": kill, "a": a, "m": m}
    found = outcome(model(equations, {"x": 0.1, "y": 0.1}, values, events={"spray": spray}))
    assert_no_wrong_fate(found, a * (1 + math.log(q) / between) - m + math.log(1 - kill) / between)
