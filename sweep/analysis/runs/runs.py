"""Ensembles advanced in windows that lengthen. The step follows a run's fastest clock, and the horizon its slowest.

A run is simulated twice on the same noise: at dt/2, which is reported, and at dt, which shows the step's error.
Everything that is decided here for a run depends on that run alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.runs.cells import Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.window import EDGES, INTERVALS, SAMPLED, SAMPLES, Window
from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.kernel.ensemble import Ensemble, Record
from sweep.kernel.schedule import BRIEF_ALLOWANCE, NEARLY_WHOLE, Schedule
from sweep.model.axes import Settings

# Calibrated, and held by test_intervals_cover_lambda and test_units_change_neither_the_fates_nor_the_work.
STRIDE = 0.5  # dt times the fastest rate
BURN_IN = (16, 48, 64, 128, 256)  # steps between the first choices of dt
FIRST_WINDOW = 512  # steps
TYPICAL_FASTEST = 0.9  # the quantile, over the lanes, of the fastest rate that sets dt
MOST_CHANGE, MOST_CHANGE_IN_BURN_IN = 4, 256  # of dt, from one stage to the next
WILD = 1e6  # a stride this long belongs to a passing moment, which the stepper gets through by itself
# Calibrated, and held by test_faults.
SLOWEST_PERIODS = 2  # in the first window
STEPS_BETWEEN_NODES = 2  # at least
FEWEST_EVENTS = 4  # of each random clock, in a lane and a window
NEVER = 1e-12  # of the fastest rate: a clock that has stopped, as one that a lost species drove
SUBSTEP_COST = 16  # measured: what an implicit step costs, in plain steps
HASTE = 8  # times as long as the last, for a window that implicit steps make cheap
FEWEST_IMPLICIT_STEPS = 128
# Calibrated, and held by test_a_delay_is_not_read_from_steps_that_skip_its_cycle.
MOST_SUBSTEPS_WITH_A_PAST = 2  # in an implicit step, on average; a delay sees only the ends of the steps

LONGER = 4  # the meaning of a level of scrutiny: each window lasts this many times as long, at half the step

# The budget, which decides how thin the undecided band is; test_no_decided_cell_disagrees_with_the_exact_threshold.
WINDOWS = 10  # to narrow an error
MOST_WINDOWS = 20  # to wait for a slow clock
MOST_WINDOW_STEPS = 2**21  # unless the user sets both horizon and dt
MOST_HALVINGS, MOST_INTERRUPTIONS = 6, 4
LONGEST_RUN = 1e13  # derived: in fastest time scales; t has no digits left for a step beyond it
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


@dataclass(frozen=True)
class Waypoint(Rows):
    """How far each run's burn-in got before `time`, with no mishap. Another run on its noise can go on from there."""

    time: float
    paths: Ensemble
    natural_step: Floats
    stages: Ints  # that are done

    @staticmethod
    def before(time: float, start: Ensemble) -> "Waypoint":
        return Waypoint(time, start.copy(), np.zeros(len(start)), np.zeros(len(start), dtype=np.int64))


