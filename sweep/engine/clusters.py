"""Where the work runs. Nothing listens beyond 127.0.0.1 unless a cluster file names an interface or a host."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from sweep.engine.dask_settings import UNWATCHED, import_dask, quiet
from sweep.engine.local import local_cluster
from sweep.engine.queues import queue_cluster, read_cluster_file
from sweep.errors import InputError, SweepError


@dataclass(frozen=True)
class Compute:
    """At most one is set; with none, every core of this machine is used."""

    client: Any = None
    workers: int | None = None
    scheduler: str | None = None
    cluster: str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        chosen = [name for name in ("client", "workers", "scheduler", "cluster") if getattr(self, name) is not None]
        if len(chosen) > 1:
            raise InputError(f"{' and '.join(chosen)} each say where to run. Give one of them.")
        if self.workers is not None and not (isinstance(self.workers, Integral) and 1 <= self.workers <= 4096):
            raise InputError(f"--workers is {self.workers!r}. Give a whole number from 1 to 4096.")
        if self.client is not None and not hasattr(self.client, "nthreads"):
            raise InputError(f"client is {self.client!r}. Give a dask Client, or a number of cores as workers=.")
        if self.cluster is not None:
            read_cluster_file(Path(self.cluster))

    @property
    def local_cores(self) -> int:
        from dask.system import CPU_COUNT

        return int(self.workers or CPU_COUNT)

    @contextlib.contextmanager
    def connect(self) -> Iterator[Any]:
        if self.client is not None:
            yield self.client
            return
        import_dask()
        import dask
        from distributed import Client

        with contextlib.ExitStack() as stack:
            stack.enter_context(quiet())
            stack.enter_context(dask.config.set(UNWATCHED))
            where = self.scheduler or stack.enter_context(
                queue_cluster(read_cluster_file(Path(self.cluster)))
                if self.cluster
                else local_cluster(self.local_cores)
            )
            try:
                client: Any = Client(where, timeout=10, set_as_default=False)
            except (OSError, ValueError) as error:
                raise SweepError(f"no dask scheduler answers at {where} ({error}). Check the address.") from None
            # The loop is ours. A wait that it drops as it closes would be logged whenever that is collected.
            client.loop.asyncio_loop.set_exception_handler(lambda loop, context: None)
            yield stack.enter_context(client)
