"""A store means the same on a disk that ignores case, as those of macOS and Windows do."""

import csv
import json
import os
import shutil
import unicodedata
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import xarray

import sweep
from sweep.api.stores import status
from sweep.engine import metadata
from sweep.engine.disk_names import unshared
from sweep.engine.folders import Directory
from tests.platforms.disks import (
    BIG,
    GRIDS,
    MODEL,
    SMALL,
    TWO_THRESHOLDS,
    assert_has_both_axes,
    copy_ignoring_case,
    grid,
    released,
)
from tests.support import assert_same_bits, contents, grid_text, run

pytestmark = pytest.mark.filterwarnings("ignore::sweep.OlderMethodWarning")
SOURCE = sweep.Model.from_text(MODEL)


def run_case(case, out, **options):
    text, source = GRIDS[case]
    return run(text, out, sweep.Model.from_text(source), **options)


def assert_fits_any_disk(folder):
    paths = [path.relative_to(folder) for path in Path(folder).rglob("*")]
    assert len({str(path).upper() for path in paths}) == len(paths)
    assert not any(PureWindowsPath(path.name).is_reserved() for path in paths)


def test_axes_that_differ_in_case_survive_a_copy_to_such_a_disk(cli):
    run_case("axes", "out")
    copy_ignoring_case("out", "copy")
    assert_has_both_axes(sweep.open("copy"))
    assert cli("export", "copy", "--to", "r.csv")[0] == cli("export", "copy", "--to", "r.nc")[0] == 0
    rows = csv.DictReader(Path("r.csv").read_text(encoding="utf-8").splitlines())
    found = [[float(row[name]) for name in ("K", "k", "threshold_g")] for row in rows]
    assert found == [[K, k, K - k] for K in BIG for k in SMALL]
    assert_has_both_axes(xarray.load_dataset("r.nc"))


@pytest.mark.slow
def test_two_such_parameters_of_a_paper_stay_apart():
    run(grid_text("mortality-holling1", {"horizon": 10}, K=[50, 100], k=[0.25, 0.5]), "out")
    results = sweep.open(copy_ignoring_case("out", "copy"))
    assert (results["K"].values.tolist(), results["k"].values.tolist()) == ([50, 100], [0.25, 0.5])


def test_thresholds_that_differ_in_case_survive_it_too():
    run_case("variables", "out")
    results = sweep.open(copy_ignoring_case("out", "copy"))
    assert (results["threshold_g"].values.tolist(), results["threshold_G"].values.tolist()) == ([1, 2], [3, 4])


@pytest.mark.parametrize("names", ["DT Fate _Tiles Species", "aux NUL COM1", "σ Σ ς"])
def test_any_axis_has_a_folder_of_its_own_and_keeps_its_name(names):
    axes = {name: [float(value)] for value, name in enumerate(names.split(), 2)}
    results = run(grid(**axes), "out", SOURCE)
    assert_fits_any_disk("out")
    assert results["fate"].dims == (*axes, "species")
    assert {name: results[name].values.tolist() for name in axes} == axes
    assert status("out")["state"] == "done"
    assert {"fate", "dt", "species"} < set(xarray.open_zarr("out/results.zarr").variables)


def test_sampled_coordinates_keep_their_names():
    samples = xarray.Dataset({"K": ("n", BIG), "k": ("n", SMALL), "Sample": ("n", [5.0, 6.0])}).to_dataframe()
    sweep.run(sweep.Grid.from_model(SOURCE, samples=samples, simulation={"horizon": 10}), "out", progress=False)
    assert_fits_any_disk("out")
    results = sweep.open(copy_ignoring_case("out", "copy"))
    assert {name: results["fate"][name].values.tolist() for name in samples} == samples.to_dict("list")
    assert results["fate"].encoding["coordinates"] == "K k Sample"


@pytest.mark.slow
def test_a_searched_axis_keeps_its_name():
    sweep.boundary(sweep.Grid.from_text(GRIDS["axes"][0], SOURCE), "x", "k", out="out", progress=False)
    assert_fits_any_disk("out")
    results = sweep.open(copy_ignoring_case("out", "copy"))
    assert results["fate"].dims == ("K", "k", "species")
    np.testing.assert_allclose(results["estimate"][:, 0], results["K"], atol=0.05)


def test_plain_xarray_reads_the_second_name_with_a_number():
    run_case("axes", "out")
    assert_has_both_axes(xarray.open_zarr("out/results.zarr").rename({"k-2": "k"}))


