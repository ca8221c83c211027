"""How long a run's steps and windows are. The step follows its fastest clock, and the horizon its slowest."""

from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.runs.cells import Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import TINY
from sweep.analysis.runs.window import EDGES, INTERVALS
from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.kernel.schedule import BRIEF_ALLOWANCE, NEARLY_WHOLE, Schedule
from sweep.model.axes import Settings

# Calibrated, and held by test_intervals_cover_lambda and test_units_change_neither_the_fates_nor_the_work.
STRIDE = 0.5  # dt times the fastest rate
FIRST_WINDOW = 512  # steps
TYPICAL_FASTEST = 0.9  # the quantile, over the lanes, of the fastest rate that sets dt
MOST_CHANGE, MOST_CHANGE_IN_BURN_IN = 4, 256  # of dt, from one stage to the next
WILD = 1e6  # a stride this long belongs to a passing moment, which the stepper gets through by itself
# Calibrated, and held by test_faults.
SLOWEST_PERIODS = 2  # in the first window
STEPS_BETWEEN_NODES = 2  # at least
SUBSTEP_COST = 16  # measured: what an implicit step costs, in plain steps
HASTE = 8  # times as long as the last, for a window that implicit steps make cheap
FEWEST_IMPLICIT_STEPS = 128

LONGER = 4  # the meaning of a level of scrutiny: each window lasts this many times as long, at half the step

# The budget, which decides how thin the undecided band is; test_no_decided_cell_disagrees_with_the_exact_threshold.
WINDOWS = 10  # to narrow an error
MOST_WINDOW_STEPS = 2**21  # unless the user sets both horizon and dt
MOST_HALVINGS = 6
FEWEST_WINDOW_STEPS = 16  # derived: two for each interval between checkpoints
NEARLY_THERE = 1e-9  # derived: round-off in a time


def step_for(rate: Floats) -> Floats:
    return np.where(rate > 0, STRIDE / rate, 1.0)


def schedule_of(
    cells: Cells, times: Floats, dt: Floats, halvings: Ints | int = 0, implicit: Mask | None = None
) -> Schedule:
    """Steps of at most dt through these checkpoints, none of which crosses a switch."""
    timing, finer = cells.timing, np.full(len(dt), 2) ** halvings
    has_nodes = np.flatnonzero((timing.node_density > 0) | (times[:, 0] < timing.last_change))
    pulses = [each.pulses for each in timing.calendar] if timing.calendar[0].pulses.series else []
    nodes = [np.empty(0)] * len(dt) if len(has_nodes) or pulses else []
    for row in has_nodes:
        nodes[row] = timing.calendar[row].nodes(times[row, 0], times[row, -1])
    return Schedule.through(
        times, timing.in_step(dt), STRIDE / finer, implicit, nodes, STEPS_BETWEEN_NODES * finer, pulses
    )


@dataclass(frozen=True)
class Stage(Rows):
    dt: Floats
    duration: Floats
    implicit: Mask


