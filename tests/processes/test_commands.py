"""Boundaries, errors, stores and traps, for models with events and delays."""

import math

import numpy as np
import pytest
from scipy import optimize

import sweep
from sweep.analysis.results import measure
from tests.processes.cases import (
    CASES,
    MATURATION,
    STAGES,
    VACCINATION,
    mapped,
    switched_matrices_rate,
    vaccination_rate,
)
from tests.support import (
    ROOT,
    assert_rate,
    assert_same_bits,
    cell,
    crossings,
    grid_text,
    markers,
    model,
    outcome,
    rates_over_seeds,
    run,
    span,
)

pytestmark = pytest.mark.slow

MIXTURE = model(
    {"dx": "x*(r - x(t - tau) - y) dt + 0.2*x dB", "dy": "y*(x - 0.3) dt"},
    {"x": 1, "y": 0.2},
    {"r": {"wet": 1.5, "dry": 0.2}, "tau": 0.5, "T": 2},
    regimes={"wet -> dry": 1, "dry -> wet": "1 + y"},
    events={
        "fire": {"rate": 0.3, "draw": {"U": "beta(4, 1)"}, "set": {"x": "U*x"}},
        "hunt": {"every": "T", "set": {"y": "0.8*y"}, "observe": {"bag": "0.2*y"}},
    },
)


@pytest.mark.parametrize(
    ("source", "species", "axis", "values", "tol", "exact"),
    [
        (
            CASES["a5 two stages, fast"].source, "x+y", "q1", [0.05, 1], 0.003,
            optimize.brentq(lambda q: switched_matrices_rate(STAGES, q), 0.1, 1),
        ),
        (VACCINATION, "I", "T", [1, 3], 1e-3, optimize.brentq(vaccination_rate, 1, 3)),
        (MATURATION, "x", "tau", [2, 12], 1e-3, math.log(6) / 0.2),
    ],
    ids=["a switching rate", "a period", "a delay"],
)  # fmt: skip
def test_a_boundary_is_found_along(source, species, axis, values, tol, exact):
    ((estimate, lower, upper, converged),) = crossings(source, species, axis, values, tol)
    assert converged
    assert abs(estimate - exact) <= upper - lower <= 2 * tol


@pytest.mark.parametrize("name", ["a3 the favoured one loses", "b2 and a predator", "d4 a predator on a cycling prey"])
def test_intervals_cover_the_rate_over_seeds(name):
    values, errors = rates_over_seeds(cell(CASES[name].source), 1, 100)
    assert (np.abs(values - CASES[name].rates[1]) <= 1.96 * errors).sum() >= 90


def test_a_cell_has_the_same_bits_alone_and_among_others():
    grid = sweep.Grid.from_text(grid_text("", tau=[0, 0.3, 1.1], T=[0.7, 2]), MIXTURE)._file
    together = measure(grid, grid.cells(np.arange(grid.size)))
    for index in range(grid.size):
        for name, alone in measure(grid, grid.cells(np.array([index]))).items():
            assert alone[0].tobytes() == together[name][index].tobytes(), name


def test_a_store_resumes_and_refines_to_the_bits_of_a_fresh_run(tmp_path):
    coarse, fine = (grid_text("", {"horizon": 40}, tau=span(0, 1, num), T=[1, 2]) for num in (3, 5))
    run(coarse, tmp_path / "refined", MIXTURE)
    before = markers(tmp_path / "refined")
    run(coarse, tmp_path / "refined", MIXTURE)
    assert markers(tmp_path / "refined") == before
    assert_same_bits(run(fine, tmp_path / "refined", MIXTURE), run(fine, tmp_path / "fresh", MIXTURE))
    changed = sweep.Model.from_text(MIXTURE.text.replace("beta(4, 1)", "beta(5, 1)"))
    with pytest.raises(sweep.SweepError, match=r"events\.fire\.draw"):
        run(fine, tmp_path / "fresh", changed)


def test_a_catch_is_what_the_pulses_take():
    harvest = {"every": 2, "set": {"x": "0.5*x"}, "observe": {"catch": "0.5*x"}}
    found = outcome(model({"dx": "x*(1 - x) dt"}, {"x": 1}, events={"harvest": harvest}))
    before = (0.5 - math.exp(-2)) / (0.5 * (1 - math.exp(-2)))  # the fixed point of a period
    assert abs(found["observable_catch"] - 0.5 * before / 2) <= 3 * found["observable_catch_se"] < 0.01


def test_a_slow_rival_has_its_say():
    """x invades at 0.0034, so y can linger for a thousand of its own relaxation times before it is ousted."""
    found = outcome(ROOT / "grids/models/switching-competitors.toml", q1=8.4096216244, q2=32.020021356)
    assert found["fate"] == ["persistent", "extinct"]


def test_a_past_settles_slowly():
    """From far above, nearly all of each delay is spent near zero, and the gaps take hundreds of delays to fill."""
    found = outcome(model({"dx": "(1.1*x(t - 30)*exp(-x(t - 30)) - x) dt"}, {"x": 70}))
    assert_rate(found, 0, math.log(1.1), "mean_density")


def test_a_year_that_leaves_nothing_is_a_rate_of_minus_infinity():
    found = outcome(mapped({"x": "50*good*x/(1 + x)"}, {"good": "bernoulli(0.99)"}))
    assert (found["fate"], found["invasion_rate"][0]) == (["extinct"], -math.inf)


def test_a_regime_that_seldom_comes_is_waited_for():
    regimes = {"usual -> plague": 1e-4, "plague -> usual": 0.01}
    source = model({"dx": "x*(r - x) dt"}, {"x": 1}, {"r": {"usual": 0.01, "plague": -2}}, regimes=regimes)
    found = outcome(source)
    assert found["fate"] == ["extinct"]
    assert_rate(found, 0, (0.01 * 0.01 - 2e-4) / 0.0101)


def test_a_stock_that_one_dated_event_wipes_out_is_not_called_persistent():
    found = outcome(model({"dx": "x*(1 - x) dt"}, {"x": 1}, events={"spill": {"at": [5], "set": {"x": 0}}}))
    assert found["fate"][0] in ("extinct", "undecided")


@pytest.mark.parametrize("simulation", [None, {"horizon": 60}])
@pytest.mark.parametrize("date", [0, 40])
def test_a_seeding_is_no_invasion(date, simulation):
    source = model({"dx": "x*(-0.5 - x) dt"}, {"x": 0}, events={"seeding": {"at": [date], "set": {"x": "x + 1"}}})
    found = outcome(source, simulation)
    assert found["fate"] == ["extinct"]
    assert_rate(found, 0, -0.5)


def test_an_inflow_in_a_regime_that_ends_for_good_saves_nobody():
    equations = {"dx": "((1 if open else 0) - x/2) dt"}
    found = outcome(model(equations, {"x": 1}, regimes={"open -> closed": 0.1}))
    assert found["fate"] == ["extinct"]
    assert_rate(found, 0, -0.5)


@pytest.mark.parametrize("period", [1.85, 1.9, 1.95, 1.96, 2.05])
def test_a_few_pulses_do_not_hide_that_the_susceptibles_have_yet_to_settle(period):
    assert_rate(outcome(VACCINATION, T=period), 1, vaccination_rate(period))
