"""The sweeps under a root folder, and the queue that runs them one at a time.

The folders are the only record, so the command line and the service see each other's sweeps, and a restart resumes.
"""

import json
import threading
import time
from pathlib import Path
from typing import cast

from sweep.engine import locks, publish
from sweep.engine.folders import Directory
from sweep.engine.jobs import SweepJob
from sweep.engine.store import Store
from sweep.errors import SweepError
from sweep.service import tasks
from sweep.service.child import Busy, Child
from sweep.service.documents import Record, State, Status
from sweep.version import METHOD_VERSION, corrected_since, made_by

RECORD = "submission.json"
MOST_QUEUED = 16
FRESH = 0.25  # seconds for which a status is reused


class Unknown(SweepError):
    pass


def _warning(method: int | None, is_whole: bool) -> str | None:
    if method is None or method == METHOD_VERSION:
        return None
    unfinished = "" if is_whole else " It is unfinished, and cannot be resumed: that would mix two methods."
    cells = f"A cell that you open is computed afresh by version {METHOD_VERSION}, so it may differ from the map."
    if method > METHOD_VERSION:
        return f"This sweep {made_by(method)}.{unfinished}\n{cells} Upgrade sweep."
    return (
        f"This sweep {made_by(method)}, so some of its results may be wrong.{unfinished}\n"
        f"{corrected_since(method)}\n{cells} Recompute the sweep to replace its results."
    )


