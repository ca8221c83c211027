"""Sweeps of an older method, in copies of the roots and stores that release 0.1.0 wrote."""

import json
import shutil

import pytest

import sweep
from sweep.engine import locks
from sweep.engine.folders import Directory
from sweep.errors import SweepError
from sweep.service import submissions
from sweep.service.sweeps import Sweeps
from sweep.version import CORRECTIONS, METHOD_VERSION
from tests.service.serving import serving
from tests.service.test_released_root import CANCELLED, FINISHED
from tests.support import ROOT, contents, markers, wait_until, write


@pytest.fixture
def root(tmp_path):
    shutil.copytree(ROOT / "tests/stores/version-1-service", tmp_path / "root")
    shutil.copytree(ROOT / "tests/stores/version-1", tmp_path / "root/by-hand")
    return tmp_path / "root"


def stalled(root):
    """A queue in which no sweep's turn comes."""
    sweeps = Sweeps(root, None)
    sweeps.close()
    return sweeps


@pytest.mark.slow
def test_older_sweeps_warn_and_stay_as_they_are_until_a_recomputation_is_asked_for(root):
    record = json.loads((root / CANCELLED / "submission.json").read_text())
    write(root / CANCELLED / "submission.json", json.dumps(record | {"state": "queued"}))
    before = contents(root)
    with serving(root, "--max-cells", "5000") as (client, _):
        statuses = client.get("/api/sweeps").json()
        assert [status["state"] for status in statuses] == ["done", "cancelled", "done"]
        for status in statuses:
            assert (status["method_version"], status["can_recompute"]) == (1, True)
            assert CORRECTIONS[2] in status["warning"] and "may differ from the map" in status["warning"]
            assert ("cannot be resumed" in status["warning"]) == (status["id"] == CANCELLED)
        url = "/api/sweeps/by-hand"
        assert client.post(f"{url}/recompute", headers={"Origin": "null"}).status_code == 403
        assert client.post("/api/sweeps/unknown/recompute").status_code == 404
        assert "worth of work" in client.post(f"/api/sweeps/{CANCELLED}/recompute").json()["detail"]
        assert contents(root) == before

        assert client.post(f"{url}/recompute").json()["state"] in ("queued", "running")


def test_submitting_an_unfinished_older_sweep_again_offers_to_recompute_it(root):
    record, before = json.loads((root / CANCELLED / "submission.json").read_text()), contents(root)
    submission = submissions.Submission(record["grid"], record["model"])
    status = stalled(root).submit(submission, submissions.admit(submission, 10**6))
    assert (status.id, status.state, status.can_recompute) == (CANCELLED, "cancelled", True)
    assert "cannot be resumed" in status.warning
    assert contents(root) == before


@pytest.mark.slow
def test_a_queued_recomputation_keeps_the_results_and_survives_a_restart(root):
    name = "by-hand"
    sweeps, before = stalled(root), contents(root / name / "results.zarr")
    assert sweeps.recompute(name) == sweeps.recompute(name)
    assert (sweeps.queue, sweeps.cancel(name).state) == ([name], "done")
    assert (stalled(root).status(name).state, sweeps.recompute(name).state) == ("done", "queued")
    assert contents(root / name / "results.zarr") == before
    restarted = Sweeps(root, None)
    try:
        wait_until(lambda: restarted.status(name).state not in ("queued", "running"))
    finally:
        restarted.close()
    status, results = restarted.status(name), sweep.open(root / name)
    assert (status.state, status.method_version, status.warning) == ("done", METHOD_VERSION, None)
    assert (results["fate"].values.ravel().tolist(), results.attrs["model_name"]) == ([2, 2, 2, 1], "mortality")
    with pytest.raises(SweepError, match="nothing to recompute"):
        restarted.recompute(name)


def test_a_recomputation_that_was_stopped_resumes(root, finished):
    folder = shutil.copytree(finished, root / "halfway")
    next(folder.glob("*.zarr/_tiles/*/done/0")).unlink()
    write(folder / "submission.json", json.dumps({"state": "cancelled", "recompute": True}))
    kept = markers(folder)
    assert stalled(root).recompute("halfway").state == "queued"
    submissions.run_as_stored(str(folder), "sweep", None, recompute=True)
    assert kept.items() < markers(folder).items()


def test_a_recomputation_that_could_not_begin_shows_why_and_can_be_asked_for_again(root):
    write(root / "by-hand/submission.json", json.dumps({"state": "failed", "error": "no cluster", "recompute": True}))
    status = stalled(root).status("by-hand")
    assert (status.state, status.error, status.can_recompute) == ("failed", "no cluster", True)


def test_a_sweep_in_use_or_of_a_newer_method_is_not_recomputed(root):
    with locks.exclusive(Directory(root / FINISHED), "results.zarr"), pytest.raises(SweepError, match="is running"):
        stalled(root).recompute(FINISHED)
    group = root / "by-hand/results.zarr/zarr.json"
    write(group, group.read_text().replace('"method_version": 1', f'"method_version": {METHOD_VERSION + 1}'))
    assert "Upgrade sweep" in stalled(root).status("by-hand").warning
    with pytest.raises(SweepError, match="nothing to recompute"):
        stalled(root).recompute("by-hand")
