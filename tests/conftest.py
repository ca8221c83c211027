import dask.system
import pytest

from sweep.cli import execute
from sweep.engine.local import MOST_THREADS
from tests.support import quick_grid, run

dask.system.CPU_COUNT = min(dask.system.CPU_COUNT, MOST_THREADS)  # further cores are processes, which see no patches


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys):
    """The command line in this process: its status, stdout and stderr."""

    def call(*words):
        return execute(list(map(str, words))), *capsys.readouterr()

    return call


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The folder of an unbroken run of the quick grid. Copy it before changing it."""
    out = tmp_path_factory.mktemp("finished")
    run(quick_grid(), out)
    return out
