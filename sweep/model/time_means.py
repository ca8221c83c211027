"""Means over a period, for many cells at once."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import Floats, Ints
from sweep.model.algebra import Expr
from sweep.model.crossings import EPSILON, is_sliver
from sweep.model.landmarks import Evaluator, find_landmarks
from sweep.model.quadrature import NODES, ORDER, TO_SERIES, WEIGHTS
from sweep.model.searches import Search, searches_for
from sweep.model.shapes import REMEMBERED, is_wave

CELLS_AT_ONCE = 128  # more are a little faster, and need more memory
PANELS_AT_ONCE = 16_384
FIRST_PANELS = 13  # a prime, so that their edges fall on no special phase
TOLERANCE = 1e-10  # of a panel's misfit times its width, as a share of the integral of |f|
QUARTERINGS = 24  # derived: after these a panel is as narrow as round-off
MOST_PANELS = 4096  # that one cell may split at once
_SHARES = np.concatenate([[0], (1 + NODES) / 2, [1]])  # of a panel: its Gauss points, and its ends
_TO_ENDS = legendre.legvander(np.array([-1.0, 1.0]), ORDER - 1) @ TO_SERIES  # from values at the Gauss points
INSIDE = 1e-12  # the share of a panel by which its ends are moved inwards, since f may have no value at an end


def time_mean(f: Expr, variable: Expr, at: Evaluator, period: Floats) -> Floats:
    """Gauss-Legendre panels that end at each jump and at the top of each spike, and are split where f is rough.

    NaN where the period is no length of time, or f has too many switches in it to find them all.
    """
    is_valid = np.isfinite(period) & (np.abs(period) >= np.finfo(float).tiny)
    span = np.where(is_valid, period, 1.0)
    resolution = EPSILON * np.abs(span) / 64
    seeds = np.sort(span[:, None] * np.linspace(0, 1, FIRST_PANELS + 1), axis=1)
    landmarks = find_landmarks(_searches(f, variable), at, seeds, resolution)
    edges = landmarks.points
    first = edges.intervals()
    first = first[~is_sliver(edges.times[first], edges.times[first + 1], resolution[edges.cells[first]])]
    cells, left, right = edges.cells[first], edges.times[first], edges.times[first + 1]

    def by_cell(cells: Ints, amounts: Floats) -> Floats:
        return np.bincount(cells, amounts, len(period)).astype(float)

    total, size = np.zeros(len(period)), np.zeros(len(period))
    for rounds_left in reversed(range(QUARTERINGS)):
        width = right - left
        chunks = (slice(start, start + PANELS_AT_ONCE) for start in range(0, len(cells), PANELS_AT_ONCE))
        areas, sizes, misfit = np.hstack([_panels(f, at, cells[each], left[each], right[each]) for each in chunks])
        rough = misfit * width > TOLERANCE * (size + by_cell(cells, sizes))[cells]
        rough &= (np.bincount(cells[rough], minlength=len(period))[cells] < MOST_PANELS) & (rounds_left > 0)
        total += by_cell(cells[~rough], areas[~rough])
        size += by_cell(cells[~rough], sizes[~rough])
        if not rough.any():
            break
        quarters = np.column_stack([left[rough, None] + width[rough, None] * np.arange(4) / 4, right[rough]])
        cells, left, right = np.repeat(cells[rough], 4), quarters[:, :-1].ravel(), quarters[:, 1:].ravel()
    return np.where(is_valid & landmarks.is_complete, total / np.abs(span), np.nan)


def _panels(f: Expr, at: Evaluator, cells: Ints, left: Floats, right: Floats) -> Floats:
    """For each panel: the integrals of f and of |f|, and by how much the polynomial misses f at the ends."""
    width = right - left
    times = left[:, None] + width[:, None] * np.clip(_SHARES, INSIDE, 1 - INSIDE)
    values = at(f, cells, np.minimum(times, right[:, None]))
    inner = np.ascontiguousarray(values[:, 1:-1])
    area, size = (np.einsum("rn,n->r", each, WEIGHTS) * width / 2 for each in (inner, np.abs(inner)))
    # A spike that the Gauss points miss stands at an end, where their polynomial then fails to meet f.
    misfit = np.abs(np.einsum("rn,kn->rk", inner, _TO_ENDS) - values[:, [0, -1]]).sum(axis=1)
    return np.stack([area, size, misfit])


@functools.lru_cache(REMEMBERED)
def _searches(f: Expr, variable: Expr) -> tuple[Search, ...]:
    return tuple(dict.fromkeys(search for term in _sharp_terms(f, variable) for search in searches_for(term, variable)))


def _sharp_terms(f: Expr, variable: Expr) -> Iterator[Expr]:
    """The terms that may jump or spike, without their amplitudes."""
    moving = [part for part in f.args if part.has(variable)]
    if f.is_Add or (f.is_Mul and len(moving) == 1):
        yield from (term for part in moving for term in _sharp_terms(part, variable))
    elif not is_wave(f, variable):
        yield f
