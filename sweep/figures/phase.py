"""Figures of a sweep: outcomes, any stored variable, or one claim's verdicts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sweep.analysis.claims.sharpness import Crossing
from sweep.analysis.claims.verdicts import Verdict
from sweep.analysis.fates.flags import ALIVE
from sweep.arrays import Array
from sweep.figures import palette
from sweep.figures.canvas import Canvas, edges
from sweep.figures.curves import threshold_label
from sweep.figures.palette import Region
from sweep.figures.views import View
from sweep.model.grid import GridFile
from sweep.model.names import pretty


@dataclass(frozen=True)
class Traced:
    """What a boundary search found."""

    along: str
    crossings: list[Crossing]


@dataclass(frozen=True)
class Subject:
    """What to show: with no variable, the community's outcome."""

    variable: str | None = None
    species: str | None = None
    claim: str | None = None
    best: str | None = None  # an axis along which the variable's greatest sustainable value is marked
    traced: Traced | None = None

    @property
    def caption(self) -> str:
        name = (self.variable or "").removeprefix("observable_")
        name = threshold_label(name.removeprefix("threshold_")) if name.startswith("threshold_") else name
        return self.claim or name.replace("_", " ") + (f" of {self.species}" if self.species else "")

    def of(self, results: xarray.Dataset, suffix: str = "") -> xarray.DataArray:
        values = results[f"{self.variable}{suffix}"]
        return values.sel({name: getattr(self, name) for name in ("species", "claim") if name in values.dims})


def draw(grid: GridFile, results: xarray.Dataset, views: list[View], subject: Subject, ax: Axes | None) -> Figure:
    canvas = Canvas(f"{grid.title}: {subject.caption}" if subject.variable else grid.title, len(views), ax)
    slices = [view.of(results) for view in views]
    is_flags = subject.variable is None or "flag_meanings" in results[subject.variable].attrs
    norm = None if is_flags else _norm(np.concatenate([subject.of(each).values.ravel() for each in slices]))
    mesh = None
    for panel, view, cut in zip(canvas.axes, views, slices, strict=True):
        canvas.label(panel, grid, view.shown, view.caption)
        sides = [edges(cut[name].values, grid.axes[name].scale) for name in view.shown]
        if is_flags:
            _regions(canvas, panel, sides, *categories(cut, subject))
        if len(view.shown) == 1:
            _bands(canvas, panel, cut, view, Subject("invasion_rate") if is_flags else subject)
        elif not is_flags:
            colours = "RdBu" if isinstance(norm, CenteredNorm) else "viridis"
            mesh = panel.pcolormesh(*sides, subject.of(cut).values.T, norm=norm, cmap=colours, rasterized=True)
        canvas.analytic(panel, grid, view, claims=is_flags)
        if subject.variable is None:
            _contradictions(canvas, panel, cut, view)
        if subject.best:
            _best(canvas, panel, cut, view, subject)
        if subject.traced:
            draw_crossings(canvas, panel, view, subject.traced.along, subject.traced.crossings)
    if mesh is not None:
        canvas.figure.colorbar(mesh, ax=canvas.axes, label=subject.caption)
    return canvas.finish()


def _norm(values: Array) -> Normalize:
    finite = values[np.isfinite(values)]
    if not len(finite):
        return Normalize(0, 1)
    if finite.min() < 0 < finite.max():
        return CenteredNorm(0, np.abs(finite).max())
    if finite.max() > 1e4 * np.quantile(finite, 0.75) > 0:
        return LogNorm(max(finite[finite > 0].min(), np.quantile(finite, 0.75) / 1e3), min(finite.max(), 1e100))
    return Normalize(finite.min(), finite.max())


def categories(cut: xarray.Dataset, subject: Subject) -> tuple[Array, list[Region]]:
    if subject.variable in (None, "fate"):
        fate = cut["fate"].sel(species=[subject.species]) if subject.species else cut["fate"]
        return palette.regions(fate.values, [str(name) for name in fate["species"].values])
    flags = subject.of(cut)
    colours = palette.VERDICTS if subject.variable == "verdict" else ("#ececec", *palette.SERIES, *palette.PARTIAL)
    present, index = np.unique(flags.values, return_inverse=True)
    names = flags.attrs["flag_meanings"].split()
    return index.reshape(flags.shape), [Region(names[k].replace("_", " "), colours[k % len(colours)]) for k in present]


