"""The plan alone, on a model of a cluster whose time is only a number."""

import heapq
import itertools
import math
from collections import deque

import numpy as np
import pytest

from sweep import SweepError
from sweep.engine.plan import LONGEST, MOST_DEATHS, MOST_DOUBLED, MOST_PARTS, MOST_SPREAD, Plan
from sweep.engine.tiles import Tiling

MAP = Tiling.of((64, 64), 256)
BATCH, CELL = 0.055, 0.004  # seconds


def usual(task):
    return BATCH + CELL * len(task.cells)


class Model:
    """Runs tasks in the order given. `cost` is a task's seconds, and `cores` may change with the time."""

    def __init__(self, tiling, cores, cost=usual, dies=lambda task: False, can_spread=False):
        self.plan, self.now, self.tasks, self.most_open = Plan(tiling, range(len(tiling)), can_spread), 0.0, [], 0
        self.finishes, self.ended = {}, []
        queued, running, numbers, opened = deque(), [], itertools.count(), set()
        while not self.plan.is_done:
            count = cores(self.now) if callable(cores) else cores
            self.tasks += (new := self.plan.next_tasks(count, self.now))
            queued += new
            opened |= {task.tile for task in new}
            self.most_open = max(self.most_open, len(opened) - len(self.ended))
            while queued and len(running) < count:
                task = queued.popleft()
                heapq.heappush(running, (self.now + cost(task), next(numbers), task))
            if not running or running[0][0] > self.now + 0.1:
                self.now += 0.1
                continue
            self.now, _, task = heapq.heappop(running)
            if dies(task):
                self.plan.died(task)
                continue
            gain = self.plan.finished(task, cost(task))
            self.finishes.setdefault(task.tile, np.zeros(tiling.cells(task.tile), int))[task.rows] += gain.is_new
            self.ended += [task.tile] * gain.ends_tile
            if gain.needless:
                queued = deque(each for each in queued if each not in gain.needless)
                running = sorted(each for each in running if each[2] not in gain.needless)
        assert not (queued or running or self.plan.tasks_out)
        assert sorted(self.ended) == list(range(len(tiling)))
        assert all((each == 1).all() for each in self.finishes.values())

    @property
    def sizes(self):
        return [len(task.cells) for task in self.tasks]


@pytest.mark.parametrize("seed", range(30))
def test_every_cell_counts_once_whatever_the_cores_the_costs_and_the_deaths(seed):
    random = np.random.default_rng(seed)
    tiling = Tiling.of(tuple(random.integers(1, 12, random.integers(4)).tolist()), int(random.integers(1, 100)))
    cores, costs = [1, *random.integers(0, 20, 6).tolist()], {}
    model = Model(
        tiling,
        lambda now: cores[int(now) % 7],
        lambda task: costs.setdefault(task, len(task.cells) * random.lognormal(-4, 1.5)),
        lambda task: random.random() < 0.1,
        can_spread=bool(seed % 2),
    )
    assert sum(each.sum() for each in model.finishes.values()) == math.prod(tiling.shape)


def test_one_core_gets_whole_tiles():
    assert Model(MAP, 1).sizes == [256] * 16


def test_two_cores_get_whole_tiles_and_then_ever_fewer_whole_rows():
    sizes = Model(MAP, 2).sizes
    assert sizes[:12] == [256] * 12
    assert sizes == sorted(sizes, reverse=True)
    assert (sizes[-1], sum(sizes)) == (64, 4096)
    assert all(size % 64 == 0 for size in sizes)


def test_as_many_cores_as_rows_get_a_row_each():
    assert Model(MAP, 64).sizes == [64] * 64


def test_a_single_small_tile_is_shared_out():
    assert Model(Tiling.of((12,), 16), 4).sizes == [3] * 4


def test_tasks_shrink_when_cores_join():
    model = Model(MAP, lambda now: 1 if now < 3 else 32)
    assert (model.sizes[0], model.sizes[-1] <= 64) == (256, True)
    assert model.now < 3 + 1.5


def test_a_large_sweep_keeps_many_cores_busy_with_few_tasks_and_few_open_tiles():
    tiling = Tiling.of((1000, 2000), 2048)
    model = Model(tiling, 200)
    assert 2e6 * CELL / 200 / model.now > 0.9
    assert len(model.tasks) < 3 * len(tiling)
    assert model.most_open <= 2 * 200


