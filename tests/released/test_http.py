import io
import shutil

import numpy as np
import pytest
import xarray

import sweep
from tests.released import logistic
from tests.released.logistic import FATES, GRID, GROWTH, MODEL, REASONS, SIGNATURES, R, S, assert_has
from tests.service.serving import serving, wait_for

pytestmark = pytest.mark.xdist_group("released")
TOKEN, MOST_CELLS = "released", 100_000
SUBMISSION = {"grid": GRID, "model": MODEL}
URL = "/api/sweeps/by-hand"
ROUTES = {
    "get": "models sweeps sweeps/{id} sweeps/{id}/slice sweeps/{id}/curves sweeps/{id}/cell sweeps/{id}/audit "
    "sweeps/{id}/figure.{kind} sweeps/{id}/download/{name}",
    "post": "check estimate sweeps sweeps/{id}/cancel sweeps/{id}/refine",
}


@pytest.fixture(scope="module")
def root(tmp_path_factory, swept):
    root = tmp_path_factory.mktemp("root")
    shutil.copytree(swept, root / "by-hand")
    return root


@pytest.fixture(scope="module")
def client(root, dask_client):
    words = ("--host", "127.0.0.1", "--scheduler", dask_client.scheduler.address, "--max-cells", str(MOST_CELLS))
    with serving(root, *words, token=TOKEN) as (client, _):
        client.headers["Authorization"] = f"Bearer {TOKEN}"
        yield client


def assert_is_a_status(status):
    assert_has(status, id=str, title=str, state=str, cells=int, cells_done=int, progress=float, has_results=bool)
    assert status["error"] is None
    assert status["state"] in ("queued", "running", "done", "cancelled")


def test_the_page_and_the_description_of_every_route_are_served(client):
    for path in ("/", "/docs"):
        assert client.get(path).headers["content-type"].startswith("text/html")
    paths = client.get("/openapi.json").json()["paths"]
    assert all(method in paths[f"/api/{route}"] for method, routes in ROUTES.items() for route in routes.split())


def test_models_come_with_their_texts_and_grids(client):
    models = {model["name"]: model for model in client.get("/api/models").json()}
    assert set(models) >= set(logistic.BUILT_IN_MODELS)
    for model in models.values():
        assert_has(model, title=str, source=str, text=str, parameters=dict, grids=list)
    assert models["mortality"]["parameters"] == sweep.Model("mortality").parameters
    grids = {grid["name"]: grid for model in models.values() for grid in model["grids"]}
    assert_has(grids["noise"], text=str, model=str, axes=dict)
    assert set(grids["noise"]["axes"]["sigma1"]) >= {"start", "stop", "num"}
    assert_has(grids["stage-structure-scale"], parameters=dict)


def test_a_draft_is_shown_up_to_its_first_mistake(client):
    draft = client.post("/api/check", json=SUBMISSION).json()
    assert (draft["parameters"], draft["species"], draft["cells"]) == ({"r": 1, "s": 0.5}, ["fish"], 6)
    (equation,) = draft["equations"]
    assert (equation["name"], "error" in draft) == ("dx", False)
    for node in (equation["tree"], *equation["tree"]["parts"]):
        assert_has(node, kind=str, text=str, parts=list)
    error = client.post("/api/check", json={"model": MODEL.replace("x*(r", "x*(q")}).json()["error"]
    assert (error["file"], error["key"], error["column"]) == ("model", "equations.dx", 3)
    assert "q is not declared" in error["message"]


def test_an_estimate_counts_cells_bytes_and_seconds(client):
    cost = client.post("/api/estimate", json=SUBMISSION).json()
    assert_has(cost, tiles=int, bytes=int, core_seconds=float, at_least=bool)
    assert cost["cells"] == 6


def test_a_submission_runs_on_the_scheduler_into_the_root_and_keeps_its_id(client, root, swept, new_tasks):
    assert_is_a_status(status := client.post("/api/sweeps", json=SUBMISSION).json())
    assert_is_a_status(status := wait_for(client, f"/api/sweeps/{status['id']}"))
    done = {"title": "Growth and noise", "state": "done", "cells": 6, "cells_done": 6, "progress": 1}
    assert status.items() >= done.items()
    assert (status["has_results"], new_tasks() > 0) == (True, True)
    assert client.post("/api/sweeps", json=SUBMISSION).json() == status
    assert status in client.get("/api/sweeps").json()
    xarray.testing.assert_equal(sweep.open(root / status["id"]), sweep.open(swept))


def test_a_box_is_refined_and_a_sweep_can_be_cancelled(client):
    finer = client.post(f"{URL}/refine", json={"box": {"r": [0, 1]}, "at": {"s": 0.5}}).json()
    assert_is_a_status(finer)
    assert finer["cells"] > len(R)
    assert_is_a_status(stopped := client.post(f"/api/sweeps/{finer['id']}/cancel").json())
    assert stopped["state"] == "cancelled"


