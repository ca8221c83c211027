"""One run at a time on a store. A dead run's lock never blocks."""

import contextlib
import errno
import sys
import threading
import time
import uuid
from collections.abc import Iterator

from sweep.engine.folders import Directory, Folder
from sweep.errors import SweepError

BEAT = 1.0  # seconds between renewals of a lease
SILENCE = 5.0  # after which its holder is taken for dead


class InUse(SweepError):
    def __init__(self, folder: Folder) -> None:
        super().__init__(f"{folder.url} is in use by another run. Wait for it, stop it, or choose another --out.")


@contextlib.contextmanager
def exclusive(folder: Folder, name: str) -> Iterator[None]:
    """The system's file lock where there is one, since it ends with its process; else a lease."""
    with contextlib.ExitStack() as stack:
        if not (isinstance(folder, Directory) and _flock(folder, name, stack, patience=0.5)):
            stack.enter_context(_lease(folder, f".{name}.lease"))
        yield


def in_use(folder: Folder, name: str) -> bool:
    if lease := folder.get(f".{name}.lease"):
        return time.time() - float(lease.split()[-1]) < 2 * SILENCE
    if isinstance(folder, Directory) and folder.get(f".{name}.lock") is not None:
        try:
            with contextlib.ExitStack() as stack:
                _flock(folder, name, stack, patience=0, shared=True)
        except InUse:
            return True
    return False


def _flock(folder: Directory, name: str, stack: contextlib.ExitStack, patience: float, shared: bool = False) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    with folder.reporting():
        folder.path.mkdir(parents=True, exist_ok=True)
        file = stack.enter_context((folder.path / f".{name}.lock").open("r" if shared else "a"))
    deadline = time.monotonic() + patience  # `in_use` holds it for an instant
    while True:
        try:
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            return True
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return False  # a file system without locks
            if time.monotonic() >= deadline:
                raise InUse(folder) from None
            time.sleep(0.02)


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
