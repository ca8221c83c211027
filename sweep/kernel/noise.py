"""Common random numbers: every run of every cell sees the same normals at the same step."""

import functools
import math
import threading
from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats
from sweep.kernel.layout import CHUNK, WIDTH

KEPT_BYTES = 100_000_000
_kept: OrderedDict[tuple["Noise", int, int], Floats] = OrderedDict()
_keeping = threading.Lock()
_size = 0


@dataclass(frozen=True)
class Noise:
    """A replicate's normals depend on `key`, and not on how many replicates or steps are asked for."""

    key: tuple[int, ...]
    groups: int
    normals: int
    paired: bool = False  # each step is two steps of the unpaired noise, joined

    def chunk(self, index: int, needed: int) -> Floats:
        """(group, step, normal, lane), with at least `needed` steps or a whole chunk."""
        global _size
        length = min(CHUNK, 1 << max(needed - 1, 1).bit_length())
        key = (self, index, length)
        with _keeping:
            if key in _kept:
                _kept.move_to_end(key)
                return _kept[key]
        block = self._joined(index, length) if self.paired else self._drawn(index, length)
        with _keeping:
            if _kept.setdefault(key, block) is block:
                _size += block.nbytes + 1000
            while _size > KEPT_BYTES:
                _size -= _kept.popitem(last=False)[1].nbytes + 1000
        return block

    @functools.cached_property
    def _halves(self) -> "Noise":
        return Noise(self.key, self.groups, self.normals)

    def _drawn(self, index: int, length: int) -> Floats:
        block = np.empty((self.groups, length, self.normals, WIDTH))
        for group in range(self.groups):
            seed = np.random.SeedSequence(self.key[0], spawn_key=(*self.key[1:], index, group))
            np.random.Generator(np.random.SFC64(seed)).standard_normal(out=block[group])
        return block

    def _joined(self, index: int, length: int) -> Floats:
        halves = [self._halves.chunk(2 * index + half, 2 * length) for half in range(1 + (length == CHUNK))]
        return np.concatenate([fine[:, ::2] + fine[:, 1::2] for fine in halves], axis=1) * math.sqrt(0.5)
