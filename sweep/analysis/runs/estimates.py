"""Slopes and time averages over a window, with their whole error."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import level
from sweep.analysis.runs.runs import INTERVALS, Window
from sweep.arrays import Floats, Ints, Mask

# A sign is decided at this many errors. For Student's t with 27 degrees of freedom, once `se` is widened to match it
# at 95%, that is a one-sided 8e-6 for each look, and so under 1e-4 over the ten looks of the budget.
DECISIVE = 5.0
MOST_CONTROLS = 4


@dataclass(frozen=True)
class Estimate:
    value: Floats
    se: Floats

    @property
    def positive(self) -> Mask:
        return self.value > DECISIVE * self.se

    @property
    def negative(self) -> Mask:
        return self.value < -DECISIVE * self.se


@dataclass(frozen=True)
class Slope(Estimate):
    step_dominates: Mask  # a smaller step would narrow the error more than a longer window
    converging: Mask  # the second half of the window gained less than half of what the first did
    late_gain: Floats
    one_way: Mask  # the mean path never turned back


@dataclass(frozen=True)
class Series:
    """Something that accumulates: at each (run, mark, lane), and at the end for the twin."""

    marks: Floats
    twin: Floats

    def minus(self, other: "Series", where: Mask) -> "Series":
        return Series(self.marks - where[:, None, None] * other.marks, self.twin - where[:, None] * other.twin)


def integral(window: Window, rows: Ints) -> Series:
    """The sum of these rows of the marks."""
    if len(rows) == 1:
        return Series(window.marks[:, :, rows[0]], window.twin[:, rows[0]])
    return Series(window.marks[:, :, rows].sum(axis=2), window.twin[:, rows].sum(axis=1))


def log_gain(window: Window, states: Ints) -> Series:
    """The gain in ln density, less the martingale ∫g dB, which has mean zero and most of the variance."""
    n = window.states
    if len(states) == 1:
        return integral(window, states + n)
    levels = level(window.u, states)
    twin_noise = (window.twin[:, states] - window.twin_start[:, states] - window.twin[:, states + n]).mean(axis=1)
    return Series(
        levels - levels[:, :1] - window.martingales[:, :, states].mean(axis=2),
        level(window.twin[:, :n], states) - level(window.twin_start, states) - twin_noise,
    )


def slope(window: Window, series: Series, own: Ints | None = None, drift: Floats | None = None) -> Slope:
    """The mean gain per unit time.

    With `own`, the states that the series is about, the martingales serve as control variates. `drift` is how far
    each state moved that would not have in a stationary law; it shows how much burn-in is left.
    """
    gains = series.marks[:, -1]
    lanes = gains.shape[1]
    path = series.marks.mean(axis=2)
    residuals = gains - path[:, -1:]
    leverage, controls, burn_in = 1.0 / lanes, 0, np.zeros(len(gains))
    if own is not None:
        states = np.array([*own, *(i for i in range(window.states) if i not in own)][: min(MOST_CONTROLS, lanes // 8)])
        fit = _Controls(window, states, residuals)
        path, residuals = path - fit.explained, fit.residuals
        leverage, controls = leverage + fit.leverage, len(states)
        if drift is not None:
            others = ~np.isin(states, own)
            burn_in = np.abs((fit.weights * np.clip(drift[:, states] / fit.scale, -0.5, 0.5) * others).sum(axis=1))

    freedom = lanes - 1 - controls
    square = residuals * residuals
    variance = square.sum(axis=1) / freedom
    skew = np.nan_to_num(np.abs((square * residuals).mean(axis=1)) / (variance * np.sqrt(variance) + 1e-300))
    # Student's t, then skew: a rare crash that few replicates saw is probably under-represented.
    sampling = np.sqrt(variance * leverage) * (1 + 1.3 / freedom) * (1 + 0.3 * skew * (1 + skew))
    # Whatever bends the mean path, be it a transient, a season or a cycle, also shifts its two ends.
    bend = path - path[:, -1:] * window.shares
    wobble = np.sqrt(2 * (bend * bend).sum(axis=1) / (INTERVALS - 1))
    # For a scheme of order 2 the error is a third of the difference from the twin; half allows for higher orders.
    differences = series.twin - gains
    step = np.abs(differences.mean(axis=1)) / 2
    step_is_real = step > 1.5 * differences.std(axis=1) / np.sqrt(lanes)
    rest = np.sqrt(sampling**2 + wobble**2 + burn_in**2)
    late = path[:, -1] - path[:, INTERVALS // 2]
    return Slope(
        path[:, -1] / window.duration,
        (np.hypot(rest, np.where(np.isnan(step), np.inf, step)) + 1e-9 * np.abs(path[:, -1])) / window.duration,
        (step_is_real & (step > 0.7 * rest)) | ~np.isfinite(step),
        np.abs(late) < 0.5 * np.abs(path[:, INTERVALS // 2]),
        late,
        np.abs(np.sign(np.diff(path, axis=1)).sum(axis=1)) == INTERVALS,
    )


class _Controls:
    """Least squares across replicates on martingales, whose true means are known to be zero."""

    def __init__(self, window: Window, states: Ints, centred: Floats) -> None:
        martingales = window.martingales[:, :, states]
        paths = martingales.mean(axis=3)
        spread = martingales[:, -1] - paths[:, -1, :, None]
        scale = np.sqrt((spread * spread).mean(axis=2))
        round_off = 1e-9 * np.abs(window.u[:, -1, states]).max(axis=2) + 1e-300
        usable = (scale > round_off) & (np.abs(paths[:, -1]) < 2 * scale) & (states != window.held[:, None])
        self.scale = np.where(usable, scale, np.inf)
        spread = np.where(usable[:, :, None], spread / self.scale[:, :, None], 0)
        paths = np.where(usable[:, None], paths / self.scale[:, None], 0)
        gram = (spread[:, :, None] * spread[:, None]).sum(axis=3) + 1e-9 * np.eye(len(states))
        sides = np.stack([np.nan_to_num((spread * centred[:, None]).sum(axis=2)), paths[:, -1]], axis=2)
        solved = np.linalg.solve(gram, sides)
        self.weights = solved[:, :, 0]
        self.leverage = (solved[:, :, 1] * paths[:, -1]).sum(axis=1)
        self.explained = (paths * self.weights[:, None]).sum(axis=2)
        self.residuals = centred - (spread * self.weights[:, :, None]).sum(axis=1)
