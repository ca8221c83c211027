"""The part of the plane that each outcome gets, as outlines.

The plane is sampled on a lattice that is finer than the grid and holds every cell's centre. A point takes the outcome
of the nearest of the four cells around it whose rates have the signs that are interpolated there.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import cast

import contourpy
import numpy as np
from matplotlib.path import Path

from sweep.arrays import Array, Floats, Ints, Mask
from sweep.figures.rates import Measured, Rate, between, is_decided, rates_of

LATTICE = 256  # points along a side, at least. A grid with as many cells has no steps that print can show.
TINY = 1e-6  # of a lattice step


@dataclass(frozen=True)
class Zero:
    """Where one rate is 0, and where its 95% interval holds 0."""

    lines: list[Floats]
    band: Path
    is_wide: bool  # enough to be seen


@dataclass(frozen=True)
class Territory:
    points: list[Floats]  # of the lattice, along each axis; logarithms on a log axis
    index: Array  # the outcome at each
    clearance: Floats | float = 1.0  # from each to the nearest zero, in lattice steps and at most 1
    zeros: list[Zero] = field(default_factory=list)

    def outline(self, outcome: int) -> Path:
        return _filled(self.points, np.where(self.index == outcome, self.clearance, -self.clearance), 0, np.inf)


def of_cells(sides: list[Floats], index: Array) -> Territory:
    """Each cell as a rectangle, by a point on each of its sides. Along a fine axis its centre is enough."""
    points = []
    for axis, each in enumerate(sides):
        if index.shape[axis] <= LATTICE:
            points.append(np.repeat(each, 2)[1:-1])
            index = index.repeat(2, axis=axis)
        else:
            points.append(np.r_[each[0], (each[1:-2] + each[2:-1]) / 2, each[-1]])
    return Territory(points, index)


@dataclass(frozen=True)
class _Lattice:
    centres: list[Floats]
    parts: list[int]  # to a step of each axis; odd, so that no point lies on the side of a cell

    @property
    def points(self) -> list[Floats]:
        return [between(x, x[:, None], parts, False)[:, 0] for x, parts in zip(self.centres, self.parts, strict=True)]

    @property
    def places(self) -> list[Floats]:
        """Counted in cells."""
        return [np.arange((len(x) - 1) * parts + 1) / parts for x, parts in zip(self.centres, self.parts, strict=True)]

    def nearest(self, cells: Array) -> Array:
        return np.asarray(cells[np.ix_(*(np.rint(each).astype(int) for each in self.places))])

    def within(self, squares: Mask) -> Mask:
        """With their borders."""
        choices = [
            [np.clip(low, 0, count - 1).astype(int) for low in (np.floor(each), np.ceil(each) - 1)]
            for each, count in zip(self.places, squares.shape, strict=True)
        ]
        return cast(Mask, np.logical_or.reduce([squares[np.ix_(*pair)] for pair in itertools.product(*choices)]))

    def interpolated(self, cells: Floats, curved: bool) -> Floats:
        along_x = between(self.centres[0], cells, self.parts[0], curved)
        return between(self.centres[1], along_x.T, self.parts[1], curved).T

    def corners(self, where: Mask) -> Iterator[tuple[tuple[Ints, Ints], Floats]]:
        """The four cells around each of these points, and how far they are."""
        x, y = (each[at] for each, at in zip(self.places, np.nonzero(where), strict=True))
        for i, j in itertools.product((np.floor(x), np.ceil(x)), (np.floor(y), np.ceil(y))):
            yield (i.astype(int), j.astype(int)), np.hypot(x - i, y - j)


def of_rates(cells: Measured, index: Array, undecided: int) -> Territory:
    """From the first centre to the last. `undecided` is the outcome for signs that no cell has shown."""
    lattice = _Lattice(cells.centres, [-(-LATTICE // (len(each) - 1)) | 1 for each in cells.centres])
    outcome = lattice.nearest(index)
    clearance, zeros = np.ones(outcome.shape), []
    grows = cells.rate > 0
    signs, ruled = lattice.nearest(grows), np.zeros((*outcome.shape, grows.shape[-1]), dtype=bool)
    decided = np.asarray(is_decided(cells.fate).all(axis=-1))
    open_to_rates, rates = lattice.nearest(decided), rates_of(cells)
    lends_its_outcome = ~np.logical_or.reduce([rate.near_zero for rate in rates])
    for species, rate in enumerate(rates):
        if rate.turns.any():
            inside = ruled[..., species] = lattice.within(rate.turns)
            value = lattice.interpolated(rate.value, curved=True)
            signs[inside, species] = value[inside] > 0
            open_to_rates |= lattice.nearest(rate.near_zero) & ~lattice.within(~rate.turns)  # the band covers it there
            clearance[inside] = np.fmin(clearance, _steps_to_zero(value))[inside]
            zeros.append(_zero(lattice, rate, np.where(inside, value, np.nan)))

    where = open_to_rates & ruled.any(axis=-1)
    wanted, matters = signs[where], ruled[where]
    found, least = np.full(len(wanted), -1), np.full(len(wanted), np.inf)
    for corner, distance in lattice.corners(where):
        agrees = ((grows[corner] == wanted) | ~matters).all(axis=-1)
        better = lends_its_outcome[corner] & agrees & (distance < least)
        found[better], least[better] = index[corner][better], distance[better]
    # A strip between two zeros may be thinner than a cell. It has an outcome if those signs give one throughout.
    for pattern in np.unique(wanted[found < 0], axis=0):
        seen = np.unique(index[decided & (grows == pattern).all(axis=-1)])
        found[(found < 0) & (wanted == pattern).all(axis=-1)] = seen[0] if len(seen) == 1 else undecided
    outcome[where] = found
    return Territory(lattice.points, outcome, clearance, zeros)


@np.errstate(all="ignore")
def _steps_to_zero(value: Floats) -> Floats:
    """In proportion to the rate on both sides of its zero, so that an outline falls on the zero itself."""
    steepest = np.zeros(value.shape)
    for rows, most in ((value, steepest), (value.T, steepest.T)):
        rise = np.abs(np.diff(rows, axis=0))
        most[1:] = np.fmax(most[1:], rise)
        most[:-1] = np.fmax(most[:-1], rise)
    return np.asarray(np.maximum(np.abs(value) / steepest, TINY))


def _zero(lattice: _Lattice, rate: Rate, value: Floats) -> Zero:
    floor = TINY**2 * np.nanmax(np.abs(value)) + np.finfo(float).tiny
    errors = value / np.maximum(lattice.interpolated(rate.error, curved=False), floor)
    lines = [np.asarray(line) for line in _contours(lattice.points, value).lines(0)]
    length = sum(map(len, lines))
    return Zero(lines, _filled(lattice.points, errors, -1, 1), bool((np.abs(errors) <= 1).sum() > length))


def _contours(points: list[Floats], height: Floats) -> contourpy.ContourGenerator:
    return contourpy.contour_generator(points[0], points[1], height.T, fill_type="OuterCode", corner_mask=False)


def _filled(points: list[Floats], height: Floats, low: float, high: float) -> Path:
    vertices, codes = cast(tuple[list[Floats], list[Array]], _contours(points, height).filled(low, high))
    return Path.make_compound_path(*map(Path, vertices, codes))
