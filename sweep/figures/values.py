"""A measured variable: curves with their bands over one axis, and colours over two. Either may face a formula."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize, to_hex

from sweep.analysis.runs.estimates import Z95
from sweep.arrays import Array, Floats
from sweep.figures import palette
from sweep.figures.canvas import Canvas, edges
from sweep.figures.formulas import Prediction
from sweep.figures.lettering import line_width, preferred
from sweep.figures.subject import Subject
from sweep.figures.ticks import space_out
from sweep.figures.views import View
from sweep.model.grid import GridFile

MARKERS = "osD^vPX"  # so that series differ in grey too
MOST_MARKED = 70  # points of a curve
MOST_COMPARED = 48  # cells a side, that are drawn against a formula one by one
FORMULA_POINTS = 400
SHADES = 65


def bands(canvas: Canvas, ax: Axes, cut: xarray.Dataset, view: View, subject: Subject) -> None:
    x, has_band = cut[view.shown[0]].values, False
    every = "species" in cut[subject.variable].dims and not subject.species
    for number, species in enumerate(map(str, cut["species"].values) if every else [subject.species]):
        one = Subject(subject.variable, species)
        y, caption = one.of(cut).values, one.words(canvas.naming)
        label = caption + (" (infinite where not drawn)" if np.isinf(y).any() else "")
        if species:
            canvas.briefly[label] = canvas.naming.words(species) + label.removeprefix(caption)
        colour = _colour(canvas, one, number)
        marker = MARKERS[number % len(MARKERS)] if len(x) <= MOST_MARKED else "None"
        style = {"color": colour, "marker": marker, "markersize": preferred("lines.markersize", 6) / 2}
        canvas.legend[label] = ax.plot(x, np.where(np.isfinite(y), y, np.nan), linewidth=line_width(0.8), **style)[0]
        if bounds := _bounds(cut, one):
            ax.fill_between(x, *bounds, color=colour, alpha=0.25, linewidth=0)
            has_band = True
    ax.axhline(0, color="#999999", linewidth=line_width(0.4), zorder=1)
    name = Subject(subject.variable).words(canvas.naming)
    ax.set_ylabel(name + (", with 95% band" if has_band and name not in canvas.style.labels.values() else ""))
    canvas.briefly[ax.get_ylabel()] = name


def _colour(canvas: Canvas, subject: Subject, number: int) -> str:
    variable = str(subject.variable)
    names = [subject.species, subject.words(canvas.naming), variable.removeprefix("observable_"), variable]
    return canvas.naming.colours.get(palette.SERIES[number % len(palette.SERIES)], *filter(None, names))


def _bounds(cut: xarray.Dataset, subject: Subject) -> tuple[Floats, Floats] | None:
    if f"{subject.variable}_se" in cut:
        value, se = (
            np.where(np.isfinite(each), each, np.nan) for each in (subject.of(cut, end).values for end in ("", "_se"))
        )
        return value - Z95 * se, value + Z95 * se
    if f"{subject.variable}_lower" in cut:
        return subject.of(cut, "_lower").values, subject.of(cut, "_upper").values
    return None


def _name(canvas: Canvas, formula: Prediction) -> str:
    return canvas.naming.words(formula.label, "formula", formula.text)


def formula_curve(canvas: Canvas, ax: Axes, grid: GridFile, cut: xarray.Dataset, view: View, of: Prediction) -> None:
    """It may widen the panel's range by half at each end, and so cannot flatten what was measured."""
    (name,) = view.shown
    spaced = np.geomspace if grid.axes[name].scale == "log" else np.linspace
    x = spaced(cut[name].values[0], cut[name].values[-1], FORMULA_POINTS)
    y, (low, high) = of.over(grid, view, {name: x}), ax.get_ylim()
    colour = canvas.naming.colours.get(palette.SERIES[1], "formula", of.label, of.text)
    canvas.legend[_name(canvas, of)] = ax.plot(x, y, "--", color=colour, linewidth=line_width(0.9), zorder=2.5)[0]
    reach = low - (high - low) / 2, high + (high - low) / 2
    if ((y > reach[0]) & (y < reach[1])).any():
        ax.set_ylim(*np.clip(ax.get_ylim(), *reach))


