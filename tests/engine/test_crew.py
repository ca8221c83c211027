import sys
import threading

import cloudpickle
import pytest
from distributed import Client, LocalCluster, Status

import sweep
from sweep.api.stores import find_store
from sweep.engine.crew import Crew
from sweep.engine.worker import Order
from tests.support import quick_grid, run, wait_until


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "memory_limit": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=False, scheduler_kwargs=scheduler, **options) as both,
        Client(both, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def crew(client, finished):
    store = find_store(finished, ("results.zarr",))
    return Crew(client, Order("token", store.folder.url, store.name, store.markers))


def set_status(client, number, status):
    client.loop.add_callback(setattr, client.cluster.workers[number], "status", status)


def counted(crew):
    crew.count()
    return crew.cores, crew.waiting_for


def test_a_paused_worker_is_named_and_not_counted_until_it_resumes(client, crew):
    assert counted(crew) == (2, "")
    set_status(client, 0, Status.paused)
    wait_until(lambda: counted(crew) == (1, "waiting for memory: 1 of 2 workers are paused"), 20)
    set_status(client, 0, Status.running)
    wait_until(lambda: counted(crew) == (2, ""), 20)


def test_a_task_that_a_paused_worker_has_not_started_goes_to_another(client, crew):
    first = client.cluster.workers[0]
    first.state.running = False  # it has paused, and the scheduler has yet to hear
    future = client.submit(abs, -1, key="tile-token-0", workers=[first.address], allow_other_workers=True)
    wait_until(lambda: first.state.ready)
    set_status(client, 0, Status.paused)
    wait_until(lambda: counted(crew) and future.done(), 20)
    assert future.result() == 1


def test_paused_workers_are_given_up_only_when_their_tasks_have_ended(client, crew, monkeypatch):
    monkeypatch.setattr("sweep.engine.crew.LONGEST_PAUSE", 0)
    monkeypatch.setattr(sys, "gate", gate := threading.Event(), raising=False)
    future = client.submit(lambda: sys.gate.wait(60))
    workers = client.cluster.scheduler.workers.values()
    wait_until(lambda: any(worker.metrics["task_counts"].get("executing") for worker in workers))
    for number in (0, 1):
        set_status(client, number, Status.paused)
    try:
        wait_until(lambda: counted(crew)[0] == 0, 20)
    finally:
        gate.set()
    assert future.result()
    with pytest.raises(sweep.SweepError, match="paused every worker"):
        wait_until(lambda: crew.count(), 20)


def test_no_bytecode_is_sent(client, monkeypatch):
    sent, reducers = [], vars(cloudpickle.cloudpickle)
    by_value = reducers["_function_getstate"]
    monkeypatch.setitem(reducers, "_function_getstate", lambda function: sent.append(function) or by_value(function))
    cloudpickle.dumps(lambda: "the spy works")
    grid, options = sweep.Grid.from_text(quick_grid(2)), {"client": client, "progress": False}
    run(quick_grid(2), "out", client=client)
    sweep.risk(grid, "predator", 0.01, [1.0], paths=16, **options)
    assert [function.__name__ for function in sent] == ["<lambda>"]
