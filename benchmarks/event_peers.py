"""The models of `events.py`, written by hand in ln x: for a plain numba loop, for jitcsde and for jitcdde."""

import math
import warnings

import numpy as np
from numba import njit

LANES, DELAY = 32, 2.0
START = (math.log(0.9), math.log(0.6))


def drifts(n, p, crowd, b, s, s2):
    response = n / (2 * n * n + 1)
    prey = 0.08 - 0.5 * s * s - 0.0008 * crowd - p * response
    return prey, b * n * response - (0.2 + 0.4 * p) / (1 + p) - 0.5 * s2 * s2


def plain_loop(name):
    """One path at a time, each with its own noise. The clock runs between the steps, as the product's does."""
    terms = njit(fastmath=True, error_model="numpy", forceinline=True)(drifts)
    switches, jumps, delayed = (name == each for each in ("switching", "jumps", "delay"))

    @njit(fastmath=True, error_model="numpy")
    def run(cells, steps, dt, rng):
        ends, sums, back = np.empty((len(cells), 2, LANES)), np.zeros(4), round(DELAY / dt)
        past = np.empty(steps + back + 1)
        for cell, s in enumerate(cells):
            for lane in range(LANES):
                (u, v), b, left = START, 1.2 if switches else 0.9, rng.standard_exponential()
                past[: back + 1] = u
                for step in range(steps + 1):
                    left -= 0 if delayed else dt if 0 < step < steps else dt / 2
                    while left < 0:
                        b = 1.8 - b if switches else b
                        u += math.log(0.9 + 0.2 * rng.random()) if jumps else 0
                        left += rng.standard_exponential()
                    if step == steps:
                        break
                    n, p = math.exp(u), math.exp(v)
                    du, dv = terms(n, p, math.exp(past[step]) if delayed else n, b, s, 0.1)
                    u += du * dt + s * math.sqrt(dt) * rng.standard_normal()
                    v += dv * dt + 0.1 * math.sqrt(dt) * rng.standard_normal()
                    later = math.exp(u)
                    eu, ev = terms(later, math.exp(v), math.exp(past[step + 1]) if delayed else later, b, s, 0.1)
                    u, v = u + 0.5 * dt * (eu - du), v + 0.5 * dt * (ev - dv)
                    sums[0], sums[1], sums[2], sums[3] = sums[0] + du + eu, sums[1] + dv + ev, sums[2] + n, sums[3] + p
                    if delayed:
                        past[step + back + 1] = u
                ends[cell, :, lane] = u, v
        return ends + 0 * sums.sum()

    return run


def with_jitcsde(name, noise, horizon):
    """A switch is a jump in a third state."""
    from jitcsde import jitcsde_jump, y
    from symengine import exp

    rng, switches = np.random.default_rng(0), name == "switching"

    def jump(_, state):
        return np.array([0, 0, 1.8 - 2 * state[2]] if switches else [math.log(rng.uniform(0.9, 1.1)), 0, 0])

    field = [*drifts(exp(y(0)), exp(y(1)), exp(y(0)), y(2), noise, 0.1), 0]
    solver = jitcsde_jump(lambda *_: rng.exponential(), jump, field, [noise, 0.1, 0], additive=True, verbose=False)
    solver.compile_C()

    def path(tolerance, seed):
        solver.set_initial_value([*START, 1.2 if switches else 0.9], 0.0)
        solver.set_seed(seed)
        solver.set_integration_parameters(atol=tolerance, rtol=0)
        return solver.integrate(horizon)[:2]

    return lambda tolerance, paths: np.column_stack([path(tolerance, seed) for seed in range(paths)])


def with_jitcdde(horizon):
    """It takes no noise."""
    from jitcdde import jitcdde, t, y
    from symengine import exp

    solver = jitcdde(drifts(exp(y(0)), exp(y(1)), exp(y(0, t - DELAY)), 0.9, 0, 0), max_delay=DELAY, verbose=False)
    solver.compile_C()

    def path(tolerance):
        solver.purge_past()
        solver.constant_past(START)
        solver.set_integration_parameters(atol=tolerance, rtol=0)
        with warnings.catch_warnings(action="ignore"):
            solver.adjust_diff(1e-9)
            return solver.integrate(horizon)

    return path
