"""Random numbers for events, in compiled code.

Each is a hash of a lane's seed, the event, and how often that has happened in the lane. So the n-th event of a
replicate has the same waiting time and the same draws in every cell and at every step size.
"""

import math
from typing import Any

import numpy as np

from sweep.kernel.scratch import inlined, linked
from sweep.model.draws import LARGEST_SHARE, SMALLEST, Law

Key = Any  # an unsigned 64-bit integer

# SplitMix64, of Steele, Lea and Flood (2014).
_GOLDEN, _FIRST, _SECOND = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_UNIFORM, _NORMAL, _GAMMA, _BETA = (int(law) for law in (Law.uniform, Law.normal, Law.gamma, Law.beta))


@inlined
def child(key: Key, number: float) -> Key:
    """A key that is independent of its parent, and of those with other numbers."""
    z = np.uint64(key) + np.uint64(np.int64(number) + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: Key) -> float:
    """Never 0 or 1."""
    return (float(np.int64(key >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def exponential(key: Key) -> float:
    return -math.log(uniform(key))


@linked
def normal(key: Key) -> float:
    return math.sqrt(2 * exponential(key)) * math.cos(2 * math.pi * uniform(child(key, 0)))


@linked
def log_gamma(key: Key, shape: float) -> float:
    """By the method of Marsaglia and Tsang (2000). It seldom rejects, so nearby shapes give nearby values."""
    d = shape + 2 / 3
    while True:
        key = child(key, 0)
        z = normal(child(key, 1))
        v = (1 + z / math.sqrt(9 * d)) ** 3
        if not d > 0 or (v > 0 and -exponential(child(key, 2)) < z * z / 2 + d * (1 - v + math.log(v))):
            return math.log(d * v) - exponential(child(key, 3)) / shape  # one of shape + 1, times U^(1/shape)


@linked
def variate(key: Key, law: int, a: float, b: float) -> float:
    if law == _UNIFORM:
        return uniform(key)
    if law == _NORMAL:
        return normal(key)
    if law == _GAMMA:
        return max(math.exp(log_gamma(key, a)), SMALLEST)
    if law == _BETA:
        share = 1 / (1 + math.exp(log_gamma(child(key, 1), b) - log_gamma(key, a)))
        return min(max(share, SMALLEST), LARGEST_SHARE)
    return 1.0 if 1 - uniform(key) < a else 0.0
