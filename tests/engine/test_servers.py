"""Real S3 and real Slurm, on loopback. Each fixture starts and stops its own server."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import sweep
from sweep.api.stores import status
from sweep.engine import locks, publish
from sweep.engine.folders import Bucket
from tests.support import ROOT, assert_same_bits, command, quick_grid, run, start, wait_until, write

LONG = quick_grid(32, 6000)


@contextlib.contextmanager
def server(name):
    script = ROOT / "tests/servers" / f"{name}.sh"
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        for key in [key for key in os.environ if key.startswith("AWS_") and name == "s3"]:
            patch.delenv(key)
        try:
            for line in subprocess.check_output(["bash", script, "start", folder], text=True).splitlines():
                patch.setenv(*line.removeprefix("export ").split("=", 1))
            yield Path(folder)
        finally:
            subprocess.run(["bash", script, "stop", folder], check=True)


@pytest.fixture(scope="module")
def s3():
    with server("s3") as folder:
        yield folder


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return run(LONG, tmp_path_factory.mktemp("local"))


def has_tiles(url):
    store = publish.current(Bucket(url), "results.zarr")
    return store and store.marked("done")


@pytest.mark.s3
def test_s3_refines_mends_and_holds_no_secret(s3, cli):
    url = "s3://sweeps/refined"
    run(quick_grid(5), url)
    assert_same_bits(run(quick_grid(9), url), fresh := run(quick_grid(9), "fresh"))
    bucket = Bucket(url)
    bucket.put("results.zarr/fate/c/0/0/0", b"not a chunk")
    assert status(url)["damaged"] == ["results.zarr/fate/c/0/0/0"]
    assert_same_bits(run(quick_grid(9), url), fresh)
    assert cli("plot", url)[0] == cli("export", url, "--to", "r.csv")[0] == 0
    assert not any(os.environ["AWS_SECRET_ACCESS_KEY"].encode() in bucket.get(key) for key in bucket.keys(""))


@pytest.mark.s3
def test_s3_refuses_a_second_run_but_not_after_a_kill(s3, tmp_path, local):
    url = "s3://sweeps/killed"
    first = start("run", write(tmp_path / "g.toml", LONG), "--out", url, "--workers", 1)
    wait_until(lambda: has_tiles(url))
    with pytest.raises(sweep.SweepError, match="in use"):
        run(LONG, url)
    first.kill()
    first.communicate()
    assert_same_bits(run(LONG, url), local)


@pytest.mark.s3
def test_s3_keeps_conditions_and_lets_in_one_of_three_runs_that_start_together(s3):
    bucket = Bucket("s3://sweeps/race")
    assert bucket.swap("a", b"", None) and not bucket.swap("a", b"1", None)
    tag = bucket.look("a")[1]
    assert bucket.swap("a", b"2", tag) and not bucket.swap("a", b"3", tag)
    together = threading.Barrier(3, timeout=60)

    def gets_in(_):
        with contextlib.ExitStack() as stack:
            together.wait()
            try:
                stack.enter_context(locks.exclusive(Bucket(bucket.url), "x"))
            except locks.InUse:
                return False
            finally:
                together.wait()
        return True

    with ThreadPoolExecutor(3) as pool:
        assert [sum(pool.map(gets_in, range(3))) for _ in range(2)] == [1, 1]


@pytest.mark.s3
def test_a_missing_bucket_or_missing_keys_are_clear_errors(s3, cli, monkeypatch):
    code, _, error = cli("status", "s3://absent/x")
    assert (code, "(404 NoSuchBucket)" in error) == (1, True), error
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    code, _, error = cli("run", "noise", "--out", "s3://sweeps/x")
    assert (code, "(403 SignatureDoesNotMatch)" in error) == (1, True), error
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    assert "no credentials" in cli("run", "noise", "--out", "s3://sweeps/x")[2]


@pytest.mark.slurm
def test_slurm_into_s3_with_a_cancelled_job(s3, tmp_path, local):
    url = "s3://sweeps/slurm"
    queue = write(tmp_path / "slurm.toml", 'kind = "slurm"\njobs = 2\ncores = 1\nmemory = "2GiB"\nhost = "127.0.0.1"')

    def jobs():
        return subprocess.check_output(["squeue", "-h", "-t", "R", "-o", "%i"], text=True).split()

    with server("slurm"):
        driver = start("run", write(tmp_path / "g.toml", LONG), "--out", url, "--cluster", queue)
        wait_until(lambda: driver.poll() is not None or has_tiles(url))
        subprocess.run(["scancel", jobs()[0]], check=True)
        assert status(url)["cells_done"] < 32 * 32
        error = driver.communicate(timeout=250)[1]
        assert (driver.returncode, "Traceback" in error) == (0, False), error
        wait_until(lambda: not jobs())
        refused = command(
            "run", "noise", "--cluster", write(tmp_path / "bad.toml", Path(queue).read_text() + '\nqueue = "none"')
        )
        assert (refused.returncode, "refused the job" in refused.stderr, "Traceback" in refused.stderr) == (
            1,
            True,
            False,
        ), refused.stderr
    assert_same_bits(sweep.open(url), local)


@pytest.mark.s3
def test_a_lost_object_store_is_a_clear_error_and_the_rerun_finishes(s3, tmp_path, local):
    url = "s3://sweeps/lost"
    impatient = "from sweep import cli; from sweep.engine import buckets; buckets.PATIENCE = 3; cli.main()"
    words = ["run", write(tmp_path / "g.toml", LONG), "--out", url, "--workers", "1"]
    driver = subprocess.Popen([sys.executable, "-c", impatient, *words], stderr=subprocess.PIPE, text=True)
    wait_until(lambda: has_tiles(url))
    os.kill(int((s3 / "weed.proc").read_text().split()[0]), signal.SIGKILL)
    error = driver.communicate(timeout=200)[1]
    subprocess.run(["bash", ROOT / "tests/servers/s3.sh", "start", s3], check=True, stdout=subprocess.DEVNULL)
    assert (driver.returncode, "the object store failed" in error, "Traceback" in error) == (1, True, False), error
    assert_same_bits(run(LONG, url), local)
