"""What single lanes do. They start far apart, so they need not all be on their way to the same end."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.prognosis import CLEAR_TREND, FAR, NO_MOVE, certain_signs
from sweep.analysis.runs.window import INTERVALS, Window
from sweep.arrays import Floats, Ints, Mask

# Calibrated, and held by test_no_fate_depends_on_the_start and the truth benchmark.
LOW = 6.0  # in ln density, below all of a species' scales
STILL = 1 / 4  # of the speed of the lanes that fall
CLEAR_GAP = 6  # errors of the two lanes on either side
WIDE_GAP, LEAST_GAP = 1 / 3, 1e-4  # as shares of the range of all the lanes' rates, and of the fastest rate


@dataclass(frozen=True)
class Lanes:
    """For each (run, group, lane)."""

    drift: Estimate
    rising: Mask  # all through the window, by more than noise explains
    falling: Mask
    gone: Mask  # falling, and being rarer would not stop it
    low: Mask

    @property
    def in_transit(self) -> Mask:
        """Rising from a trough or falling into one, so that the lane is not yet a fair sample of anything."""
        return self.rising | (self.falling & ~self.gone)

    @property
    def mostly_low(self) -> Mask:
        """For each (run, group)."""
        return np.asarray(self.low.mean(axis=2) > 1 / 2)


def lane_slopes(window: Window, gains: Floats) -> Estimate:
    """From gains for each (run, checkpoint, ..., lane): each lane's slope, with an error from its own intervals."""
    spare = (1,) * (gains.ndim - 2)
    lengths, duration = np.diff(window.fine.times).reshape(-1, INTERVALS, *spare), window.duration.reshape(-1, *spare)
    value = gains[:, -1] / duration
    scatter = ((np.diff(gains, axis=1) - value[:, None] * lengths) ** 2 / lengths).sum(axis=1) / (INTERVALS - 1)
    return Estimate(value, np.sqrt(scatter / duration))


def follow_lanes(community: Community, window: Window, gains: Floats, rare: Mask) -> Lanes:
    """`gains` are the `group_gains`, and `rare` the (run, group) that are kept so."""
    counts = (community.group_is_density & ~rare)[:, :, None]
    level = community.mean_of_groups(window.fine.end.position)
    low = counts & (level < community.mean_of_groups(window.cells.bottom)[:, :, None] - LOW)
    noise = np.sqrt(community.mean_of_groups(window.by_lane(window.linear.variance)) * window.duration[:, None, None])
    far = np.abs(gains[:, -1]) > np.maximum(1, CLEAR_TREND * noise)
    steps, drift = np.diff(gains, axis=1), lane_slopes(window, gains)
    falling = counts & (steps < -NO_MOVE).all(axis=1) & (far | low)
    gone = falling.copy()
    if len(rows := np.flatnonzero(falling.any(axis=(1, 2)))):
        shift = community.for_each_state(-FAR * falling)
        final = drift.value[rows] + community.mean_of_groups(window.response(rows, shift[rows]))
        up, down = certain_signs(community, window, shift, np.asarray(falling.any(axis=(1, 2))))
        gone[rows] &= ((final < 0) | down[rows]) & ~up[rows]
    return Lanes(drift, rising=counts & (steps > 0).all(axis=1) & far, falling=falling, gone=gone, low=low)


def ends_of(lanes: Lanes, rate: Estimate, fastest_rate: Floats) -> Ints:
    """A number for each (run, lane), which differs between lanes that have settled in different ways.

    They have if a resident is gone from some and lasts in others, or if they give the invader two distinct `rate`s.
    """
    gone = lanes.gone & ~(lanes.in_transit | (lanes.low & ~lanes.gone)).any(axis=1, keepdims=True)
    speed = np.where(gone, lanes.drift.value, 0).sum(axis=2, keepdims=True) / np.maximum(
        gone.sum(axis=2, keepdims=True), 1
    )
    lasts = ~lanes.low & ~lanes.rising & (lanes.drift.value > STILL * speed)
    divides = gone.any(axis=2, keepdims=True) & lasts.any(axis=2, keepdims=True)
    by_presence = ((divides & (gone | lanes.low)) << np.arange(gone.shape[1])[:, None]).sum(axis=1)
    return np.where(divides.any(axis=1), by_presence, _above_a_gap(rate, fastest_rate))


def _above_a_gap(rate: Estimate, fastest_rate: Floats) -> Mask:
    order = np.argsort(rate.value, axis=1)
    value, se = np.take_along_axis(rate.value, order, axis=1), np.take_along_axis(rate.se, order, axis=1)
    runs, widest = np.arange(len(order)), np.nan_to_num(np.diff(value)).argmax(axis=1)
    gap = value[runs, widest + 1] - value[runs, widest]
    noise = np.maximum(np.hypot(se[runs, widest], se[runs, widest + 1]), np.median(se, axis=1))
    is_real = gap > np.max([CLEAR_GAP * noise, WIDE_GAP * np.ptp(value, axis=1), LEAST_GAP * fastest_rate], axis=0)
    return np.asarray(is_real[:, None] & (rate.value > value[runs, widest, None]))
