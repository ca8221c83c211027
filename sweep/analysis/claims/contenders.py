"""Which points of a noisy curve could lie next to its highest.

No shape is fitted, so neither skew nor a kink can bias the answer. A point is ruled out when another is clearly higher,
and on a hill with one top, that top lies next to a point that is left (multiple comparisons with the best).
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sweep.analysis.experiments.averages_window import Averages
from sweep.analysis.experiments.census_window import STILL_TO_COME
from sweep.analysis.runs.slopes import LEADING_STEP_ERROR, ROUND_OFF, STUDENT
from sweep.analysis.runs.window import INTERVALS
from sweep.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Curve:
    """Points in rising order, in pieces that are each of one stretch of the axis."""

    points: Floats
    piece: Ints
    is_sure: Mask  # every species persists there; any other point can be ruled out, but can rule out none
    averages: Averages

    @property
    def value(self) -> Floats:
        return self.averages.mean.value

    @functools.cached_property
    def neighbours(self) -> Ints:
        """For each (side, point), the next point of its piece, or else itself."""
        own, joined = np.arange(len(self.points)), np.diff(self.piece) == 0
        return np.array([own - np.append(False, joined), own + np.append(joined, False)])

    @property
    def top(self) -> int:
        """The highest of the sure points."""
        sure = np.flatnonzero(self.is_sure)
        return int(sure[np.nan_to_num(self.value[sure], nan=-np.inf).argmax()])

    @functools.cached_property
    def _chance(self) -> Floats:
        """For each pair of points, the error of their difference that a longer window would narrow."""
        lanes, bend = self.averages.lanes, self.averages.bend
        residuals, count = lanes - lanes.mean(axis=1, keepdims=True), lanes.shape[1]
        sampling = cdist(residuals, residuals) / np.sqrt(count * (count - 1)) * (1 + STUDENT / (count - 1))
        return np.asarray(np.hypot(sampling, cdist(bend, bend) * np.sqrt(2 / (INTERVALS - 1))))

    @functools.cached_property
    def _step(self) -> Floats:
        return np.abs(np.subtract.outer(self.averages.step_error, self.averages.step_error))

    @functools.cached_property
    def _doubt(self) -> Floats:
        """Where a fate is undecided, a rate is near zero and nothing settles. There a mean is doubted by its size."""
        doubt = np.where(self.is_sure, self.averages.doubt, np.minimum(self.averages.doubt, np.abs(self.value)))
        return np.asarray(doubt + ROUND_OFF * np.abs(self.value))

    def _is_lower(self, errors: float, raised_by: Floats | float = 0.0) -> Mask:
        """For each pair of points, whether the first is lower by this many errors, whether or not the curve sags."""
        error = np.hypot(np.hypot(self._chance, self._step), np.hypot.outer(self._doubt, self._doubt))
        curves = (self.value, self.value + self.averages.sag)
        return np.asarray(np.min([curve - (curve + raised_by)[:, None] for curve in curves], axis=0) > errors * error)

    @functools.cached_property
    def is_summit(self) -> Mask:
        return np.asarray((self.value >= self.value[self.neighbours]).all(axis=0))

    def stands_out(self, errors: float) -> Mask:
        """Summits that are clearly above a neighbour, or have none."""
        own = np.arange(len(self.points))
        is_alone = (self.neighbours == own).all(axis=0)
        return np.asarray(self.is_summit & (self._is_lower(errors)[self.neighbours, own].any(axis=0) | is_alone))

    def headroom(self, beyond: Floats) -> Floats:
        """How far a concave hill could rise above each summit, by going on as steeply as it came from either side.

        `beyond` is how far the axis goes on, unmeasured, from a point that ends its piece.
        """
        gaps = np.abs(self.points[self.neighbours] - self.points)
        steepest = np.where(gaps > 0, (self.value - self.value[self.neighbours]) / gaps, 0).max(axis=0)
        return np.where(self.is_summit, steepest * np.maximum(gaps.max(axis=0), beyond), 0)

    def contenders(self, errors: float, headroom: Floats) -> Mask:
        is_beaten = (self._is_lower(errors, headroom) & self.is_sure).any(axis=1)
        return np.asarray(~is_beaten & (self.is_sure | ~np.isnan(self.value)))

    def spans(self, contenders: Mask) -> Ints:
        """The first and last point of each run of contenders, with its neighbours."""
        spans: list[list[int]] = []
        for first, last in self.neighbours.T[contenders].tolist():
            if spans and first <= spans[-1][1]:
                spans[-1][1] = last
            else:
                spans.append([first, last])
        return np.array(spans)

    def peak(self, contenders: Mask) -> float:
        """The vertex of a parabola through the top's span, or else the top. No interval rests on it."""
        top = float(self.points[self.top])
        first, last = next(span for span in self.spans(contenders) if span[0] <= self.top <= span[1])
        points, value = self.points[first : last + 1], self.value[first : last + 1]
        if not (first < self.top < last and np.isfinite(value).all() and self.is_sure[first : last + 1].all()):
            return top
        bend, rise, _ = np.polyfit((points - top) / np.ptp(points), value - self.value[self.top], 2)
        vertex = top - np.ptp(points) * rise / (2 * bend)
        return float(vertex) if bend < 0 and points[0] < vertex < points[-1] else top

    def shortfall(self, contenders: Mask, headroom: Floats) -> float:
        """How far the greatest true value may lie above the top's, for reasons other than chance."""
        most = self.value + headroom + self._doubt + np.maximum(self.averages.sag, 0)
        return float(np.nan_to_num(most[contenders] - self.value[self.top], nan=np.inf, posinf=np.inf).max())

    def step_dominates(self, among: Mask) -> bool:
        """Whether a smaller step would tell these points from the top sooner than a longer window."""
        step, chance = self._step[self.top, among], self._chance[self.top, among]
        return bool(np.nansum(step) > LEADING_STEP_ERROR * np.nansum(chance))

    def is_unsettled(self, among: Mask) -> bool:
        """Whether one of these stays a contender mostly because its mean may still move."""
        window = np.hypot(self._chance, self._step)[self.top, self.neighbours[:, self.top]].max()
        doubt = (self.averages.doubt + np.abs(self.averages.sag))[among]
        is_wide = doubt > np.maximum(window, STILL_TO_COME * np.abs(self.value[self.top]))
        return bool((is_wide | ~np.isfinite(doubt + self.value[among])).any())
