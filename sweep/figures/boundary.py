"""The figure of a boundary search: the boundary among the analytic lines, and each claim's gap."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.analysis.claims.sharpness import WORDS, Sharpness, crossings
from sweep.analysis.requests import Search
from sweep.figures import palette
from sweep.figures.canvas import Canvas, edges
from sweep.figures.lettering import line_width
from sweep.figures.phase import draw_crossings
from sweep.figures.style import Style
from sweep.figures.views import View
from sweep.model.grid import GridFile


def draw(
    grid: GridFile,
    traced: xarray.Dataset,
    search: Search,
    report: list[Sharpness],
    ax: Axes | None = None,
    style: Style | None = None,
) -> Figure:
    others = [name for name, axis in grid.axes.items() if name != search.along and len(axis.values) > 1][:1]
    shown = [name for name in grid.axes if name in (search.along, *others)]
    fixed = {name: float(axis.values[len(axis.values) // 2]) for name, axis in grid.axes.items() if name not in shown}
    view = View(shown, fixed)
    report = [row for row in report if all(row.line[name] == value for name, value in fixed.items())]
    report = report if ax is None else []  # the user's axes get the first panel
    canvas = Canvas(grid.title, 2 if report else 1, ax, width=6, style=style)
    canvas.title += f": where {canvas.naming.words(search.species)} is lost"
    ax = canvas.axes[0]
    canvas.label(ax, grid, shown, canvas.caption(view))
    for name, side in zip(shown, "xy", strict=False):
        ax.set(**{f"{side}lim": edges(np.sort(grid.axes[name].values), grid.axes[name].scale)[[0, -1]]})
    if not others:
        ax.set(ylim=(-1, 1), yticks=[])
    canvas.analytic(ax, grid, view)
    draw_crossings(canvas, ax, view, search.along, crossings(traced))

    for number, claim in enumerate(dict.fromkeys(row.claim for row in report)):
        ax, rows = canvas.axes[1], [row for row in report if row.claim == claim]
        gaps = np.array([[row.gap, row.gap_lower, row.gap_upper] for row in rows]).T
        verdict = max((row.sharpness for row in rows), key=WORDS.index)
        canvas.legend[f"{canvas.naming.words(claim)}: {verdict}"] = ax.errorbar(
            [row.line[others[0]] if others else number for row in rows],
            gaps[0],
            np.abs(gaps[1:] - gaps[0]),
            fmt="os^vD<>"[number % 7],
            markersize=4,
            color=canvas.naming.colours.get(palette.SERIES[number % len(palette.SERIES)], claim),
        )
    if report:
        ax.axhline(0, color="#999999", linewidth=line_width(0.4))
        ax.set(ylabel=f"gap in {canvas.name(search.along)} (above 0: slack)")
        if others:
            canvas.label(ax, grid, others)
        else:
            ax.set(xlabel="claim", xticks=[], xmargin=0.3)
    return canvas.finish()
