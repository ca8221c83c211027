"""Many workers, simulated: the product's driver on a real dask scheduler, with each cell's cost replayed as a sleep."""

import asyncio
import contextlib
import functools
import gc
import logging
import multiprocessing
import resource
import sys
import time
from dataclasses import dataclass, field

import dask
import numpy as np
from distributed import Client, LocalCluster, Worker

import sweep
from benchmarks.processes import table
from sweep.cli import GC_THRESHOLD
from sweep.engine.clusters import Compute
from sweep.engine.driver import execute
from sweep.engine.folders import Directory
from sweep.engine.jobs import SweepJob
from sweep.engine.prepare import tiling_of
from sweep.kernel.meter import Stopped, current_meter
from sweep.model.grid import find_grid

SIDE = 64
LARGE = """model = "mortality"
[axes]
sigma1 = { start = 0, stop = 0.5, num = 3125 }
sigma2 = { start = 0, stop = 1, num = 3200 }
"""
REPEATS = 5  # of the small map, of which the median counts
HOSTS = 4  # processes that the workers share
LOOKS = 4  # times in a sleep that it asks whether it was called off
QUIET = {  # dask's watch on each worker, which on a cluster runs on that worker's own core
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "60s",
    "distributed.admin.tick.cycle": "60s",
    "distributed.admin.system-monitor.interval": "600s",
    "distributed.worker.memory.monitor-interval": "600s",
}
LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


@dataclass(frozen=True)
class Costs:
    """Seconds. The cells of one row share their invasion run, which lasts as long as the hardest of them needs."""

    batch: float
    alone: np.ndarray  # (row, column): a batch of just that cell
    further: np.ndarray  # for each row: what each cell adds beside the hardest

    def of(self, sigma1, sigma2):
        """One batch. A cell of a finer grid costs what the nearest cell of the map does, and has its own row."""
        rows, columns = nearest(sigma1, sigma2)
        _, first, counts = np.unique(sigma1, return_index=True, return_counts=True)
        hardest = np.maximum.reduceat(self.alone[rows, columns], first)
        return self.batch + float(((hardest - self.batch).clip(0) + (counts - 1) * self.further[rows[first]]).sum())


def nearest(sigma1, sigma2):
    return np.rint(sigma1 / 0.5 * (SIDE - 1)).astype(int), np.rint(sigma2 * (SIDE - 1)).astype(int)


def timed(job, flat):
    cells, began = job.grid.cells(np.array(flat)), time.thread_time()
    return job.compute(cells), time.thread_time() - began


def measure_costs(file):
    """Each row is timed whole. Of its cells whose longest runs are within a doubling, the longest is timed alone."""
    job, alone, whole, values = SweepJob(find_grid("noise")), np.zeros((SIDE, SIDE)), np.zeros(SIDE), []
    timed(job, range(0, SIDE**2, SIDE + 1))
    for row in range(SIDE):
        found, whole[row] = timed(job, range(row * SIDE, (row + 1) * SIDE))
        doublings = np.rint(np.log2(found["horizon"]))
        for alike in (doublings == each for each in np.unique(doublings)):
            alone[row, alike] = timed(job, [row * SIDE + np.argmax(alike * found["horizon"])])[1]
        values.append(found)
    further = np.maximum(whole - alone.max(axis=1), 0) / (SIDE - 1)
    batch = np.median(alone.min(axis=1) - further)
    stored = {name: np.stack([row[name] for row in values]) for name in values[0]}
    np.savez(file, batch=batch, alone=alone, further=further, **stored)


@functools.cache
def load(file):
    stored = dict(np.load(file))
    return Costs(float(stored.pop("batch")), stored.pop("alone"), stored.pop("further")), stored


@dataclass(frozen=True)
class Replay(SweepJob):
    """Sleeps for as long as its cells took, and gives the values that they had."""

    file: str = field(kw_only=True)
    scale: float = 1  # of the sleeps
    only_fates: bool = False

    @property
    def variables(self):
        return {name: each for name, each in super().variables.items() if name == "fate" or not self.only_fates}

    def compute(self, cells):
        (costs, stored), began = load(self.file), time.monotonic()
        seconds = self.scale * costs.of(cells["sigma1"], cells["sigma2"])
        at = nearest(cells["sigma1"], cells["sigma2"])
        values = {name: stored[name][at] for name in (["fate"] if self.only_fates else stored)}
        while (left := began + seconds - time.monotonic()) > 0:
            if current_meter().stop.is_set():
                raise Stopped
            time.sleep(min(left, seconds / LOOKS))
        return values


