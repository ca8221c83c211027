"""The map through a counterexample."""

from collections.abc import Mapping
from typing import Any

import xarray
from matplotlib.figure import Figure

from sweep.figures import phase
from sweep.figures.views import views
from sweep.model.grid import GridFile


def draw(grid: GridFile, results: xarray.Dataset, point: Mapping[str, float]) -> Figure:
    figure = phase.draw(grid, results, views(grid, {}), phase.Subject(), None)
    ax, at = figure.axes[0], [point[name] for name in grid.axes]
    place: dict[str, Any] = {} if len(at) == 2 else {"transform": ax.get_xaxis_transform()}
    for colour, width in (("white", 4.0), ("black", 1.8)):
        ring: dict[str, Any] = {
            "markersize": 13,
            "markerfacecolor": "none",
            "markeredgecolor": colour,
            "markeredgewidth": width,
        }
        ax.plot(at[0], at[1] if len(at) == 2 else 0.025, "o", zorder=9, clip_on=False, **ring, **place)
    return figure
