"""What all figures share: panels, their labels, analytic lines, and the layout."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Text

from sweep.arrays import Array, Floats
from sweep.figures.curves import threshold_label, threshold_names
from sweep.figures.in_place import InPlace
from sweep.figures.legends import Entry, Legends
from sweep.figures.lettering import POINTS, Lettering, in_points, preferred
from sweep.figures.lines import TICKS, Lines
from sweep.figures.naming import Naming
from sweep.figures.page import EDGE, Page
from sweep.figures.saving import FORMATS, render
from sweep.figures.style import Style
from sweep.figures.ticks import space_out
from sweep.figures.views import View
from sweep.model.grid import GridFile
from sweep.model.names import pretty

__all__ = ["FORMATS", "Canvas", "edges", "render"]

NARROW = 4.5  # inches: a panel of less has no width to spare for a colour bar
LONGEST = 240  # characters of a title or a label
AXIS_LABELS = 45  # points, that the ticks and the label of an axis take


class Canvas:
    def __init__(
        self,
        title: str,
        panels: int = 1,
        ax: Axes | None = None,
        width: float = 5.4,
        across: int = 3,
        style: Style | None = None,
    ) -> None:
        self.legend: dict[str, Artist | Container] = {}
        self.optional: set[str] = {TICKS}  # entries that are left out where room is short
        self.briefly: dict[str, str] = {}  # shorter words for an entry, or for the label of an axis
        self.renamed: dict[str, str] = {}  # the user's words for ours, where those go by other names too
        self.style = style = style or Style()
        self.title, self.own = title, ax is None
        self.naming, self.lettering = Naming(style), Lettering(style.labels.values())
        self._lines, self._in_place = Lines(self.naming, self.briefly), dict[Axes, InPlace]()
        self._theirs = {(text, text.get_text()) for text in ax.findobj(Text)} if ax else set()
        self._page = Page.new(panels, width, across, style) if ax is None else Page([ax], own=False)
        self.figure, self.axes = self._page.figure, self._page.axes

    def name(self, name: str) -> str:
        """Of an axis or a parameter, as it is printed."""
        return self.naming.words(pretty(name), name)

    def caption(self, view: View) -> str:
        return ", ".join(f"{self.name(name)} = {value:.4g}" for name, value in view.fixed.items())

    def label(self, ax: Axes, grid: GridFile, shown: Iterable[str], caption: str = "") -> None:
        for name, side, axis in zip(shown, "xy", (ax.xaxis, ax.yaxis), strict=False):
            scale, values = grid.axes[name].scale, grid.axes[name].values
            ax.set(**{f"{side}label": self.name(name), f"{side}scale": scale})
            space_out(axis, scale, values.min(), values.max())
        if caption:
            ax.set_title(caption, fontsize=preferred("axes.titlesize", "medium"))
        drawn = [*grid.species, *(claim.name for claim in grid.model.claims), *threshold_names(grid)]
        drawn += map(threshold_label, threshold_names(grid))
        self.naming.colours.allow(*drawn)
        self.naming.labels.allow(*drawn, *grid.axes, *map(pretty, grid.axes))

    def in_place(self, ax: Axes) -> InPlace:
        if ax not in self._in_place:
            self._in_place[ax] = InPlace(ax, self.lettering)
        return self._in_place[ax]

    def analytic(self, ax: Axes, grid: GridFile, view: View, claims: bool = True) -> None:
        """Thresholds are black; the edges of claims are thinner and red."""
        self.legend |= self._lines.draw(self.in_place(ax), grid, view, claims)

    def colour_bar(self, mesh: ScalarMappable, axes: Sequence[Axes], label: str) -> None:
        """Above a narrow panel, where it also carries the caption."""
        width = self.figure.get_figwidth() if self.own else axes[0].bbox.width / self.figure.dpi
        if width >= NARROW and (len(axes) > 1 or not self.own or width / self._page.columns >= NARROW / 2):
            bar = self.figure.colorbar(mesh, ax=axes if self.own else axes[0], label=label, aspect=30, pad=0.03)
            self.lettering.wrap(bar.ax.yaxis.label, 0.9 * in_points(axes[0].bbox, axes[0])[1])
            return
        if len(axes) == 1:
            label = ", ".join(filter(None, [label, axes[0].get_title()]))
            axes[0].set_title("")
            place = axes[0].inset_axes((0, 1.03, 1, 0.04))
            bar = self.figure.colorbar(mesh, cax=place, location="top", label=label)
        else:
            bar = self.figure.colorbar(mesh, ax=axes, location="top", label=label, aspect=30, pad=0.02)
        if not isinstance(mesh.norm, LogNorm):
            space_out(bar.ax.xaxis, "linear", 0, 1)
        self.lettering.wrap(bar.ax.xaxis.label, width * POINTS - self.own * (AXIS_LABELS + 4 * EDGE))

    def finish(self) -> Figure:
        entries = self._entries()
        if self.own and (title := self.naming.labels.get(self.title, "title", self.title)[:LONGEST]):
            size = preferred("figure.titlesize", "large" if self.figure.get_figwidth() >= NARROW else "medium")
            heading = self.figure.suptitle(title, fontsize=size)
            self.lettering.wrap(heading, self.figure.get_figwidth() * POINTS - 2 * EDGE)
        self.naming.labels.allow("title")  # which the user's axes do not get
        for text, _ in self._around():
            text.set_text(self._reworded(text.get_text()))
        self.naming.check()
        for text in itertools.chain(*(each.findobj(Text) for each in ([self.figure] if self.own else self.axes))):
            if self._is_ours(text):
                self.lettering.settle(text)
        self._page.fit_height()
        self._wrap_around()
        self._page.find_slot()
        Legends(self._page, self.lettering).place(entries, self.style, list(self._in_place.values()))
        if not self.own or self.style.height:  # the legend may have taken from the panel's height
            self._page.settle()
            self._wrap_around()
            self._page.settle()
        return self.figure

    def _entries(self) -> dict[str, Entry]:
        """Regions come first. The user's label "" drops an entry."""
        entries = {}
        for key in sorted(self.legend, key=lambda key: (not isinstance(self.legend[key], Patch), key == TICKS)):
            if words := self._reworded(key)[:LONGEST]:
                brief = self.briefly.get(key, words) if words == key else words
                entries[key] = Entry(words, brief, self.legend[key], key not in self.optional)
        return entries

    def _reworded(self, words: str) -> str:
        """Unless they are the user's already."""
        return words if words in self.style.labels.values() else self.renamed.get(words) or self.naming.words(words)

    def _is_ours(self, text: Text) -> bool:
        return bool(text.get_text()) and (text, text.get_text()) not in self._theirs

    def _around(self) -> Iterator[tuple[Text, float]]:
        """What we have written around the panels, each with the length in points that it has."""
        for ax in self.axes:
            width, height = in_points(ax.bbox, ax)
            texts = ((ax.title, width), (ax.xaxis.label, width), (ax.yaxis.label, height))
            yield from ((text, room) for text, room in texts if self._is_ours(text))

    def _wrap_around(self) -> None:
        for text, room in self._around():
            words = text.get_text()
            if self.lettering.extent(words, float(text.get_fontsize()), text)[0] > room:
                text.set_text(self.briefly.get(words, words))
                self.lettering.wrap(text, room)


def edges(centres: Array, scale: str) -> Floats:
    x = np.log(centres) if scale == "log" else centres
    half = np.diff(x) / 2 if len(x) > 1 else np.array([0.5])
    sides = np.concatenate([[x[0] - half[0]], x[:-1] + half[: len(x) - 1], [x[-1] + half[-1]]])
    return np.asarray(np.exp(sides) if scale == "log" else sides)
