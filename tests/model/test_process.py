"""The description of a process is all that the simulation and a store's inputs know of a model."""

from dataclasses import replace

import numpy as np
import pytest

import sweep
from sweep.analysis.results import simulate
from sweep.analysis.runs.parts import Parts
from sweep.model.axes import Settings
from sweep.model.files import toml_text
from sweep.model.inputs import inputs_of
from sweep.model.model import TABLES
from tests.support import cell

EVERY_TABLE = {
    "parameters": {"r": 0.5},
    "definitions": {"crowding": "x"},
    "equations": {"dx": "x*(r + e - crowding) dt + 0.2*x dB1"},
    "environment": {"de": "-e dt + 0.3 dB2"},
    "correlations": {"B1,B2": 0.5},
    "initial": {"x": 1, "e": 0},
    "species": {"fish": ["x"]},
    "observables": {"square": "e^2"},
    "thresholds": {"rate": "r - 0.02"},
}


def grid_of(tables):
    return cell(sweep.Model.from_text(toml_text(tables)))


def test_densities_need_not_come_first():
    process = grid_of(EVERY_TABLE).process
    found = simulate(Parts(replace(process, states=process.states[::-1])), {}, Settings(), 10)
    for name, exact in {"invasion_rate": 0.48, "mean_density": 0.48, "observable_square": 0.045}.items():
        assert abs(found[name].item() - exact) < 3 * found[f"{name}_se"].item() < exact / 10, name
    assert np.ravel(found["fate"]).tolist() == [2]


@pytest.mark.parametrize("table", sorted(set(TABLES) - {"examples", "ranges", "regimes", "events"}))
def test_every_table_of_a_model_counts_among_a_stores_inputs(table):
    key, value = next(iter(EVERY_TABLE[table].items()))
    changed = {"cod": value} if table == "species" else EVERY_TABLE[table] | {key: f"0.5*({value})"}
    assert inputs_of(grid_of(EVERY_TABLE | {table: changed})) != inputs_of(grid_of(EVERY_TABLE))


def test_what_only_a_referee_reads_is_no_input_of_a_store():
    for_a_referee = {"assume": "r > 0", "ranges": {"r": {"start": 0.1, "stop": 1}}}
    assert inputs_of(grid_of(EVERY_TABLE | for_a_referee)) == inputs_of(grid_of(EVERY_TABLE))


def test_every_detail_of_regimes_events_and_calculus_counts_among_a_stores_inputs():
    fire = {"rate": 1, "draw": {"U": "beta(2, 1)"}, "set": {"x": "U*x"}}
    details = [{"rate": 2}, {"draw": {"U": "beta(3, 1)"}}, {"set": {"x": "U^2*x"}}, {"compensated": "true"}, {}]
    arrows = [{"a -> b": 1, "b -> a": 1}, {"a -> b": 2, "b -> a": 1}, {"b -> a": 1, "a -> b": 1}]
    additions = [{}, {"calculus": "stratonovich"}, *({"regimes": each} for each in arrows)]
    additions += [{"events": {"fire": fire | detail}} for detail in details]
    assert len({str(inputs_of(grid_of(EVERY_TABLE | each))) for each in additions}) == len(additions)
