"""The cores of this machine as a dask cluster, on 127.0.0.1."""

import contextlib
import importlib.machinery
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from sweep.engine.dask_settings import NO_DASHBOARD, NO_PAGES
from sweep.engine.keeper import keeping
from sweep.errors import SweepError

MOST_THREADS = 4  # in one process: with more, they would queue for the interpreter
THREADS_BESIDE_PROCESSES = 2  # they work while the processes start, and leave the scheduler its share
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PACKAGE = Path(__file__).absolute().parents[1]
_FEWER = f"With --workers {MOST_THREADS} or fewer (workers= in Python), none is needed."


@contextlib.contextmanager
def local_cluster(cores: int) -> Iterator[Any]:
    """Threads of this process, and for many cores a process for each of the rest."""
    import dask
    from distributed import LocalCluster

    threads = cores if cores <= MOST_THREADS else THREADS_BESIDE_PROCESSES
    with dask.config.set(NO_PAGES):
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=threads,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            scheduler_kwargs=dict(NO_DASHBOARD),
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        )
    with cluster, keeping(cluster, Processes(cluster.scheduler_address), cores - threads):
        yield cluster


class Processes:
    """A keeper's supply of workers. Dask's own would each run the user's script again, unless it guards __main__."""

    def __init__(self, scheduler: str) -> None:
        self.scheduler = scheduler
        self._running: dict[str, tuple[subprocess.Popen[bytes], IO[bytes]]] = {}
        self._last_words = ""

    def start(self, name: str) -> None:
        try:
            log = tempfile.TemporaryFile()  # noqa: SIM115 - it lasts as long as the process
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "sweep.engine.local_worker", self.scheduler, name, str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(_import_path())},
                # Ctrl-C is for the driver alone: so a session of its own, or on Windows a hidden console.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise SweepError(f"a worker process cannot be started ({error}). {_FEWER}") from None
        self._running[name] = process, log

    def ended(self, names: set[str]) -> set[str]:
        return {name for name in names if self._running[name][0].poll() is not None}

    def stop(self, names: set[str]) -> None:
        """Every write is atomic, so there is nothing to wind down."""
        stopped = [self._running.pop(name) for name in names & self._running.keys()]
        for process, _ in stopped:
            process.kill()
        for process, log in stopped:
            with log:
                status = process.wait()
                log.seek(0)
                lines = log.read().decode(errors="replace").strip().splitlines()
            self._last_words = lines[-1][:400] if lines else f"exit status {status}"

    def explain(self, failures: int) -> str:
        return f"{failures} worker processes in a row ended as they started ({self._last_words}). {_FEWER}"


def _import_path() -> list[str]:
    """This process's, so that a worker finds the same `sweep` and libraries, even those that a notebook has added."""
    path = [os.path.abspath(entry) for entry in sys.path if entry]
    found = importlib.machinery.PathFinder.find_spec("sweep", path)
    is_ours = found and found.origin and Path(found.origin).parent == _PACKAGE
    return path if is_ours else [str(_PACKAGE.parent), *path]
