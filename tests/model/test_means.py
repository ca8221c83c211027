"""regime_mean, draw_mean, and the mean that compensates an event."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import sweep
from sweep.model.evaluate import evaluate
from sweep.model.model import ModelFile
from sweep.model.regime_means import long_run_shares
from sweep.model.system import System
from tests.support import model_text

WEATHER = {"wet -> dry": "q1", "dry -> wet": "q2"}
PARAMETERS = {"q1": 1, "q2": 3, "a": 2, "r": {"wet": 0.5, "dry": -1}}
EULER = np.euler_gamma


def system(f="0", draw=None, regimes=WEATHER, axes=(), parameters=None, event=None, **tables):
    event = {"rate": 1, "draw": draw or {"U": "beta(a, 1)"}, "set": {"x": "x"}, **(event or {})}
    tables |= {"regimes": regimes, "events": {"fire": event}, "thresholds": {"f": f}}
    text = model_text({"dx": "x*(r - x) dt"}, {"x": 1}, PARAMETERS | (parameters or {}), **tables)
    return System(ModelFile(text, "m", "m"), axes=axes)


def values(built, **axes):
    return evaluate(built.thresholds["f"], built.values(axes)) + np.zeros(1)


def value(*arguments, **more):
    return values(system(*arguments, **more))[0]


@pytest.mark.parametrize(
    ("f", "regimes", "exact"),
    [
        ("regime_mean(r)", WEATHER, 0.75 * 0.5 - 0.25),
        ("regime_mean((r - regime_mean(r))^2)", WEATHER, 0.75 * 0.25 * 1.5**2),
        ("regime_mean(wet)", {"wet -> dry": "1 if wet else 7", "dry -> wet": 3}, 0.75),
        ("regime_mean(log(-r))", {"wet -> dry": 1}, 0),
        ("regime_mean(log(r))", {"wet -> dry": 0, "dry -> wet": 0}, math.log(0.5)),
        ("regime_mean(wet*hot)", WEATHER | {"hot -> cold": 4, "cold -> hot": 1}, 0.75 * 0.2),
        ("regime_mean(wet)", WEATHER | {"hot -> cold": "x", "cold -> hot": "t"}, 0.75),
        # Two copies of one chain, of which the second follows the first: they differ for 1 part in 2 + 6.
        (
            "regime_mean(wet == hot)",
            {"wet -> dry": 1, "dry -> wet": 1, "hot -> cold": "6*dry", "cold -> hot": "6*wet"},
            7 / 8,
        ),
        ("time_mean(regime_mean(max(r*sin(t), 0)), 2*pi)", WEATHER, (0.375 + 0.25) / math.pi),
        ("regime_mean(time_mean(max(r*sin(t), 0), 2*pi))", WEATHER, (0.375 + 0.25) / math.pi),
        ("regime_mean(stationary_mean(z, z, z*(r - z), 0.2*z))", WEATHER, 0.75 * 0.48),
        ("stationary_mean(regime_mean(r*z), z, z*(regime_mean(r) - z), 0.2*z)", WEATHER, 0.125 * 0.105),
        ("regime_mean(draw_mean(U^r, 'fire'))", WEATHER, 0.75 * 2 / 2.5 + 0.25 * 2),
        ('draw_mean(regime_mean(U^r), "fire")', WEATHER, 0.75 * 2 / 2.5 + 0.25 * 2),
        ("time_mean(draw_mean(U < t, 'fire'), 1)", WEATHER, 1 / 3),
        ("draw_mean(stationary_mean(z, z, z*(1 - z), U*z), 'fire')", WEATHER, 0.75),
    ],
)
def test_means_over_regimes(f, regimes, exact):
    assert value(f, regimes=regimes) == pytest.approx(exact, abs=1e-8)


def test_the_long_run_law_of_any_chain_is_the_limit_of_its_transitions():
    random = np.random.default_rng(0)
    rates = random.uniform(0.5, 2, (6, 6, 200)) * (random.random((6, 6, 200)) < 0.25) * (1 - np.eye(6))[:, :, None]
    with np.errstate(all="ignore"):
        shares = long_run_shares(rates)
    limits = [linalg.expm(1e4 * (q - np.diag(q.sum(axis=1))))[0] for q in np.moveaxis(rates, 2, 0)]
    np.testing.assert_allclose(shares.T, limits, atol=1e-9)


def test_a_parameter_that_is_a_mean_is_static():
    built = system(
        "mean + share",
        regimes={"wet -> dry": "out", "dry -> wet": "q2"},
        parameters={"mean": "regime_mean(r)", "share": "draw_mean(U, 'fire')"},
        definitions={"out": "2*q1"},
        axes=["q1"],
    )
    q = np.array([0, 1, 1e-30, 1e30])
    assert {"mean", "share"} <= built.static.keys()
    assert values(built, q1=q) == pytest.approx((1.5 - 2 * q) / (2 * q + 3) + 2 / 3)


Z, U = "normal(0, 1)", "uniform(0, 1)"


@pytest.mark.parametrize(
    ("f", "draw", "exact"),
    [
        ("A < 0.3", {"A": U}, 0.3),
        ("0.3 < A < 0.3001", {"A": U}, 1e-4),
        ("A*(1 - A) > 0.249999", {"A": U}, 2e-3),
        ("log(abs(A - 0.3))", {"A": U}, 0.3 * math.log(0.3) + 0.7 * math.log(0.7) - 1),
        ("exp(-((A - 0.3)/1e-4)^2)", {"A": U}, 1e-4 * math.sqrt(math.pi)),
        ("max(A, 0)", {"A": Z}, 1 / math.sqrt(2 * math.pi)),
        ("A > 6", {"A": Z}, special.ndtr(-6)),
        ("cos(3*A)", {"A": Z}, math.exp(-4.5)),
        ("A^2", {"A": "lognormal(0, 5)"}, math.exp(50)),
        ("floor(A)", {"A": "exponential(1)"}, 1 / math.expm1(1)),
        ("exp(0.9*A)", {"A": "exponential(1)"}, 10),
        ("log(1 - exp(-A))", {"A": "exponential(1)"}, -1),
        ("(A - draw_mean(A, 'fire'))^2", {"A": "beta(2, 2)"}, 0.05),
        ("log(A)", {"A": "beta(0.001, 1)"}, -1000),
        ("log(1 - A)", {"A": "beta(3, 0.01)"}, special.digamma(0.01) - special.digamma(3.01)),
        ("A^-0.49", {"A": "beta(0.5, 1)"}, 50),
        ("A < 0.5", {"A": "beta(1e-5, 3e-5)"}, special.betainc(1e-5, 3e-5, 0.5)),
        ("A < 0.25", {"A": "beta(1e6, 3e6)"}, special.betainc(1e6, 3e6, 0.25)),
        ("1 - A", {"A": "beta(1e7, 0.01)"}, 0.01 / (1e7 + 0.01)),
        ("A", {"A": "gamma(1e-6, 1)"}, 1e-6),
        ("log(A)", {"A": "gamma(1e-3, 1)"}, special.digamma(1e-3)),
        ("(A - 1)^2", {"A": "gamma(1e9, 1e-9)"}, 1e-9),
        ("log(A)", {"A": "bernoulli(1)"}, 0),
        ("log(A)", {"A": "bernoulli(0.5)"}, -math.inf),
        ("1/A", {"A": U}, math.inf),
        ("A + B < 0.5", {"A": U, "B": U}, 0.125),
        ("abs(A - B) < 0.1", {"A": U, "B": U}, 0.19),
        ("min(A + B, 1.5)*(A*B > 0)", {"A": U, "B": U}, 1 - 1 / 48),
        ("A > B", {"A": "gamma(0.1, 1)", "B": "gamma(5, 1)"}, special.betainc(5, 0.1, 0.5)),
        ("max(A, B)", {"A": Z, "B": Z}, 1 / math.sqrt(math.pi)),
        ("log(A + B)", {"A": "gamma(2, 1)", "B": "gamma(0.5, 1)"}, special.digamma(2.5)),
        ("B^2", {"A": U, "B": "normal(A, 2)"}, 1 / 3 + 4),
        ("(A + B + C + D)^2", dict.fromkeys("ABCD", Z), 4),
        ("exp(A + B + C)*D", dict.fromkeys("ABCD", U), math.expm1(1) ** 3 / 2),
        ("log(A*B*C/D)", dict.fromkeys("ABCD", "exponential(1)"), -2 * EULER),
        ("log(A if G else B*C)", {"G": "bernoulli(0.25)", "A": U, "B": U, "C": U}, -1.75),
    ],
)
def test_means_over_draws(f, draw, exact):
    assert value(f"draw_mean({f}, 'fire')", draw) == pytest.approx(exact, rel=1e-8, abs=1e-18)


@pytest.mark.parametrize(
    ("f", "law"), [("1/A", Z), ("exp(2*A)", "exponential(1)"), ("log(A)", Z), ("A", "beta(-1, 1)"), ("A^-4", U)]
)
def test_a_mean_that_does_not_exist_is_no_finite_number(f, law):
    assert not math.isfinite(value(f"draw_mean({f}, 'fire')", {"A": law}))


def test_a_cell_does_not_depend_on_its_neighbours():
    built = system("regime_mean(draw_mean(log(1 - U)*max(U, r*q1), 'fire'))", axes=["a", "q1"])
    a, q = np.geomspace(0.01, 100, 300), np.linspace(0, 3, 300)
    alone = [values(built, a=a[k : k + 1], q1=q[k : k + 1])[0] for k in range(0, 300, 37)]
    assert values(built, a=a, q1=q)[::37].tolist() == alone


@pytest.mark.parametrize(
    ("f", "more", "words"),
    [
        ("regime_mean(r)", {"regimes": WEATHER | {"wet -> dry": "x"}}, '"wet -> dry" depends on x'),
        ("regime_mean(r)", {"parameters": {"q2": "1 + sin(t)"}}, '"dry -> wet" depends on t'),
        ("0", {"parameters": {"q1": "regime_mean(r)"}}, "defined by itself"),
        ("0", {"regimes": WEATHER | {"wet -> dry": "regime_mean(r)"}}, "defined by itself"),
        ("0", {"parameters": {"a": "draw_mean(U, 'fire')"}}, "defined by itself"),
        ("draw_mean(U, 'fir')", {}, "Did you mean fire"),
        ("draw_mean(U)", {}, "with one of: fire"),
        ("draw_mean(U*r, 'fire')", {}, "regime_mean"),
        ("draw_mean(U*x, 'fire')", {}, "depends on the state x"),
        ("max(1, 'fire')", {}, "in quotes"),
        ("draw_mean(sqrt(A + B + C), 'fire')", {"draw": dict.fromkeys("ABC", U)}, "3 levels of means"),
    ],
)
def test_a_mean_that_cannot_be_taken_is_refused(f, more, words):
    with pytest.raises(sweep.InputError, match=words):
        system(f, **more)


@pytest.mark.parametrize(
    ("change", "draw", "mean"),
    [
        ("x + x*(exp(A) - 1)", {"A": "normal(-1, 2)"}, 0.4 * math.e),
        ("x*exp(r*A)", {"A": Z}, 0.4 * math.exp(0.5)),
        ("x*A", {"A": "lognormal(r, 2 if wet else 1)"}, 0.4 * math.exp(-0.5)),
        ("x*exp(a*(A - x))", {"A": Z}, 0.4 * math.exp(2 - 0.8)),
        ("x*(1 + A*x/(1 + x))", {"A": U}, 0.4 * (1 + 0.2 / 1.4)),
        ("(x + A)^2", {"A": U}, 0.16 + 0.4 + 1 / 3),
        ("0.5*x if A < 0.3 else x", {"A": U}, 0.4 * 0.85),
        (
            "x*sqrt(A) if A > 0 else x",
            {"A": Z},
            0.2 + 0.4 * integrate.quad(lambda z: z**0.5 * stats.norm.pdf(z), 0, 40)[0],
        ),
        ("x + x*A*(abs(A) < 1)", {"A": "exponential(1)"}, 0.4 * (2 - 2 / math.e)),
        ("x*(1 - A*B)", {"A": "bernoulli(x/(1 + x))", "B": U}, 0.4 * (1 - 0.2 / 1.4)),
        ("x + A", {"A": "exponential(x(t - 1))"}, 0.8),
    ],
)
def test_compensation_takes_out_the_mean_change(change, draw, mean):
    built = system(draw=draw, event={"set": {"x": change}, "compensated": True})
    at = built.values({}) | {"x": 0.4, "x(t - 1)": 0.4, "dry": 1.0}
    assert evaluate(built.terms["x"][-1].value, at) == pytest.approx(0.4 - mean, abs=1e-8)


def test_a_change_whose_mean_has_no_formula_is_not_compensated():
    with pytest.raises(sweep.InputError, match="cannot be compensated"):
        system(event={"set": {"x": "x^U"}, "compensated": True})
