import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sweep
from tests.support import ROOT, grid_text, model_text, quick_grid, write

MODEL = model_text({"dx": "x*(r - x) dt"}, {"x": 1}, {"r": 1})


@pytest.mark.parametrize(
    ("grid", "model", "message"),
    [
        (
            grid_text(sigma_1=[0.1]),
            "",
            'g.toml: axes.sigma_1: "mortality" has no parameter sigma_1. Did you mean sigma1?',
        ),
        (grid_text(b=[1], parameters={"gama": 1}), "", "g.toml: parameters.gama: .*Did you mean gamma?"),
        (grid_text("m.toml", r=[1]), MODEL.replace("(r", "(q"), "m.toml: equations.dx: q is not declared.*add it"),
        (grid_text(b=[1]) + "[initial]\nN = -1", "", "g.toml: initial.N: is -1.*start above 0"),
        (grid_text(b=[]), "", "g.toml: axes.b: is empty. List at least one"),
        (grid_text("m.toml", r=[1]), MODEL.replace("(r", r"(__import__(\"os\")"), "m.toml: equations.dx: .*no meaning"),
    ],
    ids=range(6),
)
def test_bad_input_exits_2_before_any_work(grid, model, message, tmp_path, cli):
    write(tmp_path / "m.toml", model)
    code, printed, error = cli("run", write(tmp_path / "g.toml", grid))
    assert (code, printed) == (2, "")
    assert re.search(message, error)
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    "words",
    [
        "run nois",
        "run noise --workers 0",
        "run noise --workers 1 --scheduler x",
        "run noise --out gs://bucket",
        "run noise --out s3://key:secret@bucket",
        "point mortality --set sigma=1",
        "point mortality --set sigma1",
        "point mortality --example case-9",
        "point mortality --horizon -1",
        "boundary noise --species wolf --along sigma1",
        "boundary noise --species prey --along b",
        "boundary noise --species prey --along sigma1 --tol 0",
        "risk noise --species prey --level -1 --times 1",
        "plot nowhere",
        "audit nowhere",
        "status nowhere",
        "models nothing",
        "serve --host 0.0.0.0",
    ],
)
def test_bad_arguments_exit_2_with_one_line(words, cli, monkeypatch):
    monkeypatch.delenv("SWEEP_TOKEN", raising=False)
    code, _, error = cli(*words.split())
    assert (code, error.count("\n")) == (2, 1)


def test_run_writes_its_files_and_a_summary(tmp_path, cli):
    grid = write(tmp_path / "mine.toml", quick_grid())
    assert "144 cells in 3 tiles" in cli("run", grid, "--dry-run")[1]
    assert not Path("outputs").exists()
    code, printed, progress = cli("run", grid)
    assert (code, "144/144" in progress) == (0, True)
    assert all(word in printed for word in ("extinct", "Theorem 3.1 (extinction)", "outputs/mine/results.zarr"))
    assert Path("outputs/mine/phase.png").read_bytes().startswith(b"\x89PNG")
    assert cli("plot", "outputs/mine", "--claim", "1", "--to", "a.pdf")[0] == 0
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")


def test_point_gives_json_and_a_figure(cli):
    found = json.loads(
        cli("point", "interference", "--example", "figure-1a", "--set", "x=2", "--json", "--out", "p")[1]
    )
    assert found["species"]["predator"] | {"fate": "persistent", "invasion_rate": "inf"} == found["species"]["predator"]
    assert found["thresholds"]["prey_rate"] == pytest.approx(0.645)
    assert Path("p/point.png").exists()
    assert sweep.point("interference", {"x": 2})["path"][0, :, 0].values == pytest.approx([2, 0.4])


def test_a_printed_model_is_a_model_file(cli):
    assert "stage-structure" in cli("models")[1]
    assert sweep.Model.from_text(cli("models", "holling4")[1]).parameters["r"] == 0.1


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = f"import sweep\nprint(int(sweep.run(sweep.Grid.from_text({quick_grid(2)!r}))['fate'].size))"
    assert subprocess.check_output([sys.executable, write(tmp_path / "script.py", script)], text=True) == "8\n"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_copy_runs_and_serves(kind, tmp_path):
    import httpx

    subprocess.run([sys.executable, "-m", "venv", "venv"], check=True)
    pip, installed, source = ["venv/bin/pip", "-q"], "venv/bin/sweep", f"git+{ROOT.as_uri()}"
    if kind == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", ROOT], check=True)
        source = f"{next(tmp_path.glob('*.whl'))}[service]"
    subprocess.run([*pip, "install", source], check=True)
    assert "Computed 4096 cells" in subprocess.check_output([installed, "run", "noise"], text=True)
    if kind == "wheel":
        with subprocess.Popen([installed, "serve", "--port", "0"], stdout=subprocess.PIPE, text=True) as server:
            try:
                url = server.stdout.readline().split()[-1]
                assert httpx.get(f"{url}page/main.js", trust_env=False).status_code == 200
                assert httpx.get(f"{url}api/sweeps/noise/audit", trust_env=False, timeout=60).json()["claims"]
            finally:
                server.terminate()
