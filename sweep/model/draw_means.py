"""The mean of a function of one variate, for many cells at once.

A law is laid along a line on which its weight is one smooth hump at 0, whatever its shapes: the value itself for a
normal, its logarithm for a gamma, and its log odds for a beta. Gauss-Legendre panels on that line end at each jump and
kink of the function, and are split where it is rough.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import Floats, Ints
from sweep.model.algebra import DrawMean, Expr, StationaryMean, TimeMean
from sweep.model.crossings import EPSILON, is_sliver
from sweep.model.draws import LARGEST_SHARE, Law
from sweep.model.landmarks import Evaluator, find_landmarks
from sweep.model.searches import Search, searches_for
from sweep.model.shapes import REMEMBERED

CELLS_AT_ONCE = 128
PANELS_AT_ONCE = 4096
ORDER = 18
FALLS = np.array([4.0, 16, 40, 690])  # the first panels end where the log weight has fallen by these; e^-690 is 1e-300
DEPTH = 230  # the line ends where the variate is e^-230 from an end of its range, so that its cube is still a number
TOLERANCE = 1e-9  # of a panel's misfit times its width, as a share of the integral of |f|
DOUBTFUL = 1e-7  # a mean is NaN if this share of that integral is unaccounted for
NEGLIGIBLE = 1e-12  # where the weight is below this share of its top, f may overflow or lose all its digits
QUARTERINGS = 22  # derived: after these a panel is nearly as narrow as round-off
MOST_SPLITS = 1024  # of panels, in one cell
MOST_OUTER_SPLITS = 48  # where each value of f is an integral itself: enough for three jumps that no search could find
INSIDE = 1e-10  # the share of a panel by which its ends are moved inwards, since f may jump at an end
SLIVER = 16  # round-offs: a narrower panel lies on a jump or a pole, and is left out
NEAR_ONE = 1e-3  # a share that is closer to 1 has lost three digits of its distance from 1
TAIL_STEP = 1 / 64  # between the points from which a tail is foreseen, as a share of its distance from 0
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
_SHARES = np.concatenate([[INSIDE], (1 + _NODES) / 2, [1 - INSIDE]])
_TO_ENDS = legendre.legvander(2 * _SHARES[[0, -1]] - 1, ORDER - 1) @ np.linalg.inv(
    legendre.legvander(_NODES, ORDER - 1)
)

Function = Callable[[Ints, Floats], Floats]  # (cells, points of the line with a row for each) to values


@dataclass(frozen=True)
class _Line:
    """A continuous law in each cell. A uniform one is a beta."""

    law: Law
    a: Floats
    b: Floats

    def _shapes(self, cells: Ints, s: Floats) -> tuple[Floats, Floats]:
        column = (-1, *[1] * (s.ndim - 1))
        return self.a[cells].reshape(column), self.b[cells].reshape(column)

    def value(self, cells: Ints, s: Floats) -> Floats:
        a, b = self._shapes(cells, s)
        if self.law is Law.normal:
            return s
        return a * np.exp(s) if self.law is Law.gamma else np.minimum(a / (a + b * np.exp(-s)), LARGEST_SHARE)

    def rest(self, cells: Ints, s: Floats) -> Floats:
        """1 less the value of a beta, with all its digits."""
        a, b = self._shapes(cells, s)
        return b / (b + a * np.exp(s))

    def log_weight(self, cells: Ints, s: Floats) -> Floats:
        a, b = self._shapes(cells, s)
        if self.law is Law.normal:
            return -s * s / 2
        if self.law is Law.gamma:
            return a * (s - np.expm1(s))
        least, s = np.minimum(a, b), np.where(a <= b, s, -s)
        return np.asarray(least * s - (a + b) * np.log1p(least / (a + b) * np.expm1(s)))

    def first_edges(self) -> Floats:
        """A sorted row for each cell, from one end of the line to the other."""
        shapes, cell_of = np.unique(self.a + 1j * self.b, return_inverse=True)
        line, cells = _Line(self.law, shapes.real, shapes.imag), np.arange(len(shapes))
        falls, sides = np.concatenate([FALLS[::-1], FALLS]), np.repeat([-1, 1], len(FALLS))
        farthest = np.log(DEPTH + sides * np.log(line.b / line.a)[:, None].clip(-DEPTH / 2, DEPTH / 2))
        near, far = np.full_like(farthest, np.log(EPSILON)), farthest  # as logarithms of the distance from 0
        for _ in range(12):  # to about 1%
            middle = (near + far) / 2
            is_beyond = line.log_weight(cells, sides * np.exp(middle)) < -falls
            near, far = np.where(is_beyond, near, middle), np.where(is_beyond, middle, far)
        return np.asarray(np.insert(sides * np.exp(near), len(FALLS), 0, axis=1)[cell_of])


def draw_mean(f: Expr, variable: Expr, at: Evaluator, law: Law, a: Floats, b: Floats) -> Floats:
    """`a` and `b` are the law's shapes in each cell. NaN where they are impossible, or the integral does not settle."""
    if law is Law.bernoulli:
        weights, values = np.column_stack([1 - a, a]), at(f, np.arange(len(a)), np.tile([0.0, 1.0], (len(a), 1)))
        return np.where((a >= 0) & (a <= 1), np.where(weights > 0, weights * values, 0).sum(axis=1), np.nan)
    is_valid = (a > 0) & (b > 0) & np.isfinite(a + b)
    line = _Line(law, np.where(is_valid, a, 1.0), np.where(is_valid, b, 1.0))

    def on_line(expression: Expr, cells: Ints, s: Floats) -> Floats:
        return at(expression, cells, line.value(cells, s))

    def f_at(cells: Ints, s: Floats) -> Floats:
        """Next to 1, a share has no digits left for 1 - U, so f is written in terms of that."""
        values = np.array(on_line(f, cells, s))
        if law in (Law.uniform, Law.beta):
            rest = line.rest(cells, s)
            rows = np.flatnonzero(rest.min(axis=1) < NEAR_ONE)
            closer = at(_reflected(f, variable), cells[rows], rest[rows])
            values[rows] = np.where((rest[rows] < NEAR_ONE) & np.isfinite(closer), closer, values[rows])
        return values

    seeds = line.first_edges()
    resolution = EPSILON * np.minimum(seeds[:, len(FALLS) + 1], 1)
    landmarks = find_landmarks(_searches(f, variable), on_line, seeds, resolution)
    edges = landmarks.points
    first = edges.intervals()
    first = first[~is_sliver(edges.times[first], edges.times[first + 1], SLIVER * resolution[edges.cells[first]])]
    most_splits = MOST_OUTER_SPLITS if _holds_an_integral(f, variable) else MOST_SPLITS
    sums = _integrate(f_at, line, most_splits, edges.cells[first], edges.times[first], edges.times[first + 1])
    total, mass = sums.total, sums.mass
    for end in (seeds[:, 0], seeds[:, -1]):
        tail, tail_mass = _tail(f_at, line, end, sums.size)
        total, mass = total + tail, mass + tail_mass
    is_settled = ~(sums.doubt > DOUBTFUL * sums.size) & landmarks.is_complete
    return np.where(is_valid & is_settled, total / mass, np.nan)


