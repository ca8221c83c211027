import pytest
from distributed import Client, LocalCluster

import sweep
from tests.released.logistic import GRID, MODEL


@pytest.fixture(scope="package")
def grid(tmp_path_factory):
    """The path of the grid file, with its model beside it."""
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "logistic.toml").write_text(MODEL, encoding="utf-8")
    (folder / "growth.toml").write_text(GRID, encoding="utf-8")
    return folder / "growth.toml"


@pytest.fixture(scope="package")
def dask_client():
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            scheduler_kwargs=quiet,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def new_tasks(dask_client):
    """Counts the tasks that the tests' cluster has been given since it was last called."""
    scheduler = dask_client.cluster.scheduler
    seen = scheduler.n_tasks

    def count():
        nonlocal seen
        before, seen = seen, scheduler.n_tasks
        return seen - before

    return count


@pytest.fixture(scope="package")
def swept(grid, tmp_path_factory):
    """The folder of a finished sweep."""
    out = tmp_path_factory.mktemp("swept")
    sweep.run(grid, out, progress=False)
    return out
