"""The figure of first passage: a map for the latest time, and curves for every time."""

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from sweep.analysis.requests import Risk
from sweep.figures.canvas import Canvas, edges
from sweep.figures.style import Style
from sweep.figures.views import View
from sweep.model.grid import GridFile


def draw(
    grid: GridFile, results: xarray.Dataset, risk: Risk, view: View, ax: Axes | None = None, style: Style | None = None
) -> Figure:
    canvas = Canvas(grid.title, len(view.shown), ax, width=6.4, style=style)
    canvas.title += f": the chance that {canvas.naming.words(risk.species)} has been below {risk.level:g}"
    if len(view.shown) == 2:
        ax, cut = canvas.axes[0], view.of(results).isel(by_time=-1)
        canvas.label(ax, grid, view.shown, canvas.caption(view))
        sides = [edges(cut[name].values, grid.axes[name].scale) for name in view.shown]
        mesh = ax.pcolormesh(*sides, cut["p_fallen"].values.T, vmin=0, vmax=1, cmap="cividis_r", rasterized=True)
        canvas.colour_bar(mesh, [ax], canvas.naming.words(f"probability by T = {risk.times[-1]:g}"))
        canvas.analytic(ax, grid, view, claims=False)
        if not canvas.own:  # the user's axes get the first panel
            return canvas.finish()
        # The curves go through the model's own values, along the axis on which the chance changes most.
        home = {name: float(cut[name].sel({name: grid.home[name][0]}, method="nearest")) for name in view.shown}
        sliced = max(home, key=lambda name: float(np.ptp(cut["p_fallen"].sel({name: home[name]}).fillna(0).values)))
        view = View([name for name in home if name != sliced], view.fixed | {sliced: home[sliced]})
    ax, cut = canvas.axes[-1], view.of(results)
    canvas.label(ax, grid, view.shown, canvas.caption(view))
    x = cut[view.shown[0]].values
    for index, time in enumerate(risk.times):
        one, shade = cut.isel(by_time=index), colormaps["plasma"](0.8 * (1 - (index + 1) / len(risk.times)))
        colour = canvas.naming.colours.get(to_hex(shade), f"T = {time:g}")
        canvas.legend[f"T = {time:g}"] = ax.plot(x, one["p_fallen"].values, color=colour)[0]
        ax.fill_between(x, one["p_fallen_lower"], one["p_fallen_upper"], color=colour, alpha=0.2, linewidth=0)
    ax.set(ylim=(-0.02, 1.02), ylabel="probability, with 95% bounds")
    canvas.briefly[ax.get_ylabel()] = "probability"
    canvas.analytic(ax, grid, view, claims=False)
    return canvas.finish()
