"""Ensembles of paths, advanced in windows that double, each with a step chosen from its own rates.

A run is simulated twice on the same noise: at dt/2, which is reported, and at dt, which shows the step's error.
Everything that is decided here for a run depends on that run alone.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import Cells, Community
from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.kernel import ENDS, Stretch
from sweep.model.axes import Settings

STRIDE = 0.5  # dt times the fastest rate
WARM_UP = (32, 32, 64, 128, 256)  # steps between the first choices of dt
FIRST_WINDOW = 512  # steps
LOOKS = 10  # windows in the budget
EDGES = np.array([0, 113, 251, 359, 500, 631, 727, 887, 1000])  # a window's marks: uneven, so no cycle hides between
INTERVALS = len(EDGES) - 1
MOST_STEPS = 2**22  # in one window, unless the user sets both horizon and dt
# Shares of a window's steps whose drift was limited: enough to halve the step, to decide nothing, and to mean nothing.
SOME_LIMITED, MANY_LIMITED, MOSTLY_LIMITED = 0.002, 0.01, 0.25


@dataclass(frozen=True)
class Window:
    """What the unfinished runs did in one stretch of time. `marks` and `twin` are as `Kernel.advance` gives them."""

    look: int
    rows: Ints
    constants: Floats
    held: Ints
    marks: Floats
    twin: Floats  # the end mark at twice the step
    twin_start: Floats
    states: int
    start: Floats
    dt: Floats
    steps: Ints
    pace: Floats
    last: Mask  # the budget ends here
    cut_short: Mask  # the budget forced a longer step, or a shorter window, than the model needs

    @property
    def u(self) -> Floats:
        return self.marks[:, :, : self.states]

    @property
    def duration(self) -> Floats:
        return self.dt * self.steps

    @property
    def round_off(self) -> Floats:
        """The least error of a rate."""
        return 1e-10 * self.pace

    @functools.cached_property
    def shares(self) -> Floats:
        """How far into the window each mark is."""
        fine = 2 * self.steps[:, None]
        return np.asarray(EDGES * fine // EDGES[-1] / fine)

    @functools.cached_property
    def martingales(self) -> Floats:
        """∫g dB of each state, at each mark."""
        return self.u - self.u[:, :1] - self.marks[:, :, self.states : 2 * self.states]

    @functools.cached_property
    def broken(self) -> Mask:
        return np.asarray(~(np.abs(self.u[:, -1]) < 1e100).all(axis=(1, 2)))

    @functools.cached_property
    def limited(self) -> Floats:
        """The share of steps whose drift was limited."""
        return np.asarray(self.marks[:, -1, -1].mean(axis=1) / (2 * self.steps))


class Runs:
    def __init__(
        self,
        community: Community,
        cells: Cells,
        settings: Settings,
        u: Floats | None = None,
        held: Ints | None = None,
        paired: bool = True,
        stream: int = 0,
        looks: int = LOOKS,
        most_steps: int = MOST_STEPS,
    ) -> None:
        """`u` overrides the cells' start. Runs of one `stream` share noise."""
        self.kernel, self.cells, self.settings = community.kernel, cells, settings
        self.paired, self.stream, self.looks, self.most_steps = paired, stream, looks, most_steps
        self.u = community.spread(cells, settings.replicates) if u is None else u
        self.twin = self.u.copy()
        self.held = np.full(len(cells), -1) if held is None else held
        self.pace = cells.pace.copy()
        self.ceiling = cells.longest_step.copy()
        self.natural = np.minimum(np.where(self.pace > 0, STRIDE / self.pace, 1.0), self.ceiling)  # the dt that suits
        self.time = np.zeros(len(cells))
        self.active = np.ones(len(cells), dtype=bool)
        self.cut_short = np.zeros(len(cells), dtype=bool)
        self.dt, self.middle = settings.dt, (settings.horizon or np.inf) / 2
        if settings.horizon and settings.dt:
            count = int(np.ceil(settings.horizon / settings.dt - 1e-9))
            self.dt = settings.horizon / count
            self.middle, self.most_steps = count // 2 * self.dt, count

    def stop(self, rows: Ints) -> None:
        self.active[rows] = False

    def refine(self, rows: Ints) -> None:
        """Halve the step for good, and start the twin afresh."""
        if not self.dt:
            self.natural[rows] = self.ceiling[rows] = self.natural[rows] / 2
            self.twin[rows] = self.u[rows]

    def windows(self, settled: Callable[[Floats, Ints], Mask] | None = None) -> Iterator[Window]:
        """Burn in, then yield windows until every run is stopped. `settled` may stop a run during the burn-in."""
        horizon = self.settings.horizon
        for stage, size in enumerate((*WARM_UP, np.inf) if horizon else WARM_UP):
            rows = np.flatnonzero(self.active & (self.time < self.middle * (1 - 1e-12)))
            if len(rows):
                self._advance(rows, stage, *self._plan(rows, size, self.middle - self.time[rows]), ENDS)
                if settled:
                    self.stop(rows[settled(self.u[rows], rows)])
        first = np.maximum(FIRST_WINDOW, self.cells.shortest_window / self.natural)
        for look in range(1 if horizon else self.looks):
            if not len(rows := np.flatnonzero(self.active)):
                return
            if horizon:
                dt, steps = self._plan(rows, np.inf, horizon - self.time[rows], least=16)
            else:
                dt, steps = self._plan(rows, first[rows] * 2**look, np.inf)
                self.cut_short[rows] = dt * steps < self.cells.shortest_window[rows] / 2
            start, twin_start = self.time[rows], self.twin[rows]
            marks, twin = self._advance(rows, len(WARM_UP) + 1 + look, dt, steps, EDGES)
            last = (steps >= self.most_steps) | bool(horizon) | (look == self.looks - 1)
            self.stop(rows[last])
            yield Window(
                *(look, rows, self.cells.constants[rows], self.held[rows], marks, twin, twin_start, self.kernel.states),
                *(start, dt, steps, self.pace[rows], last, self.cut_short[rows]),
            )

    def _plan(self, rows: Ints, size: float | Floats, left: float | Floats, least: int = 1) -> tuple[Floats, Ints]:
        """dt and steps for a stage as long as `size` natural steps, or for all the time `left` if that is less."""
        natural = self.natural[rows]
        dt = np.full(len(rows), self.dt) if self.dt else natural
        wanted = np.ceil(size * np.maximum(natural / dt, 1) - 1e-9)
        to_end = np.maximum(np.ceil(left / dt - 1e-6), 1 if self.dt else least)
        steps = np.minimum(np.minimum(wanted, to_end), self.most_steps)
        self.cut_short[rows] |= (to_end <= wanted) & (steps < to_end)
        return np.where(to_end <= wanted, left / steps, dt), steps.astype(np.int64)

    def _advance(self, rows: Ints, stage: int, dt: Floats, steps: Ints, edges: Ints) -> tuple[Floats, Floats]:
        kernel, constants, start, held = self.kernel, self.cells.constants[rows], self.time[rows], self.held[rows]
        key = (self.settings.seed, self.stream, stage)
        halved, twin = Stretch(start, dt / 2, 2 * steps), self.twin[rows] if self.paired else None
        marks, twin = kernel.advance(constants, self.u[rows], halved, key, edges, twin, held)
        self.u[rows], self.twin[rows] = marks[:, -1, : kernel.states], twin[:, : kernel.states]
        self.time[rows] = start + dt * steps
        if not (self.dt and self.settings.horizon) or edges is EDGES:
            self._adapt(rows, marks, edges, Stretch(start, dt, steps))
        return marks, twin

    def _adapt(self, rows: Ints, marks: Floats, edges: Ints, stretch: Stretch) -> None:
        intervals, constants = marks.shape[1] - 1, self.cells.constants[rows]
        paces = np.hstack(
            [
                self.kernel.paces(
                    constants,
                    stretch.start + stretch.dt * stretch.steps * edges[mark] / edges[-1],
                    marks[:, mark, : self.kernel.states],
                )
                for mark in range(intervals, 0, -3)
            ]
        )
        rank = paces.shape[1] * 9 // 10
        pace, natural = np.partition(paces, rank, axis=1)[:, rank], self.natural[rows]
        # A far stiffer pace is a gap closing, which the limiter crosses sooner than any small step would.
        usable = (pace > 0) & (pace * natural < 1e3)
        wanted = np.clip(STRIDE / pace, natural / 4, natural * (2 if intervals > 1 else 64))
        self.natural[rows] = np.minimum(np.where(usable, wanted, natural), self.ceiling[rows])
        self.pace[rows] = np.where(usable | (pace == 0), pace, self.pace[rows])
