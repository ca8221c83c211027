import numpy as np
import pytest

from sweep.model.grid import GridFile
from sweep.model.system import columns
from sweep.model.walls import WallFinder
from tests.support import cell, model


def walls_in(grid):
    process = grid.process
    values = process.values(grid.cells(np.arange(grid.size)))
    return WallFinder(process).walls(values, columns([state.start for state in process.states], values))


def walls(equations, start, parameters=None, **tables):
    """Each wall as the densities at which it meets the axes, and whether it is hard."""
    found = walls_in(cell(model(equations, start, parameters or {}, **tables)))
    return {
        tuple(float(f"{1 / w:.6g}") if w else None for w in weights): bool(is_hard)
        for weights, is_hard in zip(found.weights[0], found.is_hard[0], strict=True)
        if weights.any()
    }


@pytest.mark.parametrize("total", [1e-6, 100, 1e9])
@pytest.mark.parametrize("noise", ["s*I*(N - I)", "s*I*(I - N)", "(s*N*I - s*I^2)", "s*I*sqrt(N - I)"])
def test_the_infected_cannot_outnumber_the_population(noise, total):
    sis = {"dI": f"(b*I*(N - I) - I) dt + {noise} dB"}
    assert walls(sis, {"I": total / 10}, {"N": total, "b": 3 / total, "s": 0.1 / total}) == {(total,): True}


def test_a_remainder_that_is_an_inflow_is_a_hard_wall():
    sirs = {"dS": "(0.1*(1000 - S - I) - 0.002*S*I) dt - 1e-4*S*I dB", "dI": "(0.002*S*I - I) dt + 1e-4*S*I dB"}
    assert walls(sirs, {"S": 900, "I": 1}) == {(1000, 1000): True}


def test_occupied_patches_stay_below_all_patches():
    tilman = {"dx": "(2*x*(1 - x) - x) dt", "dy": "(9*y*(1 - x - y) - y - 2*x*y) dt"}
    assert walls(tilman, {"x": 0.1, "y": 0.1})[1, 1] is False


def test_frequencies_share_a_simplex_that_is_written_nowhere():
    drift = {"dx": "x*(1 - x) dB1 - x*y dB2", "dy": "y*(1 - y) dB2 - x*y dB1"}
    assert walls(drift, {"x": 0.2, "y": 0.3})[1, 1]


def test_a_rate_that_stays_positive_keeps_the_wall():
    rate = {"dg": "(1 - g) dt + 0.3*sqrt(g) dB2"}
    sis = {"dI": "(3*I*(1 - I) - g*I) dt + I*(1 - I) dB1"}
    assert walls(sis, {"I": 0.1, "g": 1}, environment=rate) == {(1, None): True}


@pytest.mark.parametrize(
    ("equation", "start", "expected"),
    [
        ("x*(1 - x/10) dt", 1, {(10,): False}),
        ("x*(1 - x/10) dt", 10, {(10,): False}),
        ("x*(1 - x/10) dt", 11, {}),
        ("x*(1 - x/10) dt + 0.1*x dB", 1, {}),
        ("-x*(1 - x/2)*(1 - x/10) dt", 1, {(2,): False, (10,): False}),
        ("x*(x - 1) dt", 0.5, {}),
        ("(x*(1 - x) + 0.1) dt + x*(1 - x) dB", 0.5, {}),
        ("x*(1 + 0.5*sin(t) - x) dt", 0.5, {}),
    ],
)
def test_a_capacity_is_a_soft_wall_only_while_nothing_crosses_it(equation, start, expected):
    assert walls({"dx": equation}, {"x": start}) == expected


def test_a_mutualist_lifts_its_partner_over_its_capacity():
    assert walls({"dx": "(x*(1 - x) + 1e-3*x*y) dt", "dy": "y*(1 - y) dt + y dB"}, {"x": 0.5, "y": 1e-3}) == {}


def test_each_cell_has_its_own_walls():
    logistic = model({"dx": "x*(1 - x/K) dt + s*x dB"}, {"x": 1}, {"K": 2, "s": 0})
    found = walls_in(GridFile("[axes]\nK = [-1, 0.5, 4]\ns = [0, 0.1]", "grid", "grid", logistic._file))
    assert found.weights.max(axis=(1, 2)).tolist() == [0, 0, 0, 0, 0.25, 0]


WEATHER = {"wet -> dry": 1, "dry -> wet": 1}


@pytest.mark.parametrize("total", [100, {"wet": "N1", "dry": "N2"}])
def test_a_switched_epidemic_keeps_its_wall(total):
    parameters = {"b": {"wet": 0.001, "dry": 0.04}, "N": total, "N1": 100, "N2": 100}
    sis = {"dI": "(b*I*(N - I) - I) dt + 0.001*I*(N - I) dB"}
    assert walls(sis, {"I": 10}, parameters, regimes=WEATHER) == {(100, None): True}


def test_only_the_largest_of_switched_capacities_is_a_wall():
    found = walls({"dx": "x*(1 - x/K) dt"}, {"x": 0.1}, {"K": {"wet": 0.2, "dry": 5}}, regimes=WEATHER)
    assert found == {(5, None): False}


def test_a_delay_carries_a_population_over_its_capacity_but_not_an_epidemic():
    assert walls({"dx": "x*(1 - x(t - 1)) dt"}, {"x": 0.5}) == {}
    assert walls({"dI": "(3*I(t - 1)*(1 - I) - I) dt"}, {"I": 0.5}).keys() == {(1,), (0.666667,)}


@pytest.mark.parametrize(
    ("change", "draw", "expected"),
    [
        ("0.5*x", {}, {(1,): False}),
        ("1.001*x", {}, {}),
        ("U*x", {"U": "beta(2, 1)"}, {(1,): False}),
        ("U*x", {"U": "lognormal(-3, 0.1)"}, {}),
        ("x*(1 - x^2/9)", {}, {(1,): True}),
    ],
)
def test_an_event_may_break_a_wall_or_harden_it(change, draw, expected):
    event = {"rate": 1, "draw": draw, "set": {"x": change}}
    assert walls({"dx": "x*(1 - x) dt"}, {"x": 0.5}, events={"e": event}) == expected


@pytest.mark.parametrize(
    ("change", "draw"),
    [("4*x*(1 - x)", {}), ("-3*x*(x - 1)", {}), ("0.8*x + 0.2*B*x/(B*x + 1 - x)", {"B": "lognormal(0, 1)"})],
)
def test_a_map_of_a_frequency_has_a_hard_wall_at_one(change, draw):
    assert walls({}, {"x": 0.3}, events={"year": {"every": 1, "draw": draw, "set": {"x": change}}})[1,]


def test_vaccination_keeps_the_susceptible_below_the_population():
    sir = {"dS": "(0.02*(1 - S) - 18*S*I) dt", "dI": "(18*S - 1)*I dt"}
    assert (1, None) in walls(sir, {"S": 0.5, "I": 0.01}, events={"e": {"every": 2, "set": {"S": "0.5*S"}}})
