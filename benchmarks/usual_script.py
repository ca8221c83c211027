"""How such maps are usually made: Milstein at dt = 0.01 to T = 2000, 100 paths, a cut-off and the 50% line."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import njit

DT, STEPS, PATHS, CUTOFF = 0.01, 200_000, 100, 1e-6
FAST = {"fastmath": True, "error_model": "numpy", "nogil": True}


@njit(inline="always", **FAST)
def _step(n, p, s1, s2, w1, w2):
    response = n / (2 * n * n + 1)
    prey = (0.08 - 0.0008 * n - p * response) * DT + s1 * w1 + 0.5 * s1 * s1 * (w1 * w1 - DT)
    predator = (0.9 * n * response - (0.2 + 0.4 * p) / (1 + p)) * DT + s2 * w2 + 0.5 * s2 * s2 * (w2 * w2 - DT)
    return n + n * prey, p + p * predator


@njit(**FAST)
def plain(cells, rng):
    """The share of paths on which the predator is dead, in each cell."""
    dead = np.zeros(len(cells))
    for cell in range(len(cells)):
        s1, s2 = cells[cell]
        for _ in range(PATHS):
            n, p = 0.9, 0.6
            for _ in range(STEPS):
                n, p = _step(n, p, s1, s2, math.sqrt(DT) * rng.standard_normal(), math.sqrt(DT) * rng.standard_normal())
            dead[cell] += (p < CUTOFF) / PATHS
    return dead


@njit(**FAST)
def _block(n, p, s1, s2, w1, w2):
    for step in range(len(w1)):
        for path in range(PATHS):
            prey, predator = _step(n[path], p[path], s1, s2, w1[step, path], w2[step, path])
            n[path], p[path] = max(prey, 1e-100), max(predator, 1e-100)  # subnormal numbers would slow it


@njit(**FAST)
def vectorised(cells, rng):
    """The same, with the paths in SIMD lanes and the noise shared by the cells."""
    n, p = np.full((len(cells), PATHS), 0.9), np.full((len(cells), PATHS), 0.6)
    for _ in range(STEPS // 100):
        noise = math.sqrt(DT) * rng.standard_normal((2, 100, PATHS))
        for cell in range(len(cells)):
            _block(n[cell], p[cell], cells[cell, 0], cells[cell, 1], noise[0], noise[1])
    return (p < CUTOFF).sum(axis=1) / PATHS


def on_cores(script, cells, cores=2):
    with ThreadPoolExecutor(cores) as pool:
        parts = pool.map(lambda part: script(part, np.random.default_rng(0)), np.array_split(cells, cores))
        return np.concatenate(list(parts))
