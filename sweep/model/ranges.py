"""The range of a parameter, and points that fill several ranges evenly."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.arrays import Array, Floats
from sweep.errors import Place
from sweep.model import files
from sweep.model.axes import number, scale_of

DIGITS = 12  # as on an axis
_BITS = 30  # of a Sobol' point


@dataclass(frozen=True)
class Range:
    start: float
    stop: float
    scale: str = "linear"  # on a log scale both ends have one sign

    def at(self, share: Floats) -> Floats:
        """The values at these shares of the way."""
        if self.scale == "log":
            return np.asarray(self.start * np.exp(share * np.log(self.stop / self.start)))
        return self.start + share * (self.stop - self.start)

    def share(self, value: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self.scale == "log":
                return np.asarray(np.log(value / self.start) / np.log(self.stop / self.start))
            return (value - self.start) / (self.stop - self.start)


def parse_range(value: Any, place: Place) -> Range:
    if not isinstance(value, dict):
        raise place.error('must be a range. Write { start = 0.1, stop = 10, scale = "log" }.')
    entries = files.table(value, place, ("start", "stop", "scale"))
    start, stop = sorted(number(entries.get(key), place / key) for key in ("start", "stop"))
    if start == stop:
        raise place.error(f"starts and stops at {start:g}. Widen it, or hold the parameter at that number.")
    return Range(start, stop, scale_of(entries, start, place))


def rounded(values: Array, digits: int = DIGITS) -> Floats:
    """To significant digits."""
    return np.array([float(f"{each:.{digits}g}") + 0.0 for each in values.ravel().tolist()]).reshape(values.shape)


def sobol(count: int, dimensions: int, seed: int) -> Floats:
    """(point, dimension) in the unit cube. A larger count begins with the same points.

    The seed shifts their binary digits. scipy's own scrambling is not used, since it may differ between its versions.
    """
    from scipy.stats.qmc import Sobol

    points = Sobol(dimensions, scramble=False, bits=_BITS).random_base2((count - 1).bit_length())[:count]
    shifts = np.frombuffer(hashlib.shake_128(str(seed).encode()).digest(4 * dimensions), "<u4") % 2**_BITS
    return np.asarray((((points * 2**_BITS).astype(np.uint32) ^ shifts) + 0.5) / 2**_BITS)


def values_at(ranges: Mapping[str, Range], shares: Floats) -> dict[str, Floats]:
    """`shares` has a column for each range."""
    return {name: each.at(column) for (name, each), column in zip(ranges.items(), shares.T, strict=True)}
