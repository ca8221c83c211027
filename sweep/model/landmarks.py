"""The points between which every part of an expression is smooth, and only rises or only falls.

A window or a spike, however narrow, cannot hide between two such points. They are found from the inside out: once the
argument of a comparison is monotone between the points so far, each switch shows as a change of sign between two of
them. Many cells are searched at once, and each cell's points depend on that cell alone.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats, Ints, Mask
from sweep.model.algebra import Expr
from sweep.model.crossings import Brackets, is_sliver, narrowed
from sweep.model.searches import Search

Evaluator = Callable[[Expr, Ints, Floats], Floats]  # (expression, cells, points with a row for each) to values

MOST_POINTS = 20_000  # in one cell, which bounds the memory: a thousand cycles at least
TURN_SAMPLES = np.arange(1, 6) / 6  # calibrated: where a slope is looked at between two points; 24 to a sine's period
# A spike on a sloping background turns it twice, close to the point that marks the spike's centre.
NEAR_A_POINT = 8.0 ** -np.arange(1, 13)
SPIKE_TURN_SAMPLES = np.concatenate([TURN_SAMPLES, NEAR_A_POINT, 1 - NEAR_A_POINT])


@dataclass(frozen=True)
class Points:
    """In order of cell, and within a cell in order of time."""

    cells: Ints
    times: Floats

    def joined(self, cells: Ints, times: Floats) -> "Points":
        cells, times = np.concatenate([self.cells, cells]), np.concatenate([self.times, times])
        order = np.lexsort((times, cells))
        cells, times = cells[order], times[order]
        is_new = np.ones(len(times), dtype=bool)
        is_new[1:] = (cells[1:] != cells[:-1]) | (times[1:] != times[:-1])
        return Points(cells[is_new], times[is_new])

    def intervals(self) -> Ints:
        """The index of each point that has a next one in its cell."""
        return np.flatnonzero(self.cells[1:] == self.cells[:-1])


@dataclass(frozen=True)
class Landmarks:
    points: Points  # with one on either side of each break
    breaks: Points
    is_complete: Mask  # for each cell: it had no more than MOST_POINTS


def find_landmarks(searches: Iterable[Search], at: Evaluator, seeds: Floats, resolution: Floats) -> Landmarks:
    """Each cell has a sorted row of seeds, from the start of its range to the end, and a shortest time that matters."""
    points = Points(np.repeat(np.arange(len(seeds)), seeds.shape[1]), seeds.ravel())
    breaks, is_complete = Points(points.cells[:0], points.times[:0]), np.ones(len(seeds), dtype=bool)
    with np.errstate(all="ignore"):
        for search in searches:
            cells, found, fits = _crossings(search, at, points, resolution)
            is_complete &= fits
            if len(cells):
                points = points.joined(np.tile(cells, 2), np.concatenate([found.before, found.after]))
            if len(cells) and search.is_break:
                is_real = ~np.isnan(found.value_before - found.value_after)  # and not the edge of an overflow
                breaks = breaks.joined(cells[is_real], found.nearest[is_real])
    return Landmarks(points, breaks, is_complete)


def _crossings(search: Search, at: Evaluator, points: Points, resolution: Floats) -> tuple[Ints, Brackets, Mask]:
    """The cell and the bracket of each crossing, and whether each cell had room for its own."""

    def excess(value: Floats, level: Floats, multiple: Floats) -> Floats:
        if not search.every_multiple:
            return value - level
        whole, rest = np.divmod(value, level)  # as mod itself rounds
        return np.asarray(whole - multiple + np.minimum(rest / level, np.nextafter(1, 0)))

    room = MOST_POINTS - np.bincount(points.cells)
    if search.is_turn:
        points = _subdivided(points, SPIKE_TURN_SAMPLES if search.may_spike else TURN_SAMPLES)
    value, level = (at(side, points.cells, points.times) for side in (search.value, search.level))
    band = np.floor_divide(value, level) if search.every_multiple else np.where(value < level, -1.0, 0.0)
    left = points.intervals()
    if search.gate != 1:
        is_open = at(search.gate, points.cells, points.times) != 0
        left = left[is_open[left] | is_open[left + 1]]
    count = np.abs(band[left + 1] - band[left])
    count[np.isnan(count)] = 0
    is_jump = is_sliver(points.times[left], points.times[left + 1], resolution[points.cells[left]])
    count[is_jump] = np.minimum(count[is_jump], 1)
    fits = 2 * np.bincount(points.cells[left], count, len(room)) <= room
    repeats = np.where(fits[points.cells[left]], count, 0).astype(np.int64)

    left = np.repeat(left, repeats)
    rank = np.arange(len(left)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    cells, multiple = points.cells[left], np.minimum(band[left], band[left + 1]) + 1 + rank
    ends = np.column_stack([left, left + 1])
    at_ends = excess(value[ends], level[ends], multiple[:, None])
    brackets = Brackets(points.times[left], points.times[left + 1], at_ends[:, 0], at_ends[:, 1])

    def excess_in(some: Ints, times: Floats) -> Floats:
        return excess(at(search.value, cells[some], times), at(search.level, cells[some], times), multiple[some, None])

    return cells, narrowed(excess_in, brackets, resolution[cells]), fits


def _subdivided(points: Points, shares: Floats) -> Points:
    left = points.intervals()
    times = points.times[left, None] + np.diff(points.times)[left, None] * shares
    return points.joined(np.repeat(points.cells[left], times.shape[1]), times.ravel())