class Pacing:
    """Plans each stage of some runs from where their `fine` paths stand. `Runs` advances them."""

    def __init__(
        self, community: Community, cells: Cells, settings: Settings, most_steps: int, shortest_step: Floats | float
    ) -> None:
        self.community, self.cells, self.settings = community, cells, settings
        self.fine, self.most_steps = cells.start.copy(), most_steps
        at_start = fastest_rate_at(cells.start)
        is_usable = (at_start > 0) & ~((at_start > WILD * cells.fastest_rate) & (cells.fastest_rate > 0))
        self.fastest_rate = np.where(is_usable, at_start, cells.fastest_rate)
        self.shortest_step = np.zeros(len(cells)) + shortest_step
        self.natural_step = np.maximum(step_for(self.fastest_rate), shortest_step)
        self.shortest_window = SLOWEST_PERIODS * cells.timing.slowest
        self.halvings: Ints = np.full(len(cells), settings.scrutiny or 0)
        self.first_window = FIRST_WINDOW * (2 * LONGER) ** (settings.scrutiny or 0)
        self.cut_short, self.skipped_its_past = np.zeros((2, len(cells)), dtype=bool)
        self.ledge_rate = np.zeros(len(cells))  # the height of any ledge that has been met, which the step follows too
        self.given_dt, self.middle = settings.dt, (settings.horizon or np.inf) / 2
        if settings.horizon and settings.dt:
            count = int(np.ceil(settings.horizon / settings.dt - NEARLY_WHOLE))
            self.given_dt = settings.horizon / count
            self.middle, self.most_steps = count // 2 * self.given_dt, 2 * count

    def refine(self, rows: Ints) -> None:
        """Halve the step for good."""
        if not self.given_dt:
            self.halvings[rows] = np.minimum(self.halvings[rows] + 1, MOST_HALVINGS)

    def _step(self, rows: Ints) -> Floats:
        """The dt that suits the equations, whatever the user has given."""
        longest = np.minimum(self.natural_step[rows], self.cells.timing.longest_step[rows])
        longest = np.minimum(longest, np.maximum(STRIDE / (self.ledge_rate[rows] + TINY), self.shortest_step[rows]))
        if self.community.process.lags:
            longest = self.cells.timing[rows].in_step(longest)
        return np.asarray(longest / 2.0 ** self.halvings[rows])

    def _time_of_a_step(self, rows: Ints, dt: Floats) -> Floats:
        """On average, with those that end at a switch."""
        return 1 / (1 / dt + self.cells.timing.node_density[rows] * STEPS_BETWEEN_NODES * 2.0 ** self.halvings[rows])

    def _plan(self, rows: Ints, size: float, left: Floats | float) -> Stage:
        """A stage as long as `size` steps that suit, or all the time `left` if that is less."""
        suits = self._step(rows)
        dt = np.full(len(rows), self.given_dt) if self.given_dt else suits
        wanted = (
            np.ceil(
                size * np.maximum(self._time_of_a_step(rows, suits) / dt, self._time_of_a_step(rows, dt) / dt)
                - NEARLY_WHOLE
            )
            * dt
        )
        affordable = self.most_steps * self._time_of_a_step(rows, dt)
        ends = left <= wanted * (1 + NEARLY_THERE)
        self.cut_short[rows] |= ends & (left > affordable) & (not self.given_dt)
        if not self.given_dt:
            dt = np.where(ends, np.clip(dt, left / self.most_steps, left / FEWEST_WINDOW_STEPS), dt)
        return Stage(dt, np.where(ends, left, np.minimum(wanted, affordable)), np.zeros(len(rows), dtype=bool))

    def _plan_window(self, rows: Ints, index: int, last: Floats) -> Stage:
        stage, timing = self._plan(rows, self.first_window * 2**index, np.inf), self.cells.timing[rows]
        needed = self.shortest_window[rows] * 2 ** min(index, WINDOWS)
        wanted = np.maximum(needed, HASTE * last)
        may_hasten = (wanted > stage.duration) & ~self.skipped_its_past[rows] & (self.ledge_rate[rows] == 0)
        if not self.given_dt and len(some := np.flatnonzero(may_hasten)):
            stage[some] = self._implicit_if_cheaper(rows[some], stage[some], wanted[some])
        affordable = self.most_steps * self._time_of_a_step(rows, stage.dt) / np.where(stage.implicit, SUBSTEP_COST, 1)
        duration = np.minimum(np.maximum(stage.duration, needed), affordable)
        self.cut_short[rows] = duration < self.shortest_window[rows] / SLOWEST_PERIODS
        whole_periods = np.round(duration / timing.period) * timing.period
        return Stage(stage.dt, np.where(whole_periods > 0, whole_periods, duration), stage.implicit)

    def _implicit_if_cheaper(self, rows: Ints, plain: Stage, wanted: Floats) -> Stage:
        """Implicit steps buy time where the fast modes have died away."""
        finer = 2.0 ** self.halvings[rows]
        longest = np.minimum(wanted / FEWEST_IMPLICIT_STEPS, self.cells.timing.longest_step[rows] / finer)
        if self.community.is_random.any():
            longest = np.minimum(longest, STRIDE / finer / self.fine[rows].clock_rates().max(axis=1))
        if self.community.process.lags:
            longest = self.cells.timing[rows].in_step(longest * finer) / finer
        dt = self.fine[rows].implicit_steps(STRIDE / finer, SUBSTEP_COST * plain.dt, longest).min(axis=1)
        count = np.maximum(plain.duration / plain.dt / SUBSTEP_COST, FEWEST_IMPLICIT_STEPS)
        implicit = Stage(dt, np.minimum(wanted, count * dt), dt > 0)
        plain[implicit.implicit] = implicit[implicit.implicit]
        return plain

    def _checkpoints(self, rows: Ints, stage: Stage) -> Floats:
        """Whole periods apart where there are enough, so that a season bends no slope; else whole steps."""
        period, duration = self.cells.timing.period[rows], stage.duration
        unit = np.where((period > 0) & (duration >= INTERVALS * period * (1 - NEARLY_THERE)), period, stage.dt)[:, None]
        offsets = np.round(EDGES * duration[:, None] / unit) * unit
        offsets[:, -1] = duration
        is_ordered = (np.diff(offsets) > 0).all(axis=1, keepdims=True)
        return np.asarray(self.fine.time[rows, None] + np.where(is_ordered, offsets, EDGES * duration[:, None]))

    def _schedule(self, rows: Ints, stage: Stage, times: Floats) -> Schedule:
        schedule = schedule_of(self.cells[rows], times, stage.dt, self.halvings[rows], stage.implicit)
        if not (self.settings.horizon or self.given_dt):  # a step that turns out far too long is better chosen again
            schedule = replace(schedule, allowance=BRIEF_ALLOWANCE)
        return schedule

    def _shorten(self, rows: Ints) -> None:
        """Their step was far too long. Choose one that suits the place where they stand."""
        rate = typical(self.fine[rows].linearised().fastest_rate)
        shorter = np.clip(step_for(rate), self.natural_step[rows] / WILD, self.natural_step[rows] / MOST_CHANGE)
        self.natural_step[rows], self.shortest_step[rows] = np.nan_to_num(shorter, nan=1.0), 0

    def _adapt(self, rows: Ints, rate: Floats, most_change: int) -> None:
        """Choose the next step from the rates where the paths have just been."""
        step = self.natural_step[rows]
        usable = (rate > 0) & (rate * step < WILD)
        wanted = np.maximum(np.clip(STRIDE / rate, step / most_change, step * most_change), self.shortest_step[rows])
        self.natural_step[rows] = np.where(usable, wanted, step)
        self.fastest_rate[rows] = np.where(usable | (rate == 0), rate, self.fastest_rate[rows])


def typical(rates: Floats) -> Floats:
    rank = int(rates.shape[1] * TYPICAL_FASTEST)
    return np.asarray(np.partition(rates, rank, axis=1)[:, rank])
