import errno
import importlib.metadata
import json
import shutil
import warnings
from pathlib import Path

import google_crc32c
import numpy as np
import pytest
import xarray
from numcodecs import Zstd

import sweep
from sweep.api.stores import status
from sweep.engine import locks
from sweep.engine.folders import Directory
from sweep.version import FORMAT_VERSION, METHOD_VERSION
from tests.support import ROOT, assert_same_bits, contents, grid_text, markers, model, quick_grid, run, span, write


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_plain_xarray_opens_it_with_no_warning(finished):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xarray.open_zarr(finished / "results.zarr").load()
    ours = sweep.open(finished)
    assert_same_bits(plain[list(ours.data_vars)], ours)
    assert plain["fate"].dtype == np.int8
    assert plain["fate"].attrs["flag_meanings"] == "not_run extinct persistent unbounded contingent undecided failed"
    assert plain["species"].values.tolist() == ["prey", "predator"]
    assert plain.attrs["grid"] == quick_grid()
    assert (plain["horizon"] == 100).all()
    assert (plain["dt"] == 0.5).all()


def test_zero_is_a_value_and_decimals_can_be_selected(tmp_path):
    source = model({"dx": "x*(1 - x) dt + s*x dB"}, {"x": 1}, {"s": 0}, thresholds={"g": "s"})
    run(grid_text(s=span(0, 1, 11)), tmp_path, source)
    plain = xarray.open_zarr(tmp_path / "results.zarr")
    assert plain["threshold_g"].sel(s=[0, 0.3]).values.tolist() == [0, 0.3]
    assert plain["p_extinct"].sel(s=0).values.tolist() == [0]


def test_a_rerun_repeats_nothing(out):
    before = markers(out)
    run("# a comment changes nothing\n" + quick_grid(), out)
    assert markers(out) == before


def upgrade(monkeypatch, version):
    """As if numba had been upgraded."""
    real = importlib.metadata.version
    monkeypatch.setattr(importlib.metadata, "version", lambda name: version if name == "numba" else real(name))


def test_a_rerun_that_computes_nothing_changes_no_byte(out, monkeypatch):
    for path in (out / "results.zarr/zarr.json", out / "results.zarr/fate/zarr.json"):  # as another zarr might write
        write(path, json.dumps(json.loads(path.read_text()), sort_keys=True))
    axis = out / "results.zarr/sigma1/c/0"
    packed = Zstd(1, checksum=True).encode(Zstd().decode(axis.read_bytes()[:-4]))
    axis.write_bytes(packed + google_crc32c.value(packed).to_bytes(4, "little"))
    before = contents(out / "results.zarr")
    upgrade(monkeypatch, "99")
    run(quick_grid(), out)
    assert contents(out / "results.zarr") == before


def test_a_new_title_is_stored_and_nothing_else_changes(out, monkeypatch):
    before, text = sweep.open(out).attrs, 'title = "New"\n' + quick_grid()
    upgrade(monkeypatch, "99")
    assert run(text, out).attrs == before | {"title": "New", "grid": text}


@pytest.mark.slow
def test_each_set_of_versions_that_goes_on_with_a_store_is_recorded_once(monkeypatch):
    def later(results):
        assert results.attrs["versions"] == first
        return [each["numba"] for each in json.loads(results.attrs.get("later_versions", "[]"))]

    def resumed():
        Path("out/results.zarr/fate/c/0/0/0").unlink()
        return run(quick_grid(2), "out")

    first = run(quick_grid(2), "out").attrs["versions"]
    assert later(resumed()) == []
    upgrade(monkeypatch, "98")
    assert later(resumed()) == later(resumed()) == ["98"]
    upgrade(monkeypatch, "99")
    assert later(run(quick_grid(3), "out")) == ["98", "99"]
    fresh = run(quick_grid(3), "out", overwrite=True).attrs
    assert (json.loads(fresh["versions"])["numba"], "later_versions" in fresh) == ("99", False)


def test_a_rerun_mends_the_files_that_describe_the_arrays(out):
    store = out / "results.zarr"
    before = contents(store)
    write(store / "fate/zarr.json", "{")
    shutil.copy(store / "sigma2/zarr.json", store / "sigma1")
    shutil.copy(store / "sigma2/c/0", store / "sigma1/c")
    (store / "dt/zarr.json").unlink()
    write(store / "zarr.json", (store / "zarr.json").read_text().replace("not_run extinct", "extinct not_run"))
    run(quick_grid(), out)
    assert contents(store) == before


def test_only_a_tile_that_was_carried_costs_a_deletion(monkeypatch):
    deleted, real = [], Directory.delete
    monkeypatch.setattr(Directory, "delete", lambda folder, key: (deleted.append(key), real(folder, key)))
    run(quick_grid(2), "out", workers=1)
    assert deleted == []
    run(quick_grid(3), "out", workers=1)
    assert any("/carried/" in key for key in deleted)
    assert not list(Path("out").rglob("carried"))


