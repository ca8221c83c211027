"""What runs on a worker."""

import pickle
import threading
from collections.abc import Callable
from dataclasses import astuple, dataclass
from time import perf_counter
from typing import Generic, TypeVar

import numpy as np

from sweep.arrays import Floats, Mask
from sweep.engine.buckets import waiting_only_until
from sweep.engine.folders import open_folder
from sweep.engine.inbox import post
from sweep.engine.jobs import Job
from sweep.engine.locks import recheck_late_writes
from sweep.engine.plan import Task
from sweep.engine.store import Damaged, Store, Tile
from sweep.errors import SweepError
from sweep.kernel.meter import Meter, Stopped, current_meter, metering
from sweep.version import METHOD_VERSION, __version__

Value = TypeVar("Value")
_CALLED_OFF: set[str] = set()  # tokens of the runs that this process drove


@dataclass(frozen=True)
class Order:
    """Names a run and its store. It holds no credentials."""

    token: str
    url: str
    name: str
    markers: str  # where the store keeps them, which names its inputs
    version: tuple[str, int] = (__version__, METHOD_VERSION)


@dataclass(frozen=True)
class Spent:
    """What some work cost."""

    path_steps: int = 0
    kernel_seconds: float = 0.0
    seconds: float = 0.0

    def __add__(self, other: "Spent") -> "Spent":
        return Spent(*(own + more for own, more in zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class Result(Generic[Value]):
    value: Value
    spent: Spent


@dataclass(frozen=True)
class Filled:
    """What became of a task's cells."""

    was_missing: Mask  # the others were carried over from a coarser grid
    values: Tile | None  # unless the tile is now whole in the store


def check(order: Order) -> Store:
    """The order's store, if this worker can do the order."""
    if order.version != (__version__, METHOD_VERSION):
        raise SweepError(
            f"a worker has sweep {__version__} (method {METHOD_VERSION}), and the driver {order.version[0]} "
            f"(method {order.version[1]}). Install the same version everywhere."
        )
    store = Store.find(open_folder(order.url), order.name)
    if store is None or store.markers != order.markers:
        raise SweepError(
            f"a worker cannot see the store {order.url}/{order.name}. Use a shared file system or an s3:// address."
        )
    return store


def problem(order: Order) -> str:
    try:
        check(order)
    except SweepError as error:
        return str(error)
    return ""


def call_off(token: str) -> None:
    """For workers that are threads of the driver, which must stop even if their scheduler is gone."""
    _CALLED_OFF.add(token)


class _Unwanted(threading.Event):
    """Is set once dask cancels this thread's task: the driver has let go of it, or is dead."""

    def __init__(self, token: str) -> None:
        from distributed import get_worker

        super().__init__()
        self._token, self._task = token, get_worker().state.tasks.get(get_worker().get_current_task())

    def is_set(self) -> bool:
        return self._token in _CALLED_OFF or self._task is None or self._task.state == "cancelled" or super().is_set()


def attempt_on_worker(packed: bytes, token: str) -> bytes:
    """The call and its outcome are both pickled."""
    outcome = attempt(pickle.loads(packed), _Unwanted(token))
    answer = pickle.dumps(outcome)
    if isinstance(outcome, Result):  # dask may yet repeat one that was stopped
        post(answer)
    return answer


def attempt(call: Callable[[], Value], stop: threading.Event) -> Result[Value] | Exception:
    """An error for the user, or `Stopped`, is returned, so that dask logs none."""
    began = perf_counter()
    try:
        with waiting_only_until(stop), metering(Meter(stop=stop)) as meter:
            return Result(call(), Spent(meter.path_steps, meter.seconds, perf_counter() - began))
    except SweepError as error:
        return SweepError(str(error))
    except Stopped:
        return Stopped()


def fill(order: Order, job: Job, task: Task) -> Filled:
    """A whole tile writes itself, and a part is sent back. Safe to repeat, and to run beside a copy of itself."""
    store = check(order)
    is_whole = len(task.cells) == store.tiling.cells(task.tile)
    if is_whole and _is_written(store, task.tile):
        return Filled(np.ones(len(task.cells), dtype=bool), None)
    values = {name: column[task.rows] for name, column in store.read(task.tile).items()}
    missing = ~store.has_run(values)
    if missing.any():
        indices = np.meshgrid(*store.tiling.ranges(task.tile), indexing="ij")
        cells: dict[str, Floats] = {
            name: axis[index.ravel()[task.rows][missing]]
            for (name, axis), index in zip(job.axes.items(), indices, strict=True)
        }
        for name, column in job.compute(job.grid.spread(cells)).items():
            values[name][missing] = column
    if not is_whole:
        return Filled(missing, values)
    if current_meter().stop.is_set():
        raise Stopped
    store = check(order)  # it may have been replaced, if this run's driver is dead
    recheck_late_writes(store.folder, lambda: check(order))
    store.write(task.tile, values)
    return Filled(missing, None)


def _is_written(store: Store, tile: int) -> bool:
    try:
        return store.chunks(tile)[1]
    except Damaged:
        return False
