"""Places for a label alongside a line. Lengths are in points."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.path import Path
from matplotlib.transforms import Transform

from sweep.arrays import Floats
from sweep.figures.room import TICK, Room, unmirrored

GAPS = (2.0, 4.5)  # from a line to its label: the second leaves room for a line that bends
TRIED = 41  # places along a line
CHORD = 14  # the line's direction is taken over this much on either side


@dataclass(frozen=True)
class Stretch:
    """One piece of a line."""

    points: Floats
    transform: Transform
    ticks_on_the_left: bool | None


def course_of(room: Room, stretch: Stretch) -> Floats:
    path = unmirrored(Path(stretch.points), stretch.transform)
    points = room.along((stretch.transform + room.from_display).transform_path(path))
    return np.asarray(points[((points > -1) & (points < room.size + 1)).all(axis=1)])


def free_places(room: Room, course: Floats, left: bool | None, extent: Floats) -> Iterator[tuple[Floats, float, float]]:
    """Centres and angles beside a line at which a label is free, each with a cost that is least at the middle."""
    if len(course) < 2:
        return
    run, shares = np.r_[0, np.cumsum(np.hypot(*np.diff(course, axis=0).T))], np.linspace(0, 1, TRIED)
    before, on, after = (
        course[np.searchsorted(run, shares * run[-1] + step).clip(0, len(run) - 1)] for step in (-CHORD, 0, CHORD)
    )
    heading = np.arctan2(*(after - before).T[::-1])
    tangent = np.column_stack([np.cos(heading), np.sin(heading)])
    normal = tangent[:, ::-1] * (-1, 1)
    angles = (np.degrees(heading) + 85) % 180 - 85  # upright text reads upwards
    # Whatever enters the label crosses one of a few lines along it, or one of its ends.
    along, across = (np.linspace(-side / 2, side / 2, int(1.5 * side / room.pitch) + 2) for side in extent)
    probes = [np.meshgrid(along, np.linspace(across[0], across[-1], 4)), np.meshgrid(along[[0, -1]], across)]
    x, y = (np.concatenate([each[axis].ravel() for each in probes])[:, None, None] for axis in (0, 1))
    cover = x * tangent + y * normal
    for side, gap in itertools.product((1, -1) if left is None else (1 if left else -1,), GAPS):
        centres = on + side * normal * (extent[1] / 2 + gap + (left is not None) * TICK)
        for free in np.flatnonzero(~room.taken[room.cells(centres + cover)].any(axis=0)):
            yield centres[free], float(angles[free]), abs(shares[free] - 0.5) + (gap - GAPS[0]) / CHORD
