"""Ticks whose labels do not run into each other, however narrow the panel."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis, XAxis

from sweep.figures.lettering import in_points

DIGIT = 0.64  # its width, as a share of the font's size, in the widest of the usual fonts
STEADY = 0.06  # a change of length that keeps the ticks, or they and the layout could undo each other for ever
PLAIN = (1e-4, 1e5)  # numbers between these are shorter written out than as powers of ten
# On a log axis: the multiples of a power of ten that get a tick, and the most powers that do.
_DECADES = (((1.0, 2.0, 5.0), 99), ((1.0, 3.0), 99), ((1.0,), 99), ((1.0,), 5), ((1.0,), 3))


def space_out(axis: Axis, scale: str, low: float, high: float) -> None:
    if scale != "log":
        axis.set_major_locator(_Spaced(is_log=False))
    elif PLAIN[0] <= low and high <= PLAIN[1]:
        axis.set_major_locator(_Spaced(is_log=True))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())


class _Spaced(ticker.Locator):
    """The most of a few round sets of ticks that have room."""

    def __init__(self, is_log: bool) -> None:
        self.is_log = is_log
        self.length = 0.0  # of the axis, in points

    def __call__(self) -> Sequence[float]:
        assert self.axis
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        slack = (high - low) * 1e-9
        evenly = (ticker.MaxNLocator(count, steps=[1, 2, 5, 10]) for count in (8, 6, 5, 4, 3, 2, 1))
        by_decade = (ticker.LogLocator(subs=subs, numticks=count) for subs, count in _DECADES)
        for locator in by_decade if self.is_log and high > 6 * low > 0 else evenly:
            values = np.asarray(locator.tick_values(low, high))
            values = values[(values >= low - slack) & (values <= high + slack)]
            if self._have_room(values, low, high):
                break
        return list(values)

    def _have_room(self, values: np.ndarray, low: float, high: float) -> bool:
        assert isinstance(self.axis, Axis)
        if len(values) < 2:
            return True
        ax, is_across = self.axis.axes, isinstance(self.axis, XAxis)
        length = in_points(ax.bbox, ax)[0 if is_across else 1]
        if not math.isclose(length, self.length, rel_tol=STEADY):
            self.length = length
        scaled = np.log if self.is_log else np.asarray
        gap = np.diff(scaled(values)).min() / np.ptp(scaled([low, high])) * self.length
        letters = max(len(f"{value:g}") for value in values.round(12))
        size = float(self.axis.majorTicks[0].label1.get_fontsize())
        return bool(gap >= size * (DIGIT * letters + 1 if is_across else 2))
