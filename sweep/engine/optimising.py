"""Running the cells that a search for an optimum proposes."""

import functools
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np

from sweep.analysis.claims.boundaries import trace
from sweep.analysis.claims.climbs import AveragesWanted, Wanted
from sweep.analysis.claims.optima import find_optimum
from sweep.analysis.claims.roots import Root
from sweep.analysis.claims.stretches import EdgeWanted, SurveyWanted
from sweep.analysis.experiments.averages import take_averages
from sweep.analysis.experiments.averages_window import Averages, Quantity
from sweep.analysis.requests import Objective, Search
from sweep.analysis.runs.parts import Part, parts_of
from sweep.arrays import Array, Floats
from sweep.engine.lines import Line
from sweep.engine.searching import follow
from sweep.engine.teams import ALONE, Team
from sweep.kernel.meter import current_meter
from sweep.model.axes import Axis
from sweep.model.grid import GridFile


@np.errstate(all="ignore")
def optimise_line(
    grid: GridFile, at: Mapping[str, float], objective: Objective, team: Team = ALONE
) -> dict[str, Array]:
    """The variables of an optimum's store, for the line through these values of the other axes."""
    meter = current_meter()
    spent_before = meter.path_steps
    found = follow(find_optimum(grid.axes[objective.along], objective.tol), _Answers(grid, at, objective, team).answer)
    best = found.best
    numbers: dict[str, Floats | float] = asdict(best.root) | {
        "value": best.value,
        "value_se": best.value_se,
        "converged": best.converged,
        "curve": found.mean,
        "curve_se": found.mean_se,
        "path_steps": meter.path_steps - spent_before,
    }
    # One spelling of NaN, so that equal results have equal bits.
    variables = {name: np.where(np.isnan(each), np.nan, each) for name, each in numbers.items()}
    return variables | {"fate": found.fate, "location": np.array(best.location, dtype=np.int8)}


@dataclass(frozen=True)
class _Answers:
    grid: GridFile
    at: Mapping[str, float]
    objective: Objective
    team: Team

    def answer(self, wanted: Wanted) -> Array | Root | Averages:
        if isinstance(wanted, SurveyWanted):
            return self._fates(wanted.points)
        return self._edge(wanted) if isinstance(wanted, EdgeWanted) else self._averages(wanted)

    def _line(self, part: Part) -> Line:
        return Line.of(self.grid, self.at, self.objective.along, part)

    def _fates(self, points: Floats) -> Array:
        fates: dict[str, Array] = {}
        for part in (each for each in parts_of(self.grid).each if each.species):
            fates |= self._line(part).fates(self.team, points)
        return np.column_stack([fates[name] for name in self.grid.species])

    def _edge(self, wanted: EdgeWanted) -> Root:
        species, along = list(self.grid.species)[wanted.species], self.objective.along
        part, search = parts_of(self.grid).of(species), Search(species, along, wanted.tol)
        proposals = trace(Axis(wanted.ends), part.index_of(species), search, self.grid.settings)
        # A fate depends on its cell alone, so the two ends differ as they did in the survey.
        (change,) = follow(proposals, functools.partial(self._line(part).answer, self.team)).changes
        return change.root

    def _averages(self, wanted: AveragesWanted) -> Averages:
        parts, name = parts_of(self.grid), self.objective.name
        if self.objective.is_observable:
            part = next(each for each in parts.each if name in each.process.observables)
            quantity = Quantity(list(part.process.observables).index(name), is_observable=True)
        else:
            part = parts.of(name)
            quantity = Quantity(part.index_of(name), is_observable=False)
        # Its points run in step, so they cannot be shared out.
        (averages,) = self.team.run([functools.partial(_take_averages, self._line(part), quantity, wanted)])
        return averages


@np.errstate(all="ignore")
def _take_averages(line: Line, quantity: Quantity, wanted: AveragesWanted) -> Averages:
    cells = line.cells(wanted.points)
    return take_averages(line.community, cells, line.grid.settings, quantity, wanted.effort, wanted.stream)
