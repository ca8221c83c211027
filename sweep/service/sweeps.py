"""The queue, which runs sweeps one at a time, and all that changes a sweep."""

import contextlib
import threading
import time
from pathlib import Path

from sweep.errors import SweepError
from sweep.service import deleting, submissions
from sweep.service.child import Child
from sweep.service.documents import Record, State, Status
from sweep.service.pools import Busy
from sweep.service.shelf import Entry, Shelf, Unknown
from sweep.service.statuses import status_of
from sweep.service.submissions import Admission, Submission
from sweep.version import METHOD_VERSION

MOST_QUEUED = 16
FRESH = 0.25  # seconds for which a status is reused


def _can_go_on(entry: Entry) -> bool:
    """A sweep that another method began is left as it is, unless it was queued to be recomputed."""
    if entry.record.get("state") != "queued":
        return False
    try:
        store = entry.find_store()
    except SweepError:  # the run mends it, or says why it cannot
        return True
    return store is None or store.method == METHOD_VERSION or entry.record.get("recompute", False)


class Sweeps:
    def __init__(self, root: Path, scheduler: str | None) -> None:
        self.shelf, self.scheduler = Shelf(root), scheduler
        self.changed = threading.Condition()
        self.running: str | None = None
        self.being_deleted: set[str] = set()
        self.closed = False
        self.child = Child()
        self.statuses: dict[str, tuple[float, Status]] = {}  # with when each was taken
        waiting = [name for name in self.shelf.names() if _can_go_on(self.shelf.entry(name))]
        self.queue = sorted(waiting, key=lambda name: self.shelf.record(name)["submitted"])
        self.thread = threading.Thread(target=self._work, daemon=True)
        self.thread.start()

    def _note(self, name: str, changes: Record) -> None:
        if name in self.being_deleted:
            raise SweepError("This sweep is being deleted. Try again in a moment.")
        self.shelf.note(name, changes)
        self.statuses.pop(name, None)

    def status(self, name: str, afresh: bool = False) -> Status:
        with self.changed:
            taken, status = self.statuses.get(name, (0.0, None))
            if status is None or afresh or time.monotonic() - taken >= FRESH:
                status = status_of(self.shelf, name, self._state_in_the_queue(name))
                self.statuses[name] = time.monotonic(), status
            return status

    def every_status(self) -> list[Status]:
        found = []
        for name in self.shelf.names():
            with contextlib.suppress(Unknown):  # it has just been deleted
                found.append(self.status(name))
        return found

    def _state_in_the_queue(self, name: str) -> State | None:
        if name in self.queue:
            return "queued"
        if name == self.running:
            return "cancelled" if self.shelf.record(name).get("state") == "cancelled" else "running"
        return None

    def submit(self, submission: Submission, admitted: Admission, parent: str | None = None) -> Status:
        """A sweep that failed or was cancelled is queued again, and resumes, unless another method began it."""
        name, question = admitted.id, submission.question
        with self.changed:
            old = self.status(name, afresh=True) if self.shelf.holds(name) else None
            if old is None or (old.state in ("failed", "cancelled") and old.method_version in (None, METHOD_VERSION)):
                record = Record(id=name, title=admitted.title, cells=admitted.cells, recompute=False, as_stored=False)
                record |= Record(grid=submission.grid, model=submission.model)
                record |= Record(kind=question.kind, options=question.options)
                self._enqueue(name, record if old else record | Record(parent=parent))
            return self.status(name)

    def resume(self, name: str) -> Status:
        """Asking again while it is queued or running changes nothing."""
        with self.changed:
            status = self.status(name, afresh=True)
            if status.can_resume:
                self._enqueue(name, Record(as_stored=status.method_version is not None))
            elif status.state not in ("queued", "running"):
                reason = "it is finished." if status.state == "done" else status.warning or status.error
                raise SweepError(f"This sweep cannot be resumed: {reason or 'finish its recomputation instead.'}")
            return self.status(name)

    def recompute(self, name: str) -> Status:
        """The older results stay until the sweep's turn comes. Asking again meanwhile changes nothing."""
        with self.changed:
            status = self.status(name, afresh=True)
            if status.can_recompute:
                self._enqueue(name, Record(id=name, title=status.title, cells=status.cells, recompute=True))
            elif status.state not in ("queued", "running"):
                raise SweepError("This sweep was not made by an older method, so there is nothing to recompute.")
            elif not self.shelf.record(name).get("recompute"):
                raise SweepError(f"This sweep is {status.state}. Wait for it, or stop it.")
            return self.status(name)

    def _enqueue(self, name: str, record: Record) -> None:
        if len(self.queue) >= MOST_QUEUED:
            raise Busy(f"The queue is full, at {MOST_QUEUED} sweeps. Wait, or cancel one.")
        created = self.shelf.entry(name).created if self.shelf.holds(name) else None
        self._note(name, record | Record(state="queued", error=None, submitted=time.time()))
        self._note(name, Record(created=created or time.time()))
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

    def rename(self, name: str, new: str) -> Status:
        with self.changed:
            self.shelf.entry(name)
            self._note(name, Record(name=new))
            return self.status(name)

    def delete(self, name: str) -> list[str]:
        """Returns the files that were kept, since they are not sweep's."""
        with self.changed:
            if self.status(name, afresh=True).state in ("queued", "running"):
                raise SweepError("This sweep is queued or running. Stop it first.")
            self.changed.wait_for(lambda: self.running != name)  # one that was just cancelled is winding down
            if name in self.queue or name in self.being_deleted:
                raise SweepError("This sweep has just been queued or deleted. Look at it again.")
            entry = self.shelf.entry(name)
            self.being_deleted.add(name)
        try:
            return deleting.delete(entry)
        finally:
            with self.changed:
                self.being_deleted.remove(name)
                self.statuses.pop(name, None)

    def _work(self) -> None:
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self.queue or self.closed)
                if self.closed:
                    return
                name = self.running = self.queue.pop(0)
                self.statuses.pop(name, None)
                self.child = Child()
                self.child.start()
            outcome = self._run(name)
            self.child.stop()
            with self.changed:
                self.running = None
                self.statuses.pop(name, None)
                self.changed.notify_all()
                if not self.closed and name not in self.queue and self.shelf.record(name).get("state") == "queued":
                    with contextlib.suppress(SweepError):  # a full disk must not end the queue
                        self._note(name, outcome)

    def _run(self, name: str) -> Record:
        try:
            entry = self.shelf.entry(name)
            recompute = entry.record.get("recompute", False)
            if recompute or entry.record.get("as_stored"):
                self.child.call(submissions.run_as_stored, entry.folder.url, entry.kind, self.scheduler, recompute)
            else:
                self.child.call(submissions.run, entry.submitted, entry.folder.url, self.scheduler)
        except SweepError as error:
            return Record(state="failed", error=str(error))
        return Record(state="done", recompute=False)

    def close(self) -> None:
        """What is running stays queued on disk, for the next start."""
        with self.changed:
            self.closed = True
            self.changed.notify_all()
        self.child.interrupt()
        self.thread.join(5)
