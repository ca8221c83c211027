"""A root that the service of release 0.1.0 wrote. Never regenerate it: every release must serve it as it is."""

import io
import shutil

import numpy as np
import pytest
import xarray

from tests.released import logistic
from tests.released.logistic import GRID, GROWTH, MODEL
from tests.service.serving import serving
from tests.support import ROOT, markers

pytestmark = pytest.mark.xdist_group("released root")
FINISHED, CANCELLED = "model-aaef122efbd4", "model-694e02a0e9a8"
URL = f"/api/sweeps/{FINISHED}"


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return shutil.copytree(ROOT / "tests/stores/version-1-service", tmp_path_factory.mktemp("kept") / "root")


@pytest.fixture(scope="module")
def client(root):
    with serving(root) as (client, _):
        yield client


def test_its_sweeps_are_listed_as_they_were_left(client):
    keys = ("id", "title", "state", "cells_done", "cells")
    assert [[status[key] for key in keys] for status in client.get("/api/sweeps").json()] == [
        [CANCELLED, "Stopped halfway", "cancelled", 1, 8],
        [FINISHED, "Growth and noise", "done", 6, 6],
    ]


def test_the_same_submission_still_has_the_same_id_and_repeats_nothing(client, root):
    before = markers(root / FINISHED)
    status = client.post("/api/sweeps", json={"grid": GRID, "model": MODEL}).json()
    assert (status["id"], status["state"], markers(root / FINISHED)) == (FINISHED, "done", before)


@pytest.mark.parametrize("name", [FINISHED, CANCELLED])
def test_a_slice_is_what_plain_xarray_reads(client, root, name):
    cut, stored = client.get(f"/api/sweeps/{name}/slice").json(), xarray.open_zarr(root / name / "results.zarr")
    for variable in ("fate", "reason", "invasion_rate", "invasion_rate_se"):
        np.testing.assert_array_equal(np.array(cut[variable], dtype=float), stored[variable])


def test_a_cell_is_computed_from_the_stored_model(client):
    logistic.assert_is_the_cell(client.get(f"{URL}/cell?at=r=1&at=s=0.5").json())


def test_finished_and_cancelled_sweeps_are_audited_and_drawn(client):
    logistic.assert_is_the_audit(client.get(f"{URL}/audit").json())
    fates = client.get(f"/api/sweeps/{CANCELLED}/audit").json()["fates"]["fish"]
    assert (fates["persistent"], fates["not_run"]) == (1, 7)
    for name in (FINISHED, CANCELLED):
        assert client.get(f"/api/sweeps/{name}/figure.png").content.startswith(b"\x89PNG")


def test_its_results_and_inputs_can_be_downloaded(client):
    logistic.assert_is_the_export(client.get(f"{URL}/download/results.csv").text)
    with xarray.open_dataset(io.BytesIO(client.get(f"{URL}/download/results.nc").content), engine="h5netcdf") as data:
        np.testing.assert_allclose(data["threshold_growth"], GROWTH)
    assert [client.get(f"{URL}/download/{name}.toml").text for name in ("grid", "model")] == [GRID, MODEL]
