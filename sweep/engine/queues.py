"""A cluster file, and the jobs that it puts in a queue. Only its interface or host is listened on."""

import asyncio
import concurrent.futures
import contextlib
import getpass
import re
import shlex
import shutil
import signal
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

from sweep.engine.dask_settings import NO_DASHBOARD
from sweep.engine.keeper import keeping
from sweep.engine.queue_kinds import KINDS, Kind, answer
from sweep.errors import Place, SweepError
from sweep.model import files
from sweep.model.axes import whole_number
from sweep.model.names import suggest

ASK_EVERY = (2.0, 30.0)  # seconds between listings: just after a change, and at most. Many people share a queue.
LISTED_WITHIN = 120.0  # seconds that a new job may take to appear in a listing
_JOB_NUMBER = re.compile(r"\s*(?:[A-Za-z][\w-]*\.)?(\d+)\b")  # 41, 41.server or Moab.41


@dataclass(frozen=True)
class ClusterFile:
    path: Path
    kind: Kind
    jobs: int
    options: dict[str, Any]  # passed on to dask-jobqueue


def read_cluster_file(path: Path) -> ClusterFile:
    place = Place(str(path))
    options = files.table(files.parse_toml(files.read_text(path), place), place)
    kind = files.string(options.pop("kind", None), place / "kind").lower()
    if kind not in KINDS:
        raise (place / "kind").error(f"{kind} is not a known queue. {suggest(kind, KINDS)}")
    jobs = whole_number(options.pop("jobs", 1), place / "jobs", 1)
    for key, example in (("cores", "8"), ("memory", '"8GiB"')):
        if key not in options:
            raise (place / key).error(f"is missing. Add what one job gets, such as {key} = {example}.")
    whole_number(options["cores"], place / "cores", 1)
    scheduler = NO_DASHBOARD | files.table(options.get("scheduler_options", {}), place / "scheduler_options")
    extra = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    if "host" in options:
        scheduler["host"] = files.string(options.pop("host"), place / "host")
        extra += ["--host", "127.0.0.1"] if scheduler["host"] in ("127.0.0.1", "localhost") else []
    elif not {"interface", "host"} & {*options, *scheduler}:
        raise (place / "interface").error(
            'is missing. Name the network that the nodes share, as interface = "ib0", or write host = "127.0.0.1".'
        )
    extra += options.get("worker_extra_args", [])
    options |= {"scheduler_options": scheduler, "worker_extra_args": extra, "n_workers": 0}  # the keeper submits them
    return ClusterFile(path, KINDS[kind], jobs, options)


@contextlib.contextmanager
def queue_cluster(file: ClusterFile) -> Iterator[Any]:
    with _without_jobs(file) as cluster, keeping(cluster, Queue(file, cluster), file.jobs):
        yield cluster


def _without_jobs(file: ClusterFile) -> Any:
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise SweepError('--cluster needs dask-jobqueue. Install the extra: pip install ".[cluster]".') from None
    signal.signal(signal.SIGINT, on_interrupt)  # that import makes Ctrl-C exit as if all were well

    maker = getattr(dask_jobqueue, file.kind.class_name)
    if not shutil.which(submit := shlex.split(maker.job_cls.submit_command)[0]):
        raise SweepError(f"{file.path}: {submit} is not on the PATH. Run this on a login node of the cluster.")
    try:
        return maker(**file.options)
    except (TypeError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:400]
        raise Place(str(file.path)).error(
            f"dask-jobqueue refused it ({cause}). See its options for {file.kind.class_name}."
        ) from None


@dataclass
class _Submitted:
    job: Any  # dask-jobqueue's
    submission: concurrent.futures.Future[None]
    expected_by: float  # after this time, a job that is not listed has ended

    @property
    def number(self) -> str:
        return str(self.job.job_id).partition(".")[0]


class Queue:
    """A keeper's supply of jobs. dask-jobqueue writes and submits each."""

    def __init__(self, file: ClusterFile, cluster: Any) -> None:
        self.file, self.cluster = file, cluster
        self._submitted: dict[str, _Submitted] = {}
        self._shows_ours = False  # a listing may be of another of the site's clusters, and then says nothing
        self._asked_about: set[str] = set()
        self._asked_at = self._pause = 0.0

    def start(self, name: str) -> None:
        scheduler, spec = self.cluster.scheduler, self.cluster.new_spec
        own = self.file.options.get("name")  # which may hold a shell variable, to tell the jobs of an array apart
        address = scheduler.contact_address or scheduler.address
        job = spec["cls"](address, name=f"{name}-{own}" if own else name, **spec["options"])
        self.file.kind.complete(job)
        submission = asyncio.run_coroutine_threadsafe(job.start(), self.cluster.loop.asyncio_loop)
        self._submitted[name] = _Submitted(job, submission, monotonic() + LISTED_WITHIN)
        try:
            submission.result()
        except (RuntimeError, ValueError, OSError) as error:
            del self._submitted[name]
            cause = " ".join(str(error).split())[-400:]
            raise SweepError(f"{self.file.path}: the queue refused the job ({cause}). Correct the file.") from None

    def ended(self, names: set[str]) -> set[str]:
        if not self._time_to_ask(names) or (lines := self._listing()) is None:
            return set()
        now = monotonic()
        for submitted in self._submitted.values():
            if submitted.number in lines:
                self._shows_ours, submitted.expected_by = True, now

        def has_ended(submitted: _Submitted) -> bool:
            if submitted.number in lines:
                return re.search(self.file.kind.over, lines[submitted.number]) is not None
            return self._shows_ours and now > submitted.expected_by

        return {name for name in names if has_ended(self._submitted[name])}

    def stop(self, names: set[str]) -> None:
        stopped = [self._submitted.pop(name) for name in list(self._submitted) if name in names]
        concurrent.futures.wait([each.submission for each in stopped], timeout=5)  # Ctrl-C may have come during one
        if numbers := [each.job.job_id for each in stopped if each.job.job_id]:
            answer(*shlex.split(stopped[0].job.cancel_command), *numbers)  # it may complain of those that have ended

    def explain(self, failures: int) -> str:
        logs = self.file.options.get("log_directory") or "this folder, or set log_directory"
        return (
            f"{self.file.path}: {failures} jobs in a row ended before a worker joined. Read their output in {logs}. "
            "The nodes must be able to run this Python, and to reach this machine on the interface or host."
        )

    def _time_to_ask(self, names: set[str]) -> bool:
        """Only about jobs that have no worker, and less often the longer they are the same."""
        now, (shortest, longest) = monotonic(), ASK_EVERY
        if names - self._asked_about:
            self._pause = shortest
        self._asked_about = names
        if not names or now < self._asked_at + self._pause:
            return False
        self._asked_at, self._pause = now, min(1.5 * self._pause, longest)
        return True

    def _listing(self) -> dict[str, str] | None:
        text = answer(*shlex.split(self.file.kind.listing.format(user=shlex.quote(getpass.getuser()))))
        if text is None:
            return None
        return {found[1]: line.rstrip() for line in text.splitlines() if (found := _JOB_NUMBER.match(line))}
