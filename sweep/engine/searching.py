"""Running the cells that a boundary search proposes."""

import functools
from collections.abc import Callable, Generator, Mapping
from typing import Any, TypeVar

import numpy as np

from sweep.analysis.claims.boundaries import FatesWanted, RateWanted, Traced, trace
from sweep.analysis.experiments.invasion import invade
from sweep.analysis.experiments.protocol import examine
from sweep.analysis.fates.findings import Findings, Invasion
from sweep.analysis.fates.rule import decide
from sweep.analysis.requests import Search
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.parts import parts_of
from sweep.arrays import Array, Floats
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


def cells_on_line(community: Community, at: Mapping[str, float], along: str, points: Floats) -> Cells:
    return Cells.of(community, {name: np.full(len(points), value) for name, value in at.items()} | {along: points})


def answer_on_line(
    at: Mapping[str, float], along: str, community: Community, wanted: FatesWanted | RateWanted
) -> Findings | Invasion:
    cells = cells_on_line(community, at, along, wanted.points)
    if isinstance(wanted, FatesWanted):
        return examine(community, cells, wanted.settings)
    return invade(community, cells, wanted.species, wanted.settings, wanted.sampling)


@np.errstate(all="ignore")
def search_line(grid: GridFile, at: Mapping[str, float], search: Search) -> dict[str, Array]:
    """The variables of a boundary store, for the line through these values of the other axes."""
    parts, meter = parts_of(grid), current_meter()
    part = parts.of(search.species)
    answer = functools.partial(answer_on_line, at, search.along)

    spent_before = meter.path_steps
    proposals = trace(grid.axes[search.along], part.index_of(search.species), search, grid.settings)
    traced = follow(proposals, functools.partial(answer, part.community))

    fates = {name: traced.fate[:, part.index_of(name)] for name in part.species}
    for other in (each for each in parts.each if each is not part and each.species):
        findings = answer(other.community, FatesWanted(np.sort(grid.axes[search.along].values), grid.settings))
        assert isinstance(findings, Findings)
        fates |= {name: decide(findings).fate[:, other.index_of(name)] for name in other.species}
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
