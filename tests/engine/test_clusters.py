import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from importlib.metadata import version

import numpy as np
import pytest
from distributed import Client, LocalCluster

import sweep
from sweep.api.stores import status
from tests.support import ROOT, assert_same_bits, command, markers, quick_grid, run, start, wait_until, write

LONG = quick_grid(24, 3000)
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(LONG, tmp_path_factory.mktemp("unbroken"))


@pytest.fixture
def cluster(tmp_path):
    """A scheduler in a process of its own, and a way to start workers in theirs."""
    with contextlib.ExitStack() as stack:

        def launch(module, *words, python=sys.executable, **options):
            process = subprocess.Popen(
                [python, "-m", f"distributed.cli.{module}", *words, *LOCAL],
                stderr=subprocess.DEVNULL,
                **options,
            )
            stack.callback(lambda: (process.kill(), process.wait()))
            return process

        file = tmp_path / "scheduler.json"
        scheduler = launch("dask_scheduler", "--port", "0", "--scheduler-file", file)
        address = json.loads(wait_until(lambda: file.exists() and file.read_text()))["address"]

        def worker(*words, **options):
            return launch("dask_worker", address, "--no-nanny", "--nthreads", "1", *words, **{"cwd": "/"} | options)

        yield address, worker, scheduler


@pytest.mark.slow
def test_workers_threads_and_processes_give_the_same_bits(tmp_path, finished, cli):
    assert cli("run", write(tmp_path / "g.toml", quick_grid()), "--workers", 1, "--out", "one")[0] == 0
    assert_same_bits(sweep.open("one"), sweep.open(finished))
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options
        ) as local,
        Client(local) as client,
    ):
        assert_same_bits(run(quick_grid(), "processes", client=client), sweep.open(finished))


@pytest.mark.parametrize(
    ("number", "code"),
    [
        (signal.SIGKILL, -9),
        pytest.param(signal.SIGINT, 130, marks=pytest.mark.slow),
        pytest.param(signal.SIGTERM, 130, marks=pytest.mark.slow),
    ],
)
def test_a_stopped_run_keeps_its_tiles_and_resumes(number, code, tmp_path, unbroken):
    process = start("run", write(tmp_path / "g.toml", LONG), "--out", "out", "--workers", 1)
    wait_until(lambda: markers("out"))
    process.send_signal(number)
    assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == code
    kept = markers("out")
    assert status("out")["state"] == "partial"
    assert_same_bits(run(LONG, "out"), unbroken)
    assert kept.items() <= markers("out").items()


@pytest.mark.slow
def test_workers_may_come_late_and_die(cluster, tmp_path, unbroken):
    address, worker, _ = cluster
    driver = start("run", write(tmp_path / "g.toml", LONG), "--out", "out", "--scheduler", address)
    assert any("waiting for workers" in line for line in driver.stderr)
    first = worker()
    wait_until(lambda: markers("out"))
    first.kill()
    worker()
    assert driver.communicate(timeout=200) and driver.returncode == 0
    assert_same_bits(sweep.open("out"), unbroken)


def test_a_worker_of_another_version_is_reported_before_any_work(cluster, tmp_path):
    address, worker, _ = cluster
    write(tmp_path / "sitecustomize.py", "import sweep.version; sweep.version.__version__ = '0.0.1'")
    worker(env=os.environ | {"PYTHONPATH": str(tmp_path)})
    done = command("run", write(tmp_path / "g.toml", LONG), "--out", "out", "--scheduler", address)
    assert (done.returncode, "has sweep 0.0.1" in done.stderr, markers("out")) == (1, True, {})


@pytest.mark.slow
@pytest.mark.parametrize(("missing", "words"), [("sweep", "has no sweep"), ("sympy", "does not run there.*sympy")])
def test_a_client_whose_workers_lack_sweep_or_a_library_is_reported(missing, words, cluster, tmp_path):
    address, worker, _ = cluster
    write(tmp_path / "sitecustomize.py", f"import sys; sys.modules['{missing}'] = None")
    worker(env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])})
    with Client(address) as client, pytest.raises(sweep.SweepError, match=words):
        run(LONG, "out", client=client)


@pytest.fixture
def without_sweep(tmp_path, monkeypatch):
    write(tmp_path / "sitecustomize.py", "import sys; sys.modules['sweep'] = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


@pytest.mark.slow
def test_a_scheduler_that_lacks_sweep_is_reported(without_sweep, cluster):
    address, worker, _ = cluster
    worker(env=os.environ | {"PYTHONPATH": str(ROOT)})
    with Client(address) as client, pytest.raises(sweep.SweepError, match="the scheduler has no sweep"):
        run(LONG, "out", client=client)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("micromamba"), reason="needs micromamba")