def test_only_a_store_with_a_clash_has_a_format_that_the_first_release_refuses(finished):
    assert run_case("axes", "out").attrs["format_version"] == 2
    plain = sweep.open(finished).attrs
    assert (plain["format_version"], list(json.loads(plain["layout"]))) == (1, ["axes", "variables", "identity"])


@pytest.mark.slow
def test_such_a_store_is_mended_refined_and_overwritten():
    source = sweep.Model.from_text(TWO_THRESHOLDS)
    first = run(grid(K=BIG, k=SMALL), "out", source)
    lost = ["results.zarr/k-2/c/0", "results.zarr/threshold_G-2/c/0/0"]
    for key in lost:
        Path("out", key).unlink()
    assert status("out")["damaged"] == lost
    assert_same_bits(run(grid(K=BIG, k=SMALL), "out", source), first)
    assert_same_bits(run(grid(K=BIG, k=[*SMALL, 5]), "out", source).sel(k=SMALL), first)
    run(grid(k=SMALL), "out", SOURCE, overwrite=True)
    assert not list(Path("out").rglob("*-2"))


def test_released_stores_with_a_clash_open_whole_where_it_was_kept_apart():
    assert_has_both_axes(sweep.open(released("axes")))
    assert sweep.open(released("axis-and-variable"))["DT"].values.tolist() == BIG
    assert sweep.open(released("variables"))["threshold_G"].values.tolist() == [3, 4]
    before = contents("released/axes/results.zarr")
    assert_has_both_axes(run_case("axes", "released/axes"))
    assert contents("released/axes/results.zarr") == before


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("case", GRIDS)
def test_they_are_refused_where_it_was_not(case, reverse, cli):
    copy_ignoring_case(released(case), "copy", reverse)
    code, _, error = cli("export", "copy", "--to", "r.csv")
    assert (code, "a disk that ignores case" in error, Path("r.csv").exists()) == (1, True, False)
    assert status("copy")["state"] == "damaged"
    with pytest.raises(sweep.InputError, match="--overwrite"):
        run_case(case, "copy")


@pytest.mark.parametrize("kept", ["K", "k"])
def test_they_are_refused_after_a_copy_back(kept):
    shutil.copytree(released("axes") / "results.zarr/k", "released/axes/results.zarr/K", dirs_exist_ok=True)
    shutil.rmtree(f"released/axes/results.zarr/{kept.swapcase()}")
    with pytest.raises(sweep.SweepError, match="a disk that ignores case"):
        sweep.open("released/axes")


@pytest.mark.slow
@pytest.mark.parametrize("case", GRIDS)
def test_a_rerun_moves_a_store_of_this_method_to_folders_of_its_own(case, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(metadata, "folders_apart", lambda names: {})
        whole = run_case(case, "old")
    for folder in copy_ignoring_case("old", "copy").glob("results.zarr/*/"):
        (folder / ".DS_Store").touch()  # so that no link is left dangling
    for out in ("copy", "old"):
        assert_same_bits(run_case(case, out), whole)
        assert sweep.open(out).coords.equals(whole.coords)
    assert_fits_any_disk("old")


@pytest.mark.slow
def test_a_disk_that_lists_accents_apart_keeps_nothing_of_an_overwritten_store(monkeypatch):
    """HFS+ gives back é as e and an accent, and finds a file by either spelling."""
    for name in ("get", "put", "delete"):
        real = getattr(Directory, name)

        def decomposing(folder, key, *rest, real=real, **options):
            return real(folder, unicodedata.normalize("NFD", key), *rest, **options)

        monkeypatch.setattr(Directory, name, decomposing)
    run(grid(K=BIG), "out", sweep.Model.from_text(MODEL + '"é" = "K"\n'), workers=1)
    run(grid(K=BIG), "out", SOURCE, overwrite=True, workers=1)
    assert [path.name for path in Path("out/results.zarr").glob("threshold_*")] == ["threshold_g"]


def test_a_default_folder_gets_a_number_only_where_the_disk_would_share_it(monkeypatch):
    Path("boundary-x-K").mkdir()
    names = ["boundary-x-K", "boundary-x-k", "new/boundary-x-k"]
    assert list(map(unshared, names)) == names
    monkeypatch.setattr(os.path, "exists", lambda path: str(path).upper() in map(str.upper, os.listdir()))
    for _ in range(2):
        assert list(map(unshared, names[:2])) == ["boundary-x-K", "boundary-x-k-2"]
        Path("boundary-x-k-2").mkdir(exist_ok=True)
