"""The refusal of an event whose rate, draws or effect would mean nothing in some situation that a path can meet."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sweep.arrays import Ints, Mask
from sweep.errors import InputError, Place
from sweep.model.algebra import Expr, names_in
from sweep.model.evaluate import evaluate
from sweep.model.requirements import Requirement, requirements_of
from sweep.model.samples import SAMPLE
from sweep.model.structure.cases import in_every_case, with_a_steady_past
from sweep.model.structure.moments import moments
from sweep.model.trials import Scene, Situations, Trials
from sweep.model.walls import WallFinder

if TYPE_CHECKING:
    from sweep.model.grid import GridFile

CELLS_AT_ONCE = 2048
SEARCHED_CELLS = 128  # beside the corners. The start is tried in every cell, and all other states only in these


def check_events(grid: "GridFile", corners: list[int], sample: Ints) -> None:
    process = grid.process
    requirements = [each for event in process.events for each in requirements_of(event, grid.model.densities)]
    every_cell = np.concatenate([corners, sample])
    searched = np.unique([*corners, *np.random.default_rng(0).choice(sample, SEARCHED_CELLS)])
    everywhere, walls = _scene(grid, searched), None
    for requirement in requirements:
        trials, times = Trials(process, requirement.event, requirement.symbols), _telling_times(grid, requirement)
        for cells in _distinct(grid, every_cell, requirement.symbols):
            _check_at_the_start(grid, cells, requirement, trials, times)
        scene = replace(everywhere, telling_times=times)
        shortfall, at = trials.highest(scene, requirement.shortfall)
        if np.isposinf(shortfall).any():
            walls = walls or WallFinder(process).walls(scene.values, scene.start)
            shortfall, at = trials.highest(replace(scene, walls=walls.weights), requirement.shortfall)
        if (fails := np.isposinf(shortfall)[None]).any():
            raise _refusal(grid, requirement, at, fails).about(searched[fails[0]])


def _scene(grid: "GridFile", cells: Ints) -> Scene:
    scene = Scene.of(grid.process, grid.process.values(grid.cells(cells)))
    return replace(scene, horizon=grid.settings.horizon or np.inf)


def _telling_times(grid: "GridFile", requirement: Requirement) -> tuple[float, ...]:
    """Those of one inner cell, at which even a brief season is seen."""
    system = grid.system
    if "t" not in names_in(requirement.margin):
        return ()
    cases = in_every_case(system, with_a_steady_past(system, requirement.margin))
    return tuple(moments(cases, grid.points(grid.cells(np.array([grid.size // 2])))[0], system.states).times)


def _distinct(grid: "GridFile", cells: Ints, symbols: set[Expr]) -> Iterator[Ints]:
    """In batches, one cell for each combination of the axes on which these symbols or the start depend."""
    if grid.axes:
        system = grid.system
        names = {symbol.name for symbol in symbols}.union(*map(names_in, system.initial.values()))
        names = names.union(*(names_in(system.static[name]) for name in names & system.static.keys()))
        if names.intersection(grid.sampled.values()):
            names.add(SAMPLE)
        indices = np.unravel_index(cells, grid.shape)
        kept = [index * (name in names) for name, index in zip(grid.axes, indices, strict=True)]
        cells = cells[np.unique(np.ravel_multi_index(kept, grid.shape), return_index=True)[1]]
    for first in range(0, len(cells), CELLS_AT_ONCE):
        yield cells[first : first + CELLS_AT_ONCE]


def _check_at_the_start(
    grid: "GridFile", cells: Ints, requirement: Requirement, trials: Trials, times: tuple[float, ...]
) -> None:
    at = trials.at_the_start(replace(_scene(grid, cells), telling_times=times))
    fails = np.atleast_2d(np.isposinf(requirement.shortfall(at))) | np.zeros(len(cells), dtype=bool)
    # An extreme draw may overflow, and a start of 0 may divide, though no path ever does either.
    is_infinite = ~np.isfinite(np.broadcast_to(evaluate(requirement.value, at), fails.shape))
    is_infinite[trials.ordinary :] = False
    for name in trials.state_names:
        is_infinite &= at[name] != 0
    if (fails := fails | is_infinite).any():
        raise _refusal(grid, requirement, at, fails).about(cells[fails.any(axis=0)])


def _refusal(grid: "GridFile", requirement: Requirement, at: Situations, fails: Mask) -> InputError:
    """`fails` is (point, cell)."""
    where = np.unravel_index(fails.argmax(), fails.shape)
    point = {name: np.broadcast_to(values, fails.shape)[where] for name, values in at.items()}
    value = float(evaluate(requirement.value, point))
    found = ("has no value" if np.isnan(value) else f"is {value:g}") + _situation(grid, requirement, point)
    place = _place(grid, requirement)
    if not np.isfinite(value):
        return place.error(f"{requirement.argument} {found}. Make it a finite number.".strip())
    is_moving = bool(names_in(with_a_steady_past(grid.system, requirement.value)) & {"t", *grid.system.states})
    if requirement.table == "rate":
        remedy = "write max(..., 0) around it" if is_moving else "keep it at 0 or above"
        return place.error(f"{found}. A rate cannot be negative: {remedy}.")
    if requirement.table == "draw":
        remedy = ", with min or max if need be" if is_moving else ""
        return place.error(f"{requirement.argument} {found}. Keep it {requirement.allowed}{remedy}.")
    return place.error(f"can make the density {requirement.name} negative: it {found}. {_remedy(grid, requirement)}")


def _remedy(grid: "GridFile", requirement: Requirement) -> str:
    state, read = requirement.name, requirement.value.free_symbols
    if_signed = f'If {state} is no population and may be negative, give it the line d{state} = "0 dt" in [environment].'
    if any(term.value != 0 for term in grid.system.terms[state]):
        if_signed = f"If {state} is no population and may be negative, move its equation to [environment]."
    emptying = f"write max(..., 0) around it, which then empties {state}"
    for name, draw in requirement.event.draws.items():
        if draw.variate.symbol in read and draw.formula.tree.text == "normal":
            return f"{if_signed} If it is one, use a factor such as exp({name}) for the normal draw, or {emptying}."
    return (
        f"{if_signed} If it is one, a set gives its new value, not its change: keep the parameters where that cannot "
        f"be negative, or {emptying}."
    )


def _place(grid: "GridFile", requirement: Requirement) -> Place:
    for arrow in grid.model.regimes.arrows:
        if arrow.name == requirement.event.name and not requirement.event.changes.keys() & set(grid.system.states):
            return arrow.rate.place
    place = grid.model.place / "events" / requirement.event.name / requirement.table
    return place / requirement.name if requirement.name else place


def _situation(grid: "GridFile", requirement: Requirement, point: Situations) -> str:
    """In the user's names."""
    regimes, read = grid.model.regimes, requirement.value.free_symbols | requirement.margin.free_symbols
    shown = {name: point[name] for name in grid.system.axes}
    states = [*grid.system.symbols, *(lag.symbol for lag in grid.system.lags)]
    shown |= {symbol.name: point[symbol.name] for symbol in states if symbol in read}
    for name, draw in requirement.event.draws.items():
        if draw.variate.symbol in read and draw.value.free_symbols <= requirement.symbols:
            shown[name] = evaluate(draw.value, point)
    if any(symbol.name == "t" for symbol in read):
        shown["t"] = point["t"]
    chains = [chain for chain in regimes.chains if any(regimes.indicators[name] in read for name in chain[1:])]
    current = [next((name for name in chain[1:] if point[name]), chain[0]) for chain in chains]
    values = ", ".join(f"{name} = {float(value):g}" for name, value in shown.items())
    return (f" at {values}" if values else "") + (f" in the regime {' and '.join(current)}" if current else "")