def tiles_of(job):
    """The values of the axes in each tile's cells."""
    tiling, (sigma1, sigma2) = tiling_of(job), job.axes.values()
    for rows, columns in map(tiling.ranges, range(len(tiling))):
        yield {"sigma1": np.repeat(sigma1[rows], len(columns)), "sigma2": np.tile(sigma2[columns], len(rows))}


def total_seconds(job, costs):
    """On one core, a whole tile at a time. All that smaller tasks repeat counts as a loss."""
    return sum(costs.of(**cells) for cells in tiles_of(job))


def host_workers(address, count, file):
    async def serve():
        workers = [await Worker(address, nthreads=1, memory_limit=None, **LOOPBACK) for _ in range(count)]
        await asyncio.gather(*(each.finished() for each in workers))

    load(file)
    gc.set_threshold(GC_THRESHOLD)
    sys.setswitchinterval(1)  # or each thread that waits for the interpreter would wake 200 times a second
    logging.disable(logging.CRITICAL)
    with dask.config.set(QUIET):
        asyncio.run(serve())


@contextlib.contextmanager
def cluster_of(count, file):
    """The scheduler shares the driver's process, as with a cluster file. The workers share a few others."""
    gc.set_threshold(GC_THRESHOLD)  # as on the command line
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(QUIET),
        LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=options,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        spawn, share = multiprocessing.get_context("spawn"), (cluster.scheduler_address, count // HOSTS, file)
        hosts = [spawn.Process(target=host_workers, args=share, daemon=True) for _ in range(HOSTS)]
        with contextlib.ExitStack() as stack:
            for host in hosts:
                host.start()
                stack.callback(host.kill)
            while len(cluster.scheduler.workers) < count:  # dask's own wait lists them all, ten times a second
                assert all(host.is_alive() for host in hosts), "the workers could not start"
                time.sleep(0.1)
            yield client


def run(job, client, folder):
    """Seconds from the first task to the last write, and before that, to lay out the store and check the workers."""
    began, reports = time.perf_counter(), []
    execute(job, Directory(folder), Compute(client), False, lambda *_: reports.append(time.perf_counter()))
    return reports[-1] - reports[1], reports[1] - began


def verdict(holds):
    return "met" if holds else "**missed**"


def small_map(folder, file):
    costs, grid = load(file)[0], find_grid("noise")
    ideal = max(costs.alone.max(), total_seconds(SweepJob(grid), costs) / 64)
    with cluster_of(64, file) as client:
        run(Replay(grid, file=file, scale=0), client, folder / "imports")
        seconds, before = sorted(run(Replay(grid, file=file), client, folder / str(k)) for k in range(REPEATS))[
            REPEATS // 2
        ]
    figures, ratio = [f"{each:.2f}" for each in (before, seconds, ideal)], seconds / ideal
    return [["64 × 64", 64, "rows", *figures, f"{ratio:.2f} times; 1.5 {verdict(ratio <= 1.5)}"]]


def large_map(folder, file, as_tiles):
    """`as_tiles` is the real time of the small map's tiles, over their replay."""
    grid, rows = sweep.Grid.from_text(LARGE)._file, []
    ideal = total_seconds(SweepJob(grid), load(file)[0]) / 1000
    with cluster_of(1000, file) as client:
        for name, scale in {"rows": 1, "tiles": as_tiles}.items():
            seconds, before = run(Replay(grid, file=file, scale=scale, only_fates=True), client, folder / name)
            figures, share = [f"{each:.1f}" for each in (before, seconds, scale * ideal)], scale * ideal / seconds
            rows.append(["1e7", "1,000", name, *figures, f"{share:.0%} efficient; 70% {verdict(share >= 0.7)}"])
    return rows


def report(folder):
    (folder := folder / "scaling").mkdir()
    measure_costs(file := str(folder / "costs.npz"))
    costs, job = load(file)[0], SweepJob(find_grid("noise"))
    began = time.thread_time()
    for cells in tiles_of(job):
        job.compute(cells)
    real, replayed = time.thread_time() - began, total_seconds(job, costs)
    header = ["cells", "workers", "costs as timed in", "seconds before", "seconds", "ideal", "against the goal"]
    return (
        table(header, small_map(folder, file) + large_map(folder, file, real / replayed))
        + f"\nA batch costs {1e3 * costs.batch:.0f} ms, a further cell {1e3 * np.median(costs.further):.1f} ms, and "
        f"the slowest cell {costs.alone.max():.2f} s. The small map's tiles replay as {replayed:.1f} s, and took "
        f"{real:.1f} s.\n"
    )
