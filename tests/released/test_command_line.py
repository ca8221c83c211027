import json
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import xarray

import sweep
from tests.released import logistic
from tests.released.logistic import GRID, MODEL, SIGNATURES, S, assert_has, rows

pytestmark = pytest.mark.xdist_group("released")
COMMANDS = ("run", "point", "boundary", "risk", "plot", "audit", "status", "export", "models", "serve")
JOBS = {
    "run": ("", "outputs/growth", "results.zarr", "phase.png"),
    "boundary": ("--species fish --along r", "outputs/growth/boundary-fish-r", "boundary.zarr", "boundary.png"),
    "risk": ("--species fish --level 0.01 --times 1", "outputs/growth/risk-fish", "risk.zarr", "risk.png"),
}


def is_figure(path):
    return Path(path).read_bytes().startswith(SIGNATURES[Path(path).suffix[1:]])


@pytest.mark.parametrize(
    ("words", "code", "printed"),
    [
        ("--version", 0, sweep.__version__),
        ("--help", 0, "serve"),
        *((f"{name} --help", 0, f"sweep {name}") for name in COMMANDS),
        ("run noise --no-such-flag", 2, ""),
    ],
)
def test_help_exits_0_and_an_unknown_flag_2(words, code, printed, cli, capsys):
    with pytest.raises(SystemExit) as caught:
        cli(*words.split())
    assert (caught.value.code, printed in capsys.readouterr().out) == (code, True)


@pytest.mark.parametrize("name", JOBS)
def test_a_job_has_a_default_folder_resumes_and_overwrites_on_a_scheduler(name, grid, cli, dask_client, new_tasks):
    options, folder, store, figure = JOBS[name]
    words = (name, grid, *options.split())
    code, printed, _ = cli(*words, "--workers", 1)
    assert (code, f"{folder}/{store}" in printed, is_figure(f"{folder}/{figure}")) == (0, True, True)
    shutil.move(folder, "moved")
    words += ("--out", "moved", "--scheduler", dask_client.scheduler.address)
    assert (cli(*words)[0], new_tasks()) == (0, 0)
    assert (cli(*words, "--overwrite")[0], new_tasks() > 0) == (0, True)
    assert not Path(folder).exists()


@pytest.mark.parametrize("name", JOBS)
def test_a_cluster_file_leads_to_its_queue_and_workers_are_counted(name, grid, cli, monkeypatch, tmp_path):
    words = (name, grid, *JOBS[name][0].split())
    Path("queue.toml").write_text('kind = "slurm"\njobs = 1\nhost = "127.0.0.1"\ncores = 1\nmemory = "1GiB"')
    monkeypatch.setenv("PATH", str(tmp_path))
    code, _, error = cli(*words, "--cluster", "queue.toml")
    assert (code, "sbatch" in error) == (1, True)
    code, _, error = cli(*words, "--workers", 0)
    assert (code, "--workers" in error) == (2, True)


def test_a_dry_run_writes_nothing(grid, cli):
    code, printed, _ = cli("run", grid, "--dry-run", "--workers", 3)
    assert (code, "6 cells" in printed, "3 cores" in printed, Path("outputs").exists()) == (0, True, True, False)