def test_a_flipped_byte_in_any_chunk_is_named_and_mended(out, finished):
    chunks = [path for path in (out / "results.zarr").rglob("*") if path.is_file() and path.name != "zarr.json"]
    random = np.random.default_rng(0)
    for path in chunks:
        sound = path.read_bytes()
        data = bytearray(sound)
        data[random.integers(len(data))] ^= 0xFF
        path.write_bytes(data)
        assert status(out)["damaged"] == [path.relative_to(out).as_posix()]
        path.write_bytes(sound)
    for path in chunks[::3]:
        path.write_bytes(path.read_bytes()[:-1] + b"!")
    assert_same_bits(run(quick_grid(), out), sweep.open(finished))
    assert status(out)["state"] == "done"


def test_a_missing_chunk_is_never_a_result(out, finished, cli):
    (out / "results.zarr/fate/c/0/0/0").unlink()
    with pytest.warns(UserWarning, match="fate/c/0/0/0 is damaged"):
        assert sweep.open(out)["fate"][0, 0].values.tolist() == [0, 0]
    code, printed, _ = cli("status", out)
    assert (code, "fate/c/0/0/0" in printed) == (1, True)
    assert_same_bits(run(quick_grid(), out), sweep.open(finished))


def test_a_sound_chunk_in_the_wrong_place_is_caught(out):
    shutil.copy(out / "results.zarr/invasion_rate/c/1/0/0", out / "results.zarr/invasion_rate/c/0/0/0")
    assert status(out)["damaged"] == ["results.zarr/invasion_rate/c/0/0/0"]


def test_a_lost_root_is_mended_without_repeating_tiles(out, finished):
    before = markers(out)
    (out / "results.zarr/zarr.json").write_text("{")
    with pytest.raises(sweep.InputError, match="other inputs"):
        run(quick_grid(horizon=50), out)
    assert_same_bits(run(quick_grid(), out), sweep.open(finished))
    assert markers(out) == before


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (quick_grid(horizon=50), "simulation.horizon was 100.0 and is now 50.0"),
        (quick_grid() + "[parameters]\nb = 0.8", "parameters.b was 0.9 and is now 0.8"),
        (quick_grid(side=13), "axes.sigma1 lacks 10 of the stored values"),
    ],
)
def test_other_inputs_are_refused_with_the_difference(out, text, words):
    before = markers(out)
    with pytest.raises(sweep.InputError, match=words):
        run(text, out)
    assert markers(out) == before


def test_an_edited_model_is_not_resumed_and_overwrite_keeps_foreign_files(tmp_path):
    grid, theirs = write(tmp_path / "g.toml", grid_text("m.toml", r=[1])), ["notes.txt", "results.zarr/fate/mine.txt"]
    write(tmp_path / "m.toml", model({"dx": "x*(r - x) dt"}, {"x": 1}, {"r": 1}, thresholds={"old": 1}).text)
    sweep.run(grid, "out")
    for name in theirs:
        write(tmp_path / "out" / name, "keep")
    write(tmp_path / "m.toml", model({"dx": "x*(2*r - x) dt"}, {"x": 1}, {"r": 1}).text)
    with pytest.raises(sweep.InputError, match=r"equations\.dx was"):
        sweep.run(grid, "out")
    assert sweep.run(grid, "out", overwrite=True)["invasion_rate"].item() == 2
    assert [(tmp_path / "out" / name).read_text() for name in theirs] == ["keep"] * 2
    assert not (tmp_path / "out/results.zarr/threshold_old").exists()


def test_a_foreign_store_is_never_overwritten(tmp_path):
    (tmp_path / "results.zarr").mkdir()
    write(tmp_path / "results.zarr/zarr.json", '{"zarr_format": 3, "node_type": "group", "attributes": {}}')
    with pytest.raises(sweep.InputError, match="not made by sweep"):
        run(quick_grid(), tmp_path, overwrite=True)


def edit_root(out, **attributes):
    root = json.loads((out / "results.zarr/zarr.json").read_text())
    root["attributes"] |= attributes
    write(out / "results.zarr/zarr.json", json.dumps(root))


def test_a_newer_format_is_refused(out):
    edit_root(out, format_version=FORMAT_VERSION + 1)
    for attempt in (lambda: sweep.open(out), lambda: run(quick_grid(), out)):
        with pytest.raises(sweep.InputError, match="Upgrade sweep"):
            attempt()


def test_a_newer_method_opens_but_is_not_resumed(out):
    edit_root(out, method_version=METHOD_VERSION + 1)
    assert (sweep.open(out)["fate"] > 0).all()
    with pytest.raises(sweep.InputError, match=r"a newer method.*read, but not resumed\. Upgrade sweep"):
        run(quick_grid(), out)


