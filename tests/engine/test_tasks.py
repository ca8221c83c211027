"""Tasks on a real scheduler. Most jobs here simulate nothing: a cell's result is its own number."""

import contextlib
import threading
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_worker

import sweep
from sweep.analysis.requests import Objective, Search
from sweep.engine import inbox
from sweep.engine.clusters import Compute
from sweep.engine.datasets import open_dataset
from sweep.engine.driver import execute
from sweep.engine.folders import Directory
from sweep.engine.jobs import BoundaryJob, Job, Variable
from sweep.engine.optimum_job import OptimumJob
from sweep.engine.store import Store
from sweep.engine.teams import Team
from sweep.kernel.meter import Meter, Stopped, current_meter, metering
from tests.support import assert_same_bits, grid_text, markers, model, span, wait_until

LOOPBACK = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
HOOKS = []  # the workers are threads of this process, and call the last of these with each batch's numbers


@dataclass(frozen=True)
class Numbering(Job):
    store = "results.zarr"
    variables = property(lambda _: {"number": Variable("the cell's own")})
    tile_cells = 32

    def compute(self, cells):
        HOOKS[-1](numbers := cells["sigma1"].astype(int).tolist())
        return {"number": np.array(numbers, dtype=float)}


def grid_of(source=None, simulation=None, **axes):
    return sweep.Grid.from_text(grid_text(simulation=simulation, **axes), source)._file


def number(values, compute, hook=lambda numbers: None, report=lambda *_: None):
    HOOKS.append(hook)
    outcome = execute(Numbering(grid_of(sigma1=list(values))), Directory(Path("out")), compute, False, report)
    assert open_dataset(outcome.store)["number"].values.tolist() == list(values)
    return outcome


@contextlib.contextmanager
def cluster_of(workers):
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=dict(LOOPBACK),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def wait_to_be_called_off(called_off):
    wait_until(current_meter().stop.is_set)
    called_off.set()
    raise Stopped


def fetches_by(client):
    """A list that grows with each result that the scheduler is asked for."""
    handlers, keys = client.cluster.scheduler.handlers, []
    gather = handlers["gather"]

    async def noting(**request):
        keys.extend(request["keys"])
        return await gather(**request)

    handlers["gather"] = noting
    return keys


def test_small_results_arrive_without_being_fetched():
    with cluster_of(2) as client:
        fetched = fetches_by(client)
        number(range(256), Compute(client))
    assert fetched == []


def test_large_results_are_fetched(monkeypatch):
    monkeypatch.setattr("sweep.engine.inbox.LARGEST_POSTED", 10)
    with cluster_of(2) as client:
        fetched = fetches_by(client)
        number(range(256), Compute(client))
    assert len(fetched) >= 256 // Numbering.tile_cells


def test_a_run_ends_although_another_on_its_client_has_taken_the_events():
    with cluster_of(2) as client:
        number(range(256), Compute(client), lambda _: client.subscribe_topic(inbox.TOPIC, lambda event: None))


def test_one_tile_is_computed_on_every_core_at_once():
    together, met = threading.Barrier(4, timeout=60), []
    number(range(32), Compute(workers=4), lambda numbers: met.append(together.wait()))
    assert (sorted(met), len(markers("out"))) == ([0, 1, 2, 3], 1)


def test_the_parts_of_a_stuck_task_finish_the_run_and_it_is_called_off():
    first, called_off, progress = threading.Lock(), threading.Event(), []

    def hook(numbers):
        if 0 in numbers and first.acquire(blocking=False):
            wait_to_be_called_off(called_off)

    number(range(96), Compute(workers=3), hook, lambda done, *_: progress.append(done))
    assert called_off.wait(60)
    assert progress == sorted(progress)


def test_a_task_stops_when_dask_cancels_it(monkeypatch):
    """That is all that a worker in another process hears of a Ctrl-C, or of a driver that was killed."""
    monkeypatch.setattr("sweep.engine.worker.call_off", lambda token: None)
    begun, called_off = threading.Event(), threading.Event()

    def interrupt(*_):
        if begun.is_set():
            raise KeyboardInterrupt

    with cluster_of(1) as client:
        with pytest.raises(KeyboardInterrupt):
            number(range(32), Compute(client), lambda _: (begun.set(), wait_to_be_called_off(called_off)), interrupt)
        assert called_off.wait(60)


