"""Running a job: a bounded window of tiles in flight, and never the grid in memory."""

import contextlib
import queue
import uuid
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from sweep.engine import locks, worker
from sweep.engine.clusters import Compute
from sweep.engine.crew import Crew
from sweep.engine.folders import Directory, Folder
from sweep.engine.jobs import Job
from sweep.engine.prepare import check_resumable, prepare
from sweep.engine.store import Store
from sweep.errors import SweepError

Report = Callable[[int, int, str], None]  # cells done, cells in all, and what is being waited for
MOST_DEATHS = 5  # times that dask may give up on one tile because its workers died


@dataclass(frozen=True)
class Outcome:
    store: Store
    reused: int  # cells
    mended: int  # files
    spent: worker.Spent


def execute(job: Job, folder: Folder, compute: Compute, overwrite: bool, report: Report) -> Outcome:
    with locks.exclusive(folder, job.store), contextlib.ExitStack() as stack:
        # Nothing is discarded for the sake of a cluster that cannot be reached.
        client = stack.enter_context(compute.connect()) if overwrite else None
        store = prepare(folder, job, overwrite)
        survey = store.survey()
        check_resumable(store, survey)
        spent = worker.Spent()
        if not survey.done.all():
            report(survey.cells_done, store.cells, "")
            client = client or stack.enter_context(compute.connect())
            tiles = deque(np.flatnonzero(~survey.done).tolist())
            spent = _dispatch(client, job, store, tiles, survey.cells_done, report)
        if isinstance(folder, Directory):
            folder.tidy()
    report(store.cells, store.cells, "")
    return Outcome(store, survey.cells_done, len(survey.damaged), spent)


def _dispatch(client: Any, job: Job, store: Store, tiles: deque[int], done: int, report: Report) -> worker.Spent:
    from distributed import KilledWorker

    order = worker.Order(uuid.uuid4().hex, store.folder.url, store.name, store.markers)
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    flying: dict[Any, int] = {}
    deaths: Counter[int] = Counter()
    crew, total = Crew(client, order), np.zeros(4)
    try:
        while tiles or flying:
            if client.status != "running":
                raise ConnectionError
            crew.count()
            report(done, store.cells, crew.waiting_for)
            while tiles and len(flying) < 2 * crew.cores:
                tile = tiles.popleft()
                key = f"tile-{order.token}-{tile}-{deaths[tile]}"
                future = client.submit(worker.run_tile, order, job, tile, key=key)
                flying[future] = tile
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=0.25)
            except queue.Empty:
                continue
            tile = flying.pop(future)
            try:
                # A result that went down with its worker is asked for again; the tile's marker makes that cheap.
                spent = future.result(timeout=10)
            except (KilledWorker, TimeoutError):
                deaths[tile] += 1
                if deaths[tile] >= MOST_DEATHS:
                    raise SweepError(f"workers keep dying on tile {tile}. Give them more memory or time.") from None
                tiles.append(tile)
                continue
            if isinstance(spent, SweepError):
                raise spent
            total += astuple(spent)
            done = min(done + spent.cells, store.cells)
    except BaseException as error:
        lost = client.status != "running" or isinstance(error, OSError) or "Cancelled" in type(error).__name__
        worker.call_off(order.token)
        if lost and not isinstance(error, KeyboardInterrupt):
            raise SweepError(
                "the dask scheduler was lost. Finished tiles are kept: run the same command again."
            ) from None
        with contextlib.suppress(Exception):
            client.cancel(list(flying))
            client.run(worker.call_off, order.token, on_error="ignore")
        raise
    return worker.Spent(int(total[0]), int(total[1]), total[2], total[3])
