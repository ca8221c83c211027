"""A user's day, on Windows and with the lowest stated versions."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import sweep
from tests.platforms import disks
from tests.platforms.disks import BIG, SMALL, assert_has_both_axes
from tests.released.logistic import GRID, MODEL, SIGNATURES, assert_is_the_cell, assert_is_the_export
from tests.service.serving import submit, wait_for
from tests.support import contents, markers, write

pytestmark = pytest.mark.xdist_group("installed")
GREEK = MODEL.replace("[thresholds]", '[thresholds]\n"λ" = "r"\n"ρ" = "s"').replace("Logistic growth", "Růst")


@pytest.fixture(scope="module", params=[pytest.param(n, marks=getattr(pytest.mark, n)) for n in ("windows", "lowest")])
def installed(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def swept(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    write(folder / "logistic.toml", GREEK)
    printed = installed.sweep("run", write(folder / "grid.toml", GRID), "--out", folder / "out")
    assert "Computed 6 cells and reused 0" in printed
    return folder


@pytest.fixture
def out(swept):
    """A copy of that sweep, beside its files."""
    return Path(shutil.copytree(swept, Path.cwd(), dirs_exist_ok=True), "out")


def table(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def test_a_sweep_opens_on_another_machine(out):
    results = sweep.open(out)
    assert results["fate"].values.ravel().tolist() == [1, 1, 2, 2, 2, 2]
    assert results["threshold_ρ"].values[0].tolist() == [0.25, 0.5]
    assert results.attrs["model"] == GREEK


def test_a_store_of_another_machine_is_rerun_with_no_byte_changed(installed):
    write(Path("logistic.toml"), GREEK)
    sweep.run(write(Path("grid.toml"), GRID), "out", progress=False)
    before = contents("out/results.zarr")
    assert "Computed 0 cells and reused 6" in installed.sweep("run", "grid.toml", "--out", "out")
    assert contents("out/results.zarr") == before


def test_a_sweep_is_refined_and_resumed(installed, out):
    write(Path("grid.toml"), GRID.replace("[-0.5, 1, 2]", str([-0.5, 1, 2, *range(3, 20)])))
    assert "Computed 34 cells and reused 6" in installed.sweep("run", "grid.toml", "--out", "out")
    whole = sweep.open(out)
    next(out.glob("results.zarr/_tiles/*/done/1")).unlink()
    kept = markers(out)
    installed.sweep("run", "grid.toml", "--out", "out")
    assert markers(out).items() > kept.items()
    xarray.testing.assert_identical(sweep.open(out), whole)


def test_every_export(installed, out):
    installed.sweep_each(*(f"export out --to λ.{ending}" for ending in ("csv", "nc", "tex")))
    assert_is_the_export(Path("λ.csv").read_text(encoding="utf-8"))
    assert table("λ.csv")[0]["threshold_ρ"] == "0.25"
    xarray.testing.assert_equal(xarray.load_dataset("λ.nc"), sweep.open(out))
    assert r"\begin{tabular}" in Path("λ.tex").read_text(encoding="utf-8")


def test_figures(installed, out):
    installed.sweep_each(
        *(f"plot out --to map.{ending}" for ending in SIGNATURES),
        "plot out --variable invasion_rate --size 3.35 --to rate.png",
        "point logistic.toml --to point.png",
    )
    for ending, signature in SIGNATURES.items():
        assert Path(f"map.{ending}").read_bytes().startswith(signature)
    assert all(Path(name).read_bytes().startswith(SIGNATURES["png"]) for name in ("rate.png", "point.png"))


def test_redirected_output_keeps_every_letter(installed, out):
    cell = json.loads(installed.sweep("point", "logistic.toml", "--json"))
    assert (cell["thresholds"].pop("λ"), cell["thresholds"].pop("ρ")) == (1, 0.5)
    assert_is_the_cell(cell)
    assert installed.sweep("models", "logistic.toml").replace("\r\n", "\n").startswith(GREEK)


def test_searches_and_risk(installed, out):
    installed.sweep_each(
        "boundary grid.toml --species fish --along r --out b",
        "optimum grid.toml --variable catch --along r --out o",
        "risk grid.toml --species fish --level 0.01 --times 50 --out r",
        *(f"export {folder} --to {folder}.nc" for folder in "bor"),
    )
    np.testing.assert_allclose(sweep.open("b")["estimate"][:, 0], [0.25**2 / 2, 0.5**2 / 2], atol=0.01)
    assert sweep.open("o")["estimate"].values.tolist() == [2, 2]
    assert sweep.open("r")["p_fallen"].values[[0, 2], 0, 0].tolist() == [1, 0]
    for folder in "bor":
        xarray.testing.assert_equal(xarray.load_dataset(f"{folder}.nc"), sweep.open(folder))


def test_names_that_differ_in_case_or_are_reserved_stay_apart(installed):
    write(Path("m.toml"), disks.TWO_THRESHOLDS)
    write(Path("g.toml"), disks.grid(K=BIG, k=SMALL, aux=[7], Fate=[8]))
    installed.sweep_each("run g.toml --out out", "export out --to r.csv")
    assert_has_both_axes(sweep.open("out").isel(aux=0, Fate=0))
    found = [[float(row[name]) for name in ("K", "k", "threshold_g", "threshold_G")] for row in table("r.csv")]
    assert found == [[K, k, K - k, K + k] for K in BIG for k in SMALL]


def test_the_service(installed):
    with installed.serving("root") as client:
        assert client.get("/").headers["content-type"].startswith("text/html")
        assert client.get("/page/main.js").headers["content-type"].startswith("text/javascript")
        checked = client.post("/api/check", json={"model": GREEK}).json()
        assert checked.get("species") == ["fish"], checked
        url = submit(client, GRID, model=GREEK)
        status = wait_for(client, url)
        assert (status["state"], status["error"]) == ("done", None)
        assert_is_the_export(client.get(f"{url}/download/results.csv").text)
        assert client.get(f"{url}/download/results.nc").content.startswith(b"\x89HDF")
        assert client.get(f"{url}/download/model.toml").text == GREEK
        assert client.get(f"{url}/figure.png").content.startswith(SIGNATURES["png"])
        assert client.get(f"{url}/slice").json()["species"] == ["fish"]
        cell = client.get(f"{url}/cell", params={"at": ["r=1", "s=0.5"]}).json()
        assert cell["thresholds"]["λ"] == 1
        assert client.post("/api/forms/check", json={"form": client.get(f"{url}/form").json()}).json()["request"]
        assert (client.delete(url).json(), client.get(url).status_code) == ({"kept": []}, 404)