def test_a_worker_on_another_python_is_reported_without_sweep_and_gives_the_same_bits_with_it(
    cluster, tmp_path, unbroken
):
    address, worker, _ = cluster
    other, python = "3.12" if sys.version_info[:2] == (3, 13) else "3.13", tmp_path / "other/bin/python"
    create = ["micromamba", "create", "-qy", "-p", tmp_path / "other", "-c", "conda-forge", f"python={other}", "pip"]
    subprocess.run(create, check=True)
    pins = [f"{name}=={version(name)}" for name in ("distributed", "numba", "numpy", "scipy", "sympy", "zarr")]
    alone = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    words = ("run", write(tmp_path / "g.toml", LONG), "--out", "out", "--scheduler", address)

    subprocess.run([python, "-m", "pip", "install", "-q", "--no-compile", pins[0]], check=True, env=alone)
    first = worker(python=python, env=alone)
    done = command(*words)
    assert (done.returncode, "has no sweep" in done.stderr, first.poll()) == (1, True, None), done.stderr
    first.kill()

    subprocess.run([python, "-m", "pip", "install", "-q", "--no-compile", ROOT, *pins], check=True, env=alone)
    worker(python=python, env=alone)
    done = command(*words)
    assert done.returncode == 0, done.stderr
    assert_same_bits(sweep.open("out"), unbroken)


@pytest.mark.slow
def test_a_worker_that_stays_paused_for_memory_is_a_clear_error(cluster, monkeypatch, capsys):
    address, worker, _ = cluster
    monkeypatch.setattr("sweep.engine.crew.LONGEST_PAUSE", 2)
    worker("--memory-limit", "50MiB")
    with Client(address) as client, pytest.raises(sweep.SweepError, match=r"paused every worker.* 50 MiB"):
        sweep.run(sweep.Grid.from_text(LONG), "out", client)
    assert "1 of 1 workers are paused" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_worker_that_cannot_see_the_store_is_reported_before_any_work(cluster, tmp_path):
    address, worker, _ = cluster
    (tmp_path / "elsewhere").mkdir()
    worker(cwd=tmp_path / "elsewhere")
    # This path is another folder in each process, as a laptop's is on a cluster.
    done = command("run", write(tmp_path / "g.toml", LONG), "--out", "/proc/self/cwd/out", "--scheduler", address)
    assert (done.returncode, "cannot see the store" in done.stderr, markers("out")) == (1, True, {})


@pytest.mark.slow
def test_a_lost_scheduler_is_a_clear_error(cluster, tmp_path):
    address, worker, scheduler = cluster
    worker()
    driver = start("run", write(tmp_path / "g.toml", LONG), "--out", "out", "--scheduler", address)
    wait_until(lambda: markers("out"))
    scheduler.kill()
    error = driver.communicate(timeout=120)[1]
    assert (driver.returncode, "scheduler was lost" in error, "Traceback" in error) == (1, True, False)


@pytest.mark.slow
def test_twenty_random_kills(cluster, tmp_path, unbroken):
    address, worker, _ = cluster
    grid, workers, random = write(tmp_path / "g.toml", LONG), [worker(), worker()], np.random.default_rng(0)
    for number in range(20):
        words = ("run", grid, "--out", f"out{number}", "--scheduler", address)
        driver = start(*words)
        wait_until((tmp_path / f"out{number}/results.zarr").exists)
        time.sleep(random.uniform(0, 1.5))
        if random.random() < 0.5:
            driver.kill()
        else:
            workers.pop(0).kill()
            workers.append(worker())
        kept = markers(f"out{number}")
        driver.communicate(timeout=200)
        assert driver.returncode in (0, -9)
        assert command(*words).returncode == 0
        assert_same_bits(sweep.open(f"out{number}"), unbroken)
        assert kept.items() <= markers(f"out{number}").items()


@pytest.mark.parametrize(
    ("text", "words"),
    [('kind = "slrum"', "Did you mean slurm"), ('kind = "pbs"\ncores = 1\nmemory = "1GB"', "interface: is missing")],
)
def test_mistakes_in_a_cluster_file(text, words, tmp_path, cli):
    code, _, error = cli("run", "noise", "--cluster", write(tmp_path / "c.toml", text))
    assert (code, words in error) == (2, True)
