"""What is sent to each kind of queue, and what is read from it. The queues' commands are stand-ins."""

import os
import signal
import sys
from pathlib import Path

import pytest

from sweep import SweepError
from sweep.engine.clusters import Compute
from sweep.model.files import toml_text
from tests.support import wait_until, write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")

SUBMIT = """
n=$(($(cat count 2>/dev/null || echo 40) + 1))
case $0 in *oarsub) echo "$@" ;; *) cat "$@" ;; esac >job$n
echo $n >count
echo "OAR_JOB_ID=$n submitted to cluster $n"
"""
QCONF = """
case "$*" in
-spl) printf 'mpi\\nthreaded\\n' ;;
"-sp mpi") echo 'allocation_rule    $fill_up' ;;
*) echo 'allocation_rule    $pe_slots' ;;
esac
"""
COMMANDS = {
    "sbatch qsub bsub oarsub msub condor_submit": SUBMIT,
    "scancel qdel bkill oardel canceljob condor_rm": 'echo "$@" >>cancelled',
    "squeue qstat bjobs oarstat showq condor_q": "cat listing; echo >>asked",
    "qconf": QCONF,
}
NEEDED = {"htcondor": {"disk": "1GB"}, "oar": {"memory_per_core_property_name": "memcore"}, "lsf": {"lsf_units": "mb"}}


