"""How the kinds of queue differ: in how they list jobs, and in what dask-jobqueue forgets to ask them for."""

import math
import re
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_MEMORY = r"(mem\w*|h_data|h_rss|ram\w*|virtual_free|\bvf|\bmf)="  # the many names that sites give it


def answer(*command: str) -> str | None:
    """What one of the queue's commands prints, or None if it fails."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=60
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout if done.returncode == 0 or "No unfinished job" in done.stderr else None  # LSF's empty list


def _asks(job: Any, pattern: str) -> bool:
    return re.search(pattern, job.job_header) is not None


def _is_skipped(job: Any, line: str) -> bool:
    return any(text in line for text in job.job_directives_skip)


def _add(job: Any, line: str) -> None:
    if not _is_skipped(job, line):
        job.job_header += f"\n{line}"


def _extend(job: Any, pattern: str, text: str) -> None:
    if not _is_skipped(job, text):
        job.job_header = re.sub(pattern, lambda found: found[0] + text, job.job_header, count=1)


def _mebibytes(job: Any, shared_by: int = 1) -> int:
    return math.ceil(float(job.worker_memory) / shared_by / 2**20)


def _complete_sge(job: Any) -> None:
    """Neither cores nor memory are asked for."""
    if job.worker_cores > 1 and not _asks(job, r"\s-pe\s"):
        _add(job, f"#$ -pe {_one_node_environment()} {job.worker_cores}")
    if not _asks(job, _MEMORY):
        # It counts for each core. Every site has mem_free, while h_vmem would also cap the address space.
        _add(job, f"#$ -l mem_free={_mebibytes(job, job.worker_cores)}M")


def _one_node_environment() -> str:
    """Each SGE site names the parallel environment that keeps a job's cores on one node."""
    names = (answer("qconf", "-spl") or "").split()
    if "smp" in names:
        return "smp"
    return next((name for name in names if "$pe_slots" in (answer("qconf", "-sp", name) or "")), "smp")


def _complete_pbs(job: Any) -> None:
    """Any `resource_spec` takes the place of both cores and memory."""
    if _is_skipped(job, "#PBS -l select=1:ncpus="):
        return
    cores, memory = job.worker_cores, f"mem={_mebibytes(job)}MB"
    select, nodes = r"\bselect=[^\s,+\"']+", r"\bnodes=[^\s,+\"']+"  # PBS Pro's way and Torque's, which cannot be mixed
    if not _asks(job, r"\b(ncpus|ppn|procs)="):
        if _asks(job, select):
            _extend(job, select, f":ncpus={cores}")
        elif _asks(job, nodes):
            _extend(job, nodes, f":ppn={cores}")
        else:
            _add(job, f"#PBS -l nodes=1:ppn={cores}")
    if not _asks(job, _MEMORY):
        if _asks(job, select):
            _extend(job, select, f":{memory}")
        else:
            _add(job, f"#PBS -l {memory}")


def _complete_moab(job: Any) -> None:
    """It is asked in PBS Pro's way, and reads Torque's."""
    job.job_header = re.sub(rf"(?m)^#PBS -l select=1:ncpus={job.worker_cores}:mem=\w+$", _in_torque, job.job_header)
    _complete_pbs(job)


def _in_torque(line: re.Match[str]) -> str:
    return line[0].replace("select=1:ncpus=", "nodes=1:ppn=").replace(":mem=", "\n#PBS -l mem=")


def _complete_lsf(job: Any) -> None:
    """Memory is limited, with -M, but none is reserved."""
    if _asks(job, r"\s-M\s") and not _asks(job, r"rusage\[.*\bmem="):
        _add(job, f'#BSUB -R "rusage[mem={_mebibytes(job)}MB/host]"')


@dataclass(frozen=True)
class Kind:
    class_name: str  # in dask-jobqueue
    listing: str  # a command that prints a line for each of a user's jobs, which starts with the job's number
    over: str = "(?!)"  # matches the line of a job that is listed, but will do no more work
    complete: Callable[[Any], None] = lambda job: None  # adds to a job's header the requests that it lacks


KINDS = {
    "slurm": Kind(
        "SLURMCluster",
        "squeue --noheader --all --states=all --user={user} --format='%i %T'",
        r" (BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)$",
    ),
    "pbs": Kind("PBSCluster", "qstat -u {user}", r" [CF] +\S+$", _complete_pbs),
    "sge": Kind("SGECluster", "qstat -u {user}", r" Eh?R?qw ", _complete_sge),
    "lsf": Kind("LSFCluster", "bjobs -w -u {user}", complete=_complete_lsf),
    "oar": Kind("OARCluster", "oarstat -u {user}"),
    "moab": Kind("MoabCluster", "showq -u {user}", complete=_complete_moab),
    "htcondor": Kind("HTCondorCluster", "condor_q {user} -af:j JobStatus", r" [345]$"),  # removed, completed, held
}
