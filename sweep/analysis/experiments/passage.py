"""First passage: when each path first takes a species below a level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.analysis.experiments.passage_step import HALVINGS, STREAM, step_of_passage
from sweep.analysis.requests import Risk
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.pacing import FEWEST_WINDOW_STEPS, MOST_WINDOW_STEPS, STEPS_BETWEEN_NODES, schedule_of
from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.kernel.ensemble import Barrier
from sweep.kernel.layout import WIDTH
from sweep.kernel.survival import Survival
from sweep.model.axes import Settings

MOST_PASSAGE_STEPS = 16 * MOST_WINDOW_STEPS  # the budget
# What is simulated at once, which bounds the memory. Only the last has any effect on the results.
BATCH_LANES = 2**18
BATCH_SEGMENTS = 2**21  # between two switches or pulses
BATCH_PASTS = 1024  # lanes times delays; each takes up to 150 kB
PATHS_WITH_A_PAST = 128  # of one cell; each such set has noise of its own


@dataclass(frozen=True)
class Falls(Rows):
    times: Floats  # (cell, path); inf for one that has not fallen
    known_until: Floats  # for each cell: inf, unless the numbers broke down or the last time is beyond the budget

    def share_by(self, times: Sequence[float]) -> Floats:
        """For each (cell, time)."""
        shares = np.column_stack([(self.times <= time).mean(axis=1) for time in times])
        return np.where(np.array(times) <= self.known_until[:, None], shares, np.nan)

    def where_known(self, time: Floats) -> Floats:
        return np.where(time <= self.known_until, time, np.nan)


def falls_of(community: Community, cells: Cells, nears_zero: Mask, settings: Settings, risk: Risk) -> Falls:
    """`nears_zero` are the cells in which a term of the species does not vanish with it."""
    species, lags = list(community.process.species).index(risk.species), len(community.process.lags)
    barrier = Barrier(species, community.species[species], float(np.log(risk.level)))
    most_lanes = BATCH_PASTS // lags if lags else BATCH_LANES
    dt = np.full(len(cells), settings.dt or np.nan)
    for rows in () if settings.dt else _batches(np.arange(len(cells)), most_lanes / WIDTH):
        dt[rows] = step_of_passage(community, cells[rows], nears_zero[rows], barrier, settings.seed, risk.times[-1])

    segments = risk.times[-1] * cells.timing.node_density
    steps = risk.times[-1] / cells.timing.in_step(dt) + segments * STEPS_BETWEEN_NODES * 2**HALVINGS
    affordable = np.flatnonzero(steps <= MOST_PASSAGE_STEPS)
    luck = np.random.default_rng([settings.seed, STREAM]).random(-(-risk.paths // WIDTH) * WIDTH)
    sets = list(_batches(np.arange(len(luck)), PATHS_WITH_A_PAST if lags else len(luck)))
    most_cells = min(most_lanes / len(sets[0]), BATCH_SEGMENTS / segments[affordable].max(initial=1))

    times, known_until = np.full((len(cells), len(luck)), np.inf), np.full(len(cells), -np.inf)
    known_until[affordable] = np.inf
    for rows in _batches(affordable, most_cells):
        for number, lanes in enumerate(sets):
            survival = Survival.at_first(nears_zero[rows], luck[lanes])
            found = _follow(cells[rows], dt[rows], barrier, survival, risk.times, settings.seed, number)
            times[np.ix_(rows, lanes)] = found.times
            known_until[rows] = np.minimum(known_until[rows], found.known_until)
    return Falls(times[:, : risk.paths], known_until)


def _batches(numbers: Ints, most: float) -> Iterator[Ints]:
    size = max(int(most), 1)
    return (numbers[first : first + size] for first in range(0, len(numbers), size))


def _follow(
    cells: Cells, dt: Floats, barrier: Barrier, survival: Survival, times: Sequence[float], seed: int, number: int
) -> Falls:
    """The set of paths with this `number`, from each of the times to the next."""
    paths, known_until = cells.start.replicated(survival.luck.shape[1]), np.full(len(cells), np.inf)
    for index, (start, end) in enumerate(zip((0.0, *times), times, strict=False)):
        stretch, longest = np.tile([start, end], (len(cells), 1)), (end - start) / FEWEST_WINDOW_STEPS
        schedule = schedule_of(cells, stretch, np.minimum(dt, longest), HALVINGS)
        key = (seed, STREAM, index, number) if number else (seed, STREAM, index)
        stood = np.isinf(survival.fell_at)
        paths = paths.advance_above(barrier, survival, schedule, key)
        # Round-off must not move a fall out of its stretch.
        fell, earliest = stood & np.isfinite(survival.fell_at), np.nextafter(start, end) if index else 0.0
        survival.fell_at[fell] = survival.fell_at[fell].clip(earliest, end)
        broke_down = np.isnan(survival.chance).any(axis=1)
        known_until[broke_down] = np.minimum(known_until[broke_down], start)
    return Falls(survival.fell_at, known_until)
