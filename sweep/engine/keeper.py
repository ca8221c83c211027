"""Keeps a number of jobs going, however each ends. A job is a queue's or a local process, and brings dask workers.

Dask's own `adapt` cannot do this: it never hears of a job that ends before a worker joins, and it does not know the
workers of a job that has several.
"""

import contextlib
import itertools
import re
import threading
from collections.abc import Iterator
from time import monotonic
from typing import Any, Protocol

from sweep.errors import SweepError

LOOK_EVERY = 0.5  # seconds
LONGEST_SILENCE = 60.0  # seconds that a job may take to restart its workers
RETRY_AFTER = 20.0  # seconds, when a replacement is refused
LONGEST_REFUSAL = 600.0  # seconds, which outlasts the restart of a queue's server
_JOB_NAME = re.compile(r"sweep-\d+")  # dask adds "-0", "-1" and so on for the workers of one job


class Supply(Protocol):
    """Where jobs come from."""

    def start(self, name: str) -> None:
        """Start a job whose workers bear this name, or raise a SweepError."""

    def ended(self, names: set[str]) -> set[str]:
        """Those that are known to have ended."""

    def stop(self, names: set[str]) -> None:
        """Leave nothing of these."""

    def explain(self, failures: int) -> str:
        """Tell the user that so many ended before a worker joined, and what to do."""


_KEEPERS: dict[Any, "Keeper"] = {}  # by cluster


@contextlib.contextmanager
def keeping(cluster: Any, supply: Supply, wanted: int) -> Iterator[None]:
    """A refusal of the first jobs is raised at once, and any later trouble by `check`."""
    keeper = _KEEPERS[cluster] = Keeper(supply, wanted)
    thread = threading.Thread(target=keeper.watch, args=[cluster], daemon=True)
    try:
        keeper.fill()
        thread.start()
        yield
    finally:
        del _KEEPERS[cluster]
        keeper.closing.set()
        if thread.is_alive():
            thread.join(5)  # for a job that is being started
        supply.stop(set(keeper.jobs))


def check(cluster: Any) -> None:
    """Raise if this cluster's keeper has given up."""
    if (keeper := _KEEPERS.get(cluster)) and keeper.trouble:
        raise keeper.trouble


class Keeper:
    def __init__(self, supply: Supply, wanted: int) -> None:
        self.supply, self.wanted = supply, wanted
        self.jobs: dict[str, float | None] = {}  # when each last had a worker, if ever
        self.closing = threading.Event()
        self.trouble: Exception | None = None
        self._names = (f"sweep-{number}" for number in itertools.count())
        self._workers: set[str] = set()
        self._failures = 0  # jobs in a row that ended before a worker joined
        self._refusals: list[float] = []  # when, since a job was last accepted

    def watch(self, cluster: Any) -> None:
        try:
            while not self.closing.wait(LOOK_EVERY):
                self.look({str(worker["name"]) for worker in list(cluster.scheduler_info["workers"].values())})
        except Exception as error:
            self.trouble = error

    def look(self, workers: set[str]) -> None:
        """Given the names of the scheduler's workers, replace the jobs that are lost. Raises if that is hopeless."""
        if workers - self._workers:
            self._failures = 0
        self._workers = workers
        if lost := self._lost():
            self.supply.stop(lost)
            had_joined = [self.jobs.pop(name) is not None for name in lost]
            self._failures = 0 if any(had_joined) else self._failures + len(lost)
        if self._failures <= 2 * self.wanted:  # about three tries for each
            self._replace()
        elif not self.jobs:
            raise SweepError(self.supply.explain(self._failures))

    def fill(self) -> None:
        while len(self.jobs) < self.wanted and not self.closing.is_set():
            name = next(self._names)
            self.jobs[name] = None  # first, so that a job whose start is interrupted is stopped too
            try:
                self.supply.start(name)
            except SweepError:
                del self.jobs[name]
                raise
            self._refusals.clear()

    def _lost(self) -> set[str]:
        now = monotonic()
        working = {found[0] for worker in self._workers if (found := _JOB_NAME.match(worker))} & self.jobs.keys()
        self.jobs.update(dict.fromkeys(working, now))
        silent = {name for name, seen in self.jobs.items() if seen is not None and now - seen > LONGEST_SILENCE}
        return silent | self.supply.ended(self.jobs.keys() - working)

    def _replace(self) -> None:
        now = monotonic()
        if self._refusals and now - self._refusals[-1] < RETRY_AFTER:
            return
        try:
            self.fill()
        except SweepError:
            self._refusals.append(now)
            if not self.jobs and now - self._refusals[0] > LONGEST_REFUSAL:
                raise
