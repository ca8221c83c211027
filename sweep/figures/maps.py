"""Painting outcomes or other flags: as a map over two axes, and as a strip under the curves over one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from sweep.analysis.fates.flags import Fate
from sweep.arrays import Array, Floats
from sweep.figures import palette, territory
from sweep.figures.canvas import Canvas, edges
from sweep.figures.in_place import Ground
from sweep.figures.lettering import line_width
from sweep.figures.naming import Naming
from sweep.figures.palette import Region
from sweep.figures.rates import Measured
from sweep.figures.territory import LATTICE, Territory

BAND = "invasion rate = 0, 95% band"
STRIP = 0.05  # of the panel's height
_MEASURED = ("fate", "reason", "invasion_rate", "invasion_rate_se")


@dataclass(frozen=True)
class Key:
    """What the colours of a figure mean, and which one each cell of each panel has."""

    regions: list[Region]
    indices: list[Array]
    undecided: int | None = None  # among the regions, if they are outcomes


def outcomes(naming: Naming, slices: Sequence[xarray.Dataset], species: str | None) -> Key:
    """Of the community, or of one species."""
    fates = [cut["fate"].sel(species=[species]) if species else cut["fate"] for cut in slices]
    names = [str(name) for name in fates[0]["species"].values]
    rows = [each.values.reshape(-1, len(names)) for each in fates]
    index, found = palette.outcomes(np.concatenate([*rows, np.full_like(rows[0][:1], Fate.undecided)]))
    return Key(naming.regions(found, names), _by_panel(index[:-1], fates[0].shape[:-1]), int(index[-1]))


def flags(naming: Naming, slices: Sequence[xarray.DataArray], colours: Sequence[str]) -> Key:
    present, index = np.unique(np.stack([each.values for each in slices]), return_inverse=True)
    names = [name.replace("_", " ") for name in slices[0].attrs["flag_meanings"].split()]
    for choices in (naming.colours, naming.labels):
        choices.allow(*names)
    regions = [Region(naming.words(names[k]), naming.colours.get(colours[k], names[k])) for k in present]
    return Key(regions, _by_panel(index, slices[0].shape))


def _by_panel(index: Array, shape: tuple[int, ...]) -> list[Array]:
    return list(index.reshape(-1, *shape))


class Map:
    """One panel."""

    def __init__(self, canvas: Canvas, ax: Axes, cut: xarray.Dataset, shown: list[str]) -> None:
        self.canvas, self.ax, self.cut, self.shown = canvas, ax, cut, shown
        self.is_strip = len(shown) == 1
        self.is_log = [ax.get_xscale() == "log", not self.is_strip and ax.get_yscale() == "log"]
        self.transform = ax.get_xaxis_transform() if self.is_strip else ax.transData

    def paint(self, key: Key, index: Array) -> None:
        land = self._territory(key, index)
        points = [np.exp(each) if is_log else each for each, is_log in zip(land.points, self.is_log, strict=True)]
        labels = self.canvas.in_place(self.ax)
        if self.is_strip:
            self.ax.set(xlim=points[0][[0, -1]], ymargin=0.12)
        else:
            self.ax.set(xlim=points[0][[0, -1]], ylim=points[1][[0, -1]])
            labels.ground = Ground(points, land.index, [each.colour for each in key.regions])
        hatches = self._hatches(key)
        for number in map(int, np.flatnonzero(np.bincount(land.index.ravel()))):
            region, hatch = key.regions[number], hatches[number]
            outline, pattern = land.outline(number), {"hatch": hatch, "edgecolor": _hatch_ink(region.colour)}
            # An edge of its own colour closes the hairline that a viewer leaves between two areas.
            self._fill(outline, label=region.label, facecolor=region.colour, edgecolor=region.colour, linewidth=0.3)
            if hatch:
                self._fill(outline, facecolor="none", linewidth=0, **pattern)
            sample = Patch(facecolor=region.colour, linewidth=0.5, **(pattern if hatch else {"edgecolor": "#777777"}))
            self.canvas.legend.setdefault(region.label, sample)
            if region.label and not self.is_strip:
                text = labels.add([region.label], region=number)
                if hatch:
                    text.set_bbox({"boxstyle": "round,pad=0.15", "facecolor": region.colour, "linewidth": 0})
        if land.zeros and key.undecided is not None:
            self._bands(land.zeros, key.regions[key.undecided].colour)

    def _territory(self, key: Key, index: Array) -> Territory:
        values = [self.cut[name].values for name in self.shown]
        centres = [np.log(each) if is_log else each for each, is_log in zip(values, self.is_log, strict=False)]
        has_steps = 1 < min(index.shape) <= LATTICE and all((np.diff(each) > 0).all() for each in centres)
        has_rates = key.undecided is not None and all(name in self.cut for name in _MEASURED)
        if not (self.canvas.style.smooth and has_steps and has_rates):
            sides = [edges(each, "linear") for each in centres]
            return territory.of_cells([*sides, np.array([0, STRIP])][:2], index.reshape(len(index), -1))
        stored = [self.cut[name].values for name in _MEASURED]
        if self.is_strip:  # as a map of two equal rows
            centres.append(np.array([0, STRIP]))
            index, *stored = (np.stack([each, each], axis=1) for each in (index, *stored))
        return territory.of_rates(Measured(centres, *stored), index, int(key.undecided or 0))

    def _hatches(self, key: Key) -> list[str]:
        """The user's own colours stay plain, and then the largest regions."""
        areas = sum(np.bincount(each.ravel(), minlength=len(key.regions)) for each in key.indices)
        theirs = [each.colour in self.canvas.style.colors.values() for each in key.regions]
        order = np.lexsort([-np.asarray(areas), np.logical_not(theirs)])
        hatches = dict(zip(order, palette.hatches([key.regions[k].colour for k in order]), strict=True))
        return ["" if own else hatches[number] for number, own in enumerate(theirs)]

    def _in_data(self, points: Floats) -> Floats:
        points = np.array(points)
        points[:, self.is_log] = np.exp(points[:, self.is_log])
        return points

    def _fill(self, outline: Path, **style: Any) -> None:
        path = Path(self._in_data(np.asarray(outline.vertices)), outline.codes)
        self.ax.add_collection(PathCollection([path], transform=self.transform, snap=False, **style), autolim=False)

    def _bands(self, zeros: list[territory.Zero], colour: str) -> None:
        colour = self.canvas.naming.colours.get(colour, BAND, "band")
        line: dict[str, Any] = {"color": "#333333", "linewidth": line_width(0.25), "snap": False}
        for zero in zeros:
            self._fill(zero.band, label=BAND, facecolor=colour, linewidth=0)
            lines = LineCollection(list(map(self._in_data, zero.lines)), transform=self.transform, zorder=1.5, **line)
            self.ax.add_collection(lines, autolim=False)
        sample = Line2D([], [], **line)
        sample.set_path_effects([patheffects.withStroke(linewidth=5, foreground=colour, capstyle="butt")])
        if BAND not in self.canvas.legend:
            self.canvas.optional.add(BAND)
        if any(zero.is_wide for zero in zeros):
            self.canvas.optional.discard(BAND)
        self.canvas.legend[BAND], self.canvas.briefly[BAND] = sample, "95% band"


def _hatch_ink(colour: str) -> tuple[str, float]:
    return palette.ink_on(colour), 0.45
