"""One run at a time on a store. A dead run's lock never blocks."""

import contextlib
import math
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import filelock

from sweep.engine.bucket_errors import RequestFailed
from sweep.engine.folders import Directory, Folder, open_folder
from sweep.errors import SweepError

# `in_use` takes the file lock for an instant, so neither a run nor another look gives up at once.
RUN_PATIENCE, LOOK_PATIENCE = 0.5, 0.02  # seconds
RETRY = 0.002  # seconds between tries of a file lock
BEAT = 1.0  # seconds between renewals of a lease
SILENCE = 5.0  # after which its holder is taken for dead
MOST_RENEWALS = 40  # in a row that leave a doubt; 7 remove it unless the store is very slow
RELEASE_PATIENCE = 2.0  # seconds; a lease that cannot be released in that time is left to lapse


class InUse(SweepError):
    def __init__(self, folder: Folder) -> None:
        super().__init__(f"{folder.url} is in use by another run. Wait for it, stop it, or choose another --out.")


class LeaseLost(SweepError):
    def __init__(self, folder: Folder) -> None:
        super().__init__(
            f"{folder.url}: another run took over, or this run's lease was removed, so this one has stopped. Finished "
            "tiles are kept: when no other run is left, run the same command again."
        )


class Hold:
    """A run's hold on a store. A file lock cannot be lost, so it needs no more than this."""

    waiting_for = ""  # what to tell the user, if anything

    def check(self) -> None:
        """Raises once the hold is known to be lost. Cheap to call often."""


@contextlib.contextmanager
def exclusive(folder: Folder, name: str) -> Iterator[Hold]:
    """The system's file lock where there is one, since it ends with its process; else a lease."""
    with contextlib.ExitStack() as stack:
        if isinstance(folder, Directory) and stack.enter_context(_file_lock(folder, f".{name}.lock")):
            yield Hold()
        else:
            yield stack.enter_context(_lease(folder, f".{name}.lease"))


def recheck_late_writes(folder: Folder, check: Callable[[], object]) -> None:
    """For a worker, which has no lease: call `check` before a write that another run has had the time to overtake."""
    checked = time.monotonic()

    def recheck() -> None:
        nonlocal checked
        if not _is_recent(checked):
            check()
            checked = time.monotonic()

    folder.before_write = recheck


def in_use(folder: Folder, name: str) -> bool:
    """Creates and changes nothing."""
    if lease := folder.get(f".{name}.lease"):
        with contextlib.suppress(ValueError, IndexError):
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
def _lease(folder: Folder, key: str) -> Iterator[Hold]:
    """While it lasts, every write to the folder waits until the lease is sure, and fails if it is lost."""
    lease, ended = _Lease(open_folder(folder.url), key), threading.Event()
    lease.take()
    keeper = threading.Thread(target=lease.keep, args=[ended], daemon=True)
    keeper.start()
    before, folder.before_write = folder.before_write, lease.confirm
    try:
        yield lease
        lease.check()
    finally:
        folder.before_write = before
        ended.set()
        keeper.join(RELEASE_PATIENCE)


def _is_recent(moment: float) -> bool:
    """Too recent for another run to have taken over since, or to do so before a request arrives."""
    return time.monotonic() - moment < SILENCE / 2


class _Lease(Hold):
    """A file of a run's token and the time, which is empty or missing when the store is free.

    Liveness is judged by the file changing, so that no two clocks need agree. Each write follows a read, and asks that
    nothing has changed in between. A folder may ignore that, so a write that could have raced is also read back.
    """

    def __init__(self, folder: Folder, key: str) -> None:
        self.folder, self.key, self.token = folder, key, uuid.uuid4().hex.encode()
        self._written = -math.inf  # when the last successful write began
        self._confirmed = -math.inf  # the same, of those that left no doubt
        self._doubt_ends = -math.inf
        self._trying_since = math.inf  # when the first try since the last success began
        self._lost = False
        self._turn = threading.Lock()

    def take(self) -> None:
        dead = self._wait_for_silence()
        try:
            self.confirm(may_replace=(None, b"", dead))
        except LeaseLost:
            raise InUse(self.folder) from None

    def check(self) -> None:
        if self._lost:
            raise LeaseLost(self.folder)

    def confirm(self, may_replace: tuple[bytes | None, ...] = ()) -> None:
        """Returns once the lease is certainly ours, which is usually at once."""
        self.check()
        if _is_recent(known := self._confirmed):
            return

        def renew() -> None:
            with self._turn:
                if self._confirmed == known:  # or the keeper has done it meanwhile
                    self._renew(may_replace)

        for _ in range(MOST_RENEWALS):
            self.folder.patiently(renew)
            if self._confirmed != known:
                return
            time.sleep(min(max(self._doubt_ends - time.monotonic(), 0), BEAT))
        raise SweepError(f"{self.folder.url} answers too slowly to keep other runs out. Try later, or another --out.")

    def keep(self, ended: threading.Event) -> None:
        while not (ended.wait(BEAT) or self._lost):
            try:
                with self._turn:
                    self._renew()
            except RequestFailed as failure:
                self.waiting_for = f"waiting for the object store ({failure.cause})"
            except SweepError:
                pass  # `check` reports a lost lease, and the run's own writes a broken disk
        with self._turn, contextlib.suppress(SweepError):
            self._write(b"")  # deleting cannot be made conditional

    def _wait_for_silence(self) -> bytes | None:
        """What a dead run left, if anything."""
        seen, silence = self.folder.get(self.key), 0.0
        while seen and silence < SILENCE:
            began = time.monotonic()
            time.sleep(BEAT / 4)
            if (now := self.folder.get(self.key)) and now != seen:
                raise InUse(self.folder)
            seen = now
            silence += min(time.monotonic() - began, BEAT)  # an outage that held us up also held up the holder
        return seen

    def _renew(self, may_replace: tuple[bytes | None, ...] = ()) -> None:
        began = time.monotonic()
        self._trying_since = min(self._trying_since, began)
        replaced = self._write(self._stamp(), may_replace)
        had_lapsed = time.monotonic() - self._written >= SILENCE  # or is new, so that rivals may be taking it too
        if had_lapsed and (doubt := self._doubt(replaced)):
            self._doubt_ends = max(self._doubt_ends, time.monotonic() + doubt)
        self._written, self._trying_since = began, math.inf
        if began >= self._doubt_ends:
            self._confirmed, self.waiting_for = began, ""

    def _doubt(self, replaced: str | None) -> float:
        """Seconds until a write that may have raced can be trusted, if it is still there.

        A quick write lands before any rival has read its own back. A slow one may have replaced the lease of a rival
        that has begun, which is given the time to notice and stop. That cannot happen where conditions are kept, which
        shows when the condition that has just been used up is refused.
        """
        if time.monotonic() - self._trying_since < BEAT / 4:
            return BEAT / 4
        with contextlib.suppress(RequestFailed):
            if not self.folder.swap(self.key, self._stamp(), replaced):
                return 0
        return SILENCE

    def _stamp(self) -> bytes:
        return b"%s %.3f" % (self.token, time.time())

    def _write(self, data: bytes, may_replace: tuple[bytes | None, ...] = ()) -> str | None:
        """Gives the tag of what it replaced. A refusal is looked into, as the cause may be a late write of our own."""
        for _ in range(3):
            self.check()
            found, tag = self.folder.look(self.key)
            if not (found in may_replace or (found or b"").startswith(self.token)):
                break
            if self.folder.swap(self.key, data, tag):
                return tag
        self._lost = True
        raise LeaseLost(self.folder)
