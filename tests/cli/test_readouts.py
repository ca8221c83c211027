import json
from math import inf, nan
from pathlib import Path

import numpy as np
import pytest
import xarray

import sweep
from sweep.api import points
from sweep.api.descriptions import describe
from sweep.api.tables import export
from sweep.cli.output import measured
from tests.released.logistic import MODEL, rows

WITNESS = "it cannot invade, but from x = y = 13.6 it holds on"
READOUTS = [
    (0.24496835, 0.00123, "0.245 ± 0.0012"),
    (0.24496835, 2e-4, "0.24497 ± 0.0002"),
    (0.24496835, 0.0, "0.244968 ± 0"),
    (1234.5678, 321.0, "1230 ± 320"),
    (499123.0, 23456.0, "499000 ± 23000"),
    (0.0, 0.01, "0 ± 0.01"),
    (0.005812, 3.0, "0.0058 ± 3"),
    (0.005812, 1e134, "0.0058 (unsettled)"),
    (0.005812, inf, "0.0058 (unsettled)"),
    (0.005812, nan, "0.005812"),
    (inf, 2e-9, "inf"),
    (nan, nan, "-"),
]


@pytest.mark.parametrize(("value", "se", "printed"), READOUTS)
def test_a_value_has_the_digits_that_its_error_supports(value, se, printed):
    assert measured(value, se) == printed


@pytest.fixture(scope="module")
def cell():
    return sweep.point(sweep.Model.from_text(MODEL), simulation={"horizon": 20})


def test_a_cell_with_no_witness_has_an_empty_one(cell):
    assert describe(cell.drop_vars("witness", errors="ignore")).species["fish"].witness == ""


def test_point_prints_the_witness_and_keeps_raw_numbers_for_json(cell, cli, monkeypatch):
    told = cell.assign(witness=("species", [WITNESS]), growth_rate_se=("species", [1e134]))
    monkeypatch.setattr(points, "examine_cell", lambda _: told)
    printed = cli("point", "mortality")[1]
    assert f"\nfish is persistent: {WITNESS}\n" in printed
    assert ("(unsettled)" in printed, "e+134" in printed) == (True, False)
    fish = json.loads(cli("point", "mortality", "--json")[1])["species"]["fish"]
    assert (fish["witness"], fish["growth_rate_se"]) == (WITNESS, 1e134)


@pytest.mark.filterwarnings("error::xarray.SerializationWarning")
@pytest.mark.parametrize("dtype", [str, object, np.dtypes.StringDType()], ids=["fixed", "object", "variable"])
def test_a_witness_is_exported_whatever_its_type_of_string(cell, dtype):
    told = cell.assign(witness=("species", np.array([WITNESS], dtype=dtype)))
    assert describe(told).species["fish"].witness == WITNESS
    export(told, Path("cell.csv"))
    export(told, Path("cell.nc"))
    (row,) = rows(Path("cell.csv").read_text())
    with xarray.open_dataset("cell.nc", engine="h5netcdf") as exported:
        assert row["witness"] == exported.data_vars["witness"].item() == WITNESS
