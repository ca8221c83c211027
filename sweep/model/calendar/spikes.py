"""The few times at which the trapezoid rule must stop to get the area of a smooth spike right."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats, Mask
from sweep.model.crossings import EPSILON, is_sliver

# A spike's width is the shortest time in which it changes by this share of its height: 0.7 of a Gaussian's σ.
FLANK = 0.4
# Derived: equal steps of up to 1/0.6 widths get a Gaussian to 1e-6, and 1/(1 + t²) to 0.5%.
NARROW = 0.6
# Calibrated, and held by test_the_trapezoid_rule_on_the_nodes_gets_a_spike.
STEP_ERROR = 2.5e-4  # in one step, as a share of height times width
MESH_ERROR = 1 / 200  # in one interval of the mesh that steps are chosen from, as a share of that
MESH_RISE = 1 / 16  # in one interval of the mesh, as a share of the height
FLAT = 1e-9  # derived: a change of less than this share of the value may be round-off
EIGHTHS = np.arange(1, 8) / 8
ROUNDS = 24  # derived: 72 bits
MOST_MESH = 1_000_000  # points
LOOK_AHEAD = 1024  # intervals of the mesh, many more than a step spans in a spike


@dataclass(frozen=True)
class Curve:
    """A signal at times between which it is monotone, with one on either side of each jump."""

    times: Floats
    values: Floats
    is_break: Mask  # for each interval

    @property
    def rises(self) -> Floats:
        return np.where(self.is_break, 0, np.abs(np.diff(self.values)))

    @property
    def height(self) -> float:
        """Of its smooth changes, without the jumps."""
        between_breaks = np.bincount(np.cumsum(self.is_break), self.rises)
        return float(min(np.ptp(self.values), between_breaks.max()))

    @property
    def width(self) -> float:
        travelled = np.concatenate([[0], np.cumsum(self.rises)])
        later = np.interp(travelled + FLANK * self.height, travelled, self.times, right=np.inf)
        return float((later - self.times).min())


def spike_nodes(
    f: Callable[[Floats], Floats], landmarks: Floats, breaks: Floats, resolution: float, step: float, per_flank: int
) -> Floats:
    """From the first landmark to the last; none if equal steps of `step` will do.

    `per_flank` bounds their number, for a spike that stands on something broad and would have that traced as finely.
    """

    def curve_at(times: Floats) -> Curve:
        is_break = is_sliver(times[:-1], times[1:], resolution) & (
            np.isin(times[:-1], breaks) | np.isin(times[1:], breaks)
        )
        return Curve(times, _finite(f(times)), is_break)

    quarter_steps = np.arange(landmarks[0], landmarks[-1], step / 4) if np.isfinite(step) else landmarks
    curve = curve_at(np.union1d(landmarks, quarter_steps))
    if not curve.height > FLAT * np.abs(curve.values).max() or curve.width >= NARROW * step:
        return np.empty(0)
    for rounds_left in reversed(range(ROUNDS)):
        times, values, lengths, height = curve.times, curve.values, np.diff(curve.times), curve.height
        sag = _finite(f(times[:-1] + lengths / 2)) - (values[:-1] + values[1:]) / 2
        errors = np.where(curve.is_break, 0, 2 / 3 * sag * lengths)  # of the trapezoid rule, by Simpson's
        # The error of a step goes as the cube of its length.
        affordable = (np.cbrt(np.abs(errors)).sum() / (per_flank * curve.rises.sum() / height)) ** 3
        tolerance = max(STEP_ERROR * np.ptp(values) * curve.width, affordable)
        is_coarse = (np.abs(errors) > MESH_ERROR * tolerance) | (curve.rises > MESH_RISE * height)
        is_coarse &= lengths > 16 * np.maximum(EPSILON * np.abs(times[1:]), resolution)
        if not is_coarse.any() or not rounds_left or len(times) > MOST_MESH:
            break
        curve = curve_at(np.union1d(times, times[:-1][is_coarse, None] + lengths[is_coarse, None] * EIGHTHS))
    nodes = _longest_steps(curve, errors, tolerance)
    return np.concatenate([landmarks[:1], nodes, landmarks[-1:]]) if len(nodes) else nodes


def _finite(values: Floats) -> Floats:
    """A closed gate times a factor that overflows is NaN, and stands for 0."""
    return np.where(np.isfinite(values), values, 0)


def _longest_steps(curve: Curve, errors: Floats, tolerance: float) -> Floats:
    """From each break to the next, each step goes as far as its error allows."""
    times, values, nodes = curve.times, curve.values, []
    areas = np.diff(times) * (values[:-1] + values[1:]) / 2 + errors
    breaks = np.flatnonzero(curve.is_break).tolist()
    for here, last in zip([0, *(each + 1 for each in breaks)], [*breaks, len(areas)], strict=True):
        while here < last:
            reach = min(last, here + LOOK_AHEAD)
            ahead = slice(here + 1, reach + 1)
            trapezoids = (times[ahead] - times[here]) * (values[ahead] + values[here]) / 2
            too_far = np.abs(trapezoids - areas[here:reach].cumsum()) > tolerance
            first = int(too_far.argmax())
            here = here + max(first, 1) if too_far[first] else reach
            if here < last:
                nodes.append(here)
    return times[np.array(nodes, dtype=np.int64)]
