"""Labels on a map itself: a region's inside it, and a line's along it, each where it hides nothing.

They are placed as the panel is drawn, because only then is its size known.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from sweep.arrays import Array, Floats, Mask
from sweep.figures import palette
from sweep.figures.alongside import Stretch, course_of, free_places
from sweep.figures.lettering import Lettering, in_points, small_size, smaller
from sweep.figures.room import Room

PAD = 1.5  # points, kept free around a label
RESERVE = (6.0, 5.0)  # points: for a label that the legend relies on, if its panel has shrunk since
SAME_LINE = 1  # points: no other line may be nearer to a label than its own is, by more than this
CLEAR = 14  # points: another line this far from a label is not mistaken for its own


@dataclass(frozen=True)
class Ground:
    """The regions under the labels."""

    points: list[Floats]  # along each axis
    index: Array
    colours: list[str]

    def on(self, room: Room) -> Array:
        x, y = room.centres
        to_data = room.from_data.inverted().transform
        wanted = to_data(np.column_stack([x, np.zeros_like(x)]))[:, 0], to_data(np.column_stack([0 * y, y]))[:, 1]
        at = [np.searchsorted((own[1:] + own[:-1]) / 2, each) for own, each in zip(self.points, wanted, strict=True)]
        return self.index[np.ix_(*at)]


@dataclass(frozen=True)
class _Label:
    key: str  # in the legend
    forms: Sequence[str]  # its words in full, and then shorter
    text: Text
    region: int | None
    stretches: Sequence[Stretch]


@dataclass(frozen=True)
class _Spot:
    centre: Floats
    angle: float  # degrees
    words: str
    size: float


class InPlace(Artist):
    zorder = -1  # so that it acts before the labels are drawn

    def __init__(self, ax: Axes, lettering: Lettering) -> None:
        super().__init__()
        self.ax, self.lettering, self.size = ax, lettering, small_size()
        self.ground: Ground | None = None
        self.labels: list[_Label] = []
        self.placed: set[str] = set()  # in full, unless `is_brief`
        self.is_brief = False
        self.relied_on: set[str] = set()  # left out of the legend, so never to be hidden
        self._arranged_for: tuple[float, ...] = ()
        self.set_in_layout(False)
        ax.add_artist(self)

    def add(self, forms: Sequence[str], region: int | None = None, stretches: Sequence[Stretch] = ()) -> Text:
        """The first form is the legend's."""
        text = self.ax.text(0, 0, forms[0], ha="center", va="center", rotation_mode="anchor", zorder=7, visible=False)
        text.set_in_layout(False)
        self.labels.append(_Label(forms[0], forms, self.lettering.settle(text), region, stretches))
        return text

    def draw(self, renderer: RendererBase) -> None:
        self.arrange(renderer)

    def arrange(self, renderer: RendererBase | None = None) -> None:
        ax = self.ax
        legends = [each for each in (ax.get_legend(), *ax.figure.legends) if each and each.get_visible()]
        size = np.round(in_points(ax.bbox, ax))
        state = (*size, *ax.viewLim.bounds, len(ax.get_children()), self.is_brief, *map(id, legends))
        if state == self._arranged_for or not self.labels:
            return
        self._arranged_for, self.placed = state, set()
        for label in self.labels:
            label.text.set_visible(False)
        room = Room(ax, renderer)
        for legend in legends:
            room.take(legend.get_window_extent(renderer).transformed(room.from_display))
        ground = self.ground.on(room) if self.ground else np.zeros(room.taken.shape, dtype=int)
        lines = {each.key: [course_of(room, piece) for piece in each.stretches] for each in self.labels}
        boxes: list[Bbox] = []
        for label in sorted(self.labels, key=lambda each: (each.key not in self.relied_on, each.region is None)):
            spot = None
            for sizes in [(self.size, smaller(self.size))] + [RESERVE] * (label.key in self.relied_on):
                if label.region is None:
                    spot = spot or self._beside(room, label, sizes, lines, boxes)
                else:
                    spot = spot or self._inside(room, label, sizes, ground == label.region)
            if spot:
                is_whole = self.is_brief or label.region is not None or spot.words == label.key
                self.placed |= {label.key} if is_whole else set()
                boxes.append(_box(spot.centre, spot.angle, self._padded(spot.words, spot.size, label)))
                room.take(boxes[-1])
                x, y = room.from_data.inverted().transform(spot.centre)
                label.text.set(position=(x, y), rotation=spot.angle, text=spot.words, fontsize=spot.size)
                if self.ground:
                    label.text.set_color(palette.ink_on(self.ground.colours[ground[room.cells(spot.centre)]]))
            label.text.set_visible(bool(spot) or label.key in self.relied_on)
            if label.text.get_visible() and not spot:  # it stays where it was
                boxes.append(label.text.get_window_extent(renderer).transformed(room.from_display))
                room.take(boxes[-1])

    def _padded(self, words: str, size: float, label: _Label) -> Floats:
        return np.add(self.lettering.extent(words, size, label.text), 2 * PAD)

    def _inside(self, room: Room, label: _Label, sizes: Sequence[float], region: Mask) -> _Spot | None:
        """In the first shape that fits, at its size or smaller, and last of all upright."""
        for angle in (0, 90):
            for words in self._shapes(label):
                for size in sizes:
                    across, up = self._padded(words, size, label)[:: -1 if angle else 1]
                    if (centre := room.roomiest(region, across, up)) is not None:
                        return _Spot(centre, angle, words, size)
        return None

    def _shapes(self, label: _Label) -> Iterator[str]:
        """A line for each clause, one line for all, and then ever narrower."""
        clauses = label.key.replace("; ", "\n")
        yield from dict.fromkeys([clauses, label.key])
        width = self.lettering.extent(clauses, self.size, label.text)[0]
        for share in (0.75, 0):
            yield self.lettering.wrapped(label.key.replace("; ", ";\n"), self.size, share * width, label.text)

    def _beside(
        self, room: Room, label: _Label, sizes: Sequence[float], lines: dict[str, list[Floats]], boxes: list[Bbox]
    ) -> _Spot | None:
        """Near the middle of the line, and away from the others; on the side of its ticks if it has any."""
        others = [each for key, courses in lines.items() if key != label.key for each in courses]
        rivals = np.concatenate([np.full((1, 2), np.inf), *others])
        forms = label.forms[:1] if label.key in self.relied_on and not self.is_brief else dict.fromkeys(label.forms)
        for words, size in itertools.product(forms, sizes):
            extent, found = self._padded(words, size, label), []
            for stretch, course in zip(label.stretches, lines[label.key], strict=True):
                for centre, angle, cost in free_places(room, course, stretch.ticks_on_the_left, extent):
                    own, rival = (np.hypot(*(each - centre).T).min() for each in (course, rivals))
                    if rival > own - SAME_LINE:
                        clear = min(CLEAR, rival - extent[1] / 2) / CLEAR
                        found.append((cost - 2 * clear, _Spot(centre, angle, words, size)))
            for _, spot in sorted(found, key=lambda each: each[0]):
                if not _box(spot.centre, spot.angle, extent).count_overlaps(boxes):
                    return spot
        return None


def _box(centre: Floats, angle: float, extent: Floats) -> Bbox:
    cos, sin = abs(np.cos(np.radians(angle))), abs(np.sin(np.radians(angle)))
    half = np.array([[cos, sin], [sin, cos]]) @ extent / 2
    return Bbox([centre - half, centre + half])