@dataclass(frozen=True)
class _Sums:
    """Integrals, for each cell."""

    total: Floats  # of f times the weight
    size: Floats  # of |f| times the weight
    mass: Floats  # of the weight
    doubt: Floats  # how wrong the total may be


def _integrate(f: Function, line: _Line, most_splits: int, cells: Ints, left: Floats, right: Floats) -> _Sums:
    count, splits = len(line.a), np.zeros(len(line.a))
    total, size, mass, doubt = np.zeros((4, count))
    for rounds_left in reversed(range(QUARTERINGS)):
        chunks = (slice(start, start + PANELS_AT_ONCE) for start in range(0, len(cells), PANELS_AT_ONCE))
        areas, sizes, masses, misfit, mass_misfit, lost = np.hstack(
            [_panels(f, line, cells[each], left[each], right[each]) for each in chunks]
        )
        rough = misfit > TOLERANCE * (size + np.bincount(cells, sizes, count))[cells]
        rough |= mass_misfit > TOLERANCE * (mass + np.bincount(cells, masses, count))[cells]
        splits += np.bincount(cells[rough], minlength=count)
        rough &= (splits[cells] <= most_splits) & (rounds_left > 0)
        for sums, amounts in ((total, areas), (size, sizes), (mass, masses), (doubt, misfit + lost)):
            sums += np.bincount(cells[~rough], amounts[~rough], count)
        if not rough.any():
            break
        left, right = left[rough, None], right[rough, None]
        quarters = np.hstack([left + (right - left) * np.arange(4) / 4, right])
        cells, left, right = np.repeat(cells[rough], 4), quarters[:, :-1].ravel(), quarters[:, 1:].ravel()
    return _Sums(total, size, mass, doubt)


