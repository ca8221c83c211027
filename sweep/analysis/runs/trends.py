"""Where a population is heading: whether its trend is a passing one, and what would follow if it went on."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import Community, level
from sweep.analysis.runs.estimates import Slope
from sweep.analysis.runs.runs import INTERVALS, Window
from sweep.arrays import Floats, Ints, Mask

_WHOLE, _LATE = np.arange(0, INTERVALS + 1, 2), np.array([INTERVALS - 3, INTERVALS])  # marks
DEEP = -1000.0  # a ln density that no persistent population has in all its replicates
CRASH_DEPTH = 2.5  # times the deepest dip that was seen
CRASH_LENGTH = 8.0  # in units of the fastest time scale


@dataclass(frozen=True)
class Heading:
    falls: Mask  # for good: being rarer would not stop it
    soars: Mask  # for good: being commoner would not stop it


def is_deep(community: Community, window: Window, states: Ints) -> Mask:
    return np.asarray((level(window.u[:, -1], states).max(axis=1) < DEEP) & (states[0] < community.kernel.densities))


def _has_moved(window: Window, trend: Slope) -> Mask:
    return np.asarray(np.abs(trend.value) * window.duration > 1e-7)


def direction(window: Window, trend: Slope) -> Floats:
    """+1 or -1 where there is a clear trend, else 0."""
    clear = (np.abs(trend.value) > 4 * trend.se) & _has_moved(window, trend)
    return np.where(clear, np.sign(trend.value), 0.0)


def response(
    community: Community, window: Window, rows: Ints, marks: Ints, moved: Ints, by: Floats, watched: Ints
) -> Floats:
    """How the drift of `watched` would change at these marks if `moved` were shifted: (row, sample)."""
    u = window.u[rows[:, None], marks].reshape(-1, *window.u.shape[2:])
    times = (window.start[rows, None] + window.duration[rows, None] * window.shares[rows][:, marks]).ravel()
    constants = np.repeat(window.constants[rows], len(marks), axis=0)
    before = community.kernel.drifts(constants, times, u)
    u[:, moved] += np.repeat(by, len(marks))[:, None, None]
    change = community.kernel.drifts(constants, times, u) - before
    return np.asarray(change[:, watched].mean(axis=1).reshape(len(rows), -1))


def heading(community: Community, window: Window, states: Ints, trend: Slope) -> Heading:
    sign, lasting = direction(window, trend), np.zeros(len(window.rows), dtype=bool)
    if len(rows := np.flatnonzero(sign)):
        relief = response(community, window, rows, _WHOLE, states, 30 * sign[rows], states)
        # The marks sample the relief only roughly, so a trend that it nearly cancels counts as passing.
        doubt = 4 * trend.se[rows] + 0.5 * np.abs(relief.mean(axis=1))
        # Relief may also come through other species. That shows as a slowing, which a small fall can hide.
        gain = trend.value[rows] * window.duration[rows]
        slowing = np.abs(4 * trend.late_gain[rows] - 2 * gain) / window.duration[rows]
        doubt += (slowing + 4 * trend.se[rows]) / np.expm1(np.abs(gain) / 2)
        lasting[rows] = sign[rows] * (trend.value[rows] + relief.mean(axis=1)) > doubt
    deep = is_deep(community, window, states)
    return Heading(deep | (lasting & (sign < 0)), ~deep & lasting & (sign > 0))


def forcing_goes_on(community: Community, window: Window) -> Mask:
    """For each (row, state), whether the far future would give it a clearly different drift where it now stands."""
    end, spread = window.start + window.duration, 1 + np.sqrt(np.arange(32) / 500)  # uneven, to average out seasons
    now, later = (
        np.array([community.kernel.drifts(window.constants, end * k, window.u[:, -1]).mean(axis=2) for k in ahead])
        for ahead in (spread, 1e6 * spread)
    )
    seasons = 4 * np.sqrt(2 * now.var(axis=0) / len(spread))
    return np.asarray(~(np.abs((later - now).mean(axis=0)) <= seasons + 0.2 * window.pace[:, None]))


def effect_to_come(community: Community, window: Window, resident: Ints, trend: Slope, invader: Ints) -> Floats:
    """The most that the invader's mean rate could be off, once a resident's trend has run its course.

    A prey that is still far below its capacity gives its predator a rate that is steady, precise and wrong.
    """
    # A trend that is dying down bends so much that it is not clear by its error.
    settling = trend.one_way & trend.converging & _has_moved(window, trend)
    sign, effect = np.where(settling, np.sign(trend.value), direction(window, trend)), np.zeros(len(window.rows))
    if len(rows := np.flatnonzero(sign)):
        is_density = resident[0] < community.kernel.densities
        for distance in (3.0, 30.0, 300.0):
            onwards = distance * (sign[rows] if is_density else trend.late_gain[rows] / 10)
            by = np.where(trend.converging[rows], trend.late_gain[rows], onwards)
            change = np.abs(response(community, window, rows, _LATE, resident, by, invader).mean(axis=1))
            effect[rows] = np.fmax(effect[rows], change)
        # The window's mean lags its end: by Simpson's rule, the resident has moved this far since its mean position.
        lag = (trend.value * window.duration / 6 + 2 * trend.late_gain / 3)[rows]
        change = response(community, window, rows, _LATE[-1:], resident, -lag, invader).mean(axis=1)
        effect[rows] += np.nan_to_num(np.abs(change))
    return effect


def unseen_crash(community: Community, window: Window, invader: Ints) -> Floats:
    """What one crash of the residents, deeper than any replicate saw, would do to the invader's mean rate.

    The replicates' spread cannot show an event that none of them met, yet such events may carry much of the mean.
    """
    residents = np.setdiff1d(np.arange(community.kernel.densities), invader)
    if not len(residents):
        return np.zeros(len(window.rows))
    samples = window.u[:, 1:, residents]
    typical, lowest = samples.mean(axis=3).mean(axis=1), samples.min(axis=(1, 3))
    u, time = window.u[:, -1].copy(), window.start + window.duration
    before = community.kernel.drifts(window.constants, time, u)
    u[:, residents] -= CRASH_DEPTH * (typical - lowest)[:, :, None]
    change = np.abs((community.kernel.drifts(window.constants, time, u) - before)[:, invader].mean(axis=(1, 2)))
    return np.asarray(CRASH_LENGTH * np.fmin(change / window.pace, 2) * (change > 0) / (u.shape[2] * window.duration))
