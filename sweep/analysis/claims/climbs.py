"""Closing in on the highest point of a noisy curve.

Each round measures a mesh on fresh noise, and the next covers only the spans that could not be ruled out.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from sweep.analysis.claims.contenders import Curve
from sweep.analysis.claims.locations import Location
from sweep.analysis.claims.roots import CLEAR, Root
from sweep.analysis.claims.rulers import Ruler
from sweep.analysis.claims.stretches import EdgeWanted, Survey, SurveyWanted
from sweep.analysis.experiments.averages import Effort
from sweep.analysis.experiments.averages_window import Averages
from sweep.analysis.experiments.census_window import WIDE_ERROR
from sweep.analysis.runs.estimates import Z95
from sweep.arrays import Floats, Mask

# Calibrated. They steer the search and set its cost, and the interval does not rest on them. They are held by
# test_the_interval_covers_the_best_harvest and test_known_optima.
SPAN_POINTS = 13  # in a mesh, for each span
MOST_POINTS = 1000
ROUNDS = 24
FIRST_EFFORT = Effort(doublings=2, halvings=0)
USUAL_BUDGET, BUDGET_FOR_A_TOLERANCE = 2**20, 2**22  # points times steps, in one round
EDGE_SHARE = 1 / 3  # of the tolerance, for tracing a boundary
FINEST = 1 / 100  # of the tolerance: spans as narrow as this are kept apart by something that no mesh can resolve
FLAT = 1 / 2  # of the stretches, for an interval that says little


@dataclass(frozen=True)
class AveragesWanted:
    """The quantity at these values of the axis, on shared noise. The answer is `Averages`."""

    points: Floats
    effort: Effort
    stream: int  # proposals of different streams share no noise


Wanted = SurveyWanted | EdgeWanted | AveragesWanted
Result = TypeVar("Result")
Proposals = Generator[Wanted, Any, Result]
_NOWHERE = Root(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Best:
    location: Location
    root: Root = _NOWHERE
    converged: float = np.nan
    value: float = np.nan
    value_se: float = np.nan


class Climb:
    """Knows the edges that have been traced so far, and the effort that the differences have needed."""

    def __init__(self, ruler: Ruler, fates: Survey, streams: Iterator[int]) -> None:
        self.ruler, self.fates, self.streams = ruler, fates, streams
        self.edges, self.effort = list(fates.edges), FIRST_EFFORT

    def measure(self, pieces: list[Floats]) -> Proposals[Curve]:
        points, piece = np.concatenate(pieces), np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
        averages: Averages = yield AveragesWanted(points, self.effort, next(self.streams))
        return Curve(points, piece, self.fates.is_sure(points), averages)

    def to_the_top(self, curve: Curve) -> Proposals[Best]:
        # The first mesh may show only the foot of a narrow peak, so every bump in it gets a closer look.
        bumps = curve.stands_out(CLEAR)
        curve = yield from self.measure((yield from self._closer(curve, self._contenders(curve, CLEAR) | bumps)))
        for _ in range(ROUNDS):
            kept, found = self._contenders(curve, CLEAR), self._conclusion(curve)
            spanned = np.diff(self._ends(curve, kept)).sum()
            if found.converged or 0 < spanned < FINEST * self.ruler.tolerance(found.root.estimate):
                break
            pieces = yield from self._closer(curve, kept)
            before = [curve.points[curve.piece == each] for each in np.unique(curve.piece)]
            is_stuck = not self.ruler.length(pieces) < self.ruler.length(before) / 2
            if is_stuck and not self._try_harder(sum(map(len, pieces)), curve.step_dominates(kept)):
                break
            curve = yield from self.measure(pieces)
        return (yield from self._with_value(curve, self._conclusion(curve)))

    def _try_harder(self, points: int, smaller_step: bool) -> bool:
        """Four times the steps, if the budget allows."""
        harder = Effort(self.effort.doublings + 2, self.effort.halvings + smaller_step)
        if max(points, SPAN_POINTS) * harder.steps > (BUDGET_FOR_A_TOLERANCE if self.ruler.tol else USUAL_BUDGET):
            return False
        self.effort = harder
        return True

    def _headroom(self, curve: Curve) -> Floats:
        beyond = np.zeros(len(curve.points))
        for edge in self.edges:
            beyond[curve.points == edge.inner] = abs(edge.outer - edge.inner)
        return curve.headroom(beyond)

    def _contenders(self, curve: Curve, errors: float) -> Mask:
        return curve.contenders(errors, self._headroom(curve))

    def _ends(self, curve: Curve, kept: Mask) -> Floats:
        """Of each span. Where the curve rises to the end of its mesh, what an earlier round ruled out is open again."""
        spans = curve.spans(kept)
        ends, rises = curve.points[spans], (kept & curve.is_summit)[spans]
        for side, direction in enumerate((-1, 1)):
            # The ends of stretches that face this way, and the near ends of the other spans.
            walls = np.array([self._reach(each, side) for each in self.fates.stretches])
            for span in np.flatnonzero(rises[:, side] & (curve.neighbours[side, spans[:, side]] == spans[:, side])):
                stops = direction * np.append(walls, np.delete(ends[:, 1 - side], span))
                ends[span, side] = direction * stops[stops >= direction * ends[span, side]].min()
        return ends

    def _reach(self, stretch: Floats, side: int) -> float:
        """Its lower or upper end, as far as it has been traced."""
        for before, now in zip(self.fates.edges, self.edges, strict=True):
            if before.inner == stretch[-side] and before.side == side:
                return now.inner
        return float(stretch[-side])

    def _closer(self, curve: Curve, kept: Mask) -> Proposals[list[Floats]]:
        """A mesh over each span, no coarser than the last. A span that rises to an edge is taken up to the boundary."""
        spans, ends = curve.spans(kept), self._ends(curve, kept)
        for number, edge in enumerate(self.edges):
            if edge.estimate is None and edge.inner in curve.points[kept]:
                tol = EDGE_SHARE * self.ruler.tolerance(edge.inner)
                self.edges[number] = traced = yield from self.fates.traced(edge, tol)
                side = ends[:, edge.side]
                side[side == edge.inner] = traced.inner
        counts = np.maximum(np.diff(spans)[:, 0] + 1, min(SPAN_POINTS, MOST_POINTS // len(spans)))
        pieces = [self.ruler.mesh(low, high, count) for (low, high), count in zip(ends, counts, strict=True)]
        if self.fates.is_sure(np.concatenate(pieces)).any():
            return pieces
        top = curve.points[curve.top]  # it stands alone among undecided points
        return [np.union1d(piece, [top]) if piece[0] < top < piece[-1] else piece for piece in pieces]

    def _conclusion(self, curve: Curve) -> Best:
        left = self._contenders(curve, Z95)
        ends = self._ends(curve, left)
        reached = [edge for edge in self.edges if edge.inner in ends and edge.inner not in curve.points[~left]]
        covered, peak = [*ends.ravel(), *(edge.outer for edge in reached)], curve.peak(left)
        boundaries = (edge.estimate for edge in reached if edge.inner == peak and edge.estimate is not None)
        root = Root(next(boundaries, peak), float(min(covered)), float(max(covered)))
        converged = root.half_width <= self.ruler.tolerance(root.estimate)
        extent = self.ruler.length([np.array(covered)])
        findings = {
            Location.undecided: (left & ~curve.is_sure).any(),
            Location.unsettled: not converged and curve.is_unsettled(left),
            Location.several_peaks: not converged and len(np.unique(curve.piece[left])) > 1,
            Location.flat: not converged and extent > FLAT * self.ruler.length(self.fates.stretches) > 0,
            Location.at_boundary: reached,
            Location.at_end: np.isin(curve.points[left], self.ruler.values[[0, -1]]).any(),
        }
        return Best(next((each for each, holds in findings.items() if holds), Location.inside), root, converged)

    def _with_value(self, curve: Curve, best: Best) -> Proposals[Best]:
        """Measured afresh, since the highest of many noisy values is too high. Its error reaches the true top."""
        point = next((edge.inner for edge in self.edges if edge.estimate == best.root.estimate), best.root.estimate)
        effort = replace(self.effort, doublings=self.effort.doublings + 2)
        averages: Averages = yield AveragesWanted(np.array([point]), effort, next(self.streams))
        shortfall = curve.shortfall(self._contenders(curve, Z95), self._headroom(curve)) / Z95
        value, se = averages.mean.value[0], averages.mean.se[0]
        is_settled = se < np.inf if best.converged else se <= WIDE_ERROR * abs(value) < np.inf
        if not is_settled and best.location != Location.undecided:
            best = replace(best, location=Location.unsettled)
        return replace(best, value=value, value_se=np.hypot(se, shortfall))
