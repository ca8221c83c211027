"""Under seasons a step errs in the same way each period, so its error does not average out."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import i0e

import sweep
from tests.support import DIE_OFF, assert_rate, model, outcome, single


def floquet_exponent(matrix):
    """Of a linear system of period 1, from its solution over that period."""
    solution = solve_ivp(
        lambda t, y: (matrix(t) @ y.reshape(2, 2)).ravel(), (0, 1), np.eye(2).ravel(), rtol=1e-11, atol=1e-13
    )
    return math.log(np.abs(np.linalg.eigvals(solution.y[:, -1].reshape(2, 2))).max())


def test_two_step_sizes_that_agree_by_accident_decide_no_fate():
    """Both give -0.00007, within 0.000008 of each other. The noise is common to E and I, and takes s²/2 off."""
    equations = {
        "dS": "(mu - mu*S - b*S*I) dt",
        "dE": "(b*S*I - (al + mu)*E) dt + s*E dB",
        "dI": "(al*E - (g + mu)*I) dt + s*I dB",
    }
    mu, al, g, s = 0.0348, 2.56, 2.43, 0.444
    values = {"mu": mu, "al": al, "g": g, "s": s, "b": "1.14*g*(1 + 0.706*cos(2*pi*t))"}
    found = outcome(model(equations, {"S": 0.5, "E": 0.001, "I": 0.001}, values))
    exact = floquet_exponent(
        lambda t: np.array([[-al - mu, 1.14 * g * (1 + 0.706 * math.cos(2 * math.pi * t))], [al, -g - mu]])
    )
    assert_rate(found, 1, exact - s**2 / 2)
    assert found["fate"][1] == "persistent"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("exact", "fates"), [(0.05, {"persistent"}), (-0.05, {"extinct"}), (0.01, {"persistent", "undecided"})]
)
def test_hard_steps_that_recur_each_season_count_as_an_error(exact, fates):
    """Three step sizes agree on a rate that is 0.09 too low."""
    r, k = 260.0624225921963, 13.797275711697582
    values = {"r": r, "K": 0.057902381951252, "a": 4.198258500683326, "T": 0.059449891814877476}
    values |= {"h": (r - exact) / i0e(k), "k": k, "t0": 0.042434870486018586}
    found = single(DIE_OFF, 0.00039465601705650867, s=0, **values)
    assert_rate(found, 0, exact)
    assert found["fate"][0] in fates


@pytest.mark.slow
def test_the_errors_of_seasonal_rates_hold_wherever_the_two_step_sizes_cross():
    """Over these rates of maturing and dying, the difference between two step sizes passes through 0."""
    equations = {"dJ": "(b*(1 + e*cos(2*pi*t))*A - (m + dj)*J) dt", "dA": "(m*J - da*A - A^2) dt"}
    names, random = ("m", "dj", "da", "e"), np.random.default_rng(0)
    m, dj, da = np.exp(random.uniform(math.log(0.3), math.log(7), (3, 200)))
    e = random.uniform(0.3, 1, 200)
    stages = model(equations, {"J": 1, "A": 1}, dict.fromkeys(names, 1) | {"b": "1.3*da*(m + dj)/m"})
    found = sweep.run(
        sweep.Grid.from_model(stages, samples=dict(zip(names, (m, dj, da, e), strict=True))), progress=False
    )
    for k, (rate, se) in enumerate(zip(found["invasion_rate"][:, 0], found["invasion_rate_se"][:, 0], strict=True)):
        births = 1.3 * da[k] * (m[k] + dj[k]) / m[k]
        exact = floquet_exponent(
            lambda t, k=k, b=births: np.array(
                [[-m[k] - dj[k], b * (1 + e[k] * math.cos(2 * math.pi * t))], [m[k], -da[k]]]
            )
        )
        assert abs(rate - exact) < 4 * se


@pytest.mark.parametrize(
    ("r", "a", "T", "h", "k", "t0", "s"),
    [
        (2.3212604, 0.42842, 9.0846105, 18.5523607, 5.5806688, 5.9076993, 1.1170674),
        (4.5388485, 4.03654, 2.8623019, 21.8057277, 8.7984426, 2.2509236, 0),
    ],
    ids=["in both runs", "in the coarse run alone"],
)
def test_hard_steps_on_the_flank_of_a_die_off_count_as_an_error(r, a, T, h, k, t0, s):
    found = single(DIE_OFF, r=r, K=1, a=a, T=T, h=h, k=k, t0=t0, s=s)
    assert_rate(found, 0, r - h * i0e(k) - s**2 / 2)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "T", "a"), [(5.9977, 10.7148, 0.62366), (26.931, 11.8289, 1.51661)])
def test_a_prey_that_only_just_lasts_is_not_lost_for_want_of_its_predator(k, T, a):
    """On its way down to its low mean it falls as 1/t, and long steps make it fall for good."""
    equations = {"dx": DIE_OFF.replace("- x/K", "- x/K - y"), "dy": "y*(x - 0.5) dt"}
    values = {"r": 1, "K": 1, "s": 0, "t0": 0.3 * T, "k": k, "T": T, "a": a, "h": (1 - 0.0002) / i0e(k)}
    found = outcome(model(equations, {"x": 0.5, "y": 0.1}, values))
    assert_rate(found, 0, 0.0002)
    assert found["fate"] == ["persistent", "extinct"]
