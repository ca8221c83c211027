"""Which cells go in the next task, and when a task is tried again in parts. It runs nothing, and reads no clock.

Tiles suit the store, and tasks suit the cores. A task is a stretch of one tile's cells, or all of them.
"""

import itertools
import math
import statistics
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from sweep.arrays import Mask
from sweep.engine.tiles import Tiling
from sweep.errors import SweepError

# These steer only the speed. They are calibrated by `python -m benchmarks scaling`.
USUAL_CELL = 0.004  # seconds, until some have been timed
TIMINGS_KEPT = 65  # tasks, whose median ignores those that compiled or held a hard cell
SHORTEST = 0.25  # seconds: a shorter task would go mostly on the fixed cost of a batch
HANDLING = 0.005  # seconds that one scheduler needs for a task, so that many cores need long tasks
MOST_TASKS = 32  # for each core, beyond which a finer end to the run would not be noticed
LONGEST, FEWEST_IF_SLOW = 60.0, 16  # seconds, which is what a worker's death costs; and cells, which share their noise
OVERDUE = 1.25  # times the usual time of as many cells
MOST_PARTS = 8  # of a task that is overdue, or whose workers keep dying
MOST_DOUBLED, MOST_SPREAD = 64, 32  # overdue tasks, and lines, at once: the parts of more would swamp the scheduler

MOST_DEATHS = 5  # times that dask may give up on one cell because its workers died


