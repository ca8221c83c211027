"""`sweep optimum` and `sweep.optimum`, from the files to the store. The yield of this stock is E (r - s²/2 - E)."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep.analysis.claims.locations import Location
from sweep.analysis.requests import Objective
from sweep.model.grid import find_grid
from tests.support import assert_same_bits, grid_text, model_text, span, write

STOCK = model_text(
    {"dx": "x*(r - x - E) dt + s*x dB"}, {"x": 0.5}, {"r": 1, "E": 0.2, "s": 0.2}, observables={"catch": "E*x"}
)


def stock_grid(more="", **axes):
    write(Path("stock.toml"), STOCK)
    return write(Path("grid.toml"), grid_text("stock.toml", E=span(0, 0.6, 4), **axes) + more)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_each_line_gets_its_best_and_says_where_it_lies(cli):
    words = ("optimum", stock_grid(r=[-1, 0.82, 2.02]), "--variable", "catch", "--along", "E", "--workers", 1)
    status, printed, _ = cli(*words, "--out", "out")
    assert status == 0
    assert "at_end, on 1 of 3 lines" in printed
    none, inside, end = rows = rows_of("out/optimum.csv")
    assert list(none)[:6] == ["r", "estimate", "lower", "upper", "value", "value_se"]
    assert [row["location"] for row in rows] == ["nothing_persists", "inside", "at_end"]
    assert none["estimate"] == ""
    assert float(inside["lower"]) <= 0.4 <= float(inside["upper"]) < float(inside["lower"]) + 0.02
    assert abs(float(inside["value"]) - 0.16) < 3 * float(inside["value_se"])
    assert float(end["estimate"]) == 0.6
    assert Path("out/optimum.png").read_bytes().startswith(b"\x89PNG")

    assert json.loads(cli("status", "out", "--json")[1])["state"] == "done"
    assert sweep.open("out")["estimate"].dims == ("r",)
    assert cli("export", "out", "--to", "table.csv")[0] == 0
    assert rows_of("table.csv") == rows
    assert "holds results of other inputs" in cli(*words, "--out", "out", "--tol", 0.1)[2]


@pytest.mark.slow
def test_a_line_depends_only_on_its_own_inputs_and_is_reused(cli):
    one = sweep.optimum(stock_grid(r=[0.82]), "observable_catch", "E", out="one", progress=False)
    two = sweep.optimum(stock_grid(r=[0.5, 0.82]), "catch", "E", out="two", progress=False)
    assert_same_bits(one, two.sel(r=[0.82]))
    printed = cli("optimum", "grid.toml", "--variable", "catch", "--along", "E", "--out", "one", "--workers", 1)[1]
    assert "Computed 1 lines and reused 1" in printed
    assert cli("export", "one", "--to", "one.nc")[0] == cli("plot", "one", "--to", "one.svg")[0] == 0
    assert sweep.plot(two.sel(r=0.5)).axes[0].get_ylabel() == "catch"


@pytest.mark.slow
def test_a_mean_density_on_a_grid_of_one_axis():
    found = sweep.optimum(stock_grid(), "mean_density", "E", progress=False)
    assert (found["estimate"], found["location"]) == (0, Location.at_end)
    assert abs(found["value"] - 0.98) < 3 * found["value_se"]
    assert (np.abs(found["curve"] - (0.98 - found["E"])) < 3 * found["curve_se"]).all()
    assert len(rows_of("outputs/grid/optimum-x-E/optimum.csv")) == 1


@pytest.mark.slow
def test_each_sample_gets_its_best():
    grid = stock_grid("\n[samples]\nvalues = { r = [0.82, 0.58], s = [0.2, 0.4] }\n")
    found = sweep.optimum(grid, "catch", "E", tol=0.002, out="out", progress=False)
    assert ((found["lower"] <= [0.4, 0.25]) & (found["upper"] >= [0.4, 0.25])).all()
    assert (found["upper"] - found["lower"] <= 0.004).all()
    assert list(rows_of("out/optimum.csv")[0])[:4] == ["sample", "r", "s", "estimate"]


@pytest.mark.parametrize(
    ("variable", "species", "meant"),
    [
        ("yield", None, ("yield", True)),
        ("observable_prey_yield", None, ("prey_yield", True)),
        ("mean_density", "predator", ("predator", False)),
        ("prey", None, ("prey", False)),
    ],
)
def test_the_ways_to_name_a_variable(variable, species, meant):
    objective = Objective.checked(find_grid("harvesting-yield"), variable, species, "f1", None)
    assert (objective.name, objective.is_observable) == meant


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "yeild"}, "Did you mean yield"),
        ({"variable": "invasion_rate"}, "--variable: there is no invasion_rate"),
        ({"variable": "mean_density"}, "Add --species, one of: prey, predator"),
        ({"species": "prey"}, "does not go with --variable yield"),
        ({"variable": "prey", "species": "predator"}, "does not go with --variable prey"),
        ({"along": "r1"}, "--along: there is no r1"),
        ({"tol": 0}, "Give a number above 0"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    request = {"variable": "yield", "species": None, "along": "f1", "tol": None} | options
    with pytest.raises(sweep.InputError, match=message):
        Objective.checked(find_grid("harvesting-yield"), **request)


def test_an_axis_called_value_is_refused_by_optimum_alone():
    grid = sweep.Grid.from_text(grid_text("harvesting", None, {"r1": "value"}, f1=[0, 1], value=[1, 2]))
    with pytest.raises(sweep.InputError, match="the results of optimum use the name value"):
        sweep.optimum(grid, "yield", "f1")
