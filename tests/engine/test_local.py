"""This machine's cores. Five of them are two threads and three processes."""

import contextlib
import os
import shutil
import subprocess
import sys

import psutil
import pytest

import sweep
from sweep.engine import keeper
from sweep.engine.clusters import Compute
from tests.support import ROOT, assert_same_bits, quick_grid, wait_until, write

UNGUARDED = """
import os, pkgutil, sys
sys.path.insert(0, sys.argv[1])
import sweep
from sweep.engine.clusters import Compute

print("began")
sys.path.pop(0)
with Compute(workers=5).connect() as client:
    client.wait_for_workers(4, 200)
    print(sum(client.nthreads().values()), len(set(client.run(os.getpid).values())))
    print(*set(client.run(pkgutil.resolve_name, "sweep:__file__").values()))
    sweep.run("g.toml", "out", client)
sweep.run("g.toml", "plain", workers=5)
"""
HANGS = """
import os, time
from sweep.engine.clusters import Compute

with Compute(workers=5).connect() as client:
    client.wait_for_workers({joined}, 200)
    busy = client.map(time.sleep, range(600, 605))
    print(flush=True)
    time.sleep(600)
"""


def workers_of(parent):
    return [child for child in psutil.Process(parent).children() if "sweep.engine.local_worker" in child.cmdline()]


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(("cores", "workers"), [(2, 1), pytest.param(5, 4, marks=pytest.mark.slow)])
def test_the_local_cluster_listens_on_loopback_only(cores, workers):
    with Compute(workers=cores).connect() as client:
        client.wait_for_workers(workers, 200)
        family = [psutil.Process(), *workers_of(os.getpid())]
        listening = [c.laddr.ip for process in family for c in process.net_connections() if c.status == "LISTEN"]
    assert (set(listening), len(family)) == ({"127.0.0.1"}, workers)


@pytest.mark.slow
def test_a_script_with_no_guard_gets_processes_that_have_its_own_sweep(tmp_path, finished):
    shutil.copytree(ROOT / "sweep", tmp_path / "own copy/sweep")
    shutil.copytree(ROOT / "grids", tmp_path / "own copy/grids")
    write(tmp_path / "g.toml", quick_grid())
    script = [sys.executable, write(tmp_path / "script.py", UNGUARDED), tmp_path / "own copy"]
    done = subprocess.run(script, capture_output=True, text=True, timeout=280)
    assert done.stdout.splitlines() == ["began", "5 4", str(tmp_path / "own copy/sweep/__init__.py")], done.stderr
    assert (done.returncode, "Traceback" in done.stderr, "Warning" in done.stderr) == (0, False, False), done.stderr
    for out in ("out", "plain"):
        assert_same_bits(sweep.open(out), sweep.open(finished))


@pytest.mark.slow
def test_a_process_that_dies_is_replaced_and_none_outlives_the_cluster():
    with Compute(workers=5).connect() as client:
        client.wait_for_workers(4, 200)
        first = set(client.nthreads())
        workers_of(os.getpid())[0].kill()
        wait_until(lambda: set(client.nthreads()) - first)
        processes = workers_of(os.getpid())
        assert (sum(client.nthreads().values()), len(processes)) == (5, 3)
    assert all(map(is_gone, processes))


@pytest.mark.slow
@pytest.mark.parametrize("joined", [1, 4])
def test_processes_end_when_their_parent_is_killed(joined):
    with subprocess.Popen([sys.executable, "-c", HANGS.format(joined=joined)], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        processes = workers_of(parent.pid)
        parent.kill()
        assert len(processes) == 3
        wait_until(lambda: all(map(is_gone, processes)), 25)


def test_processes_that_cannot_start_are_a_clear_error(tmp_path, monkeypatch):
    write(tmp_path / "sitecustomize.py", "import os; os.write(2, b'a broken Python'); os._exit(1)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(keeper, "LOOK_EVERY", 0.01)
    with Compute(workers=5).connect() as client, pytest.raises(sweep.SweepError, match=r"a broken Python.*--workers 4"):
        wait_until(lambda: keeper.check(client.cluster))


def test_a_wait_that_the_closing_loop_drops_is_not_logged_later(caplog):
    with Compute(workers=1).connect() as client:
        dropped = client.loop.asyncio_loop.create_future()
        dropped.set_exception(TimeoutError("Timeout"))
    del dropped
    assert "never retrieved" not in caplog.text
