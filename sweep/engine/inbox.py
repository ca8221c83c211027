"""How a task's result reaches the driver.

Dask fetches one over a connection to its worker, and among hundreds of workers that can take longer than the task. So
a small result is also posted as an event, on the streams that are open anyway. If no event comes, it is fetched.
"""

import asyncio
import contextlib
import pickle
from typing import Any

TOPIC = "sweep"  # one for all runs, since a scheduler keeps the last thousand events of each topic for good
LARGEST_POSTED = 2**14  # bytes


def post(packed: bytes) -> None:
    """On a worker, the result of the task that this thread is running."""
    from distributed import get_worker

    if len(packed) <= LARGEST_POSTED:
        get_worker().log_event(TOPIC, (get_worker().get_current_task(), packed))


class Inbox:
    """`receive` and `_deliver` run on the client's event loop."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self._waiting: dict[str, asyncio.Task[Any] | None] = {}
        self._posted: dict[str, bytes] = {}
        client.subscribe_topic(TOPIC, self._deliver)

    async def receive(self, future: Any) -> Any:
        """If the result goes down with its worker, dask computes it again, and this goes on waiting."""
        self._waiting[future.key] = asyncio.current_task()
        try:
            return pickle.loads(await future)
        except asyncio.CancelledError:
            if future.key not in self._posted:
                raise
            return pickle.loads(self._posted.pop(future.key))
        finally:
            self._waiting.pop(future.key, None)
            future.release()

    def _deliver(self, event: tuple[float, tuple[str, bytes]]) -> None:
        _, (key, packed) = event
        if waiting := self._waiting.pop(key, None):
            self._posted[key] = packed
            waiting.cancel()

    def close(self) -> None:
        with contextlib.suppress(Exception):  # dask raises no narrower kind if the client is closed
            self.client.unsubscribe_topic(TOPIC)
