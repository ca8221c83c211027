"""The upper tail of a density that nothing holds down but a steady loss, such as a supplied resource.

With noise its law then falls only as a power, and peaks that no lane meets can carry most of a mean. The law is taken
along a ray above the highest samples, on which any densities that exchange with it rise too.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.analysis.runs.prognosis import FAR, Prognosis
from sweep.analysis.runs.surroundings import SAMPLES, samples_of
from sweep.analysis.runs.window import Window
from sweep.arrays import Floats, Ints, Mask, Rows

# Calibrated, and held by test_peaks_that_no_path_meets_leave_a_rate_in_doubt.
LIGHT, WELL_ABOVE = 8.0, 3.0  # a law that falls by this power, this far up in ln density, needs no allowance
ABOVE_THE_FOOT = 0.1  # the share of the samples that the ray covers
RAY = np.concatenate([[0], np.geomspace(0.25, 250, 28)])  # derived: in ln density, as far as a square stays a float


@dataclass(frozen=True)
class Unmet:
    """For each (run, state), what those peaks would add to a mean."""

    drift: Floats
    density: Floats


@dataclass(frozen=True)
class _Ray(Rows):
    window: Window
    state: int
    rows: Ints
    rising: Mask  # (row, state): itself, and its partners
    gone: Mask
    foot: Floats


@dataclass(frozen=True)
class _Point(Rows):
    """Means over the samples of each row, at one height."""

    drift: Floats  # (row, state)
    variance: Floats
    power: Floats  # by which the law falls there


def unmet_peaks(community: Community, window: Window, present: Mask, prognosis: Prognosis, gone: Mask) -> Unmet:
    """The (run, state) that are `gone` are taken away, since the few lanes that still hold them would cut the peaks."""
    unmet = Unmet(np.zeros(present.shape), np.zeros(present.shape))
    if window.is_only:  # a given horizon asks only about that stretch of time
        return unmet
    for state in community.densities.tolist():
        if (ray := _ray_of_a_heavy_tail(window, state, present, gone)) is None:
            continue
        points = _Point.stack(list(_along(ray, RAY)))
        law, memory = _law(points), np.abs(prognosis.compliance[ray.rows, state, state])
        draws = window.samples.lanes * np.maximum(window.duration[ray.rows] / memory, 1)
        unvisited = law * np.exp(-draws[:, None] * _beyond_each_point(law))
        effect = np.where(unvisited[:, None] > 0, np.abs(points.drift - points.drift[:, :, :1]), 0)
        unmet.drift[ray.rows] += _beyond_each_point(effect * unvisited[:, None])[:, :, 0]
        unmet.density[ray.rows, state] = _beyond_each_point(unvisited * np.exp(ray.foot[:, None] + RAY))[:, 0]
    return unmet


def _ray_of_a_heavy_tail(window: Window, state: int, present: Mask, gone: Mask) -> _Ray | None:
    """Where other densities could answer a peak and cut it short, as a consumer does, a ray shows nothing."""
    itself = np.arange(present.shape[1]) == state
    others = present & window.samples.kernel.is_density & ~itself
    inwards, outwards = window.jacobian[:, state] * others, window.jacobian[:, :, state] * others
    is_held = inwards.any(axis=1) & outwards.any(axis=1) & ((inwards < 0) | (outwards < 0)).any(axis=1)
    is_noisy = window.by_lane(window.linear.variance[:, state]).any(axis=1)
    if not len(rows := np.flatnonzero(present[:, state] & is_noisy & ~is_held)):
        return None
    seen = window.samples.position[samples_of(rows), state].reshape(len(rows), -1)
    rising = itself | ((inwards > 0) & (outwards > 0))
    ray = _Ray(window, state, rows, rising[rows], gone[rows], np.quantile(seen, 1 - ABOVE_THE_FOOT, axis=1))
    power = next(_along(ray, [WELL_ABOVE])).power
    return ray[is_heavy] if (is_heavy := (power > 0) & (power < LIGHT)).any() else None


def _along(ray: _Ray, heights: Iterable[float]) -> Iterator[_Point]:
    """Partners keep their ratios. What they exchange cancels in their total, whose noise is at most the state's."""
    window, rising = ray.window, np.repeat(ray.rising, SAMPLES, axis=0)[:, :, None]
    samples = window.shifted(ray.rows, np.where(ray.gone, -FAR, 0.0))
    relative = samples.position - samples.position[:, ray.state, None]
    weights = np.where(rising, np.exp(relative), 0)
    total = weights.sum(axis=1)
    for height in heights:
        top = np.repeat(ray.foot + height, SAMPLES)[:, None, None]
        raised = samples.shifted(slice(None), np.where(rising, top + relative - samples.position, 0))
        drifts, variances = raised.drifts_and_variances()
        growth = np.where(rising, weights * (drifts + variances / 2), 0).sum(axis=1) / total
        drift, variance, growth = (
            window.by_lane(each).mean(axis=-1) for each in (drifts, variances[:, ray.state], growth)
        )
        yield _Point(drift, variance, 1 - 2 * growth / variance)


def _law(points: _Point) -> Floats:
    """The stationary density along the ray. A climb that sets in further out is for the escape runs to judge."""
    power = np.nan_to_num(points.power, nan=np.inf)
    power[np.logical_or.accumulate((power <= 0) & (RAY > WELL_ABOVE), axis=1)] = np.inf
    fallen = np.hstack([np.zeros((len(power), 1)), np.cumsum(_trapezoids(power), axis=1)])
    law = np.nan_to_num(np.exp(-fallen) / points.variance, posinf=0)
    return np.asarray(ABOVE_THE_FOOT * law / _beyond_each_point(law)[:, :1])


def _trapezoids(values: Floats) -> Floats:
    return np.asarray((values[..., 1:] + values[..., :-1]) / 2 * np.diff(RAY))


def _beyond_each_point(values: Floats) -> Floats:
    """The integral to the end of the ray, which is the last axis."""
    beyond = np.cumsum(_trapezoids(values)[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([beyond, np.zeros_like(beyond[..., :1])], axis=-1)
