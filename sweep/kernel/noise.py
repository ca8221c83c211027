"""Common random numbers: every run of every cell sees the same normals at the same step."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats
from sweep.kernel import cache
from sweep.kernel.layout import CHUNK, PIECES, SPARE_NORMALS, WIDTH

KEPT_NORMALS = 2**17  # a larger chunk is not kept; the cache then holds at most 250 MB
KEPT_CHUNKS = 160
NoiseKey = tuple[int, ...]  # the seed, and then numbers that tell one use of it from another


@dataclass(frozen=True)
class Chunk:
    normals: Floats  # (group, step, normal, lane)

    @functools.cached_property
    def joined(self) -> Floats:
        """The same Brownian paths, at twice the step."""
        groups, steps, *rest = self.normals.shape
        joined, width = np.empty((groups, steps // 2, *rest)), math.prod(rest)
        if joined.size:
            cache.shared("normals.py").join(self.normals.reshape(-1, width), joined.reshape(-1, width))
        return joined


def chunk(key: NoiseKey, index: int, groups: int, normals: int, needed: int) -> Chunk:
    """At least `needed` steps, or CHUNK. A replicate's normals depend on neither `groups` nor `needed`."""
    shape = (groups, min(CHUNK, 1 << max(needed - 1, 1).bit_length()), normals, WIDTH)
    # Every run passes through the first chunks of a stage; the later ones would only push those out.
    return (_kept if index < 32 and math.prod(shape) <= KEPT_NORMALS else _drawn)(key, index, shape)


def spare_normals() -> Floats:
    """A fixed pool. A split step reads it from a place that the step's own normals choose."""
    return np.random.Generator(np.random.SFC64(0)).standard_normal(SPARE_NORMALS + PIECES * WIDTH)


def clocks(key: NoiseKey, lanes: int, events: int) -> tuple[Floats, Floats]:
    """Each lane's seed for its events, and for each (event, lane) the hazard until it first happens."""
    shares = np.random.default_rng(np.random.SeedSequence(key[0], spawn_key=key[1:])).random((lanes, 1 + events)).T
    return np.floor(shares[0] * 2.0**52), -np.log1p(-shares[1:])


def _drawn(key: NoiseKey, index: int, shape: tuple[int, ...]) -> Chunk:
    block = np.empty(shape)
    for group, part in enumerate(block if block.size else ()):
        seed = np.random.SeedSequence(key[0], spawn_key=(*key[1:], index, group))
        cache.shared("normals.py").fill(np.random.SFC64(seed).state["state"]["state"], part.reshape(-1))
    return Chunk(block)


_kept = functools.lru_cache(maxsize=KEPT_CHUNKS)(_drawn)