def colours(canvas: Canvas, grid: GridFile, views: Sequence[View], cuts: Sequence[xarray.Dataset], of: Subject) -> None:
    """Over two axes, with one scale for all panels. Given a formula, they show by how much the variable exceeds it."""
    tables, label = [of.of(cut).values for cut in cuts], of.words(canvas.naming)
    if of.formula:
        tables = [
            table - of.formula.over(grid, view, {name: cut[name].values for name in view.shown})
            for table, view, cut in zip(tables, views, cuts, strict=True)
        ]
        label = f"{label} − formula"
    norm = _norm(np.stack(tables), centred=bool(of.formula))
    for ax, view, cut, table in zip(canvas.axes, views, cuts, tables, strict=False):
        sides = [edges(cut[name].values, grid.axes[name].scale) for name in view.shown]
        mesh = ax.pcolormesh(*sides, table.T, norm=norm, cmap=_colour_map(norm), rasterized=True)
        if of.formula:
            ax.set_facecolor("#999999")  # so that no value does not look like no difference
    canvas.colour_bar(mesh, canvas.axes[: len(views)], canvas.naming.words(label))


def shades(values: Array) -> tuple[Array, list[str], Floats]:
    """Those colours for a page: each value's index, or -1 if it is not finite; the colours; and values along them."""
    norm = _norm(values, centred=False)
    shares = np.ma.filled(norm(np.clip(values, norm.vmin, norm.vmax).ravel()), 0).reshape(values.shape)
    index = np.where(np.isfinite(values), np.rint(np.nan_to_num(shares) * (SHADES - 1)), -1).astype(int)
    along = colormaps.get_cmap(_colour_map(norm))(np.linspace(0, 1, SHADES))
    return index, list(map(to_hex, along)), np.array([norm.inverse(share) for share in np.linspace(0, 1, 5)], float)


def _colour_map(norm: Normalize) -> str:
    return "RdBu" if isinstance(norm, CenteredNorm) else str(preferred("image.cmap", "viridis"))


def _norm(values: Array, centred: bool) -> Normalize:
    finite = values[np.isfinite(values)]
    if not len(finite):
        return Normalize(0, 1)
    if centred or finite.min() < 0 < finite.max():
        return CenteredNorm(0, np.abs(finite).max() or 1)
    if finite.max() > 1e4 * np.quantile(finite, 0.75) > 0:
        return LogNorm(max(finite[finite > 0].min(), np.quantile(finite, 0.75) / 1e3), min(finite.max(), 1e100))
    return Normalize(finite.min(), finite.max())


def against_formula(canvas: Canvas, ax: Axes, grid: GridFile, cut: xarray.Dataset, view: View, of: Subject) -> None:
    """A point for each cell, with its 95% interval. It is on the diagonal where the formula holds."""
    assert of.formula
    cut = replace(view, fixed={}).of(cut, MOST_COMPARED)
    x = of.formula.over(grid, view, {name: cut[name].values for name in view.shown}).ravel()
    y, colour = of.of(cut).values.ravel(), _colour(canvas, of, 0)
    y = np.where(np.isfinite(y), y, np.nan)
    if bounds := _bounds(cut, of):
        ax.vlines(x, bounds[0].ravel(), bounds[1].ravel(), color=colour, alpha=0.4, linewidth=line_width(0.4))
    canvas.legend["a cell" + ", with 95% interval" * bool(bounds)] = ax.plot(x, y, ".", color=colour, markersize=3)[0]
    limits = ax.get_xlim(), ax.get_ylim()
    span = sorted([max(limits[0][0], limits[1][0]), min(limits[0][1], limits[1][1])])
    colour = canvas.naming.colours.get(palette.SERIES[1], "formula", of.formula.label, of.formula.text)
    canvas.legend["equal to the formula"] = ax.plot(span, span, "--", color=colour, linewidth=line_width(0.7))[0]
    ax.set(xlabel=_name(canvas, of.formula), ylabel=of.words(canvas.naming))
    space_out(ax.xaxis, "linear", 0, 1)