@dataclass(frozen=True, eq=False)
class Task:
    tile: int
    cells: range  # rows of the tile's values
    spread: bool = False  # a line whose search stays with the driver, and sends its points to the workers

    @property
    def rows(self) -> slice:
        return slice(self.cells.start, self.cells.stop)

    def parts(self, most: int) -> list["Task"]:
        count = min(most, len(self.cells))
        ends = [self.cells.start + len(self.cells) * number // count for number in range(count + 1)]
        return [Task(self.tile, range(*pair)) for pair in itertools.pairwise(ends)]


@dataclass(frozen=True)
class Gain:
    """What a finished task has brought."""

    is_new: Mask  # for each of its cells: no other task had finished it
    ends_tile: bool
    needless: list[Task]  # others, which are to be called off


@dataclass
class _OpenTile:
    done: Mask
    out: list[Task] = field(default_factory=list)
    deaths: Counter[int] = field(default_factory=Counter)  # by cell


class Plan:
    """Ask for `next_tasks` often, and tell it of each that has `finished` or `died`.

    Tiles are begun in order, so no more are open than there are tasks out.
    """

    def __init__(self, tiling: Tiling, tiles: Iterable[int], can_spread: bool = False) -> None:
        self.tiling, self.can_spread = tiling, can_spread
        self._unopened = deque(tiles)
        self._open: dict[int, _OpenTile] = {}
        self._waiting: deque[Task] = deque()  # cells of open tiles that no task has
        self._cells = self._cells_left = sum(map(tiling.cells, self._unopened))  # in all, and still to hand out
        self._queued: deque[Task] = deque()  # handed out ahead of need
        self._started: dict[Task, float] = {}
        self._doubled: set[Task] = set()  # their parts are out too
        self._timings: deque[float] = deque(maxlen=TIMINGS_KEPT)
        self._cell_seconds = USUAL_CELL
        self._lags: deque[float] = deque([0.0], maxlen=TIMINGS_KEPT)  # what tasks took beside their own work
        self._now = self._lag = 0.0

    @property
    def is_done(self) -> bool:
        return not (self._unopened or self._open)

    @property
    def tasks_out(self) -> int:
        return len(self._queued) + len(self._started)

    def next_tasks(self, cores: int, now: float) -> list[Task]:
        tasks, self._now, self._lag = [], now, statistics.median(self._lags)
        while cores and self._cells_left and self.tasks_out < self._window(cores):
            spread = self.can_spread and self.tasks_out + self._cells_left < min(cores, MOST_SPREAD + 1)
            tasks.append(self._hand_out(replace(self._take(self._size(cores)), spread=spread)))
        tasks += self._double_the_overdue(cores, now)
        while self._queued and len(self._started) < cores:
            self._started[self._queued.popleft()] = now
        return tasks

    def finished(self, task: Task, seconds: float) -> Gain:
        self._time(task, seconds)
        self._lags.append(max(0.0, self._now - self._started.get(task, self._now) - seconds))
        self._forget(task)
        tile = self._open[task.tile]
        is_new = ~tile.done[task.rows]
        tile.done[task.rows] = True
        needless = [other for other in tile.out if tile.done[other.rows].all()]
        for other in needless:
            self._forget(other)
        for other in [each for each in self._waiting if each.tile == task.tile and tile.done[each.rows].all()]:
            self._waiting.remove(other)
            self._cells_left -= len(other.cells)
        if ends_tile := bool(tile.done.all()):
            del self._open[task.tile]
        return Gain(is_new, ends_tile, needless)

    def died(self, task: Task) -> None:
        """Smaller tasks need less memory, and fit in a job's walltime. So only a single cell can be to blame."""
        is_covered, deaths = task in self._doubled, self._open[task.tile].deaths
        self._forget(task)
        if is_covered:
            return
        if len(task.cells) == 1:
            deaths[task.cells.start] += 1
            if deaths[task.cells.start] >= MOST_DEATHS:
                raise SweepError(f"workers keep dying on a cell of tile {task.tile}. Give them more memory or time.")
        self._waiting.extendleft(reversed(task.parts(MOST_PARTS)))
        self._cells_left += len(task.cells)

    def _time(self, task: Task, seconds: float) -> None:
        """The tasks that end last are the hard ones, and must not pass for usual."""
        has_a_double = any(other in self._doubled for other in self._open[task.tile].out)
        if self._cells_left or not (has_a_double or len(self._timings) == TIMINGS_KEPT):
            self._timings.append(seconds / len(task.cells))
            self._cell_seconds = max(statistics.median(self._timings), 1e-9)

    def _shortest(self, cores: int) -> float:
        """The seconds that a task should last, if there is work for every core."""
        return max(SHORTEST, HANDLING * cores)

    def _fewest_cells(self, cores: int) -> float:
        return max(1, self._shortest(cores) / self._cell_seconds, self._cells / (MOST_TASKS * cores))

    def _half_share(self, cores: int) -> float:
        """Of the cells that are left. Tasks of this size shrink as the run goes on, and so end together."""
        return self._cells_left / (2 * cores)

    def _window(self, cores: int) -> int:
        """A second task for each core hides the time to send it, but near the end it could wait behind a hard one.

        So there are then only as many as a scheduler that lags has on their way.
        """
        is_far = self._half_share(cores) >= 2 * self._fewest_cells(cores)
        return 2 * cores if is_far else cores + min(cores, int(cores * self._lag / self._shortest(cores)))

    def _size(self, cores: int) -> int:
        balanced = max(self._half_share(cores), self._fewest_cells(cores)) if cores > 1 else math.inf
        for_each_idle_core = self._cells_left / max(1, cores - self.tasks_out)
        brief = max(FEWEST_IF_SLOW, max(LONGEST, self._shortest(cores)) / self._cell_seconds)
        return max(1, int(min(balanced, for_each_idle_core, brief)))

    def _take(self, size: int) -> Task:
        """About this many cells or more, if the tile has them. Those of a row often share a run, and stay together."""
        if not self._waiting:
            tile = self._unopened.popleft()
            self._open[tile] = _OpenTile(np.zeros(self.tiling.cells(tile), dtype=bool))
            self._waiting.append(Task(tile, range(self.tiling.cells(tile))))
        rest = self._waiting.popleft()
        start, stop = rest.cells.start, rest.cells.stop
        row = self.tiling.row_length(rest.tile)
        size = size // row * row or size  # rounded down, since a hard row often has a hard neighbour
        size = len(rest.cells) // max(1, len(rest.cells) // size)
        cut, end_of_row = start + size, round((start + size) / row) * row
        if cut < stop and abs(end_of_row - cut) <= size / 2:
            cut = min(end_of_row, stop)
        if cut < stop:
            self._waiting.appendleft(Task(rest.tile, range(cut, stop)))
        self._cells_left -= cut - start
        return Task(rest.tile, range(start, cut))

    def _double_the_overdue(self, cores: int, now: float) -> list[Task]:
        """On idle cores, beside the task itself. One core would gain nothing, as it would only do the same later."""
        tasks: list[Task] = []
        worthwhile = max(2, min(MOST_PARTS, cores // 4))  # among many cores, more will soon be idle
        for task, began in self._started.items():
            if (idle := cores - self.tasks_out) < worthwhile or len(self._doubled) >= MOST_DOUBLED:
                break
            allowed = max(self._shortest(cores), OVERDUE * len(task.cells) * self._cell_seconds)
            if (
                now - began > allowed + self._lag
                and task not in self._doubled
                and (parts := self._in_parts(task, idle))
            ):
                self._doubled.add(task)
                tasks += map(self._hand_out, parts)
        return tasks

    def _in_parts(self, task: Task, idle: int) -> list[Task]:
        if len(task.cells) > 1:
            return task.parts(min(idle, MOST_PARTS))
        return [replace(task, spread=True)] if self.can_spread and not task.spread else []

    def _hand_out(self, task: Task) -> Task:
        self._queued.append(task)
        self._open[task.tile].out.append(task)
        return task

    def _forget(self, task: Task) -> None:
        if self._started.pop(task, None) is None:
            self._queued.remove(task)
        self._doubled.discard(task)
        self._open[task.tile].out.remove(task)