class Runs:
    """The cells' start has all its lanes. Runs of one `stream` share noise. Unless `paired`, none is made at dt."""

    def __init__(
        self,
        community: Community,
        cells: Cells,
        settings: Settings,
        paired: bool = True,
        stream: int = 0,
        most_steps: int = MOST_WINDOW_STEPS,
        shortest_step: Floats | float = 0.0,
    ) -> None:
        self.community, self.cells, self.settings = community, cells, settings
        self.paired, self.stream, self.most_steps = paired, stream, most_steps
        self.fine, self.coarse = cells.start.copy(), cells.start.copy()
        at_start = fastest_rate_at(cells.start)
        is_usable = (at_start > 0) & ~((at_start > WILD * cells.fastest_rate) & (cells.fastest_rate > 0))
        self.fastest_rate = np.where(is_usable, at_start, cells.fastest_rate)
        self.shortest_step = np.zeros(len(cells)) + shortest_step
        self.natural_step = np.maximum(step_for(self.fastest_rate), shortest_step)
        self.shortest_window = SLOWEST_PERIODS * cells.timing.slowest
        self.halvings: Ints = np.full(len(cells), settings.scrutiny or 0)
        self.first_window = FIRST_WINDOW * (2 * LONGER) ** (settings.scrutiny or 0)
        self.active = np.ones(len(cells), dtype=bool)
        self.waiting, self.cut_short, self.skipped_its_past = np.zeros((3, len(cells)), dtype=bool)
        self.blew_up = np.zeros(self.fine.position.shape, dtype=bool)
        self.not_finite = np.zeros((len(cells), self.fine.lanes), dtype=bool)
        self.interruptions, self.stages_done = np.zeros((2, len(cells)), dtype=np.int64)
        self.given_dt, self.middle = settings.dt, (settings.horizon or np.inf) / 2
        if settings.horizon and settings.dt:
            count = int(np.ceil(settings.horizon / settings.dt - NEARLY_WHOLE))
            self.given_dt = settings.horizon / count
            self.middle, self.most_steps = count // 2 * self.given_dt, 2 * count

    def stop(self, rows: Ints) -> None:
        self.active[rows] = False

    def refine(self, rows: Ints) -> None:
        """Halve the step for good."""
        if not self.given_dt:
            self.halvings[rows] = np.minimum(self.halvings[rows] + 1, MOST_HALVINGS)

    def wait(self, rows: Ints) -> None:
        """These wait for a slow clock, and so may have more than WINDOWS."""
        self.waiting[rows] = True

    def pair(self) -> None:
        self.paired, self.coarse = True, self.fine.copy()

    def will_go_on(self, window: Window) -> Mask:
        """For every run, once this window has been read."""
        return self.active & (self.waiting | (window.index < WINDOWS - 1))

    def go_on_from(self, waypoint: Waypoint) -> None:
        rows = np.flatnonzero(waypoint.stages)
        self.fine[rows] = self.coarse[rows] = waypoint.paths[rows]
        self.natural_step[rows], self.stages_done = waypoint.natural_step[rows], waypoint.stages

    def burn_in(
        self,
        is_over: Callable[[Record, Ints], Mask] | None = None,
        give_up: bool = False,
        waypoint: Waypoint | None = None,
    ) -> None:
        """Run for BURN_IN, or to the middle of a given horizon. `is_over` may stop a run on the way.

        A run that cannot afford to get there takes longer steps, or else it may `give_up`.
        """
        for index, size in enumerate((*BURN_IN, np.inf) if self.settings.horizon else BURN_IN):
            is_due = (self.stages_done <= index) & (self.fine.time < self.middle * (1 - NEARLY_THERE))
            rows = np.flatnonzero(self.active & is_due)
            stage = self._plan(rows, size, self.middle - self.fine.time[rows])
            rows, stage = rows[kept := ~(give_up & self.cut_short[rows])], stage[kept]
            if len(rows):
                times = self.fine.time[rows, None] + stage.duration[:, None] * [0, 1]
                fine, coarse = self._advance(rows, index, self._schedule(rows, stage, times))
                if not (self.given_dt and self.settings.horizon):
                    self._adapt(rows, _typical(fine.end.linearised().fastest_rate), MOST_CHANGE_IN_BURN_IN)
                self._start_afresh(rows[fine.exhausted | coarse.exhausted])
                if is_over:
                    self.stop(rows[is_over(fine, rows)])
                if waypoint is not None:
                    self._note(waypoint, index + 1)

    def _note(self, waypoint: Waypoint, stages: int) -> None:
        had_a_mishap = (self.interruptions > 0) | self.blew_up.any(axis=(1, 2)) | self.not_finite.any(axis=1)
        is_early = (self.cells.start.time == 0) & (self.fine.time < waypoint.time * (1 - 2 * NEARLY_THERE))
        rows = np.flatnonzero(self.active & is_early & ~had_a_mishap)
        waypoint.paths[rows] = self.fine[rows]
        waypoint.natural_step[rows], waypoint.stages[rows] = self.natural_step[rows], stages

    def windows(self) -> Iterator[Window]:
        """After the burn-in, windows until every run is stopped. A given horizon has one: its second half."""
        horizon, last = self.settings.horizon, np.zeros(len(self.cells))
        for index in range(1 if horizon else MOST_WINDOWS):
            if not len(rows := np.flatnonzero(self.active)):
                return
            if horizon:
                stage = self._plan(rows, np.inf, horizon - self.fine.time[rows])
            else:
                stage = self._plan_window(rows, index, last[rows])
            last[rows], self.waiting[rows] = stage.duration, False
            yield (window := self._measure(rows, index, stage))
            self.active = self.will_go_on(window)

    def _step(self, rows: Ints) -> Floats:
        """The dt that suits the equations, whatever the user has given."""
        longest = np.minimum(self.natural_step[rows], self.cells.timing.longest_step[rows])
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
        may_hasten = (wanted > stage.duration) & ~self.skipped_its_past[rows]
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

    def _measure(self, rows: Ints, index: int, stage: Stage) -> Window:
        times, sampled = self._checkpoints(rows, stage), np.arange(2, INTERVALS + 1, 2)
        kept = np.arange(INTERVALS + 1)
        if self.community.forcing.is_present:  # a sample lies in every other interval, at a phase of its own
            between = times[:, 1::2] + SAMPLED * np.diff(times)[:, 1::2]
            times = np.sort(np.hstack([times, between]))
            sampled = 3 * np.arange(SAMPLES) + 2
            kept = np.setdiff1d(np.arange(times.shape[1]), sampled)
        schedule = self._schedule(rows, stage, times)
        rough = self._roughly(rows, len(BURN_IN) + 1 + index, schedule)
        fine, coarse = self._advance(rows, len(BURN_IN) + 1 + index, schedule)
        samples = fine.at(sampled)
        linear = samples.linearised()
        # The fastest sample may have fallen in a short pulse.
        self._adapt(rows, np.sort(_typical(linear.fastest_rate).reshape(-1, SAMPLES))[:, -2], MOST_CHANGE)

        swings_within_steps = stage.implicit & (fine.substeps > MOST_SUBSTEPS_WITH_A_PAST * fine.steps)
        skipped_its_past = swings_within_steps & bool(self.community.process.lags)
        self.skipped_its_past[rows] |= skipped_its_past
        interrupted = fine.exhausted | coarse.exhausted | skipped_its_past
        self._start_afresh(rows[interrupted])
        elapsed = self.fine.time[rows] - self.cells.start.time[rows]
        cost = (fine.steps + SUBSTEP_COST * fine.substeps) / 2
        is_last = (cost > self.most_steps / 2) | (elapsed * self.fastest_rate[rows] > LONGEST_RUN) | ~self.active[rows]
        is_last |= bool(self.settings.horizon) or index == MOST_WINDOWS - 1
        self.stop(rows[is_last])
        out_of_step = ~schedule.keeps_in_step_with(fine.start.constants[:, self.community.kernel.delay_columns])
        return Window(
            index=index,
            rows=rows,
            cells=self.cells[rows],
            fine=fine.only(kept) if len(kept) < times.shape[1] else fine,
            coarse=coarse,
            rough=rough,
            samples=samples,
            linear=linear,
            dt=stage.dt,
            elapsed=elapsed,
            cost=cost,
            fastest_rate=self.fastest_rate[rows],
            is_first_order=self.cells.timing.is_rough[rows] | self.community.is_first_order | out_of_step,
            is_last=is_last,
            is_only=bool(self.settings.horizon),
            cut_short=self.cut_short[rows],
            interrupted=interrupted,
            too_few_events=self._too_few_events(rows, fine),
        )

    def _too_few_events(self, rows: Ints, record: Record) -> Mask:
        """A given horizon asks about that stretch of time, however little happens in it."""
        community = self.community
        if self.settings.horizon or not community.process.events:
            return np.zeros(len(rows), dtype=bool)
        rarest_draw = record.start.constants[:, community.kernel.rarest_draw_columns]
        expected = record.hazard.mean(axis=2) * rarest_draw
        by_chance = community.is_random | (~community.is_dated & (rarest_draw < 1))
        goes_on = expected > NEVER * (record.duration * self.fastest_rate[rows])[:, None]
        return np.asarray((by_chance & goes_on & (expected < FEWEST_EVENTS)).any(axis=1))

    def _schedule(self, rows: Ints, stage: Stage, times: Floats) -> Schedule:
        schedule = schedule_of(self.cells[rows], times, stage.dt, self.halvings[rows], stage.implicit)
        if not (self.settings.horizon or self.given_dt):  # a step that turns out far too long is better chosen again
            schedule = replace(schedule, allowance=BRIEF_ALLOWANCE)
        return schedule

    def _roughly(self, rows: Ints, index: int, schedule: Schedule) -> Record | None:
        """A third run, at twice the step, where whole periods can leave a mean with no error but the step's."""
        community = self.community
        if not (self.paired and community.forcing.is_present) or community.kernel.is_a_map:
            return None
        return self.coarse[rows].advance(schedule.doubled(), (self.settings.seed, self.stream, index))

    def _advance(self, rows: Ints, index: int, schedule: Schedule) -> tuple[Record, Record]:
        key = (self.settings.seed, self.stream, index)
        if self.community.kernel.is_a_map and not self.community.is_random.any():
            fine = coarse = self.fine[rows].advance(schedule, key)
        elif self.paired:
            fine, coarse = self.fine[rows].advance_beside(self.coarse[rows], schedule, key)
        else:
            fine = coarse = self.fine[rows].advance(schedule.halved(), key)
        self.fine[rows], self.coarse[rows] = fine.end, coarse.end
        lost = rows[np.isnan(coarse.end.position).any(axis=(1, 2))]
        self.coarse[lost] = self.fine[lost]
        self.blew_up[rows] |= fine.blew_up
        self.not_finite[rows] |= fine.not_finite
        self.stop(rows[np.isnan(fine.end.position).any(axis=(1, 2))])
        return fine, coarse

    def _start_afresh(self, rows: Ints) -> None:
        """These needed too many substeps. They go on from where they stopped, at a step that suits that place."""
        if len(rows):
            self.interruptions[rows] += 1
            self.coarse[rows] = self.fine[rows]
            rate = _typical(self.fine[rows].linearised().fastest_rate)
            shorter = np.clip(step_for(rate), self.natural_step[rows] / WILD, self.natural_step[rows] / MOST_CHANGE)
            self.natural_step[rows], self.shortest_step[rows] = np.nan_to_num(shorter, nan=1.0), 0
            self.stop(rows[self.exhausted[rows]])

    @property
    def exhausted(self) -> Mask:
        """For each run, whether it was given up for needing too many substeps."""
        return self.interruptions > (0 if self.settings.horizon or self.given_dt else MOST_INTERRUPTIONS)

    def _adapt(self, rows: Ints, rate: Floats, most_change: int) -> None:
        """Choose the next step from the rates where the paths have just been."""
        step = self.natural_step[rows]
        usable = (rate > 0) & (rate * step < WILD)
        wanted = np.maximum(np.clip(STRIDE / rate, step / most_change, step * most_change), self.shortest_step[rows])
        self.natural_step[rows] = np.where(usable, wanted, step)
        self.fastest_rate[rows] = np.where(usable | (rate == 0), rate, self.fastest_rate[rows])


def _typical(rates: Floats) -> Floats:
    rank = int(rates.shape[1] * TYPICAL_FASTEST)
    return np.asarray(np.partition(rates, rank, axis=1)[:, rank])
