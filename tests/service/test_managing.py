"""Naming, resuming and deleting sweeps, and questions other than a map."""

import csv
import os
import shutil
import time
from pathlib import Path

import psutil
import pytest

import sweep
from sweep.engine import locks
from sweep.engine.folders import Directory
from sweep.errors import SweepError
from sweep.service import pools, submissions
from sweep.service.findings import findings_in
from tests.service.serving import serving, submit, wait_for
from tests.service.test_recompute import stalled
from tests.support import assert_same_bits, contents, grid_text, markers, model_text, quick_grid, span, write

# It persists where r > h + s²/2, and then its mean is r - h - s²/2. So the catch is greatest at half of r - s²/2.
FISHERY = model_text(
    {"dx": "x*(r - h - x) dt + s*x dB"}, {"x": 1}, {"r": 1, "h": 0.2, "s": 0.4}, observables={"catch": "h*x"}
)
FISHERY += '[[claims]]\nname = "hasty"\nwhen = "r > h"\nthen = { x = "persistent" }\n'


@pytest.fixture
def folder(tmp_path, finished):
    return shutil.copytree(finished, tmp_path / "root/by-hand")


def test_a_sweep_tells_its_name_time_axes_changes_and_parent(folder):
    sweeps, began = stalled(folder.parent), time.time()
    submission = submissions.Submission(grid_text(parameters={"b": 0.8}, sigma1=span(0.1, 1, 3, scale="log"), K=[9, 5]))
    status = sweeps.submit(submission, submissions.admit(submission, 100), parent="by-hand")
    assert (status.name, status.changed, status.parent) == (status.title, {"b": "0.8"}, "by-hand")
    assert [list(vars(axis).values()) for axis in status.axes.values()] == [
        ["σ₁", 0.1, 1, 3, "log"],
        ["K", 5, 9, 2, "list"],
    ]
    assert sweeps.status("by-hand").created < began <= status.created
    sweeps.cancel(status.id)
    assert sweeps.resume(status.id).created == status.created
    assert [sweeps.rename("by-hand", name).name for name in ("Figure 2", "")] == ["Figure 2", "by-hand"]
    sweeps.delete("by-hand")
    assert sweeps.status(status.id, afresh=True).parent is None


def test_deleting_a_sweep_leaves_no_trace(folder):
    assert (stalled(folder.parent).delete("by-hand"), list(folder.parent.iterdir())) == ([], [])


@pytest.mark.parametrize("damaged", [False, True])
def test_deleting_keeps_every_file_that_is_not_the_sweeps_own(folder, finished, damaged):
    mine = ["notes.txt", "phase.pdf", "report.md", "results.zarr/notes.txt", "results.zarr/fate/mine.csv"]
    for name in mine:
        write(folder / name, "mine")
    shutil.copytree(finished, folder / "boundary-predator")
    (folder / "shares.csv").symlink_to(folder / "notes.txt")
    kept = {path: data for path, data in contents(folder).items() if data == b"mine" or "boundary-" in str(path)}
    if damaged:
        write(folder / "results.zarr/zarr.json", "{")
    listed = stalled(folder.parent).delete("by-hand")
    assert (contents(folder), set(listed) <= {path.relative_to(folder).as_posix() for path in kept}) == (kept, True)


@pytest.mark.parametrize(
    "fault", ["in use", "queued", "linked folder", "linked store", "foreign store", "foreign record"]
)
def test_what_cannot_be_deleted_is_left_whole(folder, finished, fault):
    sweeps, other = stalled(folder.parent), folder.with_name("other")
    if fault == "linked folder":
        other.symlink_to(folder)
    elif fault == "linked store":
        other.mkdir()
        (other / "results.zarr").symlink_to(folder / "results.zarr")
    elif fault == "foreign record":
        other.mkdir()
        write(other / "submission.json", '{"journal": "Ecology"}')
        write(other / "phase.png", "mine")
    elif fault == "foreign store":
        (other / "results.zarr/mine/c").mkdir(parents=True)
        write(other / "results.zarr/mine/c/0", "mine")
    elif fault == "queued":
        next(folder.glob("*.zarr/_tiles/*/done/0")).unlink()
        sweeps.resume("by-hand")
    before = contents(folder.parent)
    held = folder if fault == "in use" else Path("elsewhere")
    with (
        locks.exclusive(Directory(held), "results.zarr"),
        pytest.raises(SweepError, match=r"Stop it|nothing was deleted"),
    ):
        sweeps.delete("other" if other.exists() else "by-hand")
    assert before.items() <= contents(folder.parent).items()


def test_a_risk_beneath_its_grids_folder_is_a_sweep_of_its_own_and_no_such_id_leaves_the_root(folder):
    root, before = folder.parent, contents(folder)
    grid = sweep.Grid.from_text(grid_text(sigma2=[0.5, 1]))
    sweep.risk(grid, "predator", 0.01, [5], paths=16, out=folder / "risk-predator", progress=False)
    shutil.copytree(folder / "risk-predator", root.parent / "risk-predator")
    shutil.copytree(folder / "risk-predator", root / ".hidden/risk-predator")
    (root / "link").symlink_to(root.parent)
    sweeps = stalled(root)
    listed = [(each.id, each.name, each.kind, each.state, each.parent) for each in sweeps.every_status()]
    assert listed[1:] == [("by-hand~risk-predator", "by-hand/risk-predator", "risk", "done", "by-hand")]
    for outer in ("..", "", ".hidden", "link", "by-hand/../..", str(root.parent)):
        with pytest.raises(SweepError, match="no sweep with this id"):
            sweeps.delete(f"{outer}~risk-predator")
    assert sweeps.rename("by-hand~risk-predator", "Figure 3").name == "Figure 3"
    assert (sweeps.delete("by-hand~risk-predator"), contents(folder)) == ([], before)