@pytest.mark.filterwarnings("ignore::sweep.OlderMethodWarning")
def test_version_1_stores_open_whole():
    """Never regenerate these: every release must read them as they are."""
    folder = ROOT / "tests/stores/version-1"
    results = sweep.open(folder)
    assert results["fate"].values.ravel().tolist() == [2, 2, 2, 1]
    np.testing.assert_allclose(results["threshold_lambda"].values.ravel(), [0.2449683547, -0.0700316453], atol=1e-9)
    assert sweep.audit(folder)["claims"][0]["confirmed"] == 1
    assert sweep.open(folder / "boundary.zarr")["estimate"].item() == pytest.approx(0.707062, abs=1e-3)
    assert sweep.open(folder / "risk.zarr")["p_fallen"].shape == (1, 2, 1)
    for name in ("results.zarr", "boundary.zarr", "risk.zarr"):
        assert status(folder / name)["state"] == "done"
        assert sweep.plot(folder / name).axes


@pytest.mark.filterwarnings("ignore::sweep.OlderMethodWarning")
@pytest.mark.parametrize("name", ["results.zarr", "boundary.zarr", "risk.zarr"])
def test_a_version_1_store_gives_every_variable_as_plain_xarray_reads_it(name):
    path = ROOT / "tests/stores/version-1" / name
    ours, plain = sweep.open(path), xarray.open_zarr(path).load()
    assert set(ours.data_vars) == set(plain.data_vars)
    xarray.testing.assert_identical(ours, plain[list(ours.data_vars)])
    assert_same_bits(ours, plain[list(ours.data_vars)])


@pytest.mark.slow
def test_refining_reuses_every_cell_and_equals_a_fresh_run(tmp_path, cli):
    run(quick_grid(33, 20), "out")
    assert (
        "Computed 3136 cells and reused 1089"
        in cli("run", write(tmp_path / "g.toml", quick_grid(65, 20)), "--out", "out")[1]
    )
    assert_same_bits(sweep.open("out"), run(quick_grid(65, 20), "fresh"))


@pytest.mark.slow
def test_a_failure_at_any_write_of_a_refinement_loses_nothing(tmp_path, monkeypatch):
    from sweep.engine import driver
    from sweep.engine.clusters import Compute
    from sweep.engine.jobs import SweepJob

    coarse, fine = (
        quick_grid(horizon=10, sigma1=[0.1, 0.2], sigma2=values) for values in ([0.1, 0.8], [0, 0.1, 0.5, 0.8])
    )
    old, fresh, job = run(coarse, "old"), run(fine, "fresh"), SweepJob(sweep.Grid.from_text(fine)._file)
    put, delete = Directory.put, Directory.delete

    def failing(action):
        def act(*arguments):
            nonlocal left
            if (left := left - 1) < 0:
                raise sweep.SweepError("cut off")
            action(*arguments)

        return act

    for budget in range(0, 1000, 13):
        left, folder = budget, Directory(shutil.copytree(tmp_path / "old", tmp_path / str(budget)))
        with monkeypatch.context() as patch:
            patch.setattr(Directory, "put", failing(put))
            patch.setattr(Directory, "delete", failing(delete))
            try:
                driver.execute(job, folder, Compute(), False, lambda *_: None)
                break
            except sweep.SweepError:
                pass
        assert_same_bits(sweep.open(folder.url).sel(sigma2=[0.1, 0.8]), old)
        assert driver.execute(job, folder, Compute(), False, lambda *_: None).reused >= 4
        assert_same_bits(sweep.open(folder.url), fresh)
    assert 100 < budget < 900


def test_a_full_disk_is_a_clear_error_and_the_rerun_finishes(tmp_path, finished, monkeypatch, cli):
    grid, real = write(tmp_path / "g.toml", quick_grid()), Path.write_bytes

    def filling(path, data):
        if markers("out"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", filling)
        code, _, error = cli("run", grid, "--out", "out", "--workers", 1)
    assert (code, "No space left on device. Finished tiles are kept" in error, "Traceback" in error) == (1, True, False)
    partial = xarray.open_zarr("out/results.zarr").load()
    assert (partial["fate"] == 0).any()
    assert (partial["invasion_rate"].isnull() == (partial["fate"] == 0)).all()
    assert status("out")["state"] == "partial"
    assert cli("plot", "out")[0] == cli("audit", "out")[0] == 0
    assert_same_bits(run(quick_grid(), "out"), sweep.open(finished))


def test_a_second_run_is_refused_while_the_first_lives(out):
    with locks.exclusive(Directory(out), "results.zarr"):
        assert status(out)["state"] == "running"
        with pytest.raises(sweep.SweepError, match="in use"):
            run(quick_grid(), out)


def test_a_write_waits_for_a_reader_that_blocks_it(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(errno.EACCES, "Access is denied")] * 2, Path.replace

    def as_on_windows(new, target):
        if refusals:
            raise refusals.pop()
        return replace(new, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    Directory(tmp_path).put("key", b"data")
    assert contents(tmp_path) == {tmp_path / "key": b"data"}
