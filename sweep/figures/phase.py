"""Figures of a sweep: outcomes, any stored variable, or one claim's verdicts."""

from typing import Any

import numpy as np
import xarray
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.analysis.claims.sharpness import Crossing
from sweep.analysis.claims.verdicts import Verdict
from sweep.analysis.fates.flags import ALIVE
from sweep.arrays import Array
from sweep.figures import maps, palette, values
from sweep.figures.canvas import Canvas
from sweep.figures.lettering import in_points, line_width
from sweep.figures.naming import Naming
from sweep.figures.palette import Region
from sweep.figures.style import Style
from sweep.figures.subject import Subject, Traced
from sweep.figures.views import View
from sweep.model.grid import GridFile

__all__ = ["Subject", "Traced", "categories", "draw", "draw_crossings"]

CONTRADICTED, CROSSINGS = "a claim is contradicted", "measured boundary, 95%"
MARK = "#d55e00"
MARK_SPACING = 10  # points, at least


def draw(
    grid: GridFile,
    results: xarray.Dataset,
    views: list[View],
    subject: Subject,
    ax: Axes | None,
    style: Style | None = None,
) -> Figure:
    is_map = len(views[0].shown) == 2
    has_comparison = bool(subject.formula) and is_map and len(views) == 1 and ax is None
    canvas = Canvas(grid.title, len(views) + has_comparison, ax, across=2 if len(views) == 4 else 3, style=style)
    if subject.variable:
        canvas.title += f": {subject.words(canvas.naming)}"
    slices = [view.of(results) for view in views]
    for panel, view in zip(canvas.axes, views, strict=False):
        canvas.label(panel, grid, view.shown, canvas.caption(view))
    key = _key(canvas.naming, slices, subject)
    if is_map and not key:
        values.colours(canvas, grid, views, slices, subject)
    if has_comparison:
        values.against_formula(canvas, canvas.axes[-1], grid, slices[0], views[0], subject)
    for number, (panel, view, cut) in enumerate(zip(canvas.axes, views, slices, strict=False)):
        if key:
            maps.Map(canvas, panel, cut, view.shown).paint(key, key.indices[number])
        if not is_map:
            values.bands(canvas, panel, cut, view, Subject("invasion_rate") if key else subject)
            if subject.formula:
                values.formula_curve(canvas, panel, grid, cut, view, subject.formula)
        canvas.analytic(panel, grid, view, claims=bool(key))
        if subject.variable is None:
            _contradictions(canvas, panel, cut, view)
        if subject.best:
            _best(canvas, panel, cut, view, subject)
        if subject.traced:
            draw_crossings(canvas, panel, view, subject.traced.along, subject.traced.crossings)
    return canvas.finish()


def _key(naming: Naming, slices: list[xarray.Dataset], subject: Subject) -> maps.Key | None:
    """None for a variable that is a number."""
    if subject.variable in (None, "fate"):
        return maps.outcomes(naming, slices, subject.species)
    if not (meanings := slices[0][subject.variable].attrs.get("flag_meanings")):
        return None
    colours = palette.VERDICTS if subject.variable == "verdict" else palette.flag_colours(len(meanings.split()))
    return maps.flags(naming, [subject.of(each) for each in slices], colours)


def categories(cut: xarray.Dataset, subject: Subject, naming: Naming | None = None) -> tuple[Array, list[Region]]:
    """As `palette.regions`, for outcomes or any other flags, and with the user's colours and labels."""
    key = _key(naming or Naming(Style()), [cut], subject)
    assert key
    present, index = np.unique(key.indices[0], return_inverse=True)
    return index.reshape(key.indices[0].shape), [key.regions[each] for each in present]


def _contradictions(canvas: Canvas, ax: Axes, cut: xarray.Dataset, view: View) -> None:
    at = np.argwhere((cut["verdict"].values == Verdict.contradicted).any(axis=-1))
    if not len(at):
        return
    # One mark for each patch of a fine grid, so that the regions show through; and if it can be, off the frame.
    sizes = np.array([cut.sizes[name] for name in view.shown])
    patch = np.ceil(sizes / max(1, in_points(ax.bbox, ax)[0] / MARK_SPACING)).astype(int)
    at = at[np.argsort(((at == 0) | (at == sizes - 1)).sum(axis=1), kind="stable")]
    patches = np.where(patch > 1, (at - 1).clip(0, sizes - 3) // patch, at)
    at = at[np.unique(patches, axis=0, return_index=True)[1]]
    points = [cut[name].values[column] for name, column in zip(view.shown, at.T, strict=True)]
    style: dict[str, Any] = {"marker": "x", "s": 14, "linewidths": line_width(0.55), "zorder": 2, "clip_on": False}
    style["color"] = canvas.naming.colours.get("black", CONTRADICTED)
    halo = patheffects.withStroke(linewidth=line_width(1.1), foreground="white", alpha=0.7, capstyle="projecting")
    style["path_effects"] = [halo]
    if len(points) == 1:
        points, style["transform"] = [points[0], np.full(len(at), maps.STRIP / 2)], ax.get_xaxis_transform()
    canvas.legend[CONTRADICTED] = ax.scatter(points[0], points[1], **style)


def _best(canvas: Canvas, ax: Axes, cut: xarray.Dataset, view: View, subject: Subject) -> None:
    along = view.shown.index(str(subject.best))
    sustained = np.asarray(np.isin(cut["fate"].values, ALIVE).all(axis=-1))
    values = np.where(sustained, np.nan_to_num(subject.of(cut).values, nan=-np.inf), -np.inf)
    best = np.where(sustained.any(axis=along), cut[subject.best].values[values.argmax(axis=along)], np.nan)
    points = [best if name == subject.best else cut[name].values for name in view.shown]
    points += [values.max()] * (len(points) == 1)
    label = f"best {canvas.name(str(subject.best))} at which all persist"
    style: dict[str, Any] = {"color": canvas.naming.colours.get(MARK, label, "best"), "markeredgecolor": "white"}
    canvas.legend[label] = ax.plot(*points, "o-", markersize=3.5, markeredgewidth=0.5, zorder=6, **style)[0]


def draw_crossings(canvas: Canvas, ax: Axes, view: View, along: str, crossings: list[Crossing]) -> None:
    """Those that lie in the view, with their 95% intervals."""
    seen = [each for each in crossings if all(each.line.get(name) == value for name, value in view.fixed.items())]
    if not seen or along not in view.shown:
        return
    estimates = np.array([each.estimate for each in seen])
    errors = np.abs(np.array([[each.lower, each.upper] for each in seen]).T - estimates)
    points = [estimates if name == along else [each.line[name] for each in seen] for name in view.shown]
    style: dict[str, Any] = {"xerr" if view.shown[0] == along else "yerr": errors, "zorder": 6}
    style["color"] = canvas.naming.colours.get(MARK, CROSSINGS, "boundary")
    other = points[1] if len(points) == 2 else np.zeros(len(seen))
    canvas.legend[CROSSINGS] = bars = ax.errorbar(
        points[0], other, fmt="o", markersize=4.5, markeredgecolor="white", markeredgewidth=0.6, **style
    )
    # The first and last lines of a search lie on the frame, which would cut their marks in half.
    spans = ax.viewLim.intervalx, ax.viewLim.intervaly
    bars.lines[0].set_clip_on(not all(_within(each, span) for each, span in zip(points, spans, strict=False)))


def _within(values: Any, span: Array) -> bool:
    return bool(np.allclose(np.clip(values, *sorted(span)), values))