def test_an_interrupted_run_exits_130(grid):
    Path("long.toml").write_text(GRID + "[simulation]\nhorizon = 1e8\ndt = 0.5")
    shutil.copy(grid.with_name("logistic.toml"), ".")
    command = [sys.executable, "-m", "sweep", "run", "long.toml", "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("0/6" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)
            assert process.returncode == 130
        finally:
            process.kill()


def test_a_boundary_writes_two_tables_and_can_be_drawn_on_a_sweep(grid, swept, cli):
    assert cli("boundary", grid, "--species", "fish", "--along", "r", "--tol", 0.01, "--out", "b")[0] == 0
    assert json.loads(sweep.open("b").attrs["request"])["tol"] == 0.01
    crossings, gaps = (rows(Path("b", name).read_text()) for name in ("boundary.csv", "sharpness.csv"))
    assert list(crossings[0])[:4] == ["s", "estimate", "lower", "upper"]
    assert [float(row["estimate"]) for row in crossings] == pytest.approx([s**2 / 2 for s in S], abs=0.02)
    assert list(gaps[0])[:8] == ["s", *logistic.GAP_COLUMNS]
    assert {row["claim"]: row["sharpness"] for row in gaps} == {"timid": "slack", "doomed": "slack", "false": "wrong"}
    assert cli("plot", swept, "--boundary", "b", "--to", "both.svg")[0] == 0
    assert "measured boundary" in Path("both.svg").read_text(encoding="utf-8")


def test_a_risk_is_of_the_level_times_and_paths_given_and_can_be_exported(grid, cli):
    words = ["--species", "fish", "--level", 0.01, "--times", 0.1, 40, "--paths", 32, "--out", "risk"]
    assert cli("risk", grid, *words)[0] == cli("export", "risk", "--to", "risk.csv")[0] == 0
    assert json.loads(sweep.open("risk").attrs["request"])["paths"] == 32
    early, late, *_ = rows(Path("risk.csv").read_text())
    assert set(early) >= {"r", "s", "by_time", "p_fallen", "p_fallen_lower", "p_fallen_upper"}
    assert [(float(row["by_time"]), float(row["p_fallen"])) for row in (early, late)] == [(0.1, 0), (40, 1)]


def test_point_prints_json_or_tables_and_draws(grid, cli):
    model = grid.with_name("logistic.toml")
    code, printed, _ = cli("point", model, "--json")
    logistic.assert_is_the_cell(json.loads(printed))
    assert (code, Path("outputs").exists()) == (0, False)
    code, printed, _ = cli("point", model)
    assert (code, "persistent" in printed, is_figure("outputs/logistic/point/point.png")) == (0, True, True)


def test_every_option_of_point_reaches_the_cell(grid, cli):
    model, settings = grid.with_name("logistic.toml"), {"replicates": 16, "seed": 3, "horizon": 40, "dt": 0.125}
    words = [word for name, value in settings.items() for word in (f"--{name}", value)]
    words += ["--example", "poor", "--set", "s=1/4", "--set", "x=2", "--json", "--out", "here"]
    cell = json.loads(cli("point", model, *words)[1])
    same = sweep.point(model, {"s": 0.25, "x": 2}, "poor", settings)
    assert (cell["thresholds"]["growth"], cell["horizon"], cell["dt"]) == (-1 - 1 / 32, 40, 0.125)
    assert cell["species"]["fish"]["mean_density"] == same["mean_density"].item()
    assert is_figure("here/point.png")


def test_json_has_null_for_nan_and_a_word_for_infinity(cli):
    Path("m.toml").write_text(MODEL.replace("[thresholds]", '[thresholds]\nno = "sqrt(s - r)"\nall = "exp(1000*r)"'))
    thresholds = json.loads(cli("point", "m.toml", "--json")[1])["thresholds"]
    assert (thresholds["no"], thresholds["all"]) == (None, "inf")


def test_an_audit_names_a_counterexample_that_can_be_run(swept, cli):
    code, printed, _ = cli("audit", swept, "--json")
    logistic.assert_is_the_audit(audit := json.loads(printed))
    command = audit["claims"][2]["counterexample"]
    assert (code, command in cli("audit", swept)[1]) == (0, True)
    assert json.loads(cli(*shlex.split(command)[1:], "--json")[1])["verdicts"]["false"] == "contradicted"


def test_status_exits_0_for_a_sound_store_1_for_a_damaged_one_and_2_for_none(swept, cli):
    code, printed, _ = cli("status", shutil.copytree(swept, "copy"), "--json")
    status = json.loads(printed)
    assert_has(status, store=str, tiles=int, tiles_done=int, format_version=int, method_version=int)
    assert (code, status["state"], status["cells"], status["cells_done"], status["damaged"]) == (0, "done", 6, 6, [])
    assert (status["tiles_done"], "6 of 6 cells" in cli("status", "copy")[1]) == (status["tiles"], True)
    Path("copy/results.zarr/fate/c/0/0/0").write_bytes(b"damaged")
    code, printed, _ = cli("status", "copy", "--json")
    status = json.loads(printed)
    assert (code, status["state"], status["damaged"]) == (1, "damaged", ["results.zarr/fate/c/0/0/0"])
    assert cli("status", "nowhere")[0] == 2


def test_export_writes_csv_and_netcdf(swept, cli):
    assert cli("export", swept, "--to", "r.csv")[0] == cli("export", swept, "--to", "r.nc")[0] == 0
    logistic.assert_is_the_export(Path("r.csv").read_text())
    with xarray.open_dataset("r.nc", engine="h5netcdf") as exported:
        for name, values in sweep.open(swept).variables.items():
            assert exported[name].values.tolist() == values.values.tolist()


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("--variable mean_density --species fish --at s=0.5", "mean density of fish"),
        ("--variable catch --best r", "best r"),
        ("--claim 3", "contradicted"),
    ],
)
def test_every_option_of_plot_changes_the_figure(words, shown, swept, cli):
    assert cli("plot", swept, *words.split(), "--to", "figure.svg")[0] == 0
    assert shown in Path("figure.svg").read_text(encoding="utf-8")


def test_plot_writes_a_png_beside_the_store_or_the_format_asked_for(swept, cli):
    shutil.copytree(swept / "results.zarr", "copy/results.zarr")
    assert cli("plot", "copy")[0] == cli("plot", "copy", "--to", "a.pdf")[0] == 0
    assert is_figure("copy/phase.png") and is_figure("a.pdf")


def test_models_lists_what_is_built_in_or_prints_one(grid, cli):
    code, printed, _ = cli("models")
    assert code == 0
    assert set(printed.replace(",", " ").split()) >= {*logistic.BUILT_IN_MODELS, *logistic.BUILT_IN_GRIDS}
    assert cli("models", grid.with_name("logistic.toml"))[1].startswith(MODEL)
    assert cli("models", "no-such-model")[0] == 2


def test_serve_refuses_another_host_without_a_token_and_a_port_that_is_none(cli, monkeypatch):
    monkeypatch.delenv("SWEEP_TOKEN", raising=False)
    for words, reason in ((["--host", "127.0.0.2"], "SWEEP_TOKEN"), ([], "--port")):
        code, _, error = cli("serve", *words, "--port", 65536)  # so that nothing can listen, whatever else happens
        assert (code, reason in error) == (2, True)
