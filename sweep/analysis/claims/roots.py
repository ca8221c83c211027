"""The root of a noisy function, with an interval. It chooses points, and knows nothing of how they are measured."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.estimates import Z95, Estimate
from sweep.arrays import Floats

CLEAR = 3.5  # derived: errors between a value and zero for its point to bound the root, a one-sided risk of 2e-4
MOST_BEND = 0.2  # calibrated: of the rise across three points, for them to be a line; test_a_rate_that_jumps_or_kinks
LINE_POINTS = 2001  # derived: the band is read to a thousandth of the reach

# The rest are calibrated. They steer the search and set its cost, and the interval does not rest on them. They are
# held by test_known_boundaries and test_the_interval_covers_the_root_of_a_noisy_curve.
ROUNDS, CONFIRMATIONS = 60, 8
MOST_BOOST = 8  # times the grid's replicates
MARGIN = 1.2  # on a goal that noise could make a probe miss
NARROW_IF_SMOOTH, NARROW_AT_A_JUMP = 20, 3  # tolerances: the width of a bracket at which the search ends
REACHES_IN_A_BRACKET = 16  # a reach is the distance from the centre to a probe
REACH_IN_ERRORS = 6  # and it is at least this many tolerances
INSIDE = 50  # a probe keeps one in this many parts of the bracket from its ends
REACH_IF_SMOOTH, REACH_AT_A_JUMP, LEAST_REACH = 4.0, 1.6, 0.9  # tolerances, in confirming
WIDENING = 1.5  # of a reach that missed the root
TOLERANCE_IN_ERRORS = 2.2  # a little over Z95
FAR_FROM_ZERO = 40.0  # errors, at which more precision would not move the root
MISSED_TARGET, FAR_MISS = 1.05, 10  # errors, as multiples of the target
ATTEMPTS_TO_BRACKET = 3  # before the greatest boost gives up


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

    def widened_to(self, other: "Root") -> "Root":
        return Root(self.estimate, min(self.lower, other.lower), max(self.upper, other.upper))


def find_root(ends: Floats, values: Floats, tol: float) -> Generator[Probe, Estimate, Root]:
    """Yields probes, and is sent the function there: negative below the root, and positive above it.

    `values` are those at the `ends`, whose signs are certain.
    """
    bracket = ends.copy()
    centre, slope = yield from _search(bracket, values.copy(), tol)
    return (yield from _confirm(ends, bracket, centre, slope, tol))


def _search(ends: Floats, values: Floats, tol: float) -> Generator[Probe, Estimate, tuple[float, float]]:
    """Narrow `ends` with pairs of points about the secant's root, or by thirds where the secant misleads."""
    trusted, centre, slope = True, float(ends.mean()), np.inf
    for _ in range(ROUNDS):
        width = ends[1] - ends[0]
        slope = (values[1] - values[0]) / width
        smooth = bool(0 < slope < np.inf)
        centre = float(ends[0] - values[0] / slope if smooth else ends.mean())
        if width <= (NARROW_IF_SMOOTH if smooth and trusted else NARROW_AT_A_JUMP) * tol:
            break
        if smooth and trusted:
            reach = max(width / REACHES_IN_A_BRACKET, REACH_IN_ERRORS * tol)
            points = np.clip([centre - reach, centre + reach], ends[0] + width / INSIDE, ends[1] - width / INSIDE)
        else:
            reach, points = width / 3 / 2, ends[0] + width * np.array([1 / 3, 2 / 3])
        found = yield Probe(points, slope * reach / REACH_IN_ERRORS if smooth else 0.0, MARGIN * CLEAR, stream=1)
        for point, value, se in zip(points, found.value, found.se, strict=True):
            if abs(value) > CLEAR * se and ends[0] < point < ends[1]:
                ends[int(value > 0)], values[int(value > 0)] = point, value
        if ends[1] - ends[0] == width:
            break  # the budget can see no finer
        # On a smooth curve a narrower bracket has about the same slope; across a jump it keeps getting steeper.
        steeper = (values[1] - values[0]) / (ends[1] - ends[0]) > 2 * slope
        trusted = bool(ends[1] - ends[0] < width / 2 and not steeper)
    return centre, float(slope)


def _confirm(
    ends: Floats, bracket: Floats, centre: float, slope: float, tol: float
) -> Generator[Probe, Estimate, Root]:
    """The interval rests on fresh noise alone, so the search's luck cannot narrow it. Its `bracket` only guides."""
    best, known = Root(centre, float(ends[0]), float(ends[1])), ends.copy()
    reach, boost = (REACH_IF_SMOOTH if 0 < slope < np.inf else REACH_AT_A_JUMP) * tol, 1
    for attempt in range(CONFIRMATIONS):
        smooth = 0 < slope < np.inf
        points = np.unique(np.clip([centre - reach, centre, centre + reach], *ends))
        target = slope * tol / TOLERANCE_IN_ERRORS if smooth else 0.0
        found = yield Probe(points, target, FAR_FROM_ZERO, stream=2 + attempt, boost=boost)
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
        if smooth and se > MISSED_TARGET * target:  # the budget of horizons was not enough
            if boost == MOST_BOOST and (inside or attempt >= ATTEMPTS_TO_BRACKET):
                break
            boost = int(min(MOST_BOOST, np.ceil(MARGIN * boost * min(se / target, FAR_MISS) ** 2)))
            reach = max(reach, 2 * CLEAR * se / slope)
        else:
            reach = max(LEAST_REACH * tol, reach / 2) if inside else WIDENING * reach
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
    x = np.linspace(points[0], points[2], LINE_POINTS)
    line, band = np.interp(x, points, value), Z95 * np.interp(x, points, se) + bend
    if bend > MOST_BEND * (value[2] - value[0]) and bend > CLEAR * se.max():
        return Root((lower + upper) / 2, lower, upper)
    if line[0] + band[0] < 0:
        lower = max(lower, float(x[np.argmax(np.append(line + band >= 0, True)) - 1]))
    if line[-1] - band[-1] > 0:
        upper = min(upper, float(x[::-1][np.argmax(np.append((line - band <= 0)[::-1], True)) - 1]))
    secant = points[0] - value[0] * (points[2] - points[0]) / (value[2] - value[0])
    estimate = x[np.abs(line).argmin()] if value[0] < 0 < value[2] else secant
    return Root(float(np.clip(estimate, lower, upper)), lower, upper)
