"""Counting the work of one task, and calling it off from another thread."""

import contextlib
import contextvars
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field


class Stopped(Exception):
    """The work was called off."""


@dataclass
class Meter:
    path_steps: int = 0
    seconds: float = 0.0  # of processor time, in compiled code and in drawing noise
    stop: threading.Event = field(default_factory=threading.Event)


_METER: contextvars.ContextVar[Meter | None] = contextvars.ContextVar("meter", default=None)


def current_meter() -> Meter:
    return _METER.get() or Meter()


@contextlib.contextmanager
def timed() -> Iterator[None]:
    began = time.thread_time()
    yield
    current_meter().seconds += time.thread_time() - began


@contextlib.contextmanager
def metering(meter: Meter) -> Iterator[Meter]:
    token = _METER.set(meter)
    try:
        yield meter
    finally:
        _METER.reset(token)