@pytest.fixture
def connect(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for names, script in COMMANDS.items():
        for name in names.split():
            os.chmod(write(tmp_path / "bin" / name, "#!/bin/sh\n" + script), 0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    Path("listing").touch()

    def connect(kind, **options):
        options = {"kind": kind, "cores": 4, "memory": "8GiB", "host": "127.0.0.1"} | NEEDED.get(kind, {}) | options
        return Compute(cluster=write(tmp_path / "c.toml", toml_text(options))).connect()

    return connect


@pytest.mark.parametrize(
    ("kind", "options", "asked", "not_asked"),
    [
        ("slurm", {}, ["--cpus-per-task=4", "--mem=8G"], []),
        ("htcondor", {}, ["RequestCpus", "Cores = 4", "RequestMemory", f"Memory = {8 * 2**30}"], []),
        ("oar", {}, ["/nodes=1/core=4", "memcore>=2048"], []),
        ("sge", {}, ["#$ -pe threaded 4", "#$ -l mem_free=2048M"], []),
        ("sge", {"cores": 1}, ["mem_free=8192M"], ["-pe"]),
        ("sge", {"queue": "highmem", "resource_spec": "arch=lx-amd64"}, ["arch=lx-amd64", "mem_free"], []),
        ("sge", {"resource_spec": "h_vmem=3G"}, ["h_vmem=3G", "-pe threaded 4"], ["mem_free"]),
        ("sge", {"job_extra_directives": ["-pe openmp 4"]}, ["-pe openmp 4", "mem_free"], ["threaded"]),
        ("sge", {"job_directives_skip": ["-pe", "mem_free"]}, [], ["-pe", "mem_free"]),
        ("pbs", {}, ["-l select=1:ncpus=4:mem=8192MB\n"], ["-l mem", "-l ncpus"]),
        ("pbs", {"resource_spec": "select=1:model=sky"}, ["-l select=1:model=sky:ncpus=4:mem=8192MB\n"], []),
        ("pbs", {"resource_spec": "select=1:ncpus=8:mem=1GB"}, ["-l select=1:ncpus=8:mem=1GB\n"], ["8192"]),
        ("pbs", {"resource_spec": "nodes=1:ppn=4"}, ["-l nodes=1:ppn=4\n", "-l mem=8192MB"], ["ncpus"]),
        ("pbs", {"resource_spec": "nodes=1"}, ["-l nodes=1:ppn=4\n"], ["ncpus"]),
        ("pbs", {"resource_spec": "pmem=1GB"}, ["-l pmem=1GB", "-l nodes=1:ppn=4"], ["8192"]),
        ("pbs", {"job_directives_skip": ["select"]}, [], ["ncpus", "ppn", "mem="]),
        ("moab", {}, ["-l nodes=1:ppn=4", "-l mem=8192MB"], ["select"]),
        ("moab", {"resource_spec": "select=1:ncpus=8"}, ["-l select=1:ncpus=8:mem=8192MB"], ["ppn"]),
        ("lsf", {}, ["-n 4", "span[hosts=1]", '-R "rusage[mem=8192MB/host]"'], []),
        ("lsf", {"job_extra_directives": ['-R "rusage[mem=100]"']}, ["rusage[mem=100]"], ["8192MB"]),
        ("lsf", {"job_directives_skip": ["-M"]}, [], ["-M", "rusage"]),
    ],
)
def test_a_job_asks_for_its_cores_and_memory_unless_the_file_does(kind, options, asked, not_asked, connect):
    with connect(kind, **options):
        script = Path("job41").read_text()
    assert [text for text in asked if text not in script] == [], script
    assert [text for text in not_asked if text in script] == [], script


@pytest.mark.parametrize(
    ("kind", "waiting", "ended"),
    [
        ("slurm", "{} PENDING", "{} FAILED"),
        ("pbs", "{}.server  ann  workq  dask-worker  --  1  42  8gb  00:30 Q   -- ", ""),
        ("pbs", "{}.server  ann  workq  dask-worker  --  1  4  8gb  00:30 R 00:01", "{}.server ann 00:30 C   -- "),
        ("sge", "  {} 0.5 dask-worke ann  qw  01/01/2026 10:00:00  4", "  {} 0.5 dask-worke ann  Eqw  01/01/2026  4"),
        ("lsf", "{}  ann  PEND  normal  login1  dask-worker  Jan  1 10:00", ""),
        ("oar", "{}  W ann  0:00:00 R=4,W=0:30:0,J=B", ""),
        ("moab", "Moab.{}  ann  Idle  4  00:30:00  Thu Jan  1 10:00:00", ""),
        ("htcondor", "{}.0 1", "{}.0 5"),
    ],
)
def test_only_a_job_that_the_queue_has_dropped_is_replaced(kind, waiting, ended, connect, monkeypatch):
    monkeypatch.setattr("sweep.engine.keeper.LOOK_EVERY", 0.01)
    monkeypatch.setattr("sweep.engine.queues.ASK_EVERY", (0.01, 0.01))

    def show(*lines):
        Path("next").write_text("\n".join(["Job ID  User  State", *lines]))
        Path("next").replace("listing")
        Path("asked").write_text("")
        wait_until(lambda: len(Path("asked").read_text()) >= 3)

    with connect(kind, jobs=2):
        show(waiting.format(41), waiting.format(42))
        assert not Path("job43").exists()
        show(waiting.format(41), ended.format(42), waiting.format(43), waiting.format(420))
        assert Path("count").read_text() == "43\n"
    assert [float(number) for number in Path("cancelled").read_text().split()] == [42, 41, 43]


@pytest.mark.parametrize("listing", ["exit 1", "echo 7 RUNNING"])
def test_a_queue_that_fails_to_list_our_jobs_costs_none_its_place(listing, connect, monkeypatch):
    monkeypatch.setattr("sweep.engine.keeper.LOOK_EVERY", 0.01)
    monkeypatch.setattr("sweep.engine.queues.ASK_EVERY", (0.01, 0.01))
    monkeypatch.setattr("sweep.engine.queues.LISTED_WITHIN", 0)
    Path("bin/squeue").write_text(f"#!/bin/sh\necho >>asked\n{listing}")
    with connect("slurm"):
        wait_until(lambda: Path("asked").exists() and len(Path("asked").read_text()) >= 4)
    assert Path("count").read_text() == "41\n"


def test_a_refusal_is_reported_and_the_jobs_before_it_are_cancelled(connect):
    Path("bin/sbatch").write_text("#!/bin/sh\nif [ -e job41 ]; then echo over the limit >&2; exit 1; fi" + SUBMIT)
    with pytest.raises(SweepError, match=r"refused the job .*over the limit"), connect("slurm", jobs=2):
        pass
    assert Path("cancelled").read_text() == "41\n"


def test_a_job_that_is_submitted_during_an_interrupt_is_cancelled(connect):
    Path("bin/sbatch").write_text(f"#!/bin/sh\nsleep 0.1; kill -INT {os.getpid()}; sleep 0.2" + SUBMIT)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt), connect("slurm", jobs=2):
            pass
    finally:
        signal.signal(signal.SIGINT, before)
    assert Path("cancelled").read_text() == "41\n"
