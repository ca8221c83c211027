"""The stretches of one line of a grid in which every species persists, as far as the fates show them."""

import functools
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from sweep.analysis.claims.roots import Root
from sweep.analysis.fates.flags import ALIVE, LOST
from sweep.arrays import Array, Floats, Ints, Mask

SPLITS = 4  # the budget: halvings of a cell that has different species lost at its two ends


@dataclass(frozen=True)
class SurveyWanted:
    """The fates of all species at these values of the axis. The answer is an array over (point, species)."""

    points: Floats


@dataclass(frozen=True)
class EdgeWanted:
    """Where this species is lost, between two values of the axis. The answer is a `Root`."""

    ends: Floats
    species: int
    tol: float


@dataclass(frozen=True)
class Edge:
    """Where a stretch ends and a species is lost."""

    inner: float  # every species persists here
    outer: float  # and one is lost here
    estimate: float | None = None  # until it is traced

    @property
    def side(self) -> int:
        """0 at the lower end of its stretch, and 1 at the upper."""
        return int(self.outer > self.inner)

    def holds(self, points: Floats | float) -> Mask:
        return np.asarray((points - self.inner) * (points - self.outer) <= 0)


@dataclass(frozen=True)
class Survey:
    points: Floats  # in rising order
    fate: Array  # (point, species)

    def including(self, points: Floats) -> Generator[SurveyWanted, Array, "Survey"]:
        fate = yield SurveyWanted(points)
        merged, first = np.unique(np.append(self.points, points), return_index=True)
        return Survey(merged, np.vstack([self.fate, fate])[first])

    @functools.cached_property
    def lasts(self) -> Mask:
        return np.asarray(np.isin(self.fate, ALIVE).all(axis=1))

    @functools.cached_property
    def lost(self) -> Mask:
        """For each (point, species)."""
        return np.isin(self.fate, LOST)

    @functools.cached_property
    def _changes(self) -> Ints:
        """Pairs of a point where all persist and the next at which one is lost. Those between are undecided."""
        decided = np.flatnonzero(self.lasts | self.lost.any(axis=1))
        pairs = np.column_stack([decided[:-1], decided[1:]])[np.diff(self.lasts[decided])]
        return np.where(self.lasts[pairs[:, :1]], pairs, pairs[:, ::-1])

    @functools.cached_property
    def edges(self) -> list[Edge]:
        return [Edge(inner, outer) for inner, outer in self.points[self._changes].tolist()]

    @functools.cached_property
    def stretches(self) -> list[Floats]:
        """Runs of points at which no species is lost. Undecided ones within an edge are left to its tracing."""
        is_out = np.asarray(self.lost.any(axis=1))
        for first, last in np.sort(self._changes):
            is_out[first + 1 : last] = True
        stretch = np.cumsum(is_out)
        return [self.points[~is_out & (stretch == each)] for each in np.unique(stretch[~is_out])]

    def is_sure(self, points: Floats) -> Mask:
        """Whether no undecided point of a stretch is next to these. Within an edge, its tracing vouches for them."""
        along = np.concatenate(self.stretches)
        in_doubt = ~self.lasts[np.searchsorted(self.points, along)]
        between = np.interp(points, along, in_doubt.astype(float)) > 0
        for edge in self.edges:
            between &= ~edge.holds(points)
        return np.asarray(~between)

    def traced(self, edge: Edge, tol: float) -> Generator[EdgeWanted, Root, Edge]:
        """The first loss of any species that is gone at its outer end."""
        roots, ends = [], np.sort([edge.inner, edge.outer])
        for species in np.flatnonzero(self.lost[np.searchsorted(self.points, edge.outer)]).tolist():
            roots.append((yield EdgeWanted(ends, species, tol)))
        bounds = np.array([[root.lower, root.estimate, root.upper] for root in roots])
        inner, estimate, outer = (bounds.min(axis=0) if edge.side else bounds.max(axis=0)[::-1]).tolist()
        return Edge(inner, outer, estimate)


def survey(points: Floats) -> Generator[SurveyWanted, Array, Survey]:
    """Where one species gives way to another, both may persist in a narrow band, which is looked for."""
    found = Survey(points, (yield SurveyWanted(points)))
    for _ in range(SPLITS):
        below, above = found.lost[:-1], found.lost[1:]
        swaps = below.any(axis=1) & above.any(axis=1) & ~(below & above).any(axis=1)
        if swaps.any():
            found = yield from found.including(((found.points[:-1] + found.points[1:]) / 2)[swaps])
    return found
