"""What would go wrong in some cell of a grid: its values, and the behaviour of its equations near zero."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from sweep.arrays import Floats, Ints, Mask
from sweep.errors import InputError
from sweep.model import structure
from sweep.model.delays import Lag
from sweep.model.effort import check_compiles_quickly
from sweep.model.evaluate import evaluate
from sweep.model.event_checks import check_events
from sweep.model.pace import check_pace
from sweep.model.syntax import Formula
from sweep.model.system import columns

if TYPE_CHECKING:
    from sweep.model.grid import GridFile

VALUE_CELLS = 2**18  # a larger grid has its values checked in its corners and a sample of this size
STRUCTURE_CORNERS = 8  # about this many: structure is checked a cell at a time, which is slow
CELLS_AT_ONCE = 256
CORRELATION_MATRICES = 20_000
EIGENVALUE_ROUND_OFF = 1e-12  # a correlation of 1 gives an eigenvalue of 0, which may be computed below it


def check_cells(grid: "GridFile") -> None:
    check_compiles_quickly(grid.system)
    _check_some(grid, _corners(grid), _sample(grid.size))
    _check_structure(grid, points_to_check(grid))


def _check_some(grid: "GridFile", corners: list[int], sample: Ints) -> None:
    flat = np.concatenate([corners, sample]).astype(int)
    _check_values(grid, flat)
    if grid.system.events or grid.system.switches:
        with np.errstate(all="ignore"):
            check_events(grid, corners, sample)
    check_pace(grid, flat)


def admissible(grid: "GridFile") -> Mask:
    """For each cell, whether the model can take its values."""
    kept = np.ones(grid.size, dtype=bool)
    for first in range(0, grid.size, CELLS_AT_ONCE):
        while len(rows := first + np.flatnonzero(kept[first : first + CELLS_AT_ONCE])):
            try:
                _check_some(grid, rows.tolist(), rows[:1])
                break
            except InputError as error:
                if not error.cells:
                    raise
                kept[list(error.cells)] = False
    if grid.losses and kept.any():
        kept[kept] = ~grid.nears_zero(grid.cells(np.flatnonzero(kept)))
    return kept


def points_to_check(grid: "GridFile") -> list[dict[str, float]]:
    """Some corners, and one inner cell."""
    corners = _corners(grid)
    some_corners = (
        corners
        if grid.samples and not grid.real_axes
        else corners[:: max(1, len(corners) // STRUCTURE_CORNERS)] + corners[-1:]
    )
    return grid.points(grid.cells(np.unique([*some_corners, grid.size // 2])))


def _corners(grid: "GridFile") -> list[int]:
    ends = [sorted({int(axis.values.argmin()), int(axis.values.argmax())}) for axis in grid.axes.values()]
    if grid.samples:  # those in which some column is at its least or greatest
        ends[0] = sorted({int(end) for each in grid.samples.columns.values() for end in (each.argmin(), each.argmax())})
    return [int(np.ravel_multi_index(each, grid.shape)) for each in itertools.product(*ends) if each] or [0]


def _sample(size: int) -> Ints:
    return np.arange(size) if size <= VALUE_CELLS else np.random.default_rng(0).integers(size, size=VALUE_CELLS)


def _check_values(grid: "GridFile", flat: Ints) -> None:
    cells = grid.cells(flat)
    system, values = grid.system, grid.system.values(cells)

    def refuse(bad: Mask, formula: Formula | Lag, shown: Floats, remedy: str, subject: str = "") -> None:
        if bad.any():
            row = int(bad.argmax())
            at = ", ".join(f"{name} = {column[row]:g}" for name, column in cells.items())
            message = f"{subject}is {shown[row]:g}{'' if bad.all() else ' at ' + at}. {remedy}"
            raise formula.place.error(message).about(flat[np.broadcast_to(bad, flat.shape)])

    for name in system.static:
        refuse(~np.isfinite(values[name]), system.formulas[name], values[name], "Make it a finite number.")
    for name, start in zip(system.states, columns(system.initial.values(), values).T, strict=True):
        refuse(~np.isfinite(start), system.initial_formulas[name], start, "Make it a finite number.")
        if name in grid.model.densities:
            refuse(start < 0, system.initial_formulas[name], start, "A density cannot be negative: start above 0.")
    for entry, event in zip(grid.model.events, system.events, strict=True):
        for formula, time in zip(entry.timing, event.timing, strict=True) if entry.clock != "rate" else ():
            times = evaluate(time, values) + values["t"]
            refuse(~np.isfinite(times), formula, times, "Make it a finite number.")
            if entry.clock == "every" and formula is entry.timing[0]:
                refuse(times <= 0, formula, times, "A period must be above 0. For a single time, use at.")
            refuse(times < 0, formula, times, "A run starts at t = 0: give a time of 0 or later.")
    for lag in system.lags:
        delays, subject = evaluate(lag.delay, values) + values["t"], f"the delay of {lag.symbol} "
        refuse(~np.isfinite(delays), lag, delays, "Make it a finite number.", subject)
        refuse(delays < 0, lag, delays, "A negative delay looks into the future: keep it at 0 or above.", subject)
    if system.correlations:
        rhos = columns(system.correlations.values(), values)
        for pair, rho in zip(system.correlations, rhos.T, strict=True):
            refuse(~(np.abs(rho) <= 1), grid.model.correlations[pair], rho, "Keep it between -1 and 1.")
        _check_correlations_can_coexist(grid, flat, rhos)


def _check_correlations_can_coexist(grid: "GridFile", flat: Ints, rhos: Floats) -> None:
    """`rhos` is (cell, pair of noises)."""
    noises = grid.model.noises
    rows = np.unique(rhos, axis=0, return_index=True)[1][:: 1 + len(rhos) // CORRELATION_MATRICES]
    flat, rhos = flat[rows], rhos[rows]
    matrices = np.tile(np.eye(len(noises)), (len(rhos), 1, 1))
    for (first, second), rho in zip(grid.system.correlations, rhos.T, strict=True):
        matrices[:, noises.index(second), noises.index(first)] = rho
    if (bad := np.linalg.eigvalsh(matrices).min(axis=1) < -EIGENVALUE_ROUND_OFF).any():
        message = "no noises can have all of these at once (a negative eigenvalue). Weaken them."
        raise (grid.model.place / "correlations").error(message).about(flat[bad])


def _check_structure(grid: "GridFile", points: list[dict[str, float]]) -> None:
    system = grid.system
    for point in points:
        for state in structure.never_filled(system, point):
            place = system.initial_formulas[state].place
            raise place.error(f"is 0, and nothing flows into {state}, so it would stay 0. Start it above 0.")
    structure.check_keeps_digits(system, points[len(points) // 2])
    structure.check_nothing_is_conserved(system, points, grid.closed_sets)
    _ = grid.species  # finding them refuses those that are wrongly declared
