"""Whole maps against exact thresholds. The quick tests take every 13th cell of a few, and the slow ones all."""

import re

import numpy as np
import pytest

import sweep
from sweep.analysis.fates.flags import ALIVE, LOST, Fate
from sweep.analysis.results import measure
from sweep.errors import Place
from sweep.kernel.meter import Meter, metering
from sweep.model.files import parse_toml, toml_text
from sweep.model.grid import built_in_grids, find_grid
from tests.support import assert_same_bits, grid_text, run, span


def exact_margins(name, found, species):
    """Positive where each species lasts."""
    if "threshold_growth" in found:
        return [np.inf + found["dt"] if each == "S" else found["threshold_growth"] for each in species]
    if "threshold_R0" in found:
        return [np.inf + found["dt"] if each == "S" else found["threshold_R0"] - 1 for each in species]
    rates = [found.get(f"threshold_{each}_rate", found.get("threshold_lambda")) for each in species]
    return [rates[0], np.minimum(*rates)] if name.startswith("holling4") else rates


QUICK = ("noise", "harvesting", "holling4", "interference-m1", "stage-structure-scale", "competition", "ou-logistic")


@pytest.mark.parametrize(
    ("name", "every"),
    [(name, 13) for name in QUICK] + [pytest.param(name, 1, marks=pytest.mark.slow) for name in built_in_grids()],
)
def test_no_decided_cell_disagrees_with_the_exact_threshold(name, every):
    grid = find_grid(name).check()
    found = measure(grid, grid.cells(np.arange(0, grid.size, every if grid.size < 2000 else every**2)))
    for fate, margin in zip(found["fate"].T, exact_margins(name, found, grid.species), strict=True):
        assert not np.isnan(margin).any()
        assert (margin[np.isin(fate, ALIVE)] >= 0).all()
        assert (margin[np.isin(fate, LOST)] <= 0).all()
    assert not (found["fate"] == Fate.failed).any()
    undecided = (found["fate"] == Fate.undecided).any(axis=1)
    assert undecided.sum() <= max(2, (0.02 if name == "noise" else 0.03) * len(undecided))
    assert (found["verdict"] == 3).any() == name.startswith("stage-structure")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["noise", "catastrophes", "maturation-delay"])
def test_p_extinct_goes_on_from_the_census_with_the_bits_of_a_run_of_its_own(name, monkeypatch):
    grid = find_grid(name).check()
    cells = grid.cells(np.arange(0, grid.size, grid.size // 11))
    with metering(Meter()) as shared:
        found = measure(grid, cells)["p_extinct"]
    monkeypatch.setattr("sweep.analysis.results.waypoint_for", lambda *_: None)
    with metering(Meter()) as apart:
        np.testing.assert_array_equal(measure(grid, cells)["p_extinct"], found)
    assert shared.path_steps < apart.path_steps


def test_competition_has_coexistence_exclusion_and_priority():
    grid = find_grid("competition").check()
    found = measure(grid, cells := grid.cells(np.arange(0, grid.size, 5)))
    x, y = 0.955 - cells["a12"] * 0.92 > 0, 0.92 - cells["a21"] * 0.955 > 0
    for fate, own, other in zip(found["fate"].T, (x, y), (y, x), strict=True):
        assert fate.tolist() == np.select([own, other], [Fate.persistent, Fate.extinct], Fate.contingent).tolist()


@pytest.mark.slow
def test_switching_competitors_have_all_four_outcomes():
    grid = find_grid("switching-competitors").check()
    found = measure(grid, grid.cells(np.arange(grid.size)))
    x, y = found["threshold_x_rate"] > 0, found["threshold_y_rate"] > 0
    assert len(set(zip(x, y, strict=True))) == 4
    for fate, own, other in zip(found["fate"].T, (x, y), (y, x), strict=True):
        exact = np.select([own, other], [Fate.persistent, Fate.extinct], Fate.contingent)
        assert ((fate == exact) | (fate == Fate.undecided)).all()


def rescaled(name, time, density):
    """The same model in other units."""
    source = sweep.Model(name)
    data = parse_toml(source.text, Place(name))
    states = "|".join(source._file.states)

    def in_new_units(text):
        return re.sub(rf"\b({states})\b", rf"(\1/{density})", text)

    data["equations"] = {
        key: f"{density}*({in_new_units(text)})".replace(" dt", f"*{time} dt").replace(" dB", f"*sqrt({time}) dB")
        for key, text in data["equations"].items()
    }
    data["definitions"] = {key: in_new_units(text) for key, text in data.get("definitions", {}).items()}
    data["initial"] = {key: value * density for key, value in data["initial"].items()}
    return sweep.Model.from_text(
        toml_text({key: data[key] for key in ("parameters", "definitions", "equations", "initial", "species")})
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("mortality", {"sigma1": [0, 0.3, 0.45], "sigma2": [0.1, 0.9]}),
        ("holling4", {"alpha": span(0, 0.6, 6), "beta": span(0, 0.3, 5)}),
        ("harvesting", {"f1": span(0, 1.2, 6), "w1": span(0.1, 2, 5)}),
        ("stage-structure", {"sigma2": span(0, 2, 6), "sigma3": span(0, 1.2, 5)}),
        ("interference", {"sigma1": span(0, 1.5, 6), "m": [0.5, 1, 1.5]}),
    ],
)
def test_units_change_neither_the_fates_nor_the_work(name, axes):
    results = []
    for time, density in [(1, 1), (1000, 1), (0.001, 1), (1, 1e9), (1, 1e-9)]:
        grid = sweep.Grid.from_text(grid_text(**axes), rescaled(name, time, density))._file
        with metering(Meter()) as meter:
            results.append((measure(grid, grid.cells(np.arange(grid.size)))["fate"], meter.path_steps))
    for fate, work in results[1:]:
        assert fate.tolist() == results[0][0].tolist()
        assert 0.8 < work / results[0][1] < 1.25


@pytest.mark.parametrize("name", ["noise", "stage-structure", "seir", "harvesting-allee"])
def test_a_cell_does_not_depend_on_the_rest_of_its_batch(name):
    grid = find_grid(name).check()
    chosen = np.array([0, 3, 20, 31, 200, 203, 1000, 1023])
    together = measure(grid, grid.cells(chosen))
    for row in (1, 4, 7):
        for variable, alone in measure(grid, grid.cells(chosen[[row]])).items():
            assert alone[0].tobytes() == together[variable][row].tobytes(), variable


def test_the_seed_decides_the_noise(tmp_path):
    one, same, other = (
        run(grid_text(simulation={"seed": seed}, b=[0.9]), tmp_path / str(k)) for k, seed in enumerate((1, 1, 2))
    )
    assert_same_bits(one, same)
    assert (one["mean_density"] != other["mean_density"]).all()
