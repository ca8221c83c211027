"""A grid cut into tiles, each of which is one chunk of every variable."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Ints


@dataclass(frozen=True)
class Tiling:
    shape: tuple[int, ...]
    tile: tuple[int, ...]

    @staticmethod
    def of(shape: tuple[int, ...], cells: int) -> "Tiling":
        """Tiles of about this many cells, long in the last axes: neighbours there often share a run."""
        tile = [1] * len(shape)
        for longest in (64, cells):
            for axis in reversed(range(len(shape))):
                room = max(1, min(longest, cells * tile[axis] // math.prod(tile)))
                tile[axis] = max(tile[axis], math.ceil(shape[axis] / math.ceil(shape[axis] / room)))
        return Tiling(shape, tuple(tile))

    @functools.cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-size // side) for size, side in zip(self.shape, self.tile, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def position(self, number: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(number, self.counts))) if self.shape else ()

    def number(self, position: tuple[int, ...]) -> int:
        return int(np.ravel_multi_index(position, self.counts)) if self.shape else 0

    def ranges(self, number: int) -> list[Ints]:
        """The tile's indices along each axis."""
        sides = zip(self.position(number), self.tile, self.shape, strict=True)
        return [np.arange(at * side, min((at + 1) * side, size)) for at, side, size in sides]

    def cells(self, number: int) -> int:
        return math.prod(map(len, self.ranges(number)))

    def row_length(self, number: int) -> int:
        """The tile's cells along the last axis."""
        return len(self.ranges(number)[-1]) if self.shape else 1
