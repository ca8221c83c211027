"""Figures of samples: which parameters separate the outcomes, and how often each species persists."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sweep.analysis.claims.shares import persistence, separation
from sweep.arrays import Array, Floats, Mask
from sweep.figures import palette
from sweep.figures.canvas import Canvas, edges
from sweep.figures.palette import Region
from sweep.figures.phase import Subject, categories
from sweep.figures.style import Style
from sweep.figures.ticks import space_out
from sweep.figures.views import View, views
from sweep.model.grid import GridFile
from sweep.model.samples import SAMPLE

MOST_BARS, MOST_PROFILES, MOST_DOTS = 12, 2, 5000
MOST_BINS, SAMPLES_IN_A_BIN = 16, 15
_NO_OUTCOME = ("undecided", "failed", "not run", "inconclusive")


@dataclass(frozen=True)
class _Column:
    label: str
    scale: str
    values: Floats
    separation: float

    def put_on(self, ax: Axes, side: str) -> None:
        ax.set(**{f"{side}label": self.label, f"{side}scale": self.scale})
        space_out(ax.xaxis if side == "x" else ax.yaxis, self.scale, self.values.min(), self.values.max())


def draw(
    grid: GridFile,
    results: xarray.Dataset,
    at: Mapping[str, float],
    subject: Subject,
    ax: Axes | None,
    style: Style | None,
) -> Figure:
    """With axes that are not held `at` a value, the usual figure is the share of persistence along them."""
    view = views(grid, {**at, SAMPLE: 0}, 1)[0]
    fixed = {name: value for name, value in view.fixed.items() if name != SAMPLE}
    if subject.variable is None and set(grid.real_axes) - set(at):
        return _shares(grid, results, View(view.shown, fixed), subject.species, ax, style)
    held = View([], {name: _held(grid, name, at) for name in grid.real_axes})
    cut = results.sel(held.fixed)
    title = ", ".join(filter(None, [f"{grid.title}: {cut.sizes[SAMPLE]:,} samples", held.caption]))
    if subject.variable is None or "flag_meanings" in cut[subject.variable].attrs:
        return _outcomes(grid, cut, subject, title, ax, style)
    return _variable(grid, cut, subject, title, ax, style)


def _held(grid: GridFile, name: str, at: Mapping[str, float]) -> float:
    values = np.sort(grid.axes[name].values)
    return float(values[np.abs(values - at[name]).argmin() if name in at else len(values) // 2])


def _ranked(canvas: Canvas, grid: GridFile, cut: xarray.Dataset, outcome: Array, known: Mask) -> list[_Column]:
    assert grid.samples
    columns = []
    for name, read_as in grid.sampled.items():
        values = grid.samples.columns[name][cut[SAMPLE].values.astype(int)]
        score = separation(values[known], outcome[known]) if known.any() else 0.0
        columns.append(_Column(canvas.name(name) + read_as.removeprefix(name), grid.samples.scale(name), values, score))
    return sorted(columns, key=lambda column: -column.separation)


def _outcomes(
    grid: GridFile, cut: xarray.Dataset, subject: Subject, title: str, ax: Axes | None, style: Style | None
) -> Figure:
    has_plane = len(grid.sampled) > 1
    canvas = Canvas(title, 2 + MOST_PROFILES if has_plane else 1, ax, across=2, style=style)
    index, regions = categories(cut, subject, canvas.naming)
    known = np.array([region.label not in _NO_OUTCOME for region in categories(cut, subject)[1]])[index]
    columns = _ranked(canvas, grid, cut, index, known)
    panels = iter(canvas.axes)
    if has_plane:
        _plane(next(panels), columns[0], columns[1], np.array([region.colour for region in regions])[index])
        if ax is None:
            _bars(next(panels), columns, "separation of the outcomes")
    for column, panel in zip(columns, panels, strict=False):
        _profile(panel, column, index, regions)
    for region, count in zip(regions, np.bincount(index), strict=True):
        canvas.legend[f"{region.label} ({count / len(index):.1%})"] = Patch(
            facecolor=region.colour, edgecolor="#777777", linewidth=0.5
        )
    return canvas.finish()


def _plane(ax: Axes, x: _Column, y: _Column, colours: Array) -> None:
    size = float(np.clip(8000 / len(colours), 3, 30))
    shown = slice(MOST_DOTS)
    ax.scatter(x.values[shown], y.values[shown], size, colours[shown], edgecolors="#555555", linewidths=size / 100)
    x.put_on(ax, "x")
    y.put_on(ax, "y")


def _bars(ax: Axes, columns: list[_Column], meaning: str) -> None:
    shown = columns[:MOST_BARS][::-1]
    ax.barh(range(len(shown)), [each.separation for each in shown], color="#777777")
    ax.set_yticks(range(len(shown)), [each.label for each in shown])
    ax.set(xlim=(0, 1), xlabel=meaning)


def _profile(ax: Axes, column: _Column, index: Array, regions: list[Region]) -> None:
    """Each outcome's share, in bins that hold equal numbers of samples."""
    bins = int(np.clip(len(index) // SAMPLES_IN_A_BIN, 2, MOST_BINS))
    distinct = np.unique(column.values)
    sides = np.unique(np.quantile(column.values, np.linspace(0, 1, bins + 1)))
    sides = edges(distinct, column.scale) if len(distinct) <= bins else sides
    counts = np.array([np.histogram(column.values[index == each], sides)[0] for each in range(len(regions))])
    tops = np.cumsum(counts, axis=0) / np.maximum(counts.sum(axis=0), 1)
    for region, top in reversed(list(zip(regions, tops, strict=True))):
        ax.stairs(top, sides, fill=True, color=region.colour, linewidth=0)
    column.put_on(ax, "x")
    ax.set(xlim=sides[[0, -1]], ylim=(0, 1), ylabel="share of samples")


def _variable(
    grid: GridFile, cut: xarray.Dataset, subject: Subject, title: str, ax: Axes | None, style: Style | None
) -> Figure:
    """Against the parameters that best separate its higher half from its lower."""
    values = subject.of(cut).values
    known = np.isfinite(values)
    middle = np.median(values[known]) if known.any() else 0.0
    is_high = values > middle if (values > middle).any() else values >= middle
    canvas = Canvas(title, 1 + MOST_PROFILES if len(grid.sampled) > 1 else 1, ax, style=style)
    columns = _ranked(canvas, grid, cut, is_high, known)
    for column, panel in zip(columns[:MOST_PROFILES], canvas.axes, strict=False):
        panel.plot(column.values[:MOST_DOTS], values[:MOST_DOTS], ".", color=palette.SERIES[0], markersize=3)
        column.put_on(panel, "x")
        panel.set(ylabel=subject.words(canvas.naming))
    if ax is None and len(columns) > 1:
        _bars(canvas.axes[-1], columns, "separation of high from low values")
    return canvas.finish()


def _shares(
    grid: GridFile, results: xarray.Dataset, view: View, species: str | None, ax: Axes | None, style: Style | None
) -> Figure:
    found = view.of(persistence(grid, results))
    names = [species] if species else [str(name) for name in found["species"].values]
    title = f"{grid.title}: the share of {results.sizes[SAMPLE]:,} samples with persistence"
    if len(view.shown) == 1:
        canvas, x = Canvas(title, 1, ax, style=style), found[view.shown[0]].values
        panel = canvas.axes[0]
        for number, name in enumerate(names):
            own = found.sel(species=name)
            colour = canvas.naming.colours.get(palette.SERIES[number % len(palette.SERIES)], name)
            canvas.legend[name] = panel.plot(x, own["share"], color=colour, linestyle=("-", "--", ":")[number % 3])[0]
            panel.fill_between(x, own["lower"], own["upper"], color=colour, alpha=0.2, linewidth=0)
        canvas.label(panel, grid, view.shown, view.caption)
        panel.set(ylim=(-0.02, 1.02), ylabel="share of samples, with 95% bounds")
        return canvas.finish()
    names = names[-1:] if ax else names
    canvas = Canvas(title, len(names), ax, style=style)
    sides = [edges(found[name].values, grid.axes[name].scale) for name in view.shown]
    for name, panel in zip(names, canvas.axes, strict=True):
        share = found["share"].sel(species=name).values.T
        mesh = panel.pcolormesh(*sides, share, vmin=0, vmax=1, cmap="cividis", rasterized=True)
        canvas.label(panel, grid, view.shown, ", ".join(filter(None, [name, view.caption])))
    canvas.colour_bar(mesh, canvas.axes, "share of samples")
    return canvas.finish()
