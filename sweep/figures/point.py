"""The figure of one cell: paths, the phase plane and stationary densities."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.analysis.fates.flags import Fate
from sweep.arrays import Floats
from sweep.figures import palette
from sweep.figures.canvas import Canvas
from sweep.model.grid import GridFile
from sweep.model.names import pretty

SHOWN_PATHS = 4


def draw(grid: GridFile, cell: xarray.Dataset) -> Figure:
    states, densities = grid.model.states, grid.model.densities
    fates = {name: Fate(int(fate)) for name, fate in zip(grid.species, cell["fate"].values, strict=True)}
    fate_of = {state: fates[name] for name, members in grid.species.items() for state in members}
    outcome = ", ".join(f"{name} {fate.name}" for name, fate in fates.items())
    canvas = Canvas(f"{grid.title}: {outcome}", 2 + (len(states) > 1) + len(densities), across=3)
    axes, time, logs = iter(canvas.axes), cell["time"].values, cell["log_path"].values
    with np.errstate(over="ignore"):
        paths = np.minimum(cell["path"].values, 1e300)
    plain, logarithmic = next(axes), next(axes)
    for state in densities:
        index = states.index(state)
        colour = palette.SERIES[index % len(palette.SERIES)]
        canvas.legend[pretty(state)] = plain.plot(time, paths[:, index, 0], color=colour, linewidth=0.9)[0]
        logarithmic.plot(time, logs[:, index, :SHOWN_PATHS] / np.log(10), color=colour, linewidth=0.6, alpha=0.8)
    plain.set(xlabel="t", ylabel="density", title="one path")
    logarithmic.set(xlabel="t", ylabel="log₁₀ density", title=f"{min(SHOWN_PATHS, logs.shape[2])} paths")
    if len(states) > 1:
        plane, last = next(axes), max(1, len(densities) - 1)
        plane.plot(paths[:, 0, 0], paths[:, last, 0], color="#444444", linewidth=0.5)
        canvas.legend["start"] = plane.plot(paths[0, 0, 0], paths[0, last, 0], "o", color="black", markersize=5)[0]
        plane.set(xlabel=pretty(states[0]), ylabel=pretty(states[last]), title="phase plane")
    for state, ax in zip(densities, axes, strict=True):
        index = states.index(state)
        colour = palette.SERIES[index % len(palette.SERIES)]
        _density(ax, pretty(state), cell["log_sample"].values[index], fate_of.get(state), colour)
    return canvas.finish()


def _density(ax: Axes, name: str, logs: Floats, fate: Fate | None, colour: str) -> None:
    logs = logs[np.isfinite(logs)]
    if fate in (Fate.extinct, Fate.unbounded, Fate.failed) or not len(logs):
        words = f"{name} has no stationary density:\n{fate.name if fate else 'not finite'}"
        ax.text(0.5, 0.5, words, ha="center", va="center", transform=ax.transAxes, color="#555555")
        ax.set_axis_off()
        return
    wide = logs.std() > 2 or np.abs(logs).max() > 300
    values = logs / np.log(10) if wide else np.exp(logs)
    low, high = np.quantile(values, [0.0005, 0.9995])
    room = 1e-4 * abs(high) + 1e-300
    ax.hist(values, bins=60, range=(low - room, high + room), density=True, color=colour)
    ax.set(xlabel=f"log₁₀ {name}" if wide else name, ylabel="probability density", title=f"long-run law of {name}")
