"""One run at a time on a store. A dead run's lock never blocks."""

import contextlib
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import filelock

from sweep.engine.folders import Directory, Folder
from sweep.errors import SweepError

# `in_use` takes the file lock for an instant, so neither a run nor another look gives up at once.
RUN_PATIENCE, LOOK_PATIENCE = 0.5, 0.02  # seconds
RETRY = 0.002  # seconds between tries of a file lock
BEAT = 1.0  # seconds between renewals of a lease
SILENCE = 5.0  # after which its holder is taken for dead


class InUse(SweepError):
    def __init__(self, folder: Folder) -> None:
        super().__init__(f"{folder.url} is in use by another run. Wait for it, stop it, or choose another --out.")


@contextlib.contextmanager
def exclusive(folder: Folder, name: str) -> Iterator[None]:
    """The system's file lock where there is one, since it ends with its process; else a lease."""
    with contextlib.ExitStack() as stack:
        if not (isinstance(folder, Directory) and stack.enter_context(_file_lock(folder, f".{name}.lock"))):
            stack.enter_context(_lease(folder, f".{name}.lease"))
        yield


def in_use(folder: Folder, name: str) -> bool:
    """Creates and changes nothing."""
    if lease := folder.get(f".{name}.lease"):
        return time.time() - float(lease.split()[-1]) < 2 * SILENCE
    if isinstance(folder, Directory):
        # No lock file, or a file system without locks, means that no run holds one.
        with contextlib.suppress(OSError), _open_existing(folder.path / f".{name}.lock") as file:
            return not _acquire(file, LOOK_PATIENCE)
    return False


def _open_existing(path: Path) -> BinaryIO:
    try:
        return path.open("r+b")  # NFS locks only a file that is open for writing
    except OSError:
        return path.open("rb")


def _acquire(file: BinaryIO, patience: float) -> bool:
    """The lock lasts until the file is closed. A file system without locks raises OSError."""
    deadline = time.monotonic() + patience
    while not filelock.lock_descriptor(file.fileno(), blocking=False):
        if time.monotonic() >= deadline:
            return False
        time.sleep(RETRY)
    return True


@contextlib.contextmanager
def _file_lock(folder: Directory, key: str) -> Iterator[bool]:
    """Gives False, and locks nothing, on a file system without locks."""
    with folder.reporting():
        folder.path.mkdir(parents=True, exist_ok=True)
        file = (folder.path / key).open("ab")
    with file:
        try:
            if not _acquire(file, RUN_PATIENCE):
                raise InUse(folder)
            has_locks = True
        except OSError:
            has_locks = False
        yield has_locks


@contextlib.contextmanager
def _lease(folder: Folder, key: str) -> Iterator[None]:
    """Liveness is judged by the lease changing, so that no two clocks need agree."""
    token, ended = uuid.uuid4().hex.encode(), threading.Event()

    def renew() -> None:
        folder.put(key, b"%s %.3f" % (token, time.time()))

    def keep() -> None:
        while not ended.wait(BEAT):
            with contextlib.suppress(SweepError):  # the run's own writes report a lost store
                renew()

    seen, deadline = folder.get(key), time.monotonic() + SILENCE
    while seen and time.monotonic() < deadline:
        time.sleep(BEAT / 4)
        if (now := folder.get(key)) and now != seen:
            raise InUse(folder)
        seen = now
    renew()
    time.sleep(BEAT / 4)
    if not (folder.get(key) or b"").startswith(token):
        raise InUse(folder)
    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        ended.set()
        keeper.join(BEAT)
        with contextlib.suppress(SweepError):
            folder.delete(key)
