"""Partners that need each other, and partners that feed each other without limit."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from benchmarks.truth.cases import (
    CONTINGENT,
    EXTINCT,
    MARGIN,
    UNBOUNDED,
    Case,
    Redraw,
    deciding_rate,
    family,
    log_uniform,
    noise_switch,
    noises_beside,
    sometimes,
    starts_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.diffusions import HIGH_BARRIER
from benchmarks.truth.lotka_volterra import lotka_volterra_case

OBLIGATE_MUTUALISTS = """
parameters = { b1 = 2, b2 = 2, H1 = 1, H2 = 1, d1 = 0.5, d2 = 0.5, c1 = 0.1, c2 = 0.1, s1 = 0.05, s2 = 0.05 }
initial = { x1 = 1, x2 = 1 }
[equations]
dx1 = "x1*(b1*x2/(H2 + x2) - d1 - c1*x1) dt + s1*x1 dB1"
dx2 = "x2*(b2*x1/(H1 + x1) - d2 - c2*x2) dt + s2*x2 dB2"
"""


def equilibria(benefit, cost):
    """The positive solutions of x_i = benefit_i·x_j/(1 + x_j) - cost_i: none, or a threshold and a stable state."""
    x1 = Polynomial([0, 1])
    x2_times_saturation = benefit[1] * x1 - cost[1] * (1 + x1)
    roots = ((x1 + cost[0]) * (1 + x1 + x2_times_saturation) - benefit[0] * x2_times_saturation).roots()
    pairs = [(root, x2_times_saturation(root) / (1 + root)) for root in roots[np.isreal(roots)].real if root > 0]
    return [np.array(pair) for pair in pairs if pair[1] > 0]


@family("obligate-mutualists", OBLIGATE_MUTUALISTS)
def obligate_mutualists(rng):
    """Both are extinct where the drifts of ln density have no common zero, and otherwise both are contingent.

    While one partner is above a floor, the other stays above a logistic diffusion. The noise is kept so low that
    this diffusion's barrier to its own floor is high. Redrawn where 2% of the benefits would change the fate.
    """
    b, H = typical_rate(rng) * log_uniform(rng, 0.3, 3, 2), typical_density(rng, 2)
    benefit = log_uniform(rng, 1.5, 300, 2)  # this and the cost are in units of c·H
    cost = benefit * rng.uniform(0.05, 0.85, 2)
    c = b / (benefit * H)
    loss = cost * c * H  # d + s²/2
    states = equilibria(benefit, cost)
    if any(len(equilibria(benefit * (1 + change), cost)) != len(states) for change in (-MARGIN, MARGIN)):
        raise Redraw

    most_variance = 0.2 * loss
    if states:
        floor = np.mean(states, axis=0)
        capacity = benefit * (floor / (1 + floor))[::-1] - cost
        depth = c * H * (capacity * np.log(capacity / floor) - (capacity - floor))
        most_variance = np.minimum(most_variance, 2 * depth / HIGH_BARRIER)
    s = noise_switch(rng) * np.sqrt(most_variance * log_uniform(rng, 0.01, 1, 2))
    d = loss - s**2 / 2
    names = ("x1", "x2")
    values = {"b1": b[0], "b2": b[1], "H1": H[0], "H2": H[1], "d1": d[0], "d2": d[1]}
    values |= {"c1": c[0], "c2": c[1], "s1": s[0], "s2": s[1]}
    values |= starts_near(rng, names, H)

    return Case(values, dict.fromkeys(names, CONTINGENT if states else EXTINCT), {"x1": -loss[0], "x2": -loss[1]}, {})


LINEAR_MUTUALISTS = """
parameters = { r1 = 1, r2 = 1, c1 = 1, c2 = 1, b1 = 0.5, b2 = 0.5, s1 = 0.1, s2 = 0.1 }
initial = { x1 = 0.5, x2 = 0.5 }
[equations]
dx1 = "x1*(r1 - c1*x1 + b1*x2) dt + s1*x1 dB1"
dx2 = "x2*(r2 - c2*x2 + b2*x1) dt + s2*x2 dB2"
"""


@family("linear-mutualists", LINEAR_MUTUALISTS)
def linear_mutualists(rng):
    """Bounded if b1·b2 < c1·c2, with Lotka-Volterra means and rates. Otherwise an abundant pair blows up.

    A partner that can invade is then unbounded, and one that cannot is contingent. The first is always facultative.
    """
    names, K = ("x1", "x2"), typical_density(rng, 2)
    pace = typical_rate(rng) * log_uniform(rng, 0.3, 3, 2)
    r = pace * [1, -1 if sometimes(rng, 0.5) else 1]
    c, b = pace / K, pace / K[::-1] * log_uniform(rng, 0.2, 3.5, 2)
    s = np.array(noises_beside(rng, pace))
    values = {"r1": r[0], "r2": r[1], "c1": c[0], "c2": c[1]}
    values |= {"b1": b[0], "b2": b[1], "s1": s[0], "s2": s[1]} | starts_near(rng, names, K)

    if deciding_rate(math.prod(c), -math.prod(b)) > 0:
        return lotka_volterra_case(values, names, r, [[-c[0], b[0]], [b[1], -c[1]]], s)
    alone = np.maximum(r - s**2 / 2, 0) / c
    rates = {name: deciding_rate(r[i], -(s[i] ** 2) / 2, b[i] * alone[1 - i]) for i, name in enumerate(names)}
    return Case(values, {name: UNBOUNDED if rate > 0 else CONTINGENT for name, rate in rates.items()}, rates, {})


FAMILIES = (obligate_mutualists, linear_mutualists)