class Sweeps:
    def __init__(self, root: Path, scheduler: str | None) -> None:
        self.root, self.scheduler = root.absolute(), scheduler
        self.changed = threading.Condition()
        self.running: str | None = None
        self.closed = False
        self.child = Child()
        self.statuses: dict[str, tuple[float, Status]] = {}  # with when each was taken
        records = {name: self._record(name) for name in self.names()}
        waiting = [name for name, record in records.items() if self._can_go_on(name, record)]
        self.queue = sorted(waiting, key=lambda name: records[name]["submitted"])
        self.thread = threading.Thread(target=self._work, daemon=True)
        self.thread.start()

    def _can_go_on(self, name: str, record: Record) -> bool:
        """A sweep that another method began is left as it is, unless it was queued to be recomputed."""
        if record.get("state") != "queued":
            return False
        try:
            store = publish.current(self.folder(name), SweepJob.store)
        except SweepError:  # the run mends it, or says why it cannot
            return True
        return store is None or store.method == METHOD_VERSION or record.get("recompute", False)

    def _holds_one(self, name: str) -> bool:
        if (
            name.startswith(".")
            or Path(name).name != name
            or "\\" in name
            or not name.isprintable()
            or len(name) > 60 * 4
        ):
            return False
        try:
            return any((self.root / name / each).exists() for each in (RECORD, SweepJob.store))
        except OSError:
            return False

    def names(self) -> list[str]:
        return sorted(path.name for path in self.root.iterdir() if self._holds_one(path.name))

    def folder(self, name: str) -> Directory:
        if not self._holds_one(name):
            raise Unknown("There is no sweep with this id. GET /api/sweeps lists them.")
        return Directory(self.root / name)

    def store(self, name: str) -> Store:
        if not (store := publish.current(self.folder(name), SweepJob.store)):
            raise Unknown("This sweep has no results yet. Wait until it has started.")
        return store

    def _record(self, name: str) -> Record:
        try:
            return cast(Record, dict(json.loads(Directory(self.root / name).get(RECORD) or "{}")))
        except (SweepError, ValueError, TypeError):
            return {}

    def _note(self, name: str, changes: Record) -> None:
        Directory(self.root / name).put(RECORD, json.dumps(self._record(name) | changes).encode())
        self.statuses.pop(name, None)

    def status(self, name: str) -> Status:
        with self.changed:
            taken, status = self.statuses.get(name, (0.0, None))
            if status is None or time.monotonic() - taken >= FRESH:
                status = self._status(name)
                self.statuses[name] = time.monotonic(), status
            return status

    def _status(self, name: str) -> Status:
        folder, record, store = self.folder(name), self._record(name), None
        try:
            store = publish.current(folder, SweepJob.store)
        except SweepError as problem:
            record |= Record(state="failed", error=str(problem))
        title, cells, cells_done = record.get("title", name), record.get("cells", 0), 0
        if store:
            done = store.marked("done")
            title, cells = store.attributes["title"], store.cells
            cells_done = cells if len(done) == len(store.tiling) else sum(map(store.tiling.cells, done))
        method, is_whole = store.method if store else None, bool(store) and cells_done == cells
        is_older, recomputing = method is not None and method < METHOD_VERSION, record.get("recompute", False)
        # The older results are still whole if their recomputation failed before it could begin.
        never_began = is_older and recomputing and record.get("state") == "failed"
        state = self._state(name, record.get("state"), is_done=is_whole and not never_began)
        error = record.get("error") if state == "failed" else None
        left_halfway = recomputing and method == METHOD_VERSION and not is_whole
        return Status(
            id=name,
            title=title,
            cells=cells,
            cells_done=cells_done,
            state=state,
            progress=cells_done / max(cells, 1),
            has_results=bool(store),
            error=error,
            method_version=method,
            warning=_warning(method, is_whole),
            can_recompute=(is_older or left_halfway) and state not in ("queued", "running"),
        )

    def _state(self, name: str, recorded: State | None, is_done: bool) -> State:
        if name in self.queue:
            return "queued"
        if name == self.running:
            return "cancelled" if recorded == "cancelled" else "running"
        if locks.in_use(Directory(self.root / name), SweepJob.store):
            return "running"
        if is_done:
            return "done"
        return "failed" if recorded == "failed" else "cancelled"

    def submit(self, submission: tasks.Submission, admitted: tasks.Admission) -> Status:
        """A sweep that failed or was cancelled is queued again, and resumes, unless another method began it."""
        name = admitted.id
        with self.changed:
            self.statuses.pop(name, None)
            old = self.status(name) if self._holds_one(name) else None
            if old is None or (old.state in ("failed", "cancelled") and old.method_version in (None, METHOD_VERSION)):
                record = Record(
                    id=name, title=admitted.title, cells=admitted.cells, grid=submission.grid, model=submission.model
                )
                self._enqueue(name, record | Record(recompute=False))
            return self.status(name)

    def recompute(self, name: str) -> Status:
        """The older results stay until the sweep's turn comes. Asking again meanwhile changes nothing."""
        with self.changed:
            self.statuses.pop(name, None)
            status = self.status(name)
            if status.can_recompute:
                self._enqueue(name, Record(id=name, title=status.title, cells=status.cells, recompute=True))
            elif status.state not in ("queued", "running"):
                raise SweepError("This sweep was not made by an older method, so there is nothing to recompute.")
            elif not self._record(name).get("recompute"):
                raise SweepError(f"This sweep is {status.state}. Wait for it, or stop it.")
            return self.status(name)

    def _enqueue(self, name: str, record: Record) -> None:
        if len(self.queue) >= MOST_QUEUED:
            raise Busy(f"The queue is full, at {MOST_QUEUED} sweeps. Wait, or cancel one.")
        self._note(name, record | Record(state="queued", error=None, submitted=time.time()))
        self.queue.append(name)
        self.changed.notify_all()

    def cancel(self, name: str) -> Status:
        with self.changed:
            if name in self.queue or name == self.running:
                self.queue = [each for each in self.queue if each != name]
                self._note(name, Record(state="cancelled"))
                if name == self.running:
                    threading.Thread(target=self.child.interrupt, daemon=True).start()
            elif self.status(name).state == "running":
                raise SweepError("This sweep was started from the command line. Stop it there.")
            return self.status(name)

    def _work(self) -> None:
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self.queue or self.closed)
                if self.closed:
                    return
                name = self.running = self.queue.pop(0)
                self.statuses.pop(name, None)
                record, self.child = self._record(name), Child()
                self.child.start()
            outcome = Record(state="done", recompute=False)
            try:
                if record.get("recompute"):
                    self.child.call(tasks.recompute, str(self.root / name), self.scheduler)
                else:
                    submission = tasks.Submission(record.get("grid", ""), record.get("model"))
                    self.child.call(tasks.run, submission, str(self.root / name), self.scheduler)
            except SweepError as error:
                outcome = Record(state="failed", error=str(error))
            self.child.stop()
            with self.changed:
                self.running = None
                self.statuses.pop(name, None)
                if not self.closed and name not in self.queue and self._record(name).get("state") == "queued":
                    try:
                        self._note(name, outcome)
                    except SweepError:  # a full disk must not end the queue
                        continue

    def close(self) -> None:
        """What is running stays queued on disk, for the next start."""
        with self.changed:
            self.closed = True
            self.changed.notify_all()
        self.child.interrupt()
        self.thread.join(5)
