"""The root of a noisy function, with an interval. It chooses points, and knows nothing of how they are measured."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.estimates import Estimate
from sweep.arrays import Floats

CLEAR = 3.5  # errors between a value and zero, for its point to bound the root
Z95 = 1.96
CONFIRMATIONS = 8
MOST_BOOST = 8  # times the grid's replicates


@dataclass(frozen=True)
class Probe:
    """Measure at `points` until the error is `target`, or the value is `clear` errors from zero."""

    points: Floats
    target: float
    clear: float
    stream: int  # probes of different streams share no noise
    boost: int = 1


@dataclass(frozen=True)
class Root:
    estimate: float
    lower: float
    upper: float

    @property
    def half_width(self) -> float:
        return max(self.estimate - self.lower, self.upper - self.estimate)


Measure = Callable[[Probe], Estimate]  # negative below the root, and positive above it


def find_root(measure: Measure, ends: Floats, values: Floats, tol: float) -> Root:
    """`values` are those at the `ends`, whose signs are certain."""
    bracket = ends.copy()
    centre, slope = _search(measure, bracket, values.copy(), tol)
    return _confirm(measure, ends, bracket, centre, slope, tol)


def _search(measure: Measure, ends: Floats, values: Floats, tol: float) -> tuple[float, float]:
    """Narrow `ends` with pairs of points about the secant's root, or by thirds where the secant misleads."""
    trusted, centre, slope = True, float(ends.mean()), np.inf
    for _ in range(60):
        width = ends[1] - ends[0]
        slope = (values[1] - values[0]) / width
        smooth = bool(0 < slope < np.inf)
        centre = float(ends[0] - values[0] / slope if smooth else ends.mean())
        if width <= (20 if smooth and trusted else 3) * tol:
            break
        if smooth and trusted:
            reach = max(width / 16, 6 * tol)
            points = np.clip([centre - reach, centre + reach], ends[0] + width / 50, ends[1] - width / 50)
        else:
            reach, points = width / 6, ends[0] + width * np.array([1 / 3, 2 / 3])
        found = measure(Probe(points, slope * reach / 6 if smooth else 0.0, 1.2 * CLEAR, stream=1))
        for point, value, se in zip(points, found.value, found.se, strict=True):
            if abs(value) > CLEAR * se and ends[0] < point < ends[1]:
                ends[int(value > 0)], values[int(value > 0)] = point, value
        if ends[1] - ends[0] == width:
            break  # the budget can see no finer
        # On a smooth curve a narrower bracket has about the same slope; across a jump it keeps getting steeper.
        steeper = (values[1] - values[0]) / (ends[1] - ends[0]) > 2 * slope
        trusted = bool(ends[1] - ends[0] < width / 2 and not steeper)
    return centre, float(slope)


def _confirm(measure: Measure, ends: Floats, bracket: Floats, centre: float, slope: float, tol: float) -> Root:
    """The interval rests on fresh noise alone, so the search's luck cannot narrow it. Its `bracket` only guides."""
    best, known = Root(centre, float(ends[0]), float(ends[1])), ends.copy()
    reach, boost = (4.0 if 0 < slope < np.inf else 1.6) * tol, 1
    for attempt in range(CONFIRMATIONS):
        smooth = 0 < slope < np.inf
        points = np.unique(np.clip([centre - reach, centre, centre + reach], *ends))
        target = slope * tol / 2.2 if smooth else 0.0
        found = measure(Probe(points, target, 40.0, 2 + attempt, boost))
        root = interval(points, found, known)
        best = min(best, root, key=lambda each: each.half_width)
        if best.half_width <= tol:
            break
        known = _bounds(points, found, known)
        if known[0] >= known[1]:  # signs out of order: more than one root
            return Root(float(ends.mean()), float(ends[0]), float(ends[1]))
        inside, se = points[0] <= root.lower and root.upper <= points[-1], float(np.nanmax([0, *found.se]))
        centre = root.estimate if inside else float(np.clip(bracket, *known).mean())
        rise = (found.value[-1] - found.value[0]) / (points[-1] - points[0])
        if inside and 0 < rise < np.inf:
            slope = float(rise)
        if smooth and se > 1.05 * target:  # the budget of horizons was not enough
            if boost == MOST_BOOST and (inside or attempt > 2):
                break
            boost = int(min(MOST_BOOST, np.ceil(1.2 * boost * min(se / target, 10) ** 2)))
            reach = max(reach, 2 * CLEAR * se / slope)
        else:
            reach = max(0.9 * tol, reach / 2) if inside else 1.5 * reach
    return best


def _bounds(points: Floats, found: Estimate, ends: Floats) -> Floats:
    """The nearest points whose signs are clear."""
    below, above = points[found.value < -CLEAR * found.se], points[found.value > CLEAR * found.se]
    return np.array([below.max(initial=ends[0]), above.min(initial=ends[1])])


def interval(points: Floats, found: Estimate, ends: Floats) -> Root:
    """Where the 95% band about the line through the points holds zero.

    The points share their noise, so their errors are taken as fully correlated. The band is widened by the bend
    of the line, which bounds what a curve, a kink or a jump could do between them.
    """
    value, se = found.value, found.se
    lower, upper = _bounds(points, found, ends).tolist()
    if lower >= upper:  # signs out of order: more than one root
        return Root(float(ends.mean()), float(ends[0]), float(ends[1]))
    if len(points) < 3 or not np.isfinite([value, se]).all() or not value[0] < value[2]:
        return Root((lower + upper) / 2, lower, upper)
    bend = abs(value[1] - np.interp(points[1], points[::2], value[::2]))
    x = np.linspace(points[0], points[2], 2001)
    line, band = np.interp(x, points, value), Z95 * np.interp(x, points, se) + bend
    if bend > 0.2 * (value[2] - value[0]) and bend > CLEAR * se.max():
        return Root((lower + upper) / 2, lower, upper)
    if line[0] + band[0] < 0:
        lower = max(lower, float(x[np.argmax(np.append(line + band >= 0, True)) - 1]))
    if line[-1] - band[-1] > 0:
        upper = min(upper, float(x[::-1][np.argmax(np.append((line - band <= 0)[::-1], True)) - 1]))
    secant = points[0] - value[0] * (points[2] - points[0]) / (value[2] - value[0])
    estimate = x[np.abs(line).argmin()] if value[0] < 0 < value[2] else secant
    return Root(float(np.clip(estimate, lower, upper)), lower, upper)
