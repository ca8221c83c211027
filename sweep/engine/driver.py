"""Running a job: a bounded window of tasks in flight, and never the grid in memory."""

import asyncio
import contextlib
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np

from sweep.engine import locks, worker
from sweep.engine.clusters import Compute
from sweep.engine.collecting import Collector
from sweep.engine.crew import Crew
from sweep.engine.flights import Flight, Flights
from sweep.engine.folders import Directory, Folder
from sweep.engine.jobs import Job, LineJob
from sweep.engine.plan import Plan, Task
from sweep.engine.prepare import check_resumable, prepare
from sweep.engine.store import Store, Survey
from sweep.errors import SweepError
from sweep.kernel.meter import Stopped

Report = Callable[[int, int, str], None]  # cells done, cells in all, and what is being waited for


@dataclass(frozen=True)
class Outcome:
    store: Store
    reused: int  # cells
    mended: int  # files
    spent: worker.Spent


def execute(job: Job, folder: Folder, compute: Compute, overwrite: bool, report: Report) -> Outcome:
    with locks.exclusive(folder, job.store) as hold, contextlib.ExitStack() as stack:
        # Nothing is discarded for the sake of a cluster that cannot be reached.
        client = stack.enter_context(compute.connect()) if overwrite else None
        store = prepare(folder, job, overwrite)
        survey = store.survey()
        check_resumable(store, survey)
        spent = worker.Spent()
        if not survey.done.all():
            report(survey.cells_done, store.cells, "")
            client = client or stack.enter_context(compute.connect())
            spent = _Run(client, job, store, survey, hold).to_the_end(report)
        if isinstance(folder, Directory):
            folder.tidy()
    report(store.cells, store.cells, "")
    return Outcome(store, survey.cells_done, len(survey.damaged), spent)


class _Run:
    """The plan says what to run, the flights carry it, and the collector keeps what comes back."""

    def __init__(self, client: Any, job: Job, store: Store, survey: Survey, hold: locks.Hold) -> None:
        order = worker.Order(uuid.uuid4().hex, store.folder.url, store.name, store.markers)
        self.client, self.store, self.hold, self.crew = client, store, hold, Crew(client, order)
        self.plan = Plan(store.tiling, np.flatnonzero(~survey.done).tolist(), can_spread=isinstance(job, LineJob))
        self.flights, self.collector = Flights(client, order, job, self.crew), Collector(store)
        self.cells_done, self.spent = survey.cells_done, worker.Spent()

    def to_the_end(self, report: Report) -> worker.Spent:
        with contextlib.closing(self.collector), contextlib.closing(self.flights), _naming_a_loss(self.client):
            while not self.plan.is_done:
                self._check()
                report(self.cells_done, self.store.cells, self.hold.waiting_for or self.crew.waiting_for)
                self.flights.start(self.plan.next_tasks(self.crew.cores, monotonic()))
                for task, flight in self.flights.landed():
                    self._take_in(task, flight)
            self.collector.check(wait=True)
        return self.spent

    def _check(self) -> None:
        """Raises if the run cannot go on. It is called several times a second."""
        if self.client.status != "running":
            raise ConnectionError
        self.hold.check()
        self.crew.count()
        self.collector.check()

    def _take_in(self, task: Task, flight: Flight) -> None:
        try:
            result: worker.Result[worker.Filled] = flight.result()
        except Stopped:
            self.plan.died(task)
            return
        gain = self.plan.finished(task, result.spent.seconds)
        self.flights.call_off(gain.needless)
        self.collector.add(task, result.value.values, gain.ends_tile)
        self.cells_done = min(self.cells_done + int((gain.is_new & result.value.was_missing).sum()), self.store.cells)
        self.spent += result.spent


@contextlib.contextmanager
def _naming_a_loss(client: Any) -> Iterator[None]:
    try:
        yield
    except (Exception, asyncio.CancelledError) as error:
        if client.status != "running" or isinstance(error, OSError) or "Cancelled" in type(error).__name__:
            raise SweepError(
                "the dask scheduler was lost. Finished tiles are kept: run the same command again."
            ) from None
        raise
