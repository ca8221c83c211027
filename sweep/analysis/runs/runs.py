"""Ensembles advanced in windows that double, each with a step chosen from its own rates.

A run is simulated twice on the same noise: at dt/2, which is reported, and at dt, which shows the step's error.
Everything that is decided here for a run depends on that run alone.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.window import EDGES, Window
from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.ensemble import ENDS, Ensemble, Record, Steps
from sweep.model.axes import Settings

# Calibrated, and held by test_intervals_cover_lambda and test_units_change_neither_the_fates_nor_the_work.
STRIDE = 0.5  # dt times the fastest rate
BURN_IN = (32, 32, 64, 128, 256)  # steps between the first choices of dt
FIRST_WINDOW = 512  # steps
TYPICAL_FASTEST = 0.9  # the quantile, over lanes and checkpoints, of the fastest rate that sets dt
CHECKPOINTS_APART = 3  # between those at which it is read
MOST_SHRINKING, MOST_GROWTH, MOST_GROWTH_IN_BURN_IN = 4, 2, 64  # of dt, from one stage to the next
# Calibrated: a stride this long is a gap closing, which the limiter crosses sooner than any small step would.
CLOSING_GAP = 1e3  # test_a_rebound_counts_only_while_its_source_persists

# The budget, which decides how thin the undecided band is; test_no_decided_cell_disagrees_with_the_exact_threshold.
WINDOWS = 10
MOST_WINDOW_STEPS = 2**22  # unless the user sets both horizon and dt
FEWEST_WINDOW_STEPS = 16  # derived: two for each interval between checkpoints
NEARLY_WHOLE, NEARLY_THERE, SAME_TIME = 1e-9, 1e-6, 1e-12  # derived: round-off in a count of steps, and in a time


def natural_step(cells: Cells) -> Floats:
    """The dt that suits the start."""
    return np.minimum(np.where(cells.fastest_rate > 0, STRIDE / cells.fastest_rate, 1.0), cells.longest_step)


class Runs:
    def __init__(
        self,
        cells: Cells,
        settings: Settings,
        start: Ensemble | None = None,
        paired: bool = True,
        stream: int = 0,
        windows: int = WINDOWS,
        most_steps: int = MOST_WINDOW_STEPS,
    ) -> None:
        """`start` overrides the cells' own. Runs of one `stream` share noise. Unless `paired`, none is made at dt."""
        self.cells, self.settings = cells, settings
        self.paired, self.stream, self.budget, self.most_steps = paired, stream, windows, most_steps
        self.fine = cells.start.replicated(settings.replicates) if start is None else start.copy()
        self.coarse = self.fine.copy()
        self.fastest_rate = cells.fastest_rate.copy()
        self.longest_step = cells.longest_step.copy()
        self.natural_step = natural_step(cells)
        self.active = np.ones(len(cells), dtype=bool)
        self.cut_short = np.zeros(len(cells), dtype=bool)
        self.given_dt, self.middle = settings.dt, (settings.horizon or np.inf) / 2
        if settings.horizon and settings.dt:
            count = int(np.ceil(settings.horizon / settings.dt - NEARLY_WHOLE))
            self.given_dt = settings.horizon / count
            self.middle, self.most_steps = count // 2 * self.given_dt, count

    def stop(self, rows: Ints) -> None:
        self.active[rows] = False

    def refine(self, rows: Ints) -> None:
        """Halve the step for good, and start the coarse paths afresh."""
        if not self.given_dt:
            self.natural_step[rows] = self.longest_step[rows] = self.natural_step[rows] / 2
            self.coarse[rows] = self.fine[rows]

    def burn_in(self, is_over: Callable[[Ensemble, Ints], Mask] | None = None) -> None:
        """Run for BURN_IN, or to the middle of a given horizon. `is_over` may stop a run on the way."""
        for stage, size in enumerate((*BURN_IN, np.inf) if self.settings.horizon else BURN_IN):
            rows = np.flatnonzero(self.active & (self.fine.time < self.middle * (1 - SAME_TIME)))
            if len(rows):
                fine, _ = self._advance(rows, stage, self._plan(rows, size, self.middle - self.fine.time[rows]), ENDS)
                if not (self.given_dt and self.settings.horizon):
                    self._adapt(rows, fine, MOST_GROWTH_IN_BURN_IN)
                if is_over:
                    self.stop(rows[is_over(fine.end, rows)])

    def windows(self, is_over: Callable[[Ensemble, Ints], Mask] | None = None) -> Iterator[Window]:
        """Burn in, then yield windows until every run is stopped. A given horizon has one: its second half."""
        self.burn_in(is_over)
        horizon = self.settings.horizon
        first = np.maximum(FIRST_WINDOW, self.cells.shortest_window / self.natural_step)
        for index in range(1 if horizon else self.budget):
            if not len(rows := np.flatnonzero(self.active)):
                return
            if horizon:
                steps = self._plan(rows, np.inf, horizon - self.fine.time[rows], FEWEST_WINDOW_STEPS)
            else:
                steps = self._plan(rows, first[rows] * 2**index, np.inf)
                self.cut_short[rows] = steps.dt * steps.count < self.cells.shortest_window[rows] / 2
            fine, coarse = self._advance(rows, len(BURN_IN) + 1 + index, steps, EDGES)
            self._adapt(rows, fine, MOST_GROWTH)
            is_last = (steps.count >= self.most_steps) | bool(horizon) | (index == self.budget - 1)
            self.stop(rows[is_last])
            yield Window(
                index=index,
                rows=rows,
                fine=fine,
                coarse=coarse,
                fastest_rate=self.fastest_rate[rows],
                is_last=is_last,
                cut_short=self.cut_short[rows],
            )

    def _plan(self, rows: Ints, size: float | Floats, left: float | Floats, fewest: int = 1) -> Steps:
        """A stage as long as `size` natural steps, or all the time `left` if that is less."""
        natural = self.natural_step[rows]
        dt = np.full(len(rows), self.given_dt) if self.given_dt else natural
        wanted = np.ceil(size * np.maximum(natural / dt, 1) - NEARLY_WHOLE)
        to_end = np.maximum(np.ceil(left / dt - NEARLY_THERE), 1 if self.given_dt else fewest)
        count = np.minimum(np.minimum(wanted, to_end), self.most_steps)
        self.cut_short[rows] |= (to_end <= wanted) & (count < to_end)
        return Steps(np.where(to_end <= wanted, left / count, dt), count.astype(np.int64))

    def _advance(self, rows: Ints, stage: int, steps: Steps, edges: Ints) -> tuple[Record, Record]:
        key, halved = (self.settings.seed, self.stream, stage), Steps(steps.dt / 2, 2 * steps.count)
        if self.paired:
            fine, coarse = self.fine[rows].advance_beside(self.coarse[rows], halved, key, edges)
        else:
            fine = coarse = self.fine[rows].advance(halved, key, edges)
        self.fine[rows], self.coarse[rows] = fine.end, coarse.end
        return fine, coarse

    def _adapt(self, rows: Ints, record: Record, most_growth: int) -> None:
        """Choose the next step from the rates where the paths have just been."""
        rate, step = _typical_fastest_rate(record), self.natural_step[rows]
        usable = (rate > 0) & (rate * step < CLOSING_GAP)
        wanted = np.clip(STRIDE / rate, step / MOST_SHRINKING, step * most_growth)
        self.natural_step[rows] = np.minimum(np.where(usable, wanted, step), self.longest_step[rows])
        self.fastest_rate[rows] = np.where(usable | (rate == 0), rate, self.fastest_rate[rows])


def _typical_fastest_rate(record: Record) -> Floats:
    runs, edges, samples = np.arange(len(record.start)), record.edges, []
    for checkpoint in range(len(edges) - 1, 0, -CHECKPOINTS_APART):
        time = record.start.time + record.duration * edges[checkpoint] / edges[-1]
        samples.append(record.at(runs, np.array([checkpoint])).at_time(time).fastest_rates())
    rates = np.hstack(samples)
    rank = int(rates.shape[1] * TYPICAL_FASTEST)
    return np.asarray(np.partition(rates, rank, axis=1)[:, rank])
