"""Running the cells that a boundary search proposes."""

import functools
from collections.abc import Callable, Generator, Mapping
from typing import Any, TypeVar

import numpy as np

from sweep.analysis.claims.boundaries import Traced, trace
from sweep.analysis.requests import Search
from sweep.analysis.runs.parts import parts_of
from sweep.arrays import Array
from sweep.engine.lines import Line
from sweep.engine.teams import ALONE, Team
from sweep.kernel.meter import current_meter
from sweep.model.grid import GridFile

Wanted = TypeVar("Wanted")
Result = TypeVar("Result")


def follow(proposals: Generator[Wanted, Any, Result], answer: Callable[[Wanted], Any]) -> Result:
    """Run a search to its end."""
    try:
        wanted = next(proposals)
        while True:
            wanted = proposals.send(answer(wanted))
    except StopIteration as finished:
        result: Result = finished.value
        return result


@np.errstate(all="ignore")
def search_line(grid: GridFile, at: Mapping[str, float], search: Search, team: Team = ALONE) -> dict[str, Array]:
    """The variables of a boundary store, for the line through these values of the other axes."""
    parts, meter = parts_of(grid), current_meter()
    part = parts.of(search.species)

    spent_before = meter.path_steps
    proposals = trace(grid.axes[search.along], part.index_of(search.species), search, grid.settings)
    traced = follow(proposals, functools.partial(Line.of(grid, at, search.along, part).answer, team))

    fates = {name: traced.fate[:, part.index_of(name)] for name in part.species}
    for other in (each for each in parts.each if each is not part and each.species):
        fates |= Line.of(grid, at, search.along, other).fates(team, np.sort(grid.axes[search.along].values))
    fate = np.column_stack([fates[name] for name in grid.species])
    return _variables(traced) | {"fate": fate, "path_steps": np.array(float(meter.path_steps - spent_before))}


def _variables(traced: Traced) -> dict[str, Array]:
    changes, unused = traced.changes, len(traced.fate) - 1 - len(traced.changes)

    def numbers(values: list[float]) -> Array:
        return np.array(values + [np.nan] * unused, dtype=float)

    def flags(values: list[int]) -> Array:
        return np.array(values + [0] * unused, dtype=np.int8)

    return {
        "estimate": numbers([each.root.estimate for each in changes]),
        "lower": numbers([each.root.lower for each in changes]),
        "upper": numbers([each.root.upper for each in changes]),
        "converged": numbers([each.converged for each in changes]),
        "fate_below": flags([each.fate_below for each in changes]),
        "fate_above": flags([each.fate_above for each in changes]),
    }
