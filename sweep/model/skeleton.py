"""A process with its chance taken out: what a paper calls the deterministic model."""

from collections.abc import Mapping
from dataclasses import replace

import sympy

from sweep.arrays import Floats
from sweep.model.evaluate import evaluate
from sweep.model.events import Event, Poisson
from sweep.model.grid import GridFile
from sweep.model.process import Drift, Process


def is_random(process: Process) -> bool:
    return bool(process.noises) or any(event.draws or isinstance(event.clock, Poisson) for event in process.events)


def skeleton_of(grid: GridFile, axes: Mapping[str, Floats]) -> Process:
    """Of one cell. It has the drifts as they are written, with no correction of Stratonovich's and no compensator.

    Events at random times are left out, so a regime stays as it starts. In the other events, each draw is its median.
    """
    process, system = grid.process, grid.system
    drifts = tuple(
        Drift(state, term.value)
        for state in process.states
        if state.name in grid.model.equations
        for term in system.terms[state.name][: len(grid.model.equations[state.name].terms)]
        if term.differential == "dt"
    )
    values = process.values(axes)
    timed = tuple(_with_medians(event, values) for event in process.events if not isinstance(event.clock, Poisson))
    return replace(process, terms=drifts, events=timed).part(frozenset(process.states), [])


def _with_medians(event: Event, values: Mapping[str, Floats]) -> Event:
    medians = {
        each.symbol: sympy.Rational(repr(evaluate(each.quantile(1 / 2), values).item())) for each in event.variates
    }
    return replace(event, changes={name: value.xreplace(medians) for name, value in event.changes.items()}, draws={})
