import math
import tomllib

import numpy as np
import pytest
from scipy import special, stats

import sweep
from benchmarks.truth.families import FAMILIES
from benchmarks.truth.scoring import derived_rates, draw, score
from sweep.model.files import toml_text
from sweep.model.grid import GridFile
from sweep.model.rates import rate_expressions, rate_texts
from sweep.model.system import System, columns
from tests.support import assert_rate, grid_text, model, model_text, outcome, write

VALUES = {"r": 1, "s": 0.4, "b": 0.9, "d": 0.3, "k": 2, "h": 0.25, "T": 3, "nu": 0.5, "q": 0.6}
LOGISTIC = "y*(r - y) dt + s*y dB2"
PREDATOR = "x*(b*y - d) dt"
MEAN, SQUARE = 0.92, 0.92  # of y and y² under that logistic: its law is gamma, with shape 11.5 and scale 0.08
REGIMES = {"wet -> dry": "q", "dry -> wet": "nu"}
WET = 0.5 / 1.1  # the share of the time


def written(dx, dy=None, parameters=None, **tables):
    equations = {"dx": dx} | ({"dy": dy} if dy else {})
    starts = {name[1:]: 0.5 for name in (*equations, *tables.get("environment", ()))}
    return model_text(equations, starts, VALUES | (parameters or {}), **tables)


def event(**entry):
    return {"events": {"fire": entry}}


def as_thresholds(text, rates):
    """The model with these rates pasted in, as a user would."""
    data = {key: entry for key, entry in tomllib.loads(text).items() if key not in ("claims", "examples")}
    data["thresholds"] = data.get("thresholds", {}) | {f"derived_{name}": rate for name, rate in rates.items()}
    return sweep.Model.from_text(toml_text(data))._file


def grid_of(text, parameters=None, **axes):
    return GridFile(grid_text("", None, parameters, **axes), "grid", "grid", sweep.Model.from_text(text)._file)


def along(grid, species="x"):
    return columns([rate_expressions(grid)[species]], grid.system.values(grid.cells(np.arange(grid.size))))[:, 0]


@pytest.mark.parametrize(
    "name",
    ["mortality", "mortality-holling1", "mortality-holling2", "mortality-ivlev", "harvesting", "interference"],
)
@pytest.mark.parametrize("count", [12, pytest.param(2000, marks=pytest.mark.slow)])
def test_the_rates_of_the_papers_are_their_exact_thresholds(name, count):
    paper = sweep.Model.from_text(sweep.Model(name).text.replace("\nm = 0.5\n", "\nm = 1\n"))
    rng = np.random.default_rng(1)
    axes = {key: (value or 0.1) * 10 ** rng.uniform(-1, 1, count) for key, value in paper.parameters.items()}
    if name == "interference":
        axes["m"] = np.ones(count)
    cell = paper._own_cell()
    system = System(as_thresholds(paper.text, rate_texts(cell)), axes=axes)
    values, thresholds = system.values(axes), system.thresholds
    exact = columns([thresholds["prey_rate"], thresholds.get("lambda", thresholds.get("predator_rate"))], values)
    for rates in ([thresholds["derived_prey"], thresholds["derived_predator"]], rate_expressions(cell).values()):
        assert columns(rates, values) == pytest.approx(exact, rel=1e-6, abs=1e-9)