def _regions(canvas: Canvas, ax: Axes, sides: list[Array], index: Array, regions: list[Region]) -> None:
    style: dict[str, Any] = {"cmap": ListedColormap([each.colour for each in regions]), "rasterized": True}
    style |= {"vmin": -0.5, "vmax": len(regions) - 0.5}
    if len(sides) == 1:  # a strip under the curves
        ax.pcolormesh(sides[0], [0, 0.05], index[None], transform=ax.get_xaxis_transform(), **style)
        ax.ignore_existing_data_limits = True
        ax.set(xlim=sides[0][[0, -1]], ymargin=0.12)
    else:
        ax.pcolormesh(*sides, index.T, **style)
    for region in regions:
        canvas.legend.setdefault(region.label, Patch(facecolor=region.colour, edgecolor="#777777", linewidth=0.5))


def _bands(canvas: Canvas, ax: Axes, cut: xarray.Dataset, view: View, subject: Subject) -> None:
    x = cut[view.shown[0]].values
    every = "species" in cut[subject.variable].dims and not subject.species
    for number, species in enumerate(map(str, cut["species"].values) if every else [subject.species]):
        one, colour = Subject(subject.variable, species), palette.SERIES[number % len(palette.SERIES)]
        y = one.of(cut).values
        label = one.caption + (" (infinite where not drawn)" if np.isinf(y).any() else "")
        y = np.where(np.isfinite(y), y, np.nan)
        canvas.legend[label] = ax.plot(x, y, ".-" if len(x) <= 70 else "-", color=colour, markersize=4)[0]
        if f"{subject.variable}_se" in cut:
            half = 1.96 * np.nan_to_num(one.of(cut, "_se").values, posinf=np.nan)
            ax.fill_between(x, y - half, y + half, color=colour, alpha=0.25, linewidth=0)
        elif f"{subject.variable}_lower" in cut:
            ax.fill_between(x, one.of(cut, "_lower"), one.of(cut, "_upper"), color=colour, alpha=0.25, linewidth=0)
    ax.axhline(0, color="#999999", linewidth=0.6, zorder=1)
    ax.set_ylabel(Subject(subject.variable).caption + (", with 95% band" if f"{subject.variable}_se" in cut else ""))


def _contradictions(canvas: Canvas, ax: Axes, cut: xarray.Dataset, view: View) -> None:
    at = np.argwhere((cut["verdict"].values == Verdict.contradicted).any(axis=-1))
    if not len(at):
        return
    # One mark for each patch of a fine grid, so that the regions show through.
    patch = [max(1, cut.sizes[name] // 32) for name in view.shown]
    at = at[np.unique(at // patch, axis=0, return_index=True)[1]]
    points = [cut[name].values[column] for name, column in zip(view.shown, at.T, strict=True)]
    style: dict[str, Any] = {"marker": "x", "s": 14, "linewidths": 0.8, "color": "black", "zorder": 2}
    style["path_effects"] = [patheffects.withStroke(linewidth=1.8, foreground="white", alpha=0.7)]
    if len(points) == 1:
        points, style["transform"] = [points[0], np.full(len(at), 0.025)], ax.get_xaxis_transform()
    canvas.legend["a claim is contradicted"] = ax.scatter(points[0], points[1], **style)


def _best(canvas: Canvas, ax: Axes, cut: xarray.Dataset, view: View, subject: Subject) -> None:
    along = view.shown.index(str(subject.best))
    sustained = np.asarray(np.isin(cut["fate"].values, ALIVE).all(axis=-1))
    values = np.where(sustained, np.nan_to_num(subject.of(cut).values, nan=-np.inf), -np.inf)
    best = np.where(sustained.any(axis=along), cut[subject.best].values[values.argmax(axis=along)], np.nan)
    points = [best if name == subject.best else cut[name].values for name in view.shown]
    points += [values.max()] * (len(points) == 1)
    label = f"best {pretty(str(subject.best))} at which all persist"
    canvas.legend[label] = ax.plot(*points, "o-", color="#d55e00", markersize=3.5, markeredgecolor="white", zorder=6)[0]


def draw_crossings(canvas: Canvas, ax: Axes, view: View, along: str, crossings: list[Crossing]) -> None:
    """Those that lie in the view, with their 95% intervals."""
    seen = [each for each in crossings if all(each.line.get(name) == value for name, value in view.fixed.items())]
    if not seen or along not in view.shown:
        return
    estimates = np.array([each.estimate for each in seen])
    errors = np.abs(np.array([[each.lower, each.upper] for each in seen]).T - estimates)
    points = [estimates if name == along else [each.line[name] for each in seen] for name in view.shown]
    style: dict[str, Any] = {"xerr" if view.shown[0] == along else "yerr": errors, "color": "#d55e00", "zorder": 6}
    other = points[1] if len(points) == 2 else np.zeros(len(seen))
    canvas.legend["measured boundary, 95%"] = ax.errorbar(
        points[0], other, fmt="o", markersize=4.5, markeredgecolor="white", markeredgewidth=0.6, **style
    )
