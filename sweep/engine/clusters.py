"""Where the work runs. Nothing listens beyond 127.0.0.1 unless a cluster file names an interface or a host."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from sweep.errors import InputError, Place, SweepError
from sweep.model import files
from sweep.model.axes import whole_number
from sweep.model.names import suggest

KINDS = {name.lower(): f"{name}Cluster" for name in ("SLURM", "PBS", "SGE", "LSF", "OAR", "Moab", "HTCondor")}
MOST_THREADS = 4  # in one process: with more, they would queue for the interpreter
_UNWATCHED = {  # dask's watch on itself costs a few percent of a core, and serves only its dashboard
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "10s",
}
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


@dataclass(frozen=True)
class Compute:
    """At most one of the first four is set; with none, every core of this machine is used."""

    client: Any = None
    workers: int | None = None
    scheduler: str | None = None
    cluster: str | PathLike[str] | None = None
    may_spawn: bool = False  # processes need a __main__ guard, which only the command line can promise

    def __post_init__(self) -> None:
        chosen = [name for name in ("client", "workers", "scheduler", "cluster") if getattr(self, name) is not None]
        if len(chosen) > 1:
            raise InputError(f"{' and '.join(chosen)} each say where to run. Give one of them.")
        if self.workers is not None and not (isinstance(self.workers, Integral) and 1 <= self.workers <= 4096):
            raise InputError(f"--workers is {self.workers!r}. Give a whole number from 1 to 4096.")
        if self.client is not None and not hasattr(self.client, "nthreads"):
            raise InputError(f"client is {self.client!r}. Give a dask Client, or a number of cores as workers=.")
        if self.cluster is not None:
            _read_cluster_file(Path(self.cluster))

    @property
    def local_cores(self) -> int:
        from dask.system import CPU_COUNT

        return int(self.workers or CPU_COUNT)

    @contextlib.contextmanager
    def connect(self) -> Iterator[Any]:
        if self.client is not None:
            yield self.client
            return
        import dask
        from distributed import Client

        with contextlib.ExitStack() as stack:
            stack.enter_context(_quiet())
            stack.enter_context(dask.config.set(_UNWATCHED))
            where = self.scheduler or stack.enter_context(
                _jobqueue(Path(self.cluster)) if self.cluster else self._local()
            )
            try:
                client = Client(where, timeout=10, set_as_default=False)
            except (OSError, ValueError) as error:
                raise SweepError(f"no dask scheduler answers at {where} ({error}). Check the address.") from None
            yield stack.enter_context(client)

    def _local(self) -> Any:
        from distributed import LocalCluster

        processes = self.may_spawn and self.local_cores > MOST_THREADS
        return LocalCluster(
            n_workers=self.local_cores if processes else 1,
            threads_per_worker=1 if processes else self.local_cores,
            processes=processes,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            scheduler_kwargs=dict(_NO_DASHBOARD),
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        )


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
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


@dataclass(frozen=True)
class _ClusterFile:
    class_name: str  # in dask-jobqueue
    jobs: int
    options: dict[str, Any]  # passed on to that class


def _read_cluster_file(path: Path) -> _ClusterFile:
    place = Place(str(path))
    options = files.table(files.parse_toml(files.read_text(path), place), place)
    kind = files.string(options.pop("kind", None), place / "kind").lower()
    if kind not in KINDS:
        raise (place / "kind").error(f"{kind} is not a known queue. {suggest(kind, KINDS)}")
    jobs = whole_number(options.pop("jobs", 1), place / "jobs", 1)
    for key, example in (("cores", "8"), ("memory", '"8GiB"')):
        if key not in options:
            raise (place / key).error(f"is missing. Add what one job gets, such as {key} = {example}.")
    scheduler = _NO_DASHBOARD | files.table(options.get("scheduler_options", {}), place / "scheduler_options")
    extra = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    if "host" in options:
        scheduler["host"] = files.string(options.pop("host"), place / "host")
        extra += ["--host", "127.0.0.1"] if scheduler["host"] in ("127.0.0.1", "localhost") else []
    elif not {"interface", "host"} & {*options, *scheduler}:
        raise (place / "interface").error(
            'is missing. Name the network that the nodes share, as interface = "ib0", or write host = "127.0.0.1".'
        )
    extra += options.get("worker_extra_args", [])
    return _ClusterFile(KINDS[kind], jobs, options | {"scheduler_options": scheduler, "worker_extra_args": extra})


async def _submitted(cluster: Any) -> None:
    """Raise if the queue refuses a job. The cluster itself would only wait for it."""
    await cluster
    for job in list(cluster.workers.values()):
        await job


def _marked_when_closed(job_class: Any) -> type:
    """dask-jobqueue leaves a closed job's status as it was, and dask asserts on that if the job is still in memory."""
    from distributed import Status

    async def close(job: Any) -> None:
        await job_class.close(job)
        job.status = Status.closed

    return type(job_class.__name__, (job_class,), {"close": close})


@contextlib.contextmanager
def _jobqueue(path: Path) -> Iterator[Any]:
    try:
        import dask_jobqueue
    except ImportError:
        raise SweepError('--cluster needs dask-jobqueue. Install the extra: pip install ".[cluster]".') from None
    import shlex
    import shutil

    wanted = _read_cluster_file(path)
    maker = getattr(dask_jobqueue, wanted.class_name)
    if not shutil.which(submit := shlex.split(maker.job_cls.submit_command)[0]):
        raise SweepError(f"{path}: {submit} is not on the PATH. Run this on a login node of the cluster.")
    try:
        cluster = maker(job_cls=_marked_when_closed(maker.job_cls), **wanted.options)
    except (TypeError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:400]
        raise Place(str(path)).error(
            f"dask-jobqueue refused it ({cause}). See its options for {wanted.class_name}."
        ) from None
    with cluster:
        try:
            cluster.scale(jobs=wanted.jobs)
            cluster.sync(_submitted, cluster)
        except RuntimeError as error:
            cause = " ".join(str(error).split())[-400:]
            raise SweepError(f"{path}: the queue refused the job ({cause}). Correct the file.") from None
        cluster.adapt(minimum_jobs=wanted.jobs, maximum_jobs=wanted.jobs)  # a job that ends early is replaced
        yield cluster
