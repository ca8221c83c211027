"""`mortality`, specialised by hand: the speed that the generated kernel has to match."""

import math

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

LANES = 32  # replicates of one cell; a compile-time constant, so that loops unroll
BLOCK = 256  # steps of noise drawn at once, then reused by every cell of the tile
FAST = {"fastmath": {"contract", "arcp", "nsz"}, "error_model": "numpy", "nogil": True}


@intrinsic
def power_of_two(_context, shifted):
    """2**k, where k sits in the low mantissa bits of `shifted`."""

    def build(_context, builder, _signature, args):
        bits = builder.bitcast(args[0], ir.IntType(64))
        exponent = builder.add(bits, ir.Constant(ir.IntType(64), 1023))
        return builder.bitcast(builder.shl(exponent, ir.Constant(ir.IntType(64), 52)), ir.DoubleType())

    return types.float64(types.float64), build


@intrinsic
def prefer_wide_vectors(_context):
    """Let LLVM use 512-bit vectors in the calling function where the CPU has them."""

    def build(context, builder, _signature, _args):
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), build


@njit(inline="always", **FAST)
def vector_exp(x):
    """exp to about 1e-11, with no call and no branch: math.exp would stop the loop vectorising."""
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    shifted = x * 1.4426950408889634 + 6755399441055744.0
    r = x - (shifted - 6755399441055744.0) * 0.6931471805599453
    r2 = r * r
    r4 = r2 * r2
    low = (1.0 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = 1 / 40320 + r * (1 / 362880)
    return (low + r4 * (middle + r4 * high)) * power_of_two(shifted)


@njit(inline="always", **FAST)
def log_drift(n, p, half_var1, half_var2):
    response = 1.0 / (2.0 * n * n + 1.0)
    prey = 0.08 * (1.0 - n * 0.01) - n * p * response - half_var1
    predator = 0.9 * n * n * response - (0.2 + 0.4 * p) / (1.0 + p) - half_var2
    return prey, predator


# One flat scratch array, addressed at constant offsets: LLVM then needs no aliasing checks.
U, V, TRIAL_U, TRIAL_V, DRIFT_U, DRIFT_V, N, P, SUM_U, SUM_V, SUM_N, SUM_P = (i * LANES for i in range(12))
WIDTH = 12 * LANES


@njit(**FAST)
def advance(s, noise, sigma1, sigma2, dt):
    """Take one cell through a block of steps. Short loops, the exp on its own, run fastest."""
    prefer_wide_vectors()
    kick1, kick2 = sigma1 * math.sqrt(dt), sigma2 * math.sqrt(dt)
    half_var1, half_var2 = 0.5 * sigma1 * sigma1, 0.5 * sigma2 * sigma2
    for step in range(noise.shape[0]):
        z = noise[step]
        for i in range(2 * LANES):
            s[N + i] = vector_exp(s[U + i])
        for i in range(LANES):
            du, dv = log_drift(s[N + i], s[P + i], half_var1, half_var2)
            s[SUM_N + i] += s[N + i]
            s[SUM_P + i] += s[P + i]
            s[DRIFT_U + i], s[DRIFT_V + i] = du, dv
            s[TRIAL_U + i] = s[U + i] + du * dt + kick1 * z[i]
            s[TRIAL_V + i] = s[V + i] + dv * dt + kick2 * z[LANES + i]
        for i in range(2 * LANES):
            s[N + i] = vector_exp(s[TRIAL_U + i])
        for i in range(LANES):
            du, dv = log_drift(s[N + i], s[P + i], half_var1, half_var2)
            s[U + i] = s[TRIAL_U + i] + 0.5 * (du - s[DRIFT_U + i]) * dt
            s[V + i] = s[TRIAL_V + i] + 0.5 * (dv - s[DRIFT_V + i]) * dt
            s[SUM_U + i] += 0.5 * (du + s[DRIFT_U + i]) * dt
            s[SUM_V + i] += 0.5 * (dv + s[DRIFT_V + i]) * dt


def run_tile(sigmas, steps, dt, seed=0):
    """The predator's mean growth rate in each cell. Cells share their noise; replicates do not."""
    rng = np.random.default_rng(seed)
    state = np.zeros((len(sigmas), WIDTH))
    state[:, U : U + LANES], state[:, V : V + LANES] = math.log(0.9), math.log(0.6)
    for _ in range(steps // BLOCK):
        advance_tile(state, rng.standard_normal((BLOCK, 2 * LANES)), sigmas, dt)
    return state[:, SUM_V : SUM_V + LANES].mean(axis=1) / (steps * dt)


@njit(**FAST)
def advance_tile(state, noise, sigmas, dt):
    for cell in range(len(sigmas)):
        advance(state[cell], noise, sigmas[cell, 0], sigmas[cell, 1], dt)