@pytest.mark.slow
def test_an_unfinished_sweep_of_the_command_line_is_resumed(folder, finished):
    next(folder.glob("*.zarr/_tiles/*/done/0")).unlink()
    kept, url = markers(folder), "/api/sweeps/by-hand"
    with serving(folder.parent) as (client, _):
        assert client.get(url).json()["can_resume"]
        assert client.post(f"{url}/resume").status_code == 200
        assert wait_for(client, url)["state"] == "done"
        assert "is finished" in client.post(f"{url}/resume").json()["detail"]
    assert kept.items() < markers(folder).items()
    assert_same_bits(sweep.open(folder), sweep.open(finished))


@pytest.mark.slow
def test_every_question_is_queued_answered_reopened_and_deleted(tmp_path):
    line = grid_text("model.toml", h=span(0.1, 1.2, 6))
    falling = grid_text("model.toml", parameters={"s": 0}, h=[0.1, 3])
    with serving(root := tmp_path / "root") as (client, _):
        urls = {
            "boundary": submit(client, line, "boundary", model=FISHERY, species="x", along="h", tol=0.01),
            "optimum": submit(client, line, "optimum", model=FISHERY, variable="catch", along="h", tol=0.02),
            "risk": submit(client, falling, "risk", model=FISHERY, species="x", level=0.01, times=[20]),
            "referee": submit(client, None, "referee", model=FISHERY, samples=32),
        }
        assert [wait_for(client, url)["state"] for url in urls.values()] == ["done"] * 4
        assert client.get("/api/sweeps").json() == []
        assert {each["kind"] for each in client.get("/api/sweeps?kind=all").json()} == set(urls)

        def rows(kind, path):
            return list(csv.DictReader(client.get(f"{urls[kind]}/{path}").text.splitlines()))

        assert float(rows("boundary", "files/boundary.csv")[0]["estimate"]) == pytest.approx(0.92, abs=0.01)
        assert float(rows("optimum", "files/optimum.csv")[0]["estimate"]) == pytest.approx(0.46, abs=0.03)
        assert [float(row["p_fallen"]) for row in rows("risk", "download/results.csv")] == [0, 1]
        assert client.get(f"{urls['referee']}/findings").json()["claims"][0]["sharpness"] == "wrong"
        risks = client.get(f"{urls['risk']}/findings").json()["blocks"][1]
        assert [row[risks["header"].index("p fallen")] for row in risks["rows"]] == ["0", "1"]
        assert client.get(f"{urls['boundary']}/download/results.csv").status_code == 422
        for kind, url in urls.items():
            assert client.get(f"{url}/slice").status_code == 404
            assert client.get(f"{url}/figure.png").status_code == (404 if kind == "referee" else 200)
            again = client.post("/api/forms/check", json={"form": client.get(f"{url}/form").json()}).json()["request"]
            assert url.endswith(client.post(f"/api/{kind}", json=again).json()["id"])
            assert client.delete(url).json() == {"kept": []}
    assert [path.name for path in root.iterdir()] == [".service.lock"]


def test_a_question_of_the_command_line_is_listed_with_its_options(tmp_path):
    sweep.risk(sweep.Grid.from_text(quick_grid(2)), "prey", 0.1, [1], 16, tmp_path / "root/mine", progress=False)
    status = stalled(tmp_path / "root").status("mine")
    assert (status.kind, status.state) == ("risk", "done")
    assert status.options == {"species": "prey", "level": 0.1, "times": [1], "paths": 16}


@pytest.mark.slow
@pytest.mark.parametrize("keeps_one", [False, True])
def test_an_idle_child_is_ended_and_replaced_when_it_is_needed(monkeypatch, keeps_one):
    monkeypatch.setattr(pools, "IDLE", 0)
    pool = pools.Pool(2, 60)
    try:
        if keeps_one:
            pool.keep_one_ready()
        first = pool.call(os.getpid)
        pool.retire_the_idle()
        assert (psutil.pid_exists(first), pool.call(os.getpid) == first) == (keeps_one, keeps_one)
    finally:
        pool.stop()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("others", "rows"),
    [
        ({}, [["persistent throughout"]]),
        ({"s": [0.2, 3]}, [["0.2", "persistent throughout"], ["3", "extinct throughout"]]),
    ],
)
def test_a_line_with_no_crossing_says_what_holds_along_it(tmp_path, others, rows):
    grid = sweep.Grid.from_text(grid_text("", h=[0, 0.1], **others), sweep.Model.from_text(FISHERY))
    sweep.boundary(grid, "x", "h", out=tmp_path / "root/mine", progress=False)
    entry = stalled(tmp_path / "root").shelf.entry("mine")
    *_, heading, table = findings_in(entry.folder, entry.kind, entry.store())["blocks"]
    assert (heading["text"], table["rows"]) == ("Lines with no crossing", rows)