def test_slow_cells_go_in_brief_tasks_once_they_have_been_timed():
    model = Model(MAP, 1, lambda task: len(task.cells) * LONGEST / 32)
    assert max(model.sizes[2:]) < 64


def test_hard_neighbours_are_parted_when_cores_are_idle():
    def cost(task):
        return usual(task) + 10 * sum(task.tile == 3 and 8 <= cell < 24 for cell in task.cells)

    assert Model(MAP, 64, cost).now < 10 + 2  # together they take 160


def test_a_task_that_ends_before_its_parts_calls_them_off():
    plan = Plan(Tiling.of((64,), 64), [0])
    (whole,) = plan.next_tasks(1, now=0)
    assert plan.next_tasks(5, now=0.1) == []
    parts = plan.next_tasks(5, now=10)
    assert [part.cells for part in parts] == [range(first, first + 16) for first in range(0, 64, 16)]
    assert not plan.finished(parts[0], 1).ends_tile
    gain = plan.finished(whole, 11)
    assert (gain.is_new.sum(), gain.ends_tile, gain.needless) == (48, True, parts[1:])


def test_a_scheduler_that_has_fallen_behind_is_not_swamped_with_parts():
    plan = Plan(Tiling.of((200, 64), 64), range(200))
    assert len(plan.next_tasks(200, now=0)) == 200
    assert len(plan.next_tasks(5000, now=1000)) == MOST_DOUBLED * MOST_PARTS


def test_one_idle_core_repeats_nothing():
    assert sum(Model(MAP, 2, lambda task: usual(task) + 20 * (task.tile == 15)).sizes) == 4096


def test_tasks_that_outlast_every_job_are_cut_until_they_fit():
    model = Model(Tiling.of((512,), 256), 1, dies=lambda task: len(task.cells) > 1)
    assert model.sizes.count(1) == 512


def test_deaths_on_other_cells_of_a_tile_count_against_none():
    seen = []

    def dies(task):
        seen.append(task.cells)
        return seen.count(task.cells) < MOST_DEATHS

    assert len(Model(Tiling.of((16,), 16), 2, dies=dies).tasks) > 16 * MOST_DEATHS


def test_a_cell_that_kills_every_worker_is_an_error():
    with pytest.raises(SweepError, match="keep dying on a cell of tile 2"):
        Model(MAP, 4, dies=lambda task: task.tile == 2 and 100 in task.cells)


@pytest.mark.parametrize(
    ("lines", "cores", "spread"), [(1, 1, 0), (1, 2, 1), (3, 8, 3), (8, 8, 0), (MOST_SPREAD + 1, 1000, 0)]
)
def test_lines_are_spread_when_they_are_few_and_fewer_than_the_cores(lines, cores, spread):
    tasks = Plan(Tiling.of((lines,), 1), range(lines), can_spread=True).next_tasks(cores, now=0)
    assert (len(tasks), sum(task.spread for task in tasks)) == (lines, spread)


def test_an_overdue_line_is_spread_over_cores_that_join():
    model = Model(
        Tiling.of((), 1), lambda now: 1 if now < 1 else 8, lambda task: 5 if task.spread else 20, can_spread=True
    )
    assert [task.spread for task in model.tasks] == [False, True]
    assert model.now < 7


def test_hard_rows_side_by_side_go_to_different_cores():
    def cost(task):
        return BATCH + 0.002 * len(task.cells) + len({cell // 64 for cell in task.cells}) * (task.tile == 5)

    assert Model(Tiling.of((64, 64), 512), 32, cost).now < 2  # each of these rows takes a second


def test_a_scheduler_that_lags_gets_tasks_ahead_and_no_doubles():
    plan, lag, seconds = Plan(Tiling.of((40, 64), 64), range(40)), 5.0, 0.25
    first = plan.next_tasks(16, now=0)
    plan.next_tasks(16, now=lag + seconds)
    for task in first[:4]:
        plan.finished(task, seconds)
    later = plan.next_tasks(16, now=lag + seconds)
    assert plan.tasks_out == 2 * 16
    later += plan.next_tasks(200, now=lag + seconds)
    assert sum(len(task.cells) for task in first + later) == 40 * 64
