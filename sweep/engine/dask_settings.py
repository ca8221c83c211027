"""How dask is set up wherever `sweep` starts it."""

import contextlib
import gc
import importlib
import logging
from collections.abc import Iterator

NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # dask serves HTTP even so
UNWATCHED = {  # dask's watch on itself costs a few percent of a core, and serves only its dashboard
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "10s",
}
NO_PAGES: dict[str, list[str]] = {"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}


def import_dask() -> None:
    """With the garbage collector at rest, which would walk all of sympy and numba and find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        importlib.import_module("distributed")
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Errors reach the user as messages; dask would also log each with its traceback."""
    roots = ("distributed", "tornado", "asyncio")
    children = [name for name in list(logging.root.manager.loggerDict) if name.partition(".")[0] in roots]
    loggers = [logging.getLogger(name) for name in {*roots, *children}]  # dask gives some children their own level
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
