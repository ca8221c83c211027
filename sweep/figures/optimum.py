"""The figure of a search for an optimum: one line's curve, or the best of each line against another axis."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.analysis.claims.locations import Location
from sweep.analysis.fates.flags import ALIVE, LOST
from sweep.analysis.requests import Objective
from sweep.analysis.runs.estimates import Z95
from sweep.arrays import Floats, Mask
from sweep.figures import palette
from sweep.figures.canvas import Canvas, edges
from sweep.figures.style import Style
from sweep.figures.views import View
from sweep.model.grid import GridFile

_MARKS = {  # a label, a marker and a colour
    Location.inside: ("best", "o", palette.SERIES[0]),
    Location.at_end: ("best at an end of the axis", "s", palette.SERIES[2]),
    Location.at_boundary: ("best at a boundary of persistence", "D", palette.SERIES[1]),
    Location.several_peaks: ("several peaks", "P", palette.SERIES[3]),
    Location.flat: ("too flat to place", "v", palette.SERIES[4]),
    Location.unsettled: ("a mean is unsettled", "X", palette.FAILED),
    Location.undecided: ("a fate is undecided", "^", palette.EXTINCT),
}
_LOST, _UNDECIDED = "#b9b9c0", "#ececec"


def draw(grid: GridFile, found: xarray.Dataset, ax: Axes | None, style: Style | None) -> Figure:
    """Any further axis is held at its middle. An `ax` gets the first panel."""
    objective = Objective.of_request(found.attrs["request"])
    others = [str(name) for name in found["estimate"].dims]
    shown = [name for name in others if found.sizes[name] > 1][:1]
    fixed = {name: float(np.sort(found[name].values)[found.sizes[name] // 2]) for name in others if name not in shown}
    found, caption = found.sel(fixed), View(shown, fixed).caption
    title = f"{grid.title}: the greatest {objective.caption} while all persist"
    canvas = Canvas(title, 2 if shown else 1, ax, width=6, style=style)
    if shown:
        _lines(canvas, grid, found.sortby(shown[0]), objective, shown[0], caption)
    else:
        canvas.label(canvas.axes[0], grid, [objective.along], caption)
        _curve(canvas, grid, found, objective)
    return canvas.finish()


def _curve(canvas: Canvas, grid: GridFile, line: xarray.Dataset, objective: Objective) -> None:
    ax, along, fate = canvas.axes[0], line[objective.along].values, line["fate"].values
    lasts, lost = np.isin(fate, ALIVE).all(axis=1), np.asarray(np.isin(fate, LOST).any(axis=1))
    sides = edges(along, grid.axes[objective.along].scale)
    if line["location"] != Location.not_run:
        _shade(canvas, ax, sides, lost, "a species is lost", _LOST)
        _shade(canvas, ax, sides, np.asarray(~lasts & ~lost), "undecided", _UNDECIDED)
    curve, se = line["curve"].values, line["curve_se"].values
    if (is_known := np.isfinite(curve + se)).any():
        canvas.legend["at the axis's values, 95%"] = ax.errorbar(
            along, np.where(is_known, curve, np.nan), np.where(is_known, Z95 * se, 0), fmt=".-", color="#777777", lw=0.8
        )
    ax.set(xlim=sides[[0, -1]], ylabel=objective.caption)
    if (location := Location(int(line["location"]))) not in _MARKS:
        words = "not run" if location == Location.not_run else "nowhere do all persist"
        ax.text(0.5, 0.5, words, transform=ax.transAxes, ha="center")
        return
    label, style = _style(canvas, location, bool(line["converged"] != 0))
    if np.isfinite(line["estimate"]):
        interval = float(line["lower"]), float(line["upper"])
        canvas.legend["95% interval of the best"] = ax.axvspan(*interval, color=style["color"], alpha=0.25)
    value, error = _settled(line)
    style["markersize"] = 7
    canvas.legend[label] = ax.errorbar(line["estimate"].values, value, error, **style)


def _lines(
    canvas: Canvas, grid: GridFile, found: xarray.Dataset, objective: Objective, name: str, caption: str
) -> None:
    where, *beside = canvas.axes
    canvas.label(where, grid, [name, objective.along], caption)
    for how_much in beside:
        canvas.label(how_much, grid, [name])
        how_much.set(ylabel=f"{objective.caption} there")
    other, location = found[name].values, found["location"].values
    sides, axis = edges(other, grid.axes[name].scale), grid.axes[objective.along]
    for each in _MARKS:
        for converged in (True, False):
            if not (chosen := (location == each) & (found["converged"].values == converged)).any():
                continue
            some, (label, style) = found.isel({name: chosen}), _style(canvas, each, converged)
            estimate = some["estimate"].values
            errors = np.abs([some["lower"].values - estimate, some["upper"].values - estimate])
            canvas.legend[f"{label}, 95%"] = where.errorbar(other[chosen], estimate, errors, **style)
            for how_much in beside:
                how_much.errorbar(other[chosen], *_settled(some), **style)
    for ax in canvas.axes:
        _shade(canvas, ax, sides, location == Location.nothing_persists, "nowhere do all persist", _LOST)
        is_open = (location == Location.undecided) & found["estimate"].isnull().values
        _shade(canvas, ax, sides, is_open, "undecided whether all persist", _UNDECIDED)
        ax.set(xlim=sides[[0, -1]])
    where.set(ylabel=f"best {canvas.name(objective.along)}", ylim=edges(np.sort(axis.values), axis.scale)[[0, -1]])


def _style(canvas: Canvas, location: Location, converged: bool) -> tuple[str, dict[str, Any]]:
    label, marker, colour = _MARKS[location]
    style = {
        "fmt": marker,
        "color": canvas.naming.colours.get(colour, label),
        "markersize": 4,
        "elinewidth": 1,
        "zorder": 5,
    }
    return (label, style) if converged else (f"{label}, wider than tol", style | {"markerfacecolor": "white"})


def _settled(found: xarray.Dataset) -> tuple[Floats, Floats]:
    """The value and its 95% error, where both are finite."""
    value, se = found["value"].values, found["value_se"].values
    is_known = np.isfinite(value + se)
    return np.where(is_known, value, np.nan), np.where(is_known, Z95 * se, 0)


def _shade(canvas: Canvas, ax: Axes, sides: Floats, cells: Mask, label: str, colour: str) -> None:
    for first, last in np.flatnonzero(np.diff(cells, prepend=False, append=False)).reshape(-1, 2):
        canvas.legend[label] = ax.axvspan(sides[first], sides[last], color=colour, linewidth=0, zorder=0)
