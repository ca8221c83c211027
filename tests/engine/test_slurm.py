"""Jobs that end in every way, on a real Slurm. Its one node has room for two jobs of two cores."""

import signal
import subprocess
from pathlib import Path

import pytest

import sweep
from sweep.model.files import toml_text
from tests.engine.test_servers import server
from tests.support import assert_same_bits, quick_grid, run, start, wait_until, write

pytestmark = pytest.mark.slurm

GRID = quick_grid(24, 300)
# However fast the machine, a worker that loads this cannot finish the sweep.
TIRES = """
import itertools, os, pathlib, time

def rest():
    pathlib.Path("tired").touch()
    time.sleep(600)

def dask_setup(worker):
    submit, tasks = worker.executor.submit, itertools.count()
    if int(os.environ["SLURM_JOB_ID"]) <= 2:
        worker.executor.submit = lambda *task: submit(*task) if next(tasks) < 1 else submit(rest)
"""


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return run(GRID, tmp_path_factory.mktemp("local"))


@pytest.fixture
def launch(tmp_path):
    """Starts a sweep on a new Slurm, whose jobs are numbered from 1."""
    drivers = []

    def launch(**options):
        options = {"kind": "slurm", "jobs": 2, "cores": 2, "memory": "1500MiB", "host": "127.0.0.1"} | options
        queue = write(tmp_path / "slurm.toml", toml_text(options))
        drivers.append(start("run", write(tmp_path / "g.toml", GRID), "--out", "out", "--cluster", queue))
        return drivers[-1]

    with server("slurm"):
        yield launch
        for driver in drivers:
            driver.kill()


@pytest.fixture
def tiring(tmp_path):
    return ["--preload", write(tmp_path / "tires.py", TIRES)]


def states():
    listing = subprocess.check_output(["squeue", "-h", "-t", "all", "-o", "%i %T"], text=True)
    return {int(number): state for number, state in map(str.split, listing.splitlines())}


def live():
    return {number for number, state in states().items() if state in ("PENDING", "RUNNING")}


def finish(driver, code=0):
    error = driver.communicate(timeout=280)[1]
    assert (driver.returncode, "Traceback" in error, live()) == (code, False, set()), error
    return error


def test_two_core_jobs_that_reach_their_walltime_give_the_bits_of_a_local_run(launch, tiring, local):
    finish(launch(walltime="00:01:00", worker_extra_args=tiring))
    assert [states()[number] for number in (1, 2)] == ["TIMEOUT", "TIMEOUT"]
    assert len(states()) <= 2 + list(states().values()).count("TIMEOUT")
    assert_same_bits(sweep.open("out"), local)


def test_cancelled_jobs_are_replaced_one_for_one_whether_running_or_pending(launch, tiring, local):
    driver = launch(jobs=3, worker_extra_args=tiring)
    wait_until(lambda: states() == {1: "RUNNING", 2: "RUNNING", 3: "PENDING"})
    subprocess.run(["scancel", "3"], check=True)
    wait_until(lambda: live() == {1, 2, 4})
    wait_until(Path("tired").exists, 200)
    subprocess.run(["scancel", "1", "2"], check=True)
    finish(driver)
    assert len(states()) <= 6
    assert_same_bits(sweep.open("out"), local)


def test_jobs_that_crash_before_a_worker_joins_are_replaced(launch, local):
    finish(launch(job_script_prologue=["if ((SLURM_JOB_ID <= 2)); then exit 1; fi"]))
    assert_same_bits(sweep.open("out"), local)


def test_jobs_that_always_crash_are_a_clear_error(launch):
    error = finish(launch(python="/no/such/python"), code=1)
    assert "ended before a worker joined" in error
    assert len(states()) <= 6


def test_an_interrupted_run_leaves_no_job(launch):
    driver = launch(jobs=4)
    wait_until(live)
    driver.send_signal(signal.SIGINT)
    finish(driver, code=130)