def test_parts_of_a_refined_tile_compute_only_its_new_cells():
    number(range(0, 32, 2), Compute(workers=1))
    computed = set()
    assert number(range(32), Compute(workers=4), computed.update).reused == 16
    assert computed == set(range(1, 32, 2))


def test_a_tile_in_parts_that_cannot_be_written_is_an_error(monkeypatch):
    def write(*_):
        raise sweep.SweepError("the disk is full")

    monkeypatch.setattr(Store, "write", write)
    with pytest.raises(sweep.SweepError, match="the disk is full"):
        number(range(32), Compute(workers=2))


def test_a_tile_too_long_for_any_worker_is_finished_in_parts():
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), cluster_of(1) as client:
        deaths = []

        async def replace(worker):
            await client.cluster.scheduler.remove_worker(worker.address, stimulus_id="walltime")
            client.cluster.scale(0)
            await client.cluster
            client.cluster.scale(1)

        def hook(numbers):
            if len(numbers) > 8:
                deaths.append(numbers)
                client.loop.add_callback(replace, get_worker())
                wait_until(lambda: get_worker().address not in client.cluster.scheduler.workers)
                raise Stopped

        number(range(32), Compute(client), hook)
        assert deaths == [list(range(32))]


@dataclass
class Counting(Team):
    """Says that it has many cores, and notes how many calls it is given at once."""

    cores: int = 8
    calls: Counter = field(default_factory=Counter)

    def run(self, calls):
        self.calls[len(calls)] += 1
        return super().run(calls)


HARVEST = {"dx": "x*(r - E - x) dt + s*x dB"}, {"x": 1}, {"r": 1, "E": 0.2, "s": 0.3}
SHORT = {"horizon": 100, "dt": 0.25}


def searches():
    harvest = grid_of(model(*HARVEST, observables={"catch": "E*x"}), SHORT, E=span(0, 1.2, 20))
    return {
        "points with runs of their own": (
            BoundaryJob,
            grid_of(simulation=SHORT, sigma1=span(0, 0.5, 6)),
            {"search": Search("predator", "sigma1", 0.01)},
        ),
        "points that share a run": (
            BoundaryJob,
            grid_of(simulation=SHORT, sigma2=span(0, 1, 20)),
            {"search": Search("predator", "sigma2", 0.01)},
        ),
        "an optimum": (OptimumJob, harvest, {"objective": Objective("catch", True, "E", None)}),
    }


@pytest.mark.parametrize(
    ("name", "most_calls"), [("points with runs of their own", 3), ("points that share a run", 2), ("an optimum", 5)]
)
def test_a_line_has_the_same_bits_and_path_steps_for_any_team(name, most_calls):
    kind, grid, asked = searches()[name]
    with metering(Meter()):
        alone, shared = kind(grid, **asked).line({}), kind(grid, team=(team := Counting()), **asked).line({})
    assert alone["path_steps"] > 0
    assert {key: each.tobytes() for key, each in alone.items()} == {key: each.tobytes() for key, each in shared.items()}
    assert max(team.calls) == most_calls


@pytest.mark.parametrize("name", ["points with runs of their own", pytest.param("an optimum", marks=pytest.mark.slow)])
def test_a_line_that_is_spread_over_workers_is_stored_with_the_same_bits(name, tmp_path):
    kind, grid, asked = searches()[name]
    with cluster_of(3) as client:
        spread = execute(kind(grid, **asked), Directory(tmp_path / "three"), Compute(client), False, lambda *_: None)
        assert sum(each.state.executed_count for each in client.cluster.workers.values()) > 3
    alone = execute(kind(grid, **asked), Directory(tmp_path / "one"), Compute(workers=1), False, lambda *_: None)
    assert_same_bits(open_dataset(spread.store), open_dataset(alone.store))
    assert spread.spent.path_steps == alone.spent.path_steps