EXACT = {
    "two noises, correlated": (
        written("x*(r - x) dt + s*x dB1 + h*x dB2", correlations={"B1,B2": "q"}),
        1 - (0.16 + 0.0625 + 2 * 0.6 * 0.4 * 0.25) / 2,
    ),
    "Stratonovich noise": (written("x*(r - x) dt + s*x dB", calculus="stratonovich"), 1),
    "Stratonovich noise that a resident shares": (written("x*(r - x) dt + h*x*y ∘ dB2", LOGISTIC), 1 + 0.05 * MEAN),
    "noise that a resident sets": (written("x*(r - x) dt + h*x*y dB1", LOGISTIC), 1 - 0.0625 * SQUARE / 2),
    "a resident with two noises": (
        written(PREDATOR, LOGISTIC + " + h*y dB3", correlations={"B2,B3": -0.5}),
        0.9 * (1 - (0.16 + 0.0625 - 0.1) / 2) - 0.3,
    ),
    "a resident that is lost": (written(PREDATOR, LOGISTIC, {"s": 2}), -0.3),
    "a delayed resident": (written("x*(b*y(t - T)^2 - d) dt", LOGISTIC), 0.9 * SQUARE - 0.3),
    "a share of hosts that are refilled": (
        written("x*(b*y/(x + y) - d) dt", "(r - h*y - b*x*y/(x + y)) dt + s*y dB"),
        0.6,
    ),
    "an environment": (
        written("x*(exp(z) - d - x) dt", environment={"dz": "-k*z dt + s dB"}),
        math.exp(0.16 / 4 / 2) - 0.3,
    ),
    "terms that cancel": (written("(b*(1 - exp(-k*x))*log(1 + h*x)/x - d*x) dt"), 0.9 * 2 * 0.25 - 0.3),
    "a harvest that saturates": (written("(r*x*(1 - x) - min(h*x, q)) dt"), 0.75),
    "delayed crowding": (written("x*(r - x(t - T)) dt + s*x dB"), 0.92),
    "two seasons in a fixed ratio": (written("x*(sin(2*t)^2*cos(3*t)^2 + cos(t/T) - x) dt"), 0.25),
    "a parameter called pi": (written("x*(pi*sin(t)^2 - x) dt", parameters={"pi": 5}), 2.5),
    "a closed season": (written("x*(r - x - (h if mod(t, T) < 1 or mod(t, T) > 2.5 else 0)) dt"), 0.875),
    "regimes": (
        written("x*(b*y - d) dt", LOGISTIC, {"b": {"wet": 1, "dry": "h"}}, regimes=REGIMES),
        (WET + (1 - WET) * 0.25) * MEAN - 0.3,
    ),
    "random sizes": (
        written("x*(r - x) dt", **event(rate="nu", draw={"U": "beta(k, 1)"}, set={"x": "U*x"})),
        1 - 0.5 / 2,
    ),
    "compensated jumps": (
        written("x*(r - x) dt", **event(rate="nu", draw={"U": "gamma(k, h)"}, set={"x": "U*x"}, compensated=True)),
        1 + 0.5 * (special.digamma(2) + math.log(0.25) - (0.5 - 1)),
    ),
    "sizes by regime": (
        written(
            "x*(r - x) dt",
            regimes=REGIMES,
            **event(rate="nu", draw={"Z": "exponential(h if wet else k)"}, set={"x": "x*exp(-Z)"}),
        ),
        1 - 0.5 * (WET * 0.25 + (1 - WET) * 2),
    ),
    "a clock that reads states": (
        written("x*(r - x) dt", LOGISTIC, **event(rate="nu*y + x", set={"x": "h*x"})),
        1 + 0.5 * MEAN * math.log(0.25),
    ),
    "pulses": (written(PREDATOR, LOGISTIC, **event(every="T", set={"x": "h*x"})), 0.9 * MEAN - 0.3 - math.log(4) / 3),
    "a release on a date": (written("x*(r - x) dt", **event(at=[2], set={"x": "x + 1"})), 1),
    "a map": (
        model_text({}, {"x": 1}, VALUES, **event(every="T", draw={"Z": "normal(h, s)"}, set={"x": "x*exp(Z - x)"})),
        0.25 / 3,
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_a_derived_text_is_a_threshold_with_the_exact_value(name):
    text, exact = EXACT[name]
    system = System(as_thresholds(text, sweep.Model.from_text(text).rates))
    assert columns([system.thresholds["derived_x"]], system.values({})).item() == pytest.approx(exact, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
def test_the_simulation_finds_the_same_rates(name):
    text, exact = EXACT[name]
    assert_rate(outcome(sweep.Model.from_text(text)), 0, exact)


WITHOUT_A_FORMULA = {
    "an inflow": written("(h + x*(r - x)) dt"),
    "an inflow that is 0 by default": written("(h + x*(r - x)) dt", parameters={"h": 0}),
    "an infinite rate": written("-r*x*log(x) dt"),
    "delayed births": written("(b*x(t - T)*exp(-x) - d*x) dt"),
    "a resident at two times": written("x*(y*y(t - T) - d) dt", LOGISTIC),
    "a seasonal resident": written(PREDATOR, "y*(r + sin(t) - y) dt"),
    "a resident with a delay": written(PREDATOR, "y*(r - y(t - T)) dt"),
    "a resident with regimes": written(PREDATOR, "y*((r if wet else h) - y) dt", regimes=REGIMES),
    "a resident with pulses": written(PREDATOR, LOGISTIC, **event(every="T", set={"y": "h*y"})),
    "a resident that a date removes": written(PREDATOR, LOGISTIC, **event(at=[2], set={"y": "0"})),
    "a resident with a resident": written(PREDATOR, "y*(z - y) dt", environment={"dz": "(1 - z) dt + s dB"}),
    "a bistable resident": written(PREDATOR, "y*(y - h)*(1 - y) dt + 0.01*y dB"),
    "a resident behind a wall": written(PREDATOR, "y*(r - d - y) dt + s*y*(1 - y) dB"),
    "a resident that stands still": written(PREDATOR, "y*max(0, h - y) dt"),
    "a resident that escapes": written("x*(x*y/(1 + x*y) - d) dt", "r*y dt"),
    "a resident that rises as the invader falls": written("x*(x*y - d) dt", "(1/x - y) dt"),
    "a clock that is a state": written("x*(sin(z) - x) dt", environment={"dz": "1 dt"}),
    "a ratio to a resident": written("x*(r - x - y/(x + y)) dt", "y*(x/(x + y) - d) dt"),
    "a resident that follows": written("x*(r - x - x*y/(x^2 + y^2)) dt + s*x dB", "y*(r - y/x) dt"),
    "a resident that is fed": written("x*(r - x - x*y/(x^2 + y^2)) dt + s*x dB", "(x - y) dt"),
    "a ratio that can stick": written("x*(r - x - 4*x*y/(x^2 + y^2)) dt", "-d*y dt"),
    "a divisor that a resident empties": written("x*(r - x/(x + (1 - y))) dt", "y*(1 - y) dt"),
    "a change that never repeats": written("x*(r - x - (h if t > T else 0)) dt"),
    "periods that can drift apart": written("x*(sin(t)*sin(t/T) - x) dt"),
    "a pulse that meets one phase": written("x*(r - x) dt", **event(every=1, set={"x": "x*exp(cos(2*pi*t))"})),
    "regimes that a season drives": written(
        "x*((r if wet else h) - x) dt", regimes=REGIMES | {"wet -> dry": "1 + sin(t)"}
    ),
    "regimes that a resident drives": written(
        "x*((r if wet else h) - x) dt", LOGISTIC, regimes=REGIMES | {"wet -> dry": "y"}
    ),
    "regimes with two traps": written("x*((r if wet else h) - x) dt", regimes={"new -> wet": 1, "new -> dry": 1}),
    "a wipe-out": written("x*(r - x) dt", **event(rate="nu", draw={"U": "bernoulli(q)"}, set={"x": "U*x"})),
    "a quota": written("(x*(r - x) - h) dt"),
}


@pytest.mark.parametrize("name", WITHOUT_A_FORMULA)
def test_nothing_is_derived_where_the_conditions_fail(name):
    assert "x" not in sweep.Model.from_text(WITHOUT_A_FORMULA[name]).rates


def test_nothing_is_derived_for_stages_or_a_ratio_that_matters():
    assert sweep.Model("holling4").rates == sweep.Model("stage-structure").rates == {}


def test_a_power_that_may_be_zero_is_right_on_each_side():
    assert list(sweep.Model("interference").rates) == ["prey"]
    grid = grid_of(sweep.Model("interference").text, m=[0.5, 1, 2])
    eaten = stats.gamma(2 * 0.645 / 0.01, scale=0.01 / (2 * 0.55)).expect(lambda x: x / (1 + x))
    assert along(grid, "predator") == pytest.approx([np.nan, 0.27 * eaten - 0.155, -0.155], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "axis", "exact"),
    [
        (written("x*(b*x/(k + x) - d - x) dt"), {"k": [0, 1]}, [np.nan, -0.3]),
        (written("x*(r - x^k) dt"), {"k": [0, 0.5]}, [np.nan, 1]),
        (written("x*(max(r - x, 0) - d) dt"), {"r": [-1, 1]}, [-0.3, 0.7]),
        (written(PREDATOR, "y*(y - h)*(1 - y) dt"), {"h": [-1, 0.5]}, [0.6, np.nan]),
        (written("x*(r - x) dt", **event(every=1, set={"x": "h*x"})), {"h": [0, 1]}, [np.nan, 1]),
    ],
)
def test_a_rate_has_no_value_in_the_cells_where_its_derivation_fails(text, axis, exact):
    assert along(grid_of(text, **axis)) == pytest.approx(exact, nan_ok=True)


def test_a_rate_follows_the_overrides_of_a_grid():
    grid = grid_of(written("x*(r - x) dt + s*x dB"), {"s": "size*sin(t)"}, size=[1, 2])
    assert along(grid) == pytest.approx([1 - 1 / 4, 1 - 4 / 4])


def test_a_model_too_large_to_take_apart_has_no_rate():
    nested = {"f0": "x/(1 + x)"} | {f"f{k}": f"f{k - 1}/(r + h*f{k - 1})" for k in range(1, 9)}
    assert model({"dx": "(f8 - d*x) dt"}, {"x": 1}, VALUES, definitions=nested).rates == {}


def test_models_prints_the_rates_as_comments(cli, tmp_path):
    printed = cli("models", "harvesting")[1]
    assert "# invasion rate of prey: r1 - f1 - sigma1^2/2\n# invasion rate of predator: r2 - f2" in printed
    assert tomllib.loads(printed) == tomllib.loads(sweep.Model("harvesting").text)
    status, printed, _ = cli("models", write(tmp_path / "quota.toml", WITHOUT_A_FORMULA["a quota"]))
    assert (status, printed.splitlines()[-1]) == (0, "# species: x (x)")


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_derived_rates_are_those_of_the_truth_benchmark(family):
    cases = draw(family, 10, seed=3)
    found = derived_rates(sweep.Model.from_text(family.model), [case.values for case in cases])
    for case, rates in zip(cases, found, strict=True):
        for name in rates.keys() & case.rates.keys():
            assert rates[name] == pytest.approx(case.rates[name], rel=1e-6)


@pytest.mark.slow
def test_the_benchmark_compares_derived_rates_with_simulated_and_known_ones():
    found = score(next(family for family in FAMILIES if family.name == "pulse-harvest"), 4)
    assert (len(found.derived), found.derived_and_known, found.misderived) == (4, 4, [])
    assert max(each.errors_off for each in found.derived) < 4
