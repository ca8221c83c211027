"""The free space in one panel: a raster of it, with all that is drawn there marked. Lengths are in points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.path import Path
from matplotlib.patheffects import TickedStroke
from matplotlib.transforms import Affine2D, Bbox, Transform

from sweep.arrays import Floats, Mask
from sweep.figures.lettering import POINTS, in_points

SIDE = 300  # of the raster, at most
FRAME = 3  # left free inside the frame, for ticks that point inwards
TICK = 3.5  # how far the ticks of a theorem's line reach
TICK_SPACING = 9
MARKER = 3  # half of its width
SOLID: dict[str, Any] = {"dashes": {"dash_offset": 0, "dash_list": None}}


class Ticks(TickedStroke):
    """On one side of a line, and solid even if that is dashed."""

    def __init__(self, on_the_left: bool, **style: Any) -> None:
        angle = 90 if on_the_left else -90
        super().__init__(spacing=TICK_SPACING, angle=angle, length=TICK / TICK_SPACING, **SOLID, **style)
        self.on_the_left = on_the_left

    def draw_path(self, renderer: RendererBase, gc: Any, tpath: Path, affine: Transform, rgbFace: Any = None) -> None:
        super().draw_path(renderer, gc, unmirrored(tpath, affine), affine, rgbFace)


def unmirrored(line: Path, transform: Transform) -> Path:
    """Walked backwards if the user has inverted an axis, so that its left is still the same side of the plane."""
    is_mirrored = np.linalg.det(transform.get_affine().get_matrix()) < 0
    return Path(np.asarray(line.vertices)[::-1]) if is_mirrored else line


class Room:
    def __init__(self, ax: Axes, renderer: RendererBase | None = None) -> None:
        self.from_display = Affine2D().translate(*-ax.bbox.p0).scale(POINTS / ax.figure.dpi)
        self.from_data = ax.transData + self.from_display
        self.size = in_points(ax.bbox, ax)
        self.pitch = max(1.0, float(self.size.max()) / SIDE)
        self.taken: Mask = np.ones(np.maximum(self.size // self.pitch, 1).astype(int), dtype=bool)
        frame = round(FRAME / self.pitch)
        self.taken[frame:-frame, frame:-frame] = False
        for points in self._drawn(ax):
            self.taken[self.cells(points)] = True
        for text in ax.texts:
            if text.get_visible() and text.get_text():
                self.take(text.get_window_extent(renderer).transformed(self.from_display))

    def _drawn(self, ax: Axes) -> Iterator[Floats]:
        for line in ax.lines:
            path = (line.get_transform() + self.from_display).transform_path(
                unmirrored(line.get_path(), line.get_transform())
            )
            if line.get_marker() != "None":
                yield _around(np.asarray(path.vertices))
            if line.get_linestyle() != "None":
                yield (points := self.along(path))
                for effect in line.get_path_effects():
                    if isinstance(effect, Ticks) and len(points) > 1:
                        left = _normals(points) * (1 if effect.on_the_left else -1)
                        yield from (points + left * reach for reach in np.linspace(0, TICK, 4))
        for each in ax.collections:
            if isinstance(each, PathCollection) and len(each.get_sizes()):
                yield _around((each.get_offset_transform() + self.from_display).transform(each.get_offsets()))
            elif isinstance(each, PathCollection | LineCollection | PolyCollection):
                for path in each.get_paths():
                    yield self.along((each.get_transform() + self.from_display).transform_path(path))
        for patch in ax.patches:
            yield self.along((patch.get_transform() + self.from_display).transform_path(patch.get_path()))

    def along(self, path: Path) -> Floats:
        """Points on a path, closer together than the raster's."""
        vertices = np.clip(np.asarray(path.vertices), -self.size, 2 * self.size)
        starts, steps = vertices[:-1], np.diff(vertices, axis=0)
        drawn = np.isfinite(steps).all(axis=1)
        if path.codes is not None:
            drawn &= np.asarray(path.codes)[1:] != Path.MOVETO
        starts, steps = starts[drawn], steps[drawn]
        counts = np.ceil(np.hypot(*steps.T) * 1.5 / self.pitch).astype(int)
        segment = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]) / counts[segment]
        return np.asarray(starts[segment] + share[:, None] * steps[segment])

    def cells(self, points: Floats) -> tuple[np.ndarray, ...]:
        """An index into the raster. What is outside counts as on the frame."""
        x, y = (
            np.fmin(np.fmax(points[..., axis] / self.pitch, 0), count - 1).astype(int)
            for axis, count in enumerate(self.taken.shape)
        )
        return x, y

    @property
    def centres(self) -> list[Floats]:
        return [(np.arange(count) + 0.5) * self.pitch for count in self.taken.shape]

    def _span(self, box: Bbox) -> tuple[slice, slice]:
        x, y = self.cells(box.get_points())
        return slice(x[0], x[1] + 1), slice(y[0], y[1] + 1)

    def take(self, box: Bbox) -> None:
        self.taken[self._span(box)] = True

    def covered(self, box: Bbox) -> int:
        return int(self.taken[self._span(box)].sum())

    def roomiest(self, within: Mask, width: float, height: float) -> Floats | None:
        """The centre at which a box of this size has the widest margin, if it fits anywhere in this part."""
        if within.sum() * self.pitch**2 < width * height:
            return None
        totals = np.pad((self.taken | ~within).cumsum(axis=0, dtype=np.int32).cumsum(axis=1), [(1, 0), (1, 0)])

        def centres(margin: int) -> Floats:
            across, up = np.ceil(np.array([width, height]) / self.pitch).astype(int) + 2 * margin
            blocked = totals[across:, up:] - totals[:-across, up:] - totals[across:, :-up] + totals[:-across, :-up]
            return np.asarray((np.argwhere(blocked == 0) + np.array([across, up]) / 2) * self.pitch)

        fits, too_wide = 0, SIDE // 2
        if not len(centres(fits)):
            return None
        while too_wide - fits > 1:
            middle = (fits + too_wide) // 2
            fits, too_wide = (middle, too_wide) if len(centres(middle)) else (fits, middle)
        best = centres(fits)
        return np.asarray(best[np.hypot(*(best - np.median(best, axis=0)).T).argmin()])


def _normals(points: Floats) -> Floats:
    """Unit vectors to the left of a line."""
    x, y = np.gradient(points, axis=0).T
    return np.asarray(np.column_stack([-y, x]) / np.maximum(np.hypot(x, y), np.finfo(float).tiny)[:, None])


def _around(points: Floats) -> Floats:
    steps = np.linspace(-MARKER, MARKER, 3)
    return np.asarray(points[:, None] + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))
