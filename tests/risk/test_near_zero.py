"""Risk with demographic noise or a quota, under which a path that went on would reach zero."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate

import sweep
from tests.risk.exact import assert_median, assert_shares, backward_equation, falls, median_of
from tests.support import assert_same_bits, grid_text, model_text, write

slow = pytest.mark.slow
DEMOGRAPHIC = {"dx": "0.05*x*(1 - x/30) dt + 0.1*x dB1 + k*sqrt(x) dB2"}
QUOTA = {"dx": "(0.5*x*(1 - x/30) - 3.2*k) dt + 0.2*x dB"}
CASES = {
    "demographic": (DEMOGRAPHIC, lambda x: 0.05 * x * (1 - x / 30), lambda x: 0.01 * x**2 + x),
    "quota": (QUOTA, lambda x: 0.5 * x * (1 - x / 30) - 3.2, lambda x: 0.04 * x**2),
}


@pytest.mark.parametrize(
    ("name", "paths", "simulation"),
    [
        ("demographic", 4000, None),
        pytest.param("demographic", 100_000, None, marks=slow),
        pytest.param("demographic", 20000, {"dt": 5}, marks=slow),
        pytest.param("quota", 100_000, None, marks=slow),
    ],
)
def test_risk_near_zero_solves_the_backward_equation(name, paths, simulation):
    equations, drift, variance = CASES[name]
    fallen_by = backward_equation(drift, variance, 20, 1, 200, nodes=200 if name == "demographic" else 400)
    found = falls(equations, {"x": 20}, 1, [10, 50, 100], paths, simulation)
    assert_shares(found, [fallen_by(t) for t in (10, 50, 100)], paths)
    assert_median(found, median_of(fallen_by, 100))


@slow
def test_a_level_next_to_zero_gives_fellers_chance_of_extinction():
    times = np.array([1, 4, 16])
    found = falls({"dx": "0.1*x dt + sqrt(x) dB"}, {"x": 2}, 1e-9, times, 10000)
    assert_shares(found, np.exp(0.4 / np.expm1(-0.1 * times)), 10000)


@slow
def test_an_inflow_that_keeps_zero_out_of_reach_still_lets_a_path_fall_to_a_level():
    fallen_by = backward_equation(lambda x: 1 - x, lambda x: 0.25 * x, 1, 0.3, 8)
    found = falls({"dx": "(1 - x) dt + 0.5*sqrt(x) dB"}, {"x": 1}, 0.3, [5, 40], 20000)
    assert_shares(found, [fallen_by(5), fallen_by(40)], 20000)


@slow
@pytest.mark.parametrize("level", [1, 1e-12])
def test_a_quota_without_noise_takes_the_time_of_its_integral(level):
    exact = integrate.quad(lambda x: 1 / (4 - 0.5 * x * (1 - x / 30)), level, 20)[0]
    found = falls({"dx": "(0.5*x*(1 - x/30) - 4) dt"}, {"x": 20}, level, [100], 16)
    assert found["median_time"] == pytest.approx(exact, rel=1e-3)


@slow
@pytest.mark.parametrize(
    ("quota", "exact"), [("(1 if t > 7 else 0)", 7.009), ("max(0, t - 7)", 7 + math.sqrt(0.018))], ids=["step", "ramp"]
)
def test_a_quota_that_begins_later_empties_a_small_stock_within_one_step(quota, exact):
    assert falls({"dx": f"-{quota} dt"}, {"x": 0.01}, 0.001, [50], 16)["median_time"] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(("start", "quota", "exact"), [(20, 1e9, 19 / 3.2e9), (1e-9, 1, 0)])
@slow
def test_a_headlong_fall_is_within_the_budget(start, quota, exact):
    found = falls(QUOTA, {"x": start}, 1, [100], 16, values=[quota])
    assert (found["p_fallen"], found["median_time"]) == (1, pytest.approx(exact, rel=1e-3))


@slow
def test_a_path_that_blows_up_stays_above_the_level():
    """By the scale function, since every path either blows up or falls."""

    def scale(x):
        return integrate.quad(lambda y: math.exp(-y * y), x, np.inf)[0]

    found = falls({"dx": "x^2 dt + sqrt(x) dB"}, {"x": 0.7}, 0.1, [15, 30, 45], 500)
    assert_shares(found, [scale(0.7) / scale(0.1)] * 3, 500)


def test_a_cell_keeps_its_bits_whether_or_not_its_neighbours_can_reach_zero():
    both, *alone = (falls(DEMOGRAPHIC, {"x": 20}, 10, [50], 64, values=k) for k in ([0, 1], [0], [1]))
    for name, values in both.items():
        assert values.tobytes() == np.concatenate([each[name] for each in alone]).tobytes()


def test_such_a_store_is_printed_resumed_refined_plotted_and_exported(cli):
    write(Path("m.toml"), model_text(DEMOGRAPHIC, {"x": 20}, {"k": 1}))
    write(Path("g.toml"), grid_text("m.toml", k=[0.1, 1]))
    words = ["risk", "g.toml", "--species", "x", "--level", 1, "--times", 10, 100, "--out", "out", "--workers", 1]
    code, printed, _ = cli(*words)
    first = sweep.open("out")
    assert (code, "> 100" in printed, f"{first['median_time'][1].item():.4g}" in printed) == (0, True, True)
    assert json.loads(cli(*words, "--json")[1])["median_time"] == ["inf", first["median_time"][1].item()]

    next(Path("out").glob("risk.zarr/_tiles/*/done/0")).unlink()
    assert_same_bits(first, sweep.risk("g.toml", "x", 1, [10, 100], out="out", progress=False))
    write(Path("g.toml"), grid_text("m.toml", k=[0.1, 0.5, 1]))
    refined = sweep.risk(sweep.Grid("g.toml"), "x", 1, [10, 100], out="out", progress=False)
    assert_same_bits(first, refined.sel(k=[0.1, 1]))

    assert (
        cli("plot", "out")[0]
        == cli("export", "out", "--to", "r.csv")[0]
        == cli("export", "out", "--to", "r.nc")[0]
        == 0
    )
    header, row, *_ = Path("r.csv").read_text().splitlines()
    assert header.endswith("median_time,median_time_lower,median_time_upper") and row.endswith("inf,inf,inf")
    code, _, error = cli("run", "g.toml")
    assert (code, "`sweep risk`" in error) == (2, True)


@pytest.mark.slow
def test_a_path_that_has_blown_up_does_not_fall_later():
    """The scale density is x^2 exp(-2x), whose integral from x onwards is in proportion to this."""

    def beyond(x):
        return (2 * x * x + 2 * x + 1) * np.exp(-2 * x)

    found = falls({"dx": "x*(x - 1) dt + x dB"}, {"x": 1}, 0.1, [20, 40, 60], 400)
    assert_shares(found, [beyond(1) / beyond(0.1)] * 3, 400)
