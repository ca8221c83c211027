"""The workers of a run: how many can work, and whether each that joins can do the order."""

import pkgutil
from time import monotonic
from typing import Any

from sweep.engine import keeper, worker
from sweep.engine.folders import open_folder
from sweep.engine.store import ROOT
from sweep.errors import SweepError

COUNT_EVERY = (0.1, 2.0)  # seconds: just after a change, and at most
LOOK_PER_WORKER = 0.02  # seconds between looks for pauses, for each worker, since dask sends all it knows of each
LONGEST_PAUSE = 60.0  # seconds for which every worker may be paused and idle
# Every Python has this function, so it is sent by name. One of ours would be missing where sweep is, and one that is
# sent by value is bytecode, which crashes any other version of Python.
_VERSION_CALLS = [(pkgutil.resolve_name, f"sweep.version:{name}") for name in ("__version__", "METHOD_VERSION")]


class Crew:
    def __init__(self, client: Any, order: worker.Order) -> None:
        self.client, self.order = client, order
        self._threads: dict[str, int] = {}
        self._paused: set[str] = set()
        self._next_count = self._next_look = 0.0
        self._changed_at = monotonic()
        self._stalled_at: float | None = None
        self._scheduler_checked = False

    @property
    def cores(self) -> int:
        return sum(threads for address, threads in self._threads.items() if address not in self._paused)

    @property
    def waiting_for(self) -> str:
        """What to tell the user, if anything."""
        if self._paused:
            return f"waiting for memory: {len(self._paused)} of {len(self._threads)} workers are paused"
        return "" if self._threads else "waiting for workers"

    def count(self) -> None:
        """Cheap to call often. Raises if a worker that has joined is of no use, or if none can be expected to work."""
        keeper.check(self.client.cluster)
        if monotonic() < self._next_count:
            return
        self._admit(self.client.nthreads())
        if monotonic() >= self._next_look:
            self._look_for_pauses()
            self._next_look = monotonic() + LOOK_PER_WORKER * len(self._threads)
        shortest, longest = COUNT_EVERY
        calm = monotonic() - self._changed_at if self._threads else 0.0
        self._next_count = monotonic() + min(max(shortest, calm / 10), longest)

    def _admit(self, threads: dict[str, int]) -> None:
        if joined := [address for address in threads if address not in self._threads]:
            _check_workers(self.client, self.order, joined)
            self._changed_at = monotonic()
            if not self._scheduler_checked:
                _check_scheduler(self.client, self.order)
                self._scheduler_checked = True
        self._threads = threads
        self._paused &= threads.keys()

    def _look_for_pauses(self) -> None:
        """Dask pauses a worker at 80% of its memory limit, and it then finishes its tasks but starts no more."""
        workers = self.client.sync(self.client.scheduler.identity)["workers"]  # scheduler_info may leave some out
        paused = {address for address in self._threads if workers.get(address, {}).get("status") == "paused"}
        idle = {
            address for address in paused if not workers[address]["metrics"].get("task_counts", {}).get("executing")
        }
        self._paused = paused
        if not idle or idle != self._threads.keys():
            self._stalled_at = None
            self._hand_on_tasks(idle)
        elif self._stalled_at is None:
            self._stalled_at = monotonic()
        elif monotonic() - self._stalled_at > LONGEST_PAUSE:
            limit = max(workers[address]["memory_limit"] or 0 for address in idle) / 2**20
            raise SweepError(
                f"dask has paused every worker, as each is near its memory limit of {limit:.0f} MiB. "
                "Give the workers more memory. Finished tiles are kept, and the same command resumes."
            )

    def _hand_on_tasks(self, paused: set[str]) -> None:
        """Dask would leave a paused worker the tasks that it has not started."""
        held = self.client.processing(list(paused)) if paused else {}
        if keys := [key for keys in held.values() for key in keys if self.order.token in str(key)]:
            self.client.sync(self.client.scheduler.retry, keys=keys, client=self.client.id)


def _check_workers(client: Any, order: worker.Order, addresses: list[str]) -> None:
    def ask(*call: Any) -> dict[str, Any]:
        answers = client.run(*call, workers=addresses, on_error="return")
        return {address: answer for address, answer in answers.items() if not isinstance(answer, OSError)}  # it left

    releases, methods = (ask(*call) for call in _VERSION_CALLS)
    for address in releases.keys() & methods.keys():
        _compare(f"worker {address}", (releases[address], methods[address]), order)
    if not any(ask(worker.problem, order).values()):
        return
    open_folder(order.url).get(f"{order.name}/{ROOT}")  # a newcomer gives up on an outage, which this waits out
    for address, problem in ask(worker.problem, order).items():
        if isinstance(problem, Exception):
            problem = f"sweep does not run there ({type(problem).__name__}: {problem}). Install it again."
        if problem:
            raise SweepError(f"{address}: {problem}")


def _check_scheduler(client: Any, order: worker.Order) -> None:
    """It unpacks each task."""
    try:
        version = tuple(client.run_on_scheduler(*call) for call in _VERSION_CALLS)
    except (ImportError, AttributeError) as error:
        version = (error, error)
    _compare("the scheduler", version, order)


def _compare(who: str, version: tuple[Any, ...], order: worker.Order) -> None:
    if version != order.version:
        is_missing = any(isinstance(part, Exception) for part in version)
        has = "no sweep" if is_missing else f"sweep {version[0]} (method {version[1]})"
        raise SweepError(
            f"{who} has {has}, and the driver has version {order.version[0]} "
            f"(method {order.version[1]}). Install the same version everywhere."
        )
