"""Which child processes answer which requests. Each kind of work has its own, so that none can hold up another."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sweep.errors import SweepError
from sweep.service.child import Child

Result = TypeVar("Result")
MOST_CALLS = 8  # in one pool, at work or waiting
IDLE = 300.0  # seconds after which a child's memory is given back


class Busy(SweepError):
    pass


class Pool:
    """Children are started as they are needed. `patience` is the seconds that one call may take."""

    def __init__(self, size: int, patience: float) -> None:
        self._places, self._turns = threading.Semaphore(MOST_CALLS), threading.Semaphore(size)
        self._children = [Child(patience) for _ in range(size)]
        self._free = dict.fromkeys(reversed(self._children), 0.0)  # with when each last worked; the latest last
        self._lock, self._kept_ready, self._is_stopped = threading.Lock(), 0, False

    def keep_one_ready(self) -> None:
        self._kept_ready = 1
        self._children[0].start()

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        if not self._places.acquire(blocking=False):
            raise Busy("Too many requests of this kind are waiting. Try again in a moment.")
        try:
            with self._turns:
                return self._call_a_free_child(function, *arguments)
        finally:
            self._places.release()

    def _call_a_free_child(self, function: Callable[..., Result], *arguments: Any) -> Result:
        with self._lock:
            if self._is_stopped:
                raise Busy("The server is stopping.")
            child, _ = self._free.popitem()
        try:
            return child.call(function, *arguments)
        finally:
            with self._lock:
                self._free[child] = time.monotonic()

    def retire_the_idle(self) -> None:
        with self._lock:
            for child, since in list(reversed(self._free.items()))[self._kept_ready :]:
                if time.monotonic() - since > IDLE:
                    child.stop()

    def stop(self) -> None:
        self._is_stopped = True
        for child in self._children:
            child.stop()


@dataclass(frozen=True)
class Pools:
    checks: Pool = field(default_factory=lambda: Pool(2, 30))
    estimates: Pool = field(default_factory=lambda: Pool(1, 120))
    cells: Pool = field(default_factory=lambda: Pool(2, 120))
    curves: Pool = field(default_factory=lambda: Pool(1, 30))
    figures: Pool = field(default_factory=lambda: Pool(2, 120))
    tables: Pool = field(default_factory=lambda: Pool(2, 120))  # audits and exports, which read a whole store

    @property
    def each(self) -> list[Pool]:
        return list(vars(self).values())

    def stop(self) -> None:
        for pool in self.each:
            pool.stop()
