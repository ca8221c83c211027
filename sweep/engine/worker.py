"""What runs on a worker."""

import threading
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from sweep.arrays import Floats
from sweep.engine.folders import open_folder
from sweep.engine.jobs import Job
from sweep.engine.store import Damaged, Store
from sweep.errors import SweepError
from sweep.kernel.meter import Meter, Stopped, metering
from sweep.version import METHOD_VERSION, __version__

_STOPS: dict[str, threading.Event] = {}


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
    """What a tile cost."""

    cells: int = 0
    path_steps: int = 0
    kernel_seconds: float = 0.0
    seconds: float = 0.0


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
    _STOPS.setdefault(token, threading.Event()).set()


def run_tile(order: Order, job: Job, tile: int) -> Spent | SweepError:
    """Safe to repeat, and to run beside a copy of itself. An error for the user is returned, so that dask logs none."""
    try:
        return _run_tile(order, job, tile)
    except SweepError as error:
        return SweepError(str(error))
    except Stopped:
        return Spent()


def _run_tile(order: Order, job: Job, tile: int) -> Spent:
    began, store = perf_counter(), check(order)
    try:
        if store.chunks(tile)[1]:
            return Spent()
    except Damaged:
        pass
    values = store.read(tile)
    missing = ~store.has_run(values)
    indices = np.meshgrid(*store.tiling.ranges(tile), indexing="ij")
    cells: dict[str, Floats] = {
        name: axis[index.ravel()[missing]] for (name, axis), index in zip(job.axes.items(), indices, strict=True)
    }
    with metering(Meter(stop=_STOPS.setdefault(order.token, threading.Event()))) as meter:
        for name, column in (job.compute(job.grid.spread(cells)) if missing.any() else {}).items():
            values[name][missing] = column
    check(order).write(tile, values)  # the store may have been replaced, if this run's driver is dead
    return Spent(int(missing.sum()), meter.path_steps, meter.seconds, perf_counter() - began)
