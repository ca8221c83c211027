"""Slopes and time averages over a window, with their whole error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.estimates import TINY, Estimate
from sweep.analysis.runs.window import INTERVALS, Window
from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.ensemble import Record

STUDENT = 1.3  # derived: Student's t is 1 + 1.3/freedom times the normal at 95%, to 1% from 10 degrees of freedom
# Calibrated, and held by test_intervals_cover_lambda.
SKEW = 0.3  # a rare crash that few replicates saw is probably under-represented
MOST_CONTROLS, LANES_FOR_A_CONTROL = 4, 8
MOST_LEFT_TO_SETTLE = 0.5  # of a resident, in standard deviations of its martingale; a line reaches no further
CLEAR_STEP_ERROR = 1.5  # standard errors of the difference between the step sizes
LEADING_STEP_ERROR = 0.7  # times the other errors together; halving the step then gains more than doubling the window
LEADING_BEND = 3  # times the sampling error; chance alone bends a path by about half of that
# Derived: for a scheme of order 2 the error is a third of the difference from the coarse run, and for one of order 1
# all of it. Half as much again allows for higher orders.
STEP_ERROR, FIRST_ORDER_STEP_ERROR = 1 / 2, 3 / 2
GAP_AT_HALF_THE_STEP = 1 / 4  # derived: for order 2
CLEAR_ROUGH_ERROR = 3  # derived: standard errors that chance may explain, since that run has its own noise
# Calibrated, and held by test_hard_steps_that_recur_each_season_count_as_an_error.
SPLICE_ERROR = 1 / 100  # in a ln density, each period, over the square of the step times the fastest rate
# Derived: the trapezoid rule errs by a twelfth of a plain step's greatest strain on entering hard steps, and again on
# leaving them. This is half of both, over the stride, for a step as long as the forcing allows.
SPLICE_ERROR_ON_A_FLANK = 1 / 8
ROUND_OFF = 1e-9  # derived: relative, in a sum over a window's steps


@dataclass(frozen=True)
class Slope(Estimate):
    step_dominates: Mask  # a smaller step would narrow the error more than a longer window
    bend_dominates: Mask  # the lanes agree on a path that is far from straight, as in a transient


@dataclass(frozen=True)
class Series:
    """Something that accumulates: at each (run, checkpoint, lane), and at the end of the coarse and any rough run."""

    fine: Floats
    coarse: Floats
    rough: Floats | None = None

    @staticmethod
    def of(window: Window, read: Callable[[Record], Floats]) -> "Series":
        rough = None if window.rough is None else read(window.rough)[:, -1]
        return Series(read(window.fine), read(window.coarse)[:, -1], rough)


def log_gain(window: Window, states: Ints) -> Series:
    """The gain in ln density, less the martingale, which has mean zero and most of the variance."""

    def gain(record: Record) -> Floats:
        if len(states) == 1:
            return record.expected_gain[:, :, states[0]]
        log_density = record.log_density(states)
        return np.asarray(log_density - log_density[:, :1] - record.martingale[:, :, states].mean(axis=2))

    return Series.of(window, gain)


def mean_density(window: Window, states: Ints) -> Slope:
    return time_average(window, Series.of(window, lambda record: record.density_integral(states)))


def mean_observable(window: Window, observable: int) -> Slope:
    return time_average(window, Series.of(window, lambda record: record.observable_integral(observable)), observable)


def growth_rate(window: Window, states: Ints, moved: Floats | None = None) -> Slope:
    return rate_of_gain(window, log_gain(window, states), states, moved)


def time_average(window: Window, integral: Series, observable: int | None = None) -> Slope:
    """Of a density, or of an `observable`, which may have ledges of its own."""
    fit, least_step_error = _plain_mean(integral), np.zeros(len(window))
    if ledges := window.least_errors:
        own = 0.0 if observable is None else ledges.observable[:, observable]
        least_step_error = window.duration * (own + ledges.share * np.abs(fit.path[:, -1]) / window.duration)
    return _slope(window, integral, fit, least_step_error)


def rate_of_gain(window: Window, gain: Series, about: Ints, moved: Floats | None = None) -> Slope:
    """Of the states that the gain is `about`. The martingales serve as control variates.

    `moved` is how far each state moved that would not have in a stationary law; it shows how much burn-in is left.
    """
    least_step_error = _splice_error(window)
    if ledges := window.least_errors:
        least_step_error = np.maximum(least_step_error, window.duration * ledges.drift[:, about].mean(axis=1))
    return _slope(window, gain, _controlled_mean(window.fine, gain, about, moved), least_step_error)


def _slope(window: Window, series: Series, fit: "_Fit", least_step_error: Floats) -> Slope:
    """The mean gain per unit time."""
    gain = fit.path[:, -1]
    sampling, bend = _sampling_error(fit), _bend_error(fit.path, window.fine.shares)
    others = np.sqrt(sampling**2 + bend**2 + fit.burn_in**2)

    differences = series.coarse - series.fine[:, -1]
    gap = np.maximum(np.abs(differences.mean(axis=1)), _gap_by_the_rough_run(window, series))
    step = np.maximum(np.where(window.is_first_order, FIRST_ORDER_STEP_ERROR, STEP_ERROR) * gap, least_step_error)
    step_is_real = step > CLEAR_STEP_ERROR * differences.std(axis=1) / np.sqrt(differences.shape[1])
    error = np.hypot(others, np.where(np.isnan(step), np.inf, step)) + ROUND_OFF * np.abs(gain)
    return Slope(
        value=gain / window.duration,
        se=error / window.duration,
        step_dominates=(step_is_real & (step > LEADING_STEP_ERROR * others)) | ~np.isfinite(step),
        bend_dominates=bend > LEADING_BEND * sampling,
    )


def _gap_by_the_rough_run(window: Window, series: Series) -> Floats:
    """What the fine and the coarse run should differ by, from how the coarse and the rough one do.

    Errors of orders 2 and 3 can cancel so that two step sizes agree, but not so that three do.
    """
    if window.rough is None or series.rough is None:
        return np.zeros(len(window))
    differences = series.rough - series.coarse
    by_chance = CLEAR_ROUGH_ERROR * differences.std(axis=1) / np.sqrt(differences.shape[1])
    gap = (np.abs(differences.mean(axis=1)) - by_chance) * GAP_AT_HALF_THE_STEP
    return np.where(np.isfinite(gap) & (gap > 0) & ~window.rough.exhausted, gap, 0.0)


def _splice_error(window: Window) -> Floats:
    """What a gain can lose where hard steps, which are cut into pieces, meet plain ones.

    Each step size has those places elsewhere, so this error is erratic and three sizes can agree on it. A season
    repeats it, so it does not average out. In the coarse run it can hide the fine run's ordinary error.
    """
    timing, hard_steps = window.cells.timing, np.maximum(window.fine.substeps, window.coarse.substeps)
    splices = np.minimum(hard_steps, window.duration / np.where(timing.period > 0, timing.period, np.inf))
    has_plain_steps = (window.fine.substeps < window.fine.steps) & (window.rough is not None)
    by_the_states = SPLICE_ERROR * np.fmin(window.dt / 2 * window.fastest_rate, 1) ** 2  # no plain step is longer
    by_the_forcing = SPLICE_ERROR_ON_A_FLANK * window.stride * np.fmin(window.dt / timing.longest_step, 1)
    return np.where(has_plain_steps, splices * np.maximum(by_the_states, by_the_forcing), 0.0)


@dataclass(frozen=True)
class _Fit:
    path: Floats  # the mean over the lanes, at each (run, checkpoint)
    residuals: Floats  # of each (run, lane) at the end
    leverage: Floats | float  # the variance of the mean, over that of a residual
    freedom: int
    burn_in: Floats | float = 0.0  # the error that unsettled residents leave


def _plain_mean(series: Series) -> _Fit:
    path, lanes = series.fine.mean(axis=2), series.fine.shape[2]
    return _Fit(path, series.fine[:, -1] - path[:, -1:], 1.0 / lanes, lanes - 1)


def _controlled_mean(record: Record, series: Series, about: Ints, moved: Floats | None) -> _Fit:
    """Least squares across the lanes on martingales, whose true means are known to be zero."""
    plain, count = _plain_mean(series), min(MOST_CONTROLS, record.start.lanes // LANES_FOR_A_CONTROL)
    states = np.array([*about, *(i for i in range(record.position.shape[2]) if i not in about)][:count])
    means, spread, scale = _standardised_martingales(record, states)

    gram = (spread[:, :, None] * spread[:, None]).sum(axis=3) + ROUND_OFF * np.eye(len(states))
    covariances = np.nan_to_num((spread * plain.residuals[:, None]).sum(axis=2))
    solved = np.linalg.solve(gram, np.stack([covariances, means[:, -1]], axis=2))
    weights, leverage = solved[:, :, 0], (solved[:, :, 1] * means[:, -1]).sum(axis=1)

    burn_in = 0.0
    if moved is not None:
        left = np.clip(moved[:, states] / scale, -MOST_LEFT_TO_SETTLE, MOST_LEFT_TO_SETTLE)
        burn_in = np.abs((weights * left * ~np.isin(states, about)).sum(axis=1))
    return _Fit(
        path=plain.path - (means * weights[:, None]).sum(axis=2),
        residuals=plain.residuals - (spread * weights[:, :, None]).sum(axis=1),
        leverage=plain.leverage + leverage,
        freedom=plain.freedom - len(states),
        burn_in=burn_in,
    )


def _standardised_martingales(record: Record, states: Ints) -> tuple[Floats, Floats, Floats]:
    """Their means (run, checkpoint, state), their spread at the end (run, state, lane), and the unit of both.

    One that is only round-off, as at the depth of a state that is pinned alone, or whose mean is plainly not zero, is
    set to 0.
    """
    martingales = record.martingale[:, :, states]
    means = martingales.mean(axis=3)
    spread = martingales[:, -1] - means[:, -1, :, None]
    scale = np.sqrt((spread * spread).mean(axis=2))
    round_off = ROUND_OFF * np.abs(record.position[:, -1, states]).max(axis=2) + TINY
    is_pinned_alone = record.start.pinned[:, states] & (record.start.pinned.sum(axis=1, keepdims=True) == 1)
    usable = (scale > round_off) & (np.abs(means[:, -1]) < 2 * scale) & ~is_pinned_alone
    scale = np.where(usable, scale, np.inf)
    return (
        np.where(usable[:, None], means / scale[:, None], 0),
        np.where(usable[:, :, None], spread / scale[:, :, None], 0),
        scale,
    )


def _sampling_error(fit: _Fit) -> Floats:
    squares = fit.residuals * fit.residuals
    variance = squares.sum(axis=1) / fit.freedom
    skew = np.nan_to_num(np.abs((squares * fit.residuals).mean(axis=1)) / (variance * np.sqrt(variance) + TINY))
    for_few_lanes, for_skew = 1 + STUDENT / fit.freedom, 1 + SKEW * skew * (1 + skew)
    return np.asarray(np.sqrt(variance * fit.leverage) * for_few_lanes * for_skew)


def _bend_error(path: Floats, shares: Floats) -> Floats:
    """Whatever bends the mean path, be it a transient, a season or a cycle, also shifts its two ends."""
    bend = path - path[:, -1:] * shares
    return np.asarray(np.sqrt(2 * (bend * bend).sum(axis=1) / (INTERVALS - 1)))
