"""Ensembles advanced through a burn-in, and then in windows that lengthen.

A run is simulated twice on the same noise: at dt/2, which is reported, and at dt, which shows the step's error.
Everything that is decided here for a run depends on that run alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.ledges import LeastErrors, least_errors, ledge_rate
from sweep.analysis.runs.pacing import (
    MOST_CHANGE,
    MOST_CHANGE_IN_BURN_IN,
    MOST_WINDOW_STEPS,
    NEARLY_THERE,
    SUBSTEP_COST,
    WINDOWS,
    Pacing,
    Stage,
    typical,
)
from sweep.analysis.runs.surroundings import SAMPLED, SAMPLES, Surroundings
from sweep.analysis.runs.window import INTERVALS, Window
from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.kernel.ensemble import Ensemble, Record
from sweep.kernel.schedule import Schedule
from sweep.model.axes import Settings

# Calibrated, and held by test_intervals_cover_lambda and test_units_change_neither_the_fates_nor_the_work.
BURN_IN = (16, 48, 64, 128, 256)  # steps between the first choices of dt
# Calibrated, and held by test_faults.
FEWEST_EVENTS = 4  # of each random clock, in a lane and a window
NEVER = 1e-12  # of the fastest rate: a clock that has stopped, as one that a lost species drove
# Calibrated, and held by test_a_delay_is_not_read_from_steps_that_skip_its_cycle.
MOST_SUBSTEPS_WITH_A_PAST = 2  # in an implicit step, on average; a delay sees only the ends of the steps
# Calibrated, and held by the tests of ledges.
FEW_HARD_STEPS = 1 / 200  # of the steps; with more, a ledge is sought
FAR_BELOW = 12  # in ln density, under its scales: a state that meets no ledge any more
# The budget, with that of the pacing.
MOST_WINDOWS = 20  # to wait for a slow clock
MOST_INTERRUPTIONS = 4
LONGEST_RUN = 1e13  # derived: in fastest time scales; t has no digits left for a step beyond it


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


class Runs(Pacing):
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
        super().__init__(community, cells, settings, most_steps, shortest_step)
        self.paired, self.stream, self.coarse = paired, stream, cells.start.copy()
        self.active, self.waiting = np.ones(len(cells), dtype=bool), np.zeros(len(cells), dtype=bool)
        self.blew_up = np.zeros(self.fine.position.shape, dtype=bool)
        self.not_finite = np.zeros((len(cells), self.fine.lanes), dtype=bool)
        self.interruptions, self.stages_done = np.zeros((2, len(cells)), dtype=np.int64)

    def stop(self, rows: Ints) -> None:
        self.active[rows] = False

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
                    self._adapt(rows, typical(fine.end.linearised().fastest_rate), MOST_CHANGE_IN_BURN_IN)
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

    def _measure(self, rows: Ints, index: int, stage: Stage) -> Window:
        times, sampled = self._checkpoints(rows, stage), np.arange(2, INTERVALS + 1, 2)
        kept = np.arange(INTERVALS + 1)
        if self.community.forcing.is_present:  # a sample lies in every other interval, at a phase of its own
            between = times[:, 1::2] + SAMPLED * np.diff(times)[:, 1::2]
            times = np.sort(np.hstack([times, between]))
            sampled = 3 * np.arange(SAMPLES) + 2
            kept = np.setdiff1d(np.arange(times.shape[1]), sampled)
        schedule = self._schedule(rows, stage, times)
        stretch_of_noise = len(BURN_IN) + 1 + index  # those before are the burn-in's
        rough = self._roughly(rows, stretch_of_noise, schedule)
        fine, coarse = self._advance(rows, stretch_of_noise, schedule)
        samples = fine.at(sampled)
        linear = samples.linearised()
        # The fastest sample may have fallen in a short pulse.
        self._adapt(rows, np.sort(typical(linear.fastest_rate).reshape(-1, SAMPLES))[:, -2], MOST_CHANGE)

        swings_within_steps = stage.implicit & (fine.substeps > MOST_SUBSTEPS_WITH_A_PAST * fine.steps)
        skipped_its_past = swings_within_steps & bool(self.community.process.lags)
        self.skipped_its_past[rows] |= skipped_its_past
        interrupted = fine.exhausted | coarse.exhausted | skipped_its_past
        self._start_afresh(rows[interrupted])
        around = Surroundings(samples, linear, stage.dt / 2, self.cells.timing.period[rows])
        interrupted |= self._meets_a_ledge(rows, around, fine, schedule.stride)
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
            stride=schedule.stride,
            elapsed=elapsed,
            cost=cost,
            fastest_rate=self.fastest_rate[rows],
            is_first_order=self.cells.timing.is_rough[rows] | self.community.is_first_order | out_of_step,
            is_last=is_last,
            is_only=bool(self.settings.horizon),
            cut_short=self.cut_short[rows],
            interrupted=interrupted,
            least_errors=self._least_errors(rows, around),
            too_few_events=self._too_few_events(rows, fine),
        )

    def _meets_a_ledge(self, rows: Ints, around: Surroundings, fine: Record, stride: Floats) -> Mask:
        """Those that do go on with a step that follows it. A given step or horizon leaves no room for that."""
        found = np.zeros(len(rows))
        few = 0 if self.community.kernel.is_real.any() else FEW_HARD_STEPS  # the weather may seldom meet one
        is_suspect = (fine.substeps > few * fine.steps) & (not (self.given_dt or self.settings.horizon))
        if len(some := np.flatnonzero(is_suspect)):
            followed = stride[some] / (2 * around.h[some])
            found[some] = ledge_rate(around.of(some), np.maximum(followed, self.ledge_rate[rows[some]]))
        self.ledge_rate[rows] = np.maximum(self.ledge_rate[rows], found)
        return found > 0

    def _least_errors(self, rows: Ints, around: Surroundings) -> LeastErrors | None:
        community, end = self.community, self.fine[rows]
        if not community.has_a_threshold.any() or community.kernel.is_a_map:
            return None
        is_gone = community.kernel.is_density & (end.position.max(axis=2) < self.cells.bottom[rows] - FAR_BELOW)
        return least_errors(around, community, ~is_gone & ~end.pinned)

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
            self._shorten(rows)
            self.stop(rows[self.exhausted[rows]])

    @property
    def exhausted(self) -> Mask:
        """For each run, whether it was given up for needing too many substeps."""
        return self.interruptions > (0 if self.settings.horizon or self.given_dt else MOST_INTERRUPTIONS)