def _panels(f: Function, line: _Line, cells: Ints, left: Floats, right: Floats) -> Floats:
    """Rows: the integrals of f, |f| and 1; the misfits of f and 1; the height of f beside values that were left out."""
    width = right - left
    s = left[:, None] + width[:, None] * _SHARES
    weights = np.exp(line.log_weight(cells, s))
    values = f(cells, s) * weights
    is_left_out = ~np.isfinite(values) & (weights < NEGLIGIBLE)
    values[is_left_out] = 0
    is_last = is_left_out[:, 1:] != is_left_out[:, :-1]
    lost = np.where(is_last, np.abs(values[:, 1:] + values[:, :-1]), 0).max(axis=1)

    def integral(heights: Floats) -> Floats:
        return np.asarray(np.einsum("rn,n->r", np.ascontiguousarray(heights[:, 1:-1]), _WEIGHTS) * width / 2)

    def misfit(heights: Floats) -> Floats:
        """The polynomial through the Gauss points fails to meet the ends if anything is rough in between."""
        foreseen = np.einsum("rn,kn->rk", np.ascontiguousarray(heights[:, 1:-1]), _TO_ENDS)
        return np.asarray(np.abs(foreseen - heights[:, [0, -1]]).sum(axis=1) * width)

    size, error = integral(np.abs(values)), misfit(values)
    error = np.where(np.isfinite(error), error, size)  # f has a pole at an end
    return np.stack([integral(values), size, integral(weights), error, misfit(weights), lost])


def _tail(f: Function, line: _Line, end: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The integrals of f and of 1 beyond an end of the line. With a shape such as 0.001, most of the law is there.

    The weight falls exponentially by then, and f is taken to go on as a constant, a logarithm or a power.
    """
    length = np.abs(end) * TAIL_STEP
    cells, s = np.arange(len(end)), end[:, None] * (1 - TAIL_STEP * np.arange(3))
    (last, second, third), logs = f(cells, s).T, line.log_weight(cells, s)
    decay = (logs[:, 1] - logs[:, 0]) / length
    mass = np.exp(logs[:, 0]) / decay
    rise, rise_before = last - second, second - third
    is_moving = (rise * np.sign(rise_before) > 0) & (np.abs(rise) > TOLERANCE * np.abs(last))
    growth = np.log(rise / rise_before)  # in a step
    slope = rise / length * np.where(np.abs(growth) > EPSILON, growth / -np.expm1(-growth), 1)
    margin = decay - growth / length
    to_come = np.where(margin > DOUBTFUL * decay, slope / margin, slope * np.inf)
    matters = np.where(np.isfinite(last), np.abs(last) * mass > EPSILON * size, mass > NEGLIGIBLE)
    return np.where(matters, mass * (last + np.where(is_moving, to_come, 0)), 0), mass


@functools.lru_cache(REMEMBERED)
def _holds_an_integral(f: Expr, variable: Expr) -> bool:
    means = (mean for mean in f.atoms(StationaryMean, TimeMean) if mean.has(variable))
    return any(not isinstance(mean, DrawMean) or mean.args[2] != int(Law.bernoulli) for mean in means)


@functools.lru_cache(REMEMBERED)
def _reflected(f: Expr, variable: Expr) -> Expr:
    return f.xreplace({variable: 1 - variable})


@functools.lru_cache(REMEMBERED)
def _searches(f: Expr, variable: Expr) -> tuple[Search, ...]:
    """Turns are dear to find, and are needed only on the way to a jump or a kink."""
    searches = searches_for(f, variable)
    last_break = max((index for index, search in enumerate(searches) if search.is_break), default=0)
    return tuple(search for index, search in enumerate(searches) if index < last_break or not search.is_turn)
