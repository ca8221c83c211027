"""The legend goes where it fits: beside the panels, in a free corner, or below them. Lengths are in points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import QuadMesh
from matplotlib.container import Container
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

from sweep.figures.in_place import InPlace
from sweep.figures.lettering import HINTING, LEAST_SIZE, POINTS, Lettering, in_points, preferred, small_size, smaller
from sweep.figures.page import EDGE, LEAST_PANEL, Page
from sweep.figures.room import Room
from sweep.figures.style import INSIDE, Style

BESIDE = 0.34  # of the width, is the most that a legend beside the panels takes
LEAST_WIDTH = 3.5 * POINTS  # and it must leave them this
WIDEST, TALL = 3 * POINTS, 0.85  # nor is it wider than this, or taller than this share, which leaves the title free
BELOW = 0.15  # of the height, is the most that a legend below takes before it is cut to what the map does not say
CROWDED = 0.22  # and if it still takes this, it is set in the least size
MOST_COLUMNS = 5


@dataclass(frozen=True)
class Entry:
    words: str
    brief: str
    handle: Artist | Container
    is_needed: bool = True  # else it is left out where room is short


def _spacing() -> dict[str, Any]:
    ours = {"frameon": False, "handlelength": 1.9, "handletextpad": 0.6, "columnspacing": 1.2}
    ours |= {"labelspacing": 0.35, "borderpad": 0.2, "borderaxespad": 0.6}
    return {key: preferred(f"legend.{key}", value) for key, value in ours.items()}


def _beside_words(size: float) -> float:
    """The width of an entry without them."""
    spacing = _spacing()
    return float(size * (spacing["handlelength"] + spacing["handletextpad"] + 2 * spacing["borderpad"]))


def _size(legend: Legend) -> tuple[float, float]:
    width, height = in_points(legend.get_window_extent(), legend)
    return float(width), float(height)


class Legends:
    def __init__(self, page: Page, lettering: Lettering) -> None:
        self.page, self.lettering = page, lettering
        self.figure, self.ax, self.own = page.figure, page.axes[0], page.own
        self.width, self.height = in_points(page.slot, self.ax)

    def place(self, entries: Mapping[str, Entry], style: Style, labels: Sequence[InPlace]) -> None:
        wish, whole = style.legend, list(entries.values())
        if wish is False or not entries:
            return
        if wish == "best":
            self.page.settle()
            self._inside(whole, at_any_cost=True)
        elif wish is not None and wish is not True:
            self._at(whole, wish)
        elif not self._beside(whole):
            self._cut_to_fit(entries, labels, may_cut=wish is None)

    def _made(self, entries: Sequence[Entry], width: float, on_figure: bool, size: float, **place: Any) -> Legend:
        """No column is wider than this."""
        style = _spacing() | place
        handles = cast(list[Artist], [each.handle for each in entries])  # matplotlib's types leave out error bars
        # The words are set afterwards, since any that start with _ would be dropped.
        legend = (self.figure if on_figure else self.ax).legend(handles, ["x"] * len(entries), fontsize=size, **style)
        for text, entry in zip(legend.get_texts(), entries, strict=True):
            text.set_text(self.lettering.wrapped(entry.words, size, width - _beside_words(size)))
            self.lettering.settle(text)
        return legend

    def _columns(self, entries: Sequence[Entry], room: float, size: float) -> tuple[int, float]:
        """How many make the legend least tall, and the width at which their words are then wrapped."""
        heights = {(1, room): np.inf}
        for widest in [room] if self.page.grows else [room, 0.6 * room, 0.45 * room]:
            wrapped = [self.lettering.wrapped(each.words, size, widest - _beside_words(size)) for each in entries]
            boxes = np.array([self.lettering.extent(each, size) for each in wrapped])
            boxes += (_beside_words(size), size * _spacing()["labelspacing"])
            for count in range(1, min(len(entries), MOST_COLUMNS) + 1):
                columns = np.array_split(boxes, count)
                gaps = (count - 1) * size * (_spacing()["columnspacing"] - 2 * _spacing()["borderpad"])
                if sum(each[:, 0].max() for each in columns) + gaps <= room:
                    heights[count, widest] = round(max(each[:, 1].sum() for each in columns) / size)
        return min(heights, key=heights.__getitem__)

    def _beside(self, entries: Sequence[Entry]) -> bool:
        room = min(BESIDE * self.width, self.width - max(LEAST_WIDTH, self.page.columns * LEAST_PANEL * POINTS))
        has_colour_bar = any(each.colorbar for each in self.ax.collections)
        if room < POINTS or (has_colour_bar and not self.own):
            return False
        place = {"loc": "outside right center"} if self.own else {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
        legend = self._made(entries, min(room, WIDEST), self.own, small_size(), **place)
        width, height = _size(legend)
        if width > HINTING * room + EDGE or height > TALL * self.height:
            legend.remove()
            return False
        self.page.fit_height(beside=(width, height))
        return True

    def _below(self, entries: Sequence[Entry], size: float) -> Legend:
        if self.own:
            return self._across(entries, size, "outside lower center")
        room = (self.ax.bbox.x1 - self.page.slot.x0) * POINTS / self.figure.dpi - 2 * EDGE
        columns, widest = self._columns(entries, room, size)
        legend = self._made(entries, widest, False, size, ncols=columns, loc="upper center", borderaxespad=0.2)
        under = self.ax.xaxis.get_tightbbox() or self.ax.bbox
        overhang = max(0, legend.get_window_extent().width - self.ax.bbox.width) / 2  # goes to the left
        inches = np.array([-overhang, under.y0 - self.ax.bbox.y0]) / self.figure.dpi
        shift = ScaledTranslation(inches[0], inches[1], self.figure.dpi_scale_trans)
        legend.set_bbox_to_anchor((0.5, 0), self.ax.transAxes + shift)
        return legend

    def _across(self, entries: Sequence[Entry], size: float, location: str) -> Legend:
        """At the top or the bottom of the figure."""
        columns, widest = self._columns(entries, self.width - 4 * EDGE, size)
        legend = self._made(entries, widest, True, size, ncols=columns, loc=location)
        if self.own and "upper" in location and self.figure.get_suptitle():  # the two would have the same place
            heading = self.figure.texts[0]
            legend.set_title(heading.get_text(), heading.get_fontproperties())
            self.lettering.settle(legend.get_title())
            heading.set_text("")
        self.page.fit_height(below=_size(legend)[1])
        return legend

    def _at(self, entries: Sequence[Entry], location: str | tuple[float, float]) -> Legend:
        """Where the user wants it."""
        if str(location).startswith(("outside upper", "outside lower")):
            return self._across(entries, small_size(), str(location))
        if str(location).startswith("outside"):
            legend = self._made(entries, min(BESIDE * self.width, WIDEST), True, small_size(), loc=location)
            self.page.fit_height(beside=_size(legend))
            return legend
        room = 0.9 * in_points(self.ax.bbox, self.ax)[0]
        return self._made(entries, room, False, small_size(), loc=location, frameon=preferred("legend.frameon", True))

    def _inside(self, entries: Sequence[Entry], at_any_cost: bool = False) -> Legend | None:
        """Where it hides no line, boundary or label. A map of values has no such place."""
        is_full = bool(self.ax.images) or any(isinstance(each, QuadMesh) for each in self.ax.collections)
        if (is_full or len(self.page.axes) > 1) and not at_any_cost:
            return None
        room, legend, hidden = Room(self.ax), self._at(entries, INSIDE[0]), {}
        for location in INSIDE:
            legend.set_loc(cast(Any, location))
            hidden[location] = room.covered(legend.get_window_extent().transformed(room.from_display))
        best = min(hidden, key=hidden.__getitem__)
        if hidden[best] and not at_any_cost:
            legend.remove()
            return None
        legend.set_loc(cast(Any, best))
        return legend

    def _cut_to_fit(self, entries: Mapping[str, Entry], labels: Sequence[InPlace], may_cut: bool) -> None:
        """In a corner or below. If the whole is too tall, it keeps only what the map does not say in place.

        On a page that cannot grow, it is then also put briefly.
        """
        self.page.settle()
        whole = list(entries.values())
        if not any(each.ground for each in labels) and self._inside(whole):
            return
        legend: Legend | None = self._below(whole, small_size())
        if legend and _size(legend)[1] <= BELOW * self.height:
            return
        if not self.page.grows:
            entries = {key: replace(entry, words=entry.brief) for key, entry in entries.items()}
            for each in labels:
                each.is_brief = True
        kept: set[str] = set() if may_cut else set(entries)
        while True:  # a longer legend leaves less room for labels, so it can only grow
            if legend:
                legend.remove()
                self.page.fit_height()
            shown = [entry for key, entry in entries.items() if key in kept]
            legend = self._below(shown, smaller(small_size())) if shown else None
            if legend and not self.page.grows and _size(legend)[1] > CROWDED * self.height:
                legend.remove()
                legend = self._below(shown, min(LEAST_SIZE, small_size()))
            self.page.settle()
            for each in labels:
                each.arrange()
            said = {key for each in labels for key in each.placed}
            unsaid = {key for key, entry in entries.items() if entry.is_needed} - said
            if unsaid <= kept:
                break
            kept |= unsaid
        for each in labels:
            each.relied_on = each.placed - kept
