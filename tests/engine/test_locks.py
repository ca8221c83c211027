import errno
import subprocess
import sys
import threading
from pathlib import Path

import filelock
import pytest

from sweep.engine import locks
from sweep.engine.folders import Directory

# As release 0.1.0 takes its lock.
HOLDER = "import fcntl; f = open('.x.lock', 'a'); fcntl.flock(f, fcntl.LOCK_EX); print(flush=True); input()"


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
def test_a_released_run_excludes_ours_until_it_is_killed(tmp_path):
    folder = Directory(tmp_path)
    with subprocess.Popen([sys.executable, "-c", HOLDER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert locks.in_use(folder, "x")
        with pytest.raises(locks.InUse), locks.exclusive(folder, "x"):
            pass
        holder.kill()
    assert not locks.in_use(folder, "x")
    with locks.exclusive(folder, "x"):
        assert locks.in_use(folder, "x")


def test_a_look_creates_nothing_and_needs_no_write_access(tmp_path, monkeypatch):
    folder, real = Directory(tmp_path), Path.open
    assert not locks.in_use(folder, "x") and not locks.in_use(Directory(tmp_path / "missing"), "x")
    assert not list(tmp_path.iterdir())

    def read_only(path, mode="r", **options):  # permissions would not bind root
        if mode not in ("r", "rb"):
            raise OSError(errno.EROFS, "Read-only file system")
        return real(path, mode, **options)

    with locks.exclusive(folder, "x"):
        monkeypatch.setattr(Path, "open", read_only)
        assert locks.in_use(folder, "x")
    assert not locks.in_use(folder, "x")


def test_a_look_that_is_under_way_neither_stops_a_run_nor_passes_for_one(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "LOOK_PATIENCE", locks.RUN_PATIENCE)  # for a busy machine
    folder = Directory(tmp_path)

    def begin_a_slow_look():
        file = (tmp_path / ".x.lock").open("ab")
        assert filelock.lock_descriptor(file.fileno(), blocking=False)
        threading.Timer(0.01, file.close).start()

    begin_a_slow_look()
    assert not locks.in_use(folder, "x")
    begin_a_slow_look()
    with locks.exclusive(folder, "x"):
        pass


def test_a_lease_blocks_only_while_it_is_renewed(tmp_path, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock, "lock_descriptor", no_locks)
    monkeypatch.setattr(locks, "BEAT", 0.05)
    folder = Directory(tmp_path)
    with locks.exclusive(folder, "x"), pytest.raises(locks.InUse), locks.exclusive(folder, "x"):
        pass
    monkeypatch.setattr(locks, "SILENCE", 0.2)
    folder.put(".x.lease", b"dead 1.0")
    with locks.exclusive(folder, "x"):
        assert locks.in_use(folder, "x")
