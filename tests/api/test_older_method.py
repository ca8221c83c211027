"""What this release does with copies of the stores that release 0.1.0 wrote."""

import json
import shutil
import warnings
from pathlib import Path

import pytest
import xarray

import sweep
from sweep import version
from sweep.version import CORRECTIONS, METHOD_VERSION
from tests.support import ROOT, assert_same_bits, contents, write

GRID = 'model = "mortality"\n[axes]\nsigma1 = [0.1]\nsigma2 = [0.1, 0.8]\n'
JOBS = {
    "results.zarr": lambda **more: sweep.run("g.toml", "old", progress=False, **more),
    "boundary.zarr": lambda: sweep.boundary("g.toml", "predator", "sigma2", out="old", progress=False),
    "risk.zarr": lambda: sweep.risk("g.toml", "predator", 0.01, [100], out="old", progress=False),
}


@pytest.fixture(autouse=True)
def old(tmp_path):
    write(tmp_path / "g.toml", GRID)
    return shutil.copytree(ROOT / "tests/stores/version-1", tmp_path / "old")


def warned_once(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = call()
    (warning,) = (each for each in caught if issubclass(each.category, UserWarning))
    assert (warning.category, warning.filename) == (sweep.OlderMethodWarning, __file__)
    assert all(words in str(warning.message) for words in ("version 1", CORRECTIONS[2], "overwrite=True"))
    return result


def test_every_method_after_the_first_says_what_it_corrects():
    assert sorted(CORRECTIONS) == list(range(2, METHOD_VERSION + 1))


def test_only_later_corrections_are_listed(monkeypatch):
    monkeypatch.setattr(version, "CORRECTIONS", {2: "two", 3: "three"})
    assert [version.corrected_since(k) for k in (1, 2)] == ["Corrected since: two; three.", "Corrected since: three."]


@pytest.mark.parametrize("name", JOBS)
def test_a_finished_store_is_returned_untouched_with_a_warning(name, old):
    before = contents(old / name)
    results = warned_once(JOBS[name])
    assert (contents(old / name), results.attrs["method_version"]) == (before, 1)
    assert_same_bits(results, xarray.open_zarr(old / name)[list(results.data_vars)])


def test_reading_warns_once_of_a_folder_or_a_dataset():
    results = warned_once(lambda: sweep.open("old"))
    warned_once(lambda: sweep.audit("old"))
    warned_once(lambda: sweep.audit(results.isel(sigma1=0)))
    warned_once(lambda: sweep.plot(results))
    warned_once(lambda: sweep.plot("old", boundary="old"))


def test_a_cell_of_an_older_sweep_warns_once_and_is_computed_by_the_current_method():
    cell = warned_once(lambda: sweep.point("old", simulation={"horizon": 20}))
    assert cell.attrs["method_version"] == METHOD_VERSION


def test_an_older_boundary_warns_on_a_current_sweep(finished):
    warned_once(lambda: sweep.plot(finished, boundary="old"))


@pytest.mark.filterwarnings("error::sweep.OlderMethodWarning")
@pytest.mark.parametrize(
    "words",
    [
        "run g.toml --out old",
        "boundary g.toml --out old --species predator --along sigma2",
        "risk g.toml --out old --species predator --level 0.01 --times 100",
        "plot old --boundary old",
        "audit old --json",
        "export old --to old.csv",
        "status old --json",
        "point old --horizon 20 --json",
    ],
)
def test_a_command_warns_in_two_plain_lines_and_exits_0(words, cli):
    code, printed, error = cli(*words.split())
    first, second = (line for line in error.splitlines() if not line.endswith(" done"))
    assert (code, "older" in printed.replace(str(Path.cwd()), "")) == (0, False)
    assert first.startswith("Warning: ") and CORRECTIONS[2] in first and "--overwrite" in second
    assert "--json" not in words or json.loads(printed)


@pytest.mark.parametrize(
    ("lost", "grid", "message"),
    [
        ("_tiles/*/done/0", GRID, "older method.*0 of its 2 cells.*not resumed"),
        ("fate/c/0/0/0", GRID, "older method.*damaged at results.zarr/fate/c/0/0/0.*not mended"),
        ("sigma2/c/0", GRID, "older method.*damaged at results.zarr/sigma2/c/0.*not mended"),
        ("zarr.json", GRID, "lost its zarr.json.*another method"),
        ("nothing", GRID.replace("0.8", "0.5, 0.8"), "older method.*not refined"),
        ("nothing", GRID + "[simulation]\nseed = 1", "seed was 0"),
    ],
    ids=["unfinished", "chunk", "axis", "root", "refined", "other inputs"],
)
def test_a_store_that_would_mix_two_methods_is_refused_and_kept(lost, grid, message, old):
    for path in (old / "results.zarr").glob(lost):
        path.unlink()
    write(Path("g.toml"), grid)
    before = contents(old / "results.zarr")
    with pytest.raises(sweep.InputError, match=f"{message}.*--overwrite"):
        JOBS["results.zarr"]()
    assert contents(old / "results.zarr") == before


def test_the_status_of_an_unfinished_store_does_not_promise_to_resume(cli):
    code, printed, _ = cli("status", ROOT / "tests/stores/version-1-service/model-694e02a0e9a8")
    assert (code, "cannot be resumed" in printed, "--overwrite" in printed) == (0, True, True)


@pytest.mark.filterwarnings("error::sweep.OlderMethodWarning")
def test_overwriting_recomputes_and_ends_the_warnings(cli):
    assert JOBS["results.zarr"](overwrite=True).attrs["method_version"] == METHOD_VERSION
    assert sweep.audit(sweep.open("old"))["fates"]["predator"]["extinct"] == 1
    assert cli("status", "old")[2] == ""