def test_a_slice_holds_the_map(client):
    cut = client.get(f"{URL}/slice").json()
    assert (cut["shown"], cut["at"], cut["species"]) == (["r", "s"], {}, ["fish"])
    assert cut["axes"]["r"].items() >= {"label": "r", "scale": "linear", "values": R, "size": 3}.items()
    assert (cut["fates"][: len(FATES)], cut["reasons"][: len(REASONS)]) == (FATES, REASONS)
    for name in ("fate", "reason", "invasion_rate", "invasion_rate_se"):
        assert np.shape(cut[name]) == (3, 2, 1)
    np.testing.assert_allclose(np.squeeze(cut["invasion_rate"]), GROWTH, atol=0.05)
    assert cut["contradicted"] == [[r > 1.5] * 2 for r in R]
    assert [cut["legend"][row[0]]["label"] for row in cut["region"]] == ["fish extinct", *["fish persistent"] * 2]
    assert cut["legend"][0]["colour"].startswith("#")
    assert np.shape(client.get(f"{URL}/slice?x=s&y=r").json()["fate"]) == (2, 3, 1)
    line = client.get(f"{URL}/slice?x=s&at=r=-0.5").json()
    assert (line["at"], line["fate"]) == ({"r": -0.5}, [[FATES.index("extinct")]] * 2)


def test_curves_lie_on_the_levels_of_the_threshold(client):
    curves = {curve["label"]: curve for curve in client.get(f"{URL}/curves?x=s&y=r").json()}
    assert (curves["growth = 0.2"]["is_threshold"], curves["false"]["is_threshold"]) == (True, False)
    s, r = np.concatenate(curves["growth = 0.2"]["pieces"]).T
    np.testing.assert_allclose(r - s**2 / 2, 0.2, atol=1e-3)
    points = {curve["label"]: curve["pieces"] for curve in client.get(f"{URL}/curves?x=r&at=s=0.25").json()}
    np.testing.assert_allclose(points["growth = 0.2"], [[[0.2 + S[0] ** 2 / 2]]], atol=1e-3)


def test_a_cell_comes_with_paths_and_a_density_if_it_lasts(client):
    logistic.assert_is_the_cell(cell := client.get(f"{URL}/cell?at=r=1&at=s=0.5").json())
    state = cell["states"]["x"]
    assert (cell["at"], cell["time"][0], state["label"]) == ({"r": 1, "s": 0.5}, 0, "x")
    assert {(len(path), path[0]) for path in state["log10_paths"]} == {(len(cell["time"]), 0)}
    assert np.diff(state["log10_density"]["edges"]) @ state["log10_density"]["heights"] == pytest.approx(1)
    assert client.get(f"{URL}/cell?at=r=-0.5&at=s=0.5").json()["states"]["x"]["log10_density"] is None


def test_the_audit_is_that_of_the_command_line(client):
    logistic.assert_is_the_audit(client.get(f"{URL}/audit").json())


def test_figures_come_in_three_formats_and_take_options(client):
    for kind, media in (("png", "image/png"), ("pdf", "application/pdf"), ("svg", "image/svg+xml")):
        figure = client.get(f"{URL}/figure.{kind}")
        assert (figure.headers["content-type"], figure.content.startswith(SIGNATURES[kind])) == (media, True)
        assert f"by-hand-figure.{kind}" in figure.headers["content-disposition"]
    assert "mean density of fish" in client.get(f"{URL}/figure.svg?variable=mean_density&species=fish&at=s=0.5").text
    assert "confirmed" in client.get(f"{URL}/figure.svg?claim=timid").text


def test_downloads_hold_the_results_and_the_inputs(client):
    logistic.assert_is_the_export(client.get(f"{URL}/download/results.csv").text)
    with xarray.open_dataset(io.BytesIO(client.get(f"{URL}/download/results.nc").content), engine="h5netcdf") as data:
        np.testing.assert_allclose(data["threshold_growth"], GROWTH)
    assert {name: client.get(f"{URL}/download/{name}.toml").text for name in SUBMISSION} == SUBMISSION


def test_refusals_keep_their_codes_and_give_a_reason(client, root):
    (root / "broken/results.zarr").mkdir(parents=True)
    (root / "broken/results.zarr/zarr.json").write_text("{")
    too_many = client.post("/api/sweeps", json=SUBMISSION | {"grid": GRID.replace("num = 2", "num = 40000")})
    assert f"{MOST_CELLS:,}" in too_many.json()["detail"]
    for code, answer in [
        (401, client.get("/api/sweeps", headers={"Authorization": "Bearer wrong"})),
        (403, client.get("/api/sweeps", headers={"Origin": "null"})),
        (404, client.get("/api/sweeps/unknown")),
        (409, client.get("/api/sweeps/broken/slice")),
        (413, client.post("/api/sweeps", json={"grid": "#" * 1_100_000})),
        (422, client.get(f"{URL}/slice?at=r")),
        (422, client.post("/api/sweeps", json={})),
        (422, too_many),
    ]:
        assert (answer.status_code, type(answer.json()["detail"])) == (code, str)
    failed = client.get("/api/sweeps/broken").json()
    assert (failed["state"], type(failed["error"])) == ("failed", str)


def test_a_link_with_the_token_lets_a_browser_in(client):
    browser = {"Authorization": ""}
    assert client.get(f"/?token={TOKEN}", headers=browser, follow_redirects=True).status_code == 200
    assert client.get("/api/sweeps", headers=browser).status_code == 200
    client.cookies.clear()
