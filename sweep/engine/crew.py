"""The workers of a run: how many can work, and whether each that joins can do the order."""

from time import monotonic
from typing import Any

from sweep.engine import worker
from sweep.errors import SweepError

COUNT_EVERY = 2.0  # seconds


class Crew:
    def __init__(self, client: Any, order: worker.Order) -> None:
        self.client, self.order = client, order
        self._threads: dict[str, int] = {}
        self._next_count = 0.0

    @property
    def cores(self) -> int:
        return sum(self._threads.values())

    @property
    def waiting_for(self) -> str:
        """What to tell the user, if anything."""
        return "" if self._threads else "waiting for workers"

    def count(self) -> None:
        """Cheap to call often. Raises if a worker that has joined is of no use."""
        if monotonic() > self._next_count:
            known, self._threads = self._threads, self.client.nthreads()
            if joined := [address for address in self._threads if address not in known]:
                _check_workers(self.client, self.order, joined)
            self._next_count = monotonic() + (COUNT_EVERY if self._threads else 0)


def _check_workers(client: Any, order: worker.Order, addresses: list[str]) -> None:
    def version() -> tuple[str, int] | None:  # sent by value, so that it runs where sweep is missing
        try:
            from sweep import version

            return version.__version__, version.METHOD_VERSION
        except ImportError:
            return None

    for address, theirs in client.run(version, workers=addresses, on_error="ignore").items():
        if theirs is None or tuple(theirs) != order.version:
            has = f"sweep {theirs[0]} (method {theirs[1]})" if theirs else "no sweep"
            raise SweepError(
                f"worker {address} has {has}, and the driver has version {order.version[0]} "
                f"(method {order.version[1]}). Install the same version everywhere."
            )
    for address, problem in client.run(worker.problem, order, workers=addresses, on_error="ignore").items():
        if problem:
            raise SweepError(f"{address}: {problem}")
