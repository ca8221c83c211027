"""The five models written by hand, and stepped by a plain numba loop, a jax scan and diffrax.

Each takes the product's scheme in ln x. `s` is the cell's first noise intensity, and `exp` the library's own.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

LANES = 32


@dataclass(frozen=True)
class Peer:
    axis: str
    top: float  # cells run from a tenth of this to it
    start: tuple
    terms: object  # (exp, s) and u to the drifts, the loadings and the densities
    bends: object = None  # for noise that depends on the state: the loadings' first and second derivatives in u


def mortality(exp, s, u):
    n, p = exp(u[0]), exp(u[1])
    response = n / (2 * n * n + 1)
    prey = 0.08 - 0.5 * s * s - 0.0008 * n - p * response
    return (prey, 0.9 * n * response - (0.2 + 0.4 * p) / (1 + p) - 0.005), (s, 0.1), (n, p)


def harvesting(exp, s, u):
    x, y = exp(u[0]), exp(u[1])
    q, r = 1 / (1 + x * (1 / 6)), 1 / (1 + y * (1 / 6))
    prey = 0.5 - 0.1 * x - 0.1 * x * y / (x * x + 4 * y * y) - 0.06 * q - 0.5 * s * s * q * q
    return (prey, 0.5 - 0.5 * y / (5 + x) - 0.06 * r - 0.02 * r * r), (-s * q, -0.2 * r), (x, y)


def harvesting_bends(g, x):
    share = x / (6 + x)
    return -g * share, g * share * (2 * share - 1)


def holling4(exp, s, u):
    x, y = exp(u[0]), exp(u[1])
    prey = 0.1 - 0.5 * s * s - 0.07 * x - 0.09 * y * y / (x * x + 0.1 * x * y + y * y)
    return (prey, 0.01995 - 0.2 * y / x), (s, 0.01), (x, y)


def stage_structure(exp, s, u):
    x1, x2, y = exp(u[0]), exp(u[1]), exp(u[2])
    eaten = 0.6 / (0.07 + x1)
    young = 0.5 * x2 / x1 - 0.3 - 0.5 * s * s - eaten * y
    return (young, 0.2 * x1 / x2 - 0.055, eaten * x1 - 0.205 - 0.1 * y), (s, 0.1, 0.1), (x1, x2, y)


def interference(exp, s, u):
    x, y, power = exp(u[0]), exp(u[1]), exp(0.5 * u[1])
    eaten = 0.27 * power / (1 + x)
    return (0.65 - 0.5 * s * s - 0.55 * x - eaten, x * eaten / y - 0.155 - 0.55 * y), (s, 0.1), (x, y)


PEERS = {
    "mortality": Peer("sigma1", 0.3, (0.9, 0.6), mortality),
    "harvesting": Peer("sigma1", 0.3, (4.5, 9), harvesting, harvesting_bends),
    "holling4": Peer("alpha", 0.3, (0.5, 0.5), holling4),
    "stage-structure": Peer("sigma1", 0.3, (0.1, 0.1, 0.1), stage_structure),
    "interference": Peer("sigma1", 0.3, (0.6, 0.4), interference),
}


def taylor_terms(a, g, slope, bend, dw, dt):
    return 0.5 * (dw * (slope * (g * dw + a * dt) + 0.5 * dt * bend * g * g) - dt * slope * g)


def plain_loop(peer):
    """One path at a time. With no `normals`, each draws its own."""
    fast = njit(fastmath=True, error_model="numpy", forceinline=True)
    terms, exp, taylor = fast(peer.terms), fast(lambda x: math.exp(x)), fast(taylor_terms)
    bends, curved = fast(peer.bends or (lambda g, x: (0.0, 0.0))), peer.bends is not None
    start, n = np.log(peer.start), len(peer.start)

    @njit(fastmath=True, error_model="numpy")
    def run(cells, steps, dt, normals, rng):
        ends, sums, trial = np.empty((len(cells), n, LANES)), np.zeros((2, n)), np.empty(n)
        for cell, s in enumerate(cells):
            for lane in range(LANES):
                u = start.copy()
                for step in range(steps):
                    a, g, x = terms(exp, s, u)
                    for i in range(n):
                        dw = math.sqrt(dt) * (rng.standard_normal() if normals is None else normals[step, i, lane])
                        trial[i] = u[i] + a[i] * dt + g[i] * dw
                        if curved:
                            slope, bend = bends(g[i], x[i])
                            trial[i] += taylor(a[i], g[i], slope, bend, dw, dt)
                    b = terms(exp, s, trial)[0]
                    for i in range(n):
                        u[i] = trial[i] + 0.5 * dt * (b[i] - a[i])
                        sums[0, i] += a[i] + b[i]
                        sums[1, i] += x[i]
                ends[cell, :, lane] = u
        return ends, sums

    return run


def _jax():
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax, jax.numpy


def jax_scan(peer):
    jax, jnp = _jax()

    @jax.jit
    def run(cells, dt, normals):
        s = cells[:, None]

        def step(carry, z):
            u, gains, totals = carry
            a, g, x = peer.terms(jnp.exp, s, u)
            trial = [u[i] + a[i] * dt + g[i] * z[i] for i in range(len(u))]
            if peer.bends:
                trial = [trial[i] + taylor_terms(a[i], g[i], *peer.bends(g[i], x[i]), z[i], dt) for i in range(len(u))]
            b = peer.terms(jnp.exp, s, trial)[0]
            u = [trial[i] + 0.5 * dt * (b[i] - a[i]) for i in range(len(u))]
            return (u, [*map(lambda d, a, b: d + a + b, gains, a, b)], [*map(jnp.add, totals, x)]), None

        u = [jnp.full((len(cells), LANES), math.log(x)) for x in peer.start]
        zeros = [jnp.zeros_like(each) for each in u]
        (u, gains, totals), _ = jax.lax.scan(step, (u, zeros, zeros), normals * jnp.sqrt(dt))
        return jnp.stack(u, axis=1), gains, totals

    return run


def diffrax_heun(peer):
    """It accumulates nothing. Its Heun is Stratonovich's, so where the noise bends it gets the corrected drift."""
    import diffrax

    jax, jnp = _jax()

    class Increments(diffrax.AbstractPath):
        table: jax.Array
        dt: float
        t0 = 0.0
        t1 = math.inf

        def evaluate(self, t0, t1=None, left=True, **_):
            return self.table[jnp.round(t0 / self.dt).astype(int)]

    class Diagonal(diffrax.AbstractTerm):
        path: Increments

        def vf(self, t, u, s):
            a, g, x = peer.terms(jnp.exp, s, u)
            if peer.bends:
                a = [a[i] - 0.5 * g[i] * peer.bends(g[i], x[i])[0] for i in range(len(u))]
            return tuple(a), tuple(jnp.asarray(each) for each in g)

        def contr(self, t0, t1, **_):
            return t1 - t0, self.path.evaluate(t0)

        def prod(self, vf, control):
            return tuple(a * control[0] + g * control[1][i] for i, (a, g) in enumerate(zip(*vf, strict=True)))

    @jax.jit
    def run(cells, dt, normals):
        u = tuple(jnp.full((len(cells), LANES), math.log(x)) for x in peer.start)
        term, steps = Diagonal(Increments(normals * jnp.sqrt(dt), dt)), len(normals)
        solved = diffrax.diffeqsolve(
            term,
            diffrax.Heun(),
            0.0,
            steps * dt,
            dt,
            u,
            cells[:, None],
            max_steps=steps + 1,
            adjoint=diffrax.ForwardMode(),
        )
        return (jnp.stack([each[0] for each in solved.ys], axis=1),)

    return run
