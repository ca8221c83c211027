"""Tasks on their way to the workers and back. Nothing here waits for any one of them."""

import asyncio
import concurrent.futures
import functools
import itertools
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from sweep.engine import worker
from sweep.engine.crew import Crew
from sweep.engine.inbox import Inbox
from sweep.engine.jobs import Job, LineJob
from sweep.engine.plan import MOST_SPREAD, Task
from sweep.engine.teams import Answer, Team
from sweep.kernel.meter import Stopped, current_meter

TICK = 0.1  # seconds that a wait lasts


@dataclass(frozen=True)
class Flight:
    future: Future[Any]  # of what `worker.attempt` returns
    call_off: Callable[[], None]

    def result(self) -> worker.Result[Any]:
        """Raises `Stopped` if dask gave up on it, as it does when several workers have died of it or with it."""
        from distributed import KilledWorker

        try:
            result: worker.Result[Any] | Exception = self.future.result()
        except KilledWorker:
            raise Stopped from None
        if isinstance(result, Exception):
            raise result
        return result


class Flights:
    def __init__(self, client: Any, order: worker.Order, job: Job, crew: Crew) -> None:
        self.client, self.order, self.job, self.crew = client, order, job, crew
        self._out: dict[Task, Flight] = {}
        self._landed: queue.SimpleQueue[Task] = queue.SimpleQueue()
        self._numbers, self._inbox = itertools.count(), Inbox(client)
        self._searches = ThreadPoolExecutor(MOST_SPREAD, "sweep-search")

    def start(self, tasks: list[Task]) -> None:
        sent = [task for task in tasks if not task.spread]
        calls = [functools.partial(worker.fill, self.order, self.job, task) for task in sent]
        for task, flight in zip(sent, self.send(calls), strict=True):
            self._watch(task, flight)
        for task in tasks:
            if task.spread:
                self._watch(task, self._search_here(task))

    def landed(self) -> Iterator[tuple[Task, Flight]]:
        """Those that have ended, after a short wait if none has."""
        try:
            tasks = [self._landed.get(timeout=TICK)]
        except queue.Empty:
            return
        tasks += [self._landed.get() for _ in range(self._landed.qsize())]
        for task in tasks:
            if task in self._out:
                yield task, self._out.pop(task)

    def call_off(self, tasks: list[Task]) -> None:
        for task in tasks:
            self._out.pop(task).call_off()

    def close(self) -> None:
        worker.call_off(self.order.token)
        self.call_off(list(self._out))
        self._inbox.close()
        self._searches.shutdown(wait=False, cancel_futures=True)

    @property
    def cores_for_each(self) -> int:
        return -(-self.crew.cores // max(1, len(self._out)))

    def send(self, calls: Sequence[Callable[[], Any]]) -> list[Flight]:
        """In one message to the scheduler, which costs it much less than one for each."""
        from distributed.protocol.pickle import dumps

        keys = [f"sweep-{self.order.token}-{next(self._numbers)}" for _ in calls]
        packed = list(map(dumps, calls))  # dask would search a call, hash it, and unpack it on the scheduler
        futures = self.client.map(worker.attempt_on_worker, packed, key=keys, token=self.order.token) if calls else []
        loop = self.client.loop.asyncio_loop
        return [
            Flight(asyncio.run_coroutine_threadsafe(self._inbox.receive(each), loop), functools.partial(_let_go, each))
            for each in futures
        ]

    def _watch(self, task: Task, flight: Flight) -> None:
        self._out[task] = flight
        flight.future.add_done_callback(lambda _: self._landed.put(task))

    def _search_here(self, task: Task) -> Flight:
        assert isinstance(self.job, LineJob)
        search = functools.partial(worker.fill, self.order, replace(self.job, team=Workers(self)), task)
        stop = threading.Event()
        return Flight(self._searches.submit(worker.attempt, search, stop), stop.set)


def _let_go(future: Any) -> None:
    """dask then cancels the task. One that has ended is left to the inbox, or dask would log it as lost."""
    if not future.done():
        future.release()


class Workers(Team):
    """The team of a search that stays with the driver. Their work counts as the search's own."""

    def __init__(self, flights: Flights) -> None:
        self.flights = flights

    @property
    def cores(self) -> int:
        return self.flights.cores_for_each

    def run(self, calls: Sequence[Callable[[], Answer]]) -> list[Answer]:
        meter, flights = current_meter(), self.flights.send(calls)
        try:
            while concurrent.futures.wait([each.future for each in flights], timeout=TICK).not_done:
                if meter.stop.is_set():
                    raise Stopped
        finally:
            for each in flights:
                each.call_off()
        results = [each.result() for each in flights]
        meter.path_steps += sum(each.spent.path_steps for each in results)
        meter.seconds += sum(each.spent.kernel_seconds for each in results)
        return [each.value for each in results]
