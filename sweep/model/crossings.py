"""Where a function changes sign, to the last bit, in many intervals at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats, Ints, Mask

EPSILON = float(np.finfo(float).eps)
# Each round tries equal shares of the interval, which always gains 3 bits, and points ever closer to the secant's
# zero, which gains about twice the bits of the round before if the function is smooth.
SHARES = np.arange(1, 8) / 8
NEAR_SECANT = np.array([-1e-2, -1e-4, -1e-8, 0, 1e-8, 1e-4, 1e-2])
NEXT_FLOATS = np.array([-2.0, -1.0, 1.0, 2.0])
ROUNDS = 40  # derived: 120 bits


@dataclass(frozen=True)
class Brackets:
    """Intervals, in each of which a function is negative at just one end."""

    before: Floats
    after: Floats
    value_before: Floats
    value_after: Floats

    @property
    def nearest(self) -> Floats:
        """The end at which the function is closer to zero."""
        return np.where(np.abs(self.value_before) < np.abs(self.value_after), self.before, self.after)


def is_sliver(before: Floats, after: Floats, resolution: Floats | float) -> Mask:
    """Whether two times are as close as they can be told apart."""
    return np.asarray(after - before <= np.maximum(EPSILON * np.abs(after), resolution))


def narrowed(f: Callable[[Ints, Floats], Floats], brackets: Brackets, resolution: Floats) -> Brackets:
    """Slivers across which f changes sign. f takes the numbers of some brackets, and a row of times for each."""
    times = np.column_stack([brackets.before, brackets.after])
    values = np.column_stack([brackets.value_before, brackets.value_after])
    for _ in range(ROUNDS):
        wide = np.flatnonzero(~is_sliver(times[:, 0], times[:, 1], resolution))
        if not len(wide):
            break
        low, high, at_low, at_high = times[wide, :1], times[wide, 1:], values[wide, :1], values[wide, 1:]
        width, share = high - low, at_low / (at_low - at_high)
        secant = low + width * np.where(np.isfinite(share), share, 0.5)
        grain = np.maximum(np.spacing(np.abs(secant)), resolution[wide, None] / 2)
        tried = np.hstack([low + width * SHARES, secant + width * NEAR_SECANT, secant + grain * NEXT_FLOATS])
        tried = np.sort(np.minimum(np.maximum(tried, low), high), axis=1)
        found = np.hstack([at_low, f(wide, tried), at_high])
        first_beyond = ((found < 0) != (at_low < 0)).argmax(axis=1)
        ends = np.arange(len(wide))[:, None], first_beyond[:, None] + np.array([-1, 0])
        times[wide], values[wide] = np.hstack([low, tried, high])[ends], found[ends]
    return Brackets(times[:, 0], times[:, 1], values[:, 0], values[:, 1])
