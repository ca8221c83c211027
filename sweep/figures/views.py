"""Which slice of a grid a figure shows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray

from sweep.analysis.requests import choose
from sweep.errors import Place
from sweep.model.grid import GridFile
from sweep.model.names import pretty

MOST_PANELS = 6


@dataclass(frozen=True)
class View:
    shown: list[str]  # one or two axes
    fixed: dict[str, float]

    @property
    def caption(self) -> str:
        return ", ".join(f"{pretty(name)} = {value:.4g}" for name, value in self.fixed.items())

    def of(self, results: xarray.Dataset, most: int = 512) -> xarray.Dataset:
        """The slice in rising order, thinned to at most this many cells a side."""
        results = results.sel(self.fixed)
        for name in self.shown:
            values = results[name].values
            stride = -(-len(values) // most)
            in_order = (np.diff(values) > 0).all()
            results = results.isel({name: slice(None, None, stride) if in_order else np.argsort(values)[::stride]})
        return results


def nearest(grid: GridFile, name: str, value: float) -> float:
    values = grid.axes[name].values
    if not values.min() <= value <= values.max():
        raise Place("", "--at").error(
            f"{name} = {value:g} is off the grid. Choose from {values.min():g} to {values.max():g}."
        )
    return float(values[np.abs(values - value).argmin()])


def views(grid: GridFile, at: Mapping[str, float], panels: int = MOST_PANELS) -> list[View]:
    """The first two free axes are shown, the third gives panels, and any further one is held at its middle."""
    fixed = {(known := choose(name, grid.axes, "--at")): nearest(grid, known, value) for name, value in at.items()}
    free = [name for name, axis in grid.axes.items() if name not in fixed and len(axis.values) > 1]
    shown = free[:2] or [next(iter(grid.axes))]
    for name, axis in grid.axes.items():
        fixed.setdefault(name, float(np.sort(axis.values)[len(axis.values) // 2]))
    fixed = {name: fixed[name] for name in grid.axes if name not in shown}
    if len(free) < 3 or panels == 1:
        return [View(shown, fixed)]
    values = np.sort(grid.axes[free[2]].values)
    chosen = values[np.unique(np.linspace(0, len(values) - 1, panels).round().astype(int))]
    return [View(shown, fixed | {free[2]: float(value)}) for value in chosen]
