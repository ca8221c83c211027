"""Putting together the tiles that came back in parts, and writing each when it is whole."""

from concurrent.futures import Future, ThreadPoolExecutor

from sweep.engine.plan import Task
from sweep.engine.store import Store, Tile

WRITERS = 16  # threads, as an object store answers slowly


class Collector:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._partial: dict[int, Tile] = {}
        self._writers = ThreadPoolExecutor(WRITERS, "sweep-write")
        self._writes: list[Future[None]] = []

    def add(self, task: Task, values: Tile | None, ends_tile: bool) -> None:
        """A task with no values has written its whole tile."""
        if values is None:
            self._partial.pop(task.tile, None)
            return
        if task.tile not in self._partial:
            self._partial[task.tile] = self.store.blank(task.tile)
        for name, column in values.items():
            self._partial[task.tile][name][task.rows] = column
        if ends_tile:
            self._writes.append(self._writers.submit(self.store.write, task.tile, self._partial.pop(task.tile)))

    def check(self, wait: bool = False) -> None:
        """Raises the error of a write that failed. If the store falls behind, this holds up the run."""
        for write in list(self._writes):
            if wait or write.done() or len(self._writes) > 4 * WRITERS:
                write.result()
                self._writes.remove(write)

    def close(self) -> None:
        """Writes that have begun are finished."""
        self._writers.shutdown(cancel_futures=True)
