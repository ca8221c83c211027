"""One core of the local cluster: `python -m sweep.engine.local_worker SCHEDULER NAME PARENT_PID`."""

import asyncio
import contextlib
import gc
import importlib
import os
import sys
import threading
import time

import psutil  # type: ignore[import-untyped]

from sweep.engine.dask_settings import NO_PAGES, UNWATCHED, quiet


def _end_with(parent: int) -> None:
    """By looking, since on Windows a thread that waits on a pipe can hang the import of a library."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


async def _work(scheduler: str, name: str) -> None:
    import dask
    from distributed import Worker

    with quiet(), dask.config.set({**UNWATCHED, **NO_PAGES}):
        worker = await Worker(
            scheduler, name=name, nthreads=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", memory_limit=0
        )
        await worker.finished()


def _serve(scheduler: str, name: str, parent: str) -> None:
    gc.set_threshold(100_000)  # the default collects again and again during the imports, and finds nothing
    threading.Thread(target=_end_with, args=[int(parent)], daemon=True).start()
    importlib.import_module("sweep.engine.worker")  # before it joins, or the driver would wait for this
    asyncio.run(_work(scheduler, name))
    os._exit(0)  # without waiting for a task that nobody wants


if __name__ == "__main__":
    _serve(*sys.argv[1:])
