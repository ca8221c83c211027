"""The paths that show a fate which the user's start may hide: an escape, or both ends of a contingent species."""

import contextlib
import functools
from dataclasses import dataclass
from enum import Enum

import numpy as np

from sweep.analysis.experiments.flows import MOST_STEPS_FOR_A_PICTURE, only_cell
from sweep.analysis.experiments.protocol import examine
from sweep.analysis.experiments.tracing import trace
from sweep.analysis.fates.findings import Findings, nowhere
from sweep.analysis.fates.flags import Fate
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.lanes import LOW
from sweep.analysis.runs.parts import GRIDS_KEPT, Part, parts_of
from sweep.analysis.runs.scales import in_the_long_run, with_scales
from sweep.analysis.runs.starts import spread
from sweep.arrays import Floats, Ints
from sweep.errors import LimitError
from sweep.kernel.ensemble import Ensemble, log_total
from sweep.kernel.layout import WIDTH
from sweep.model.axes import Settings
from sweep.model.grid import GridFile

# These shape pictures, and decide nothing.
INTERVALS = 500
RISE = 14.0  # in ln density: an escape is followed this far
CLOSER, MOST_ZOOMS = 20, 12  # an escape that is over within this share of its run is run again, that much shorter


class Ending(Enum):
    escapes = "grows without bound"
    lasts = "lasts"
    is_lost = "is lost"


@dataclass(frozen=True)
class WitnessPath:
    ending: Ending
    states: tuple[str, ...]  # those that act on the species
    times: Floats  # since its start
    position: Floats  # (time, state)


@functools.lru_cache(maxsize=GRIDS_KEPT)
@np.errstate(all="ignore")
def witness_paths(grid: GridFile, species: str, fate: Fate, span: float) -> list[WitnessPath]:
    """They begin where the experiments saw it happen, if they did, and otherwise at the starts that those try."""
    if fate not in (Fate.unbounded, Fate.contingent):
        return []
    part = parts_of(grid).of(species)
    community, own, findings = part.community, part.index_of(species), _findings(grid, part)
    cells = in_the_long_run(community, Cells.of(community, only_cell(grid)), grid.settings)
    runs = _Runs(with_scales(community, cells, nowhere(*cells.top.shape)), part, community.species[own], grid.settings)
    paths = []
    with contextlib.suppress(LimitError):  # too stiff to draw
        if findings.escaped.seen[0, own]:
            paths.append(runs.escape(findings.escaped.start[0, own], span))
        if fate == Fate.contingent:
            held = findings.established.start[0, own] if findings.established.seen[0, own] else None
            paths += [each for each in runs.ends(held, span) if not paths or each.ending == Ending.is_lost]
    return paths


def _findings(grid: GridFile, part: Part) -> Findings:
    return examine(part.community, Cells.of(part.community, only_cell(grid)), grid.settings)


@dataclass(frozen=True)
class _Runs:
    cells: Cells
    part: Part
    states: Ints  # of the species
    settings: Settings

    def escape(self, start: Floats, span: float) -> WitnessPath:
        """The lane that rises soonest, until it has risen beyond doubt."""
        lanes = self.cells.start.placed(np.tile(start[None, :, None], WIDTH))
        span *= CLOSER
        for _ in range(MOST_ZOOMS):
            span /= CLOSER
            try:
                times, position = self._trace(lanes, span)
            except LimitError:
                continue
            level = np.nan_to_num(log_total(position, self.states), nan=np.inf, posinf=np.inf)
            has_risen = level > level[0] + RISE
            end = int(has_risen.any(axis=1).argmax()) or INTERVALS
            if end > INTERVALS / CLOSER:
                return self._path(Ending.escapes, times[: end + 1], position[: end + 1, :, level[end].argmax()])
        raise LimitError("the escape is too sudden to draw.")

    def ends(self, held: Floats | None, span: float) -> list[WitnessPath]:
        """Of the lanes in which it lasts, that with the best start; and of those in which it is lost, the worst."""
        cells = self.cells
        starts = spread(self.part.community, cells, Settings(seed=self.settings.seed), nowhere(*cells.top.shape))
        rare = starts.position.copy()
        rare[:, self.states] = cells.bottom[:, self.states, None] - LOW / 2
        seen = [] if held is None else [np.tile(held[None, :, None], WIDTH)]
        times, position = self._trace(starts.placed(np.concatenate([*seen, starts.position, rare], axis=2)), span)
        level = log_total(position, self.states)
        late, floor = level[INTERVALS // 2 :].max(axis=0), cells.bottom[0, self.states].min() - LOW
        lasts, falls = late > floor + LOW / 2, level[-1] < np.minimum(floor, level[0] - 1)
        head_start = level[0] - log_total(position[0], self.part.community.densities) / 2
        head_start[: WIDTH * len(seen)] = np.nanmax(head_start) + 1
        choices = ((Ending.lasts, lasts & ~falls, head_start), (Ending.is_lost, falls, -head_start))
        return [
            self._path(ending, times, position[:, :, np.where(lanes, merit, -np.inf).argmax()])
            for ending, lanes, merit in choices
            if lanes.any()
        ]

    def _trace(self, start: Ensemble, span: float) -> tuple[Floats, Floats]:
        times = np.linspace(0, span, INTERVALS + 1)
        return times, trace(self.cells, start, times, self.settings.seed, MOST_STEPS_FOR_A_PICTURE)

    def _path(self, ending: Ending, times: Floats, position: Floats) -> WitnessPath:
        return WitnessPath(ending, tuple(state.name for state in self.part.process.states), times, position)
