"""Where a population is heading: whether its trend is a passing one, and what would follow if it went on."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.analysis.runs.slopes import Slope
from sweep.analysis.runs.window import INTERVALS, Window
from sweep.arrays import Floats, Ints, Mask

# Checkpoints.
THROUGHOUT, LATE, END = np.arange(0, INTERVALS + 1, 2), np.array([INTERVALS - 3, INTERVALS]), np.array([INTERVALS])

NO_MOVE = 1e-7  # derived: round-off in a gain over a window
# Calibrated, and held by test_a_slow_approach_from_above_is_not_a_loss and test_who_escapes.
DEEP = -1000.0  # a ln density that no persistent population has in all its replicates
CLEAR_TREND = 4  # errors
FURTHER = 30  # in ln density: how far a trend is followed, to see whether anything would stop it
# Calibrated, and held by test_a_prey_that_starts_far_below_its_capacity_does_not_doom_its_predator.
DISTANCES = (3.0, 30.0, 300.0)  # in ln density: how far a resident's trend may yet take it
REAL_DISTANCE = 10  # for a real state, those count in this many parts of its last move
# Calibrated, and held by test_intervals_cover_lambda.
CRASH_DEPTH = 2.5  # times the deepest dip that was seen
CRASH_LENGTH = 8.0  # in units of the fastest time scale
CRASH_EFFECT = 2  # the most that it changes a rate, in units of the fastest
# Calibrated, and held by test_a_capacity_that_changes_for_ever_is_not_persistence.
FAR_FUTURE = 1e6  # times the time so far
UNEVEN_TIMES = 1 + np.sqrt(np.arange(32) / 500)  # likewise; they average out seasons
CLEAR_CHANGE = 0.2  # in a drift, as a share of the fastest rate


@dataclass(frozen=True)
class Heading:
    falls: Mask  # for good: being rarer would not stop it
    soars: Mask  # for good: being commoner would not stop it


def is_deep(community: Community, window: Window, states: Ints) -> Mask:
    return np.asarray((window.fine.end.log_density(states).max(axis=1) < DEEP) & community.is_density(states))


def _has_moved(window: Window, trend: Slope) -> Mask:
    return np.asarray(np.abs(trend.value) * window.duration > NO_MOVE)


def direction(window: Window, trend: Slope) -> Floats:
    """+1 or -1 where there is a clear trend, else 0."""
    clear = (np.abs(trend.value) > CLEAR_TREND * trend.se) & _has_moved(window, trend)
    return np.where(clear, np.sign(trend.value), 0.0)


def response(window: Window, rows: Ints, checkpoints: Ints, moved: Ints, by: Floats, watched: Ints) -> Floats:
    """How the drift of `watched` would change at these checkpoints if `moved` were shifted: (row, sample)."""
    there = window.fine.at(rows, checkpoints)
    change = there.shifted(moved, np.repeat(by, len(checkpoints))).drifts() - there.drifts()
    return np.asarray(change[:, watched].mean(axis=1).reshape(len(rows), -1))


def heading(community: Community, window: Window, states: Ints, trend: Slope) -> Heading:
    sign, lasting = direction(window, trend), np.zeros(len(window), dtype=bool)
    if len(rows := np.flatnonzero(sign)):
        clear, duration = trend[rows], window.duration[rows]
        relief = response(window, rows, THROUGHOUT, states, FURTHER * sign[rows], states).mean(axis=1)
        # The checkpoints sample the relief only roughly, so a trend that it nearly cancels counts as passing.
        doubt = CLEAR_TREND * clear.se + np.abs(relief) / 2
        # Relief may also come through other species. That shows as a slowing, which a small fall can hide.
        gain = clear.value * duration
        slowing = 2 * np.abs(2 * clear.late_gain - gain) / duration
        doubt += (slowing + CLEAR_TREND * clear.se) / np.expm1(np.abs(gain) / 2)
        lasting[rows] = sign[rows] * (clear.value + relief) > doubt
    deep = is_deep(community, window, states)
    return Heading(falls=deep | (lasting & (sign < 0)), soars=~deep & lasting & (sign > 0))


def forcing_goes_on(window: Window) -> Mask:
    """For each (row, state), whether the far future would give it a clearly different drift where it now stands."""
    end = window.fine.end
    now, later = (
        np.array([end.at_time(end.time * factor).drifts().mean(axis=2) for factor in factors])
        for factors in (UNEVEN_TIMES, FAR_FUTURE * UNEVEN_TIMES)
    )
    seasons = CLEAR_TREND * np.sqrt(2 * now.var(axis=0) / len(now))
    return np.asarray(~(np.abs((later - now).mean(axis=0)) <= seasons + CLEAR_CHANGE * window.fastest_rate[:, None]))


def effect_to_come(community: Community, window: Window, resident: Ints, trend: Slope, invader: Ints) -> Floats:
    """The most that the invader's mean rate could be off, once a resident's trend has run its course.

    A prey that is still far below its capacity gives its predator a rate that is steady, precise and wrong.
    """
    # A trend that is dying down bends so much that it is not clear by its error.
    settling = trend.one_way & trend.converging & _has_moved(window, trend)
    sign, effect = np.where(settling, np.sign(trend.value), direction(window, trend)), np.zeros(len(window))
    if len(rows := np.flatnonzero(sign)):
        clear = trend[rows]
        for distance in DISTANCES:
            onwards = distance * (sign[rows] if community.is_density(resident) else clear.late_gain / REAL_DISTANCE)
            by = np.where(clear.converging, clear.late_gain, onwards)
            change = response(window, rows, LATE, resident, by, invader).mean(axis=1)
            effect[rows] = np.fmax(effect[rows], np.abs(change))
        lag = _end_less_mean(clear.value * window.duration[rows], clear.late_gain)
        effect[rows] += np.nan_to_num(np.abs(response(window, rows, END, resident, -lag, invader).mean(axis=1)))
    return effect


def _end_less_mean(gain: Floats, late_gain: Floats) -> Floats:
    """By Simpson's rule, how far a path's end is from its mean over the window."""
    return gain / 6 + 2 * late_gain / 3


def unseen_crash(community: Community, window: Window, invader: Ints) -> Floats:
    """What one crash of the residents, deeper than any replicate saw, would do to the invader's mean rate.

    The replicates' spread cannot show an event that none of them met, yet such events may carry much of the mean.
    """
    residents = np.setdiff1d(community.densities, invader)
    if not len(residents):
        return np.zeros(len(window))
    samples, end = window.fine.position[:, 1:, residents], window.fine.end
    deepest_dip = samples.mean(axis=3).mean(axis=1) - samples.min(axis=(1, 3))
    crashed = end.rarer(residents, CRASH_DEPTH * deepest_dip)
    change = np.abs((crashed.drifts() - end.drifts())[:, invader].mean(axis=(1, 2)))
    lost_gain = CRASH_LENGTH * np.fmin(change / window.fastest_rate, CRASH_EFFECT) * (change > 0)
    return np.asarray(lost_gain / (end.lanes * window.duration))
