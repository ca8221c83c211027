"""Jumps on a Poisson clock. One that multiplies a density adds its rate times its mean logarithm to the growth."""

import math

from scipy.special import digamma

from benchmarks.truth.cases import (
    clock_beside,
    deciding_rate,
    family,
    log_uniform,
    logistic_case,
    noise_beside,
    noise_switch,
    noises_beside,
    sometimes,
    start_near,
    starts_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.lotka_volterra import lotka_volterra_case

LEVY_PREDATION = """
parameters = { r = 1, c1 = 1, a = 1, b = 1, d = 0.2, c2 = 0.1, s1 = 0.1, s2 = 0.1, nu = 1, g1 = -0.5, g2 = 0.5 }
initial = { prey = 0.5, predator = 0.5 }
[equations]
dprey = "prey*(r - c1*prey - a*predator) dt + s1*prey dB1"
dpredator = "predator*(b*prey - d - c2*predator) dt + s2*predator dB2"
[events.shock]
rate = "nu"
draw = { U = "uniform(0, 1)" }
set = { prey = "prey + g1*U*prey", predator = "predator + g2*U*predator" }
compensated = true
"""


def largest_jump(rng, nu, rate):
    """A gain or a loss, as a share of the density. Frequent jumps are small, so that their variance suits the rate."""
    size = math.sqrt(rate / nu * log_uniform(rng, 0.1, 20))
    return min(size, rng.uniform(1, 5)) if sometimes(rng, 0.5) else -min(size, rng.uniform(0.7, 0.99))


def cost_of_compensated_jumps(nu, g):
    """nu·E[gU - ln(1 + gU)], for a uniform U."""
    return nu * (g / 2 + 1 - (1 + g) * math.log1p(g) / g)


@family("levy-predation", LEVY_PREDATION)
def levy_predation(rng):
    """Lotka-Volterra means and rates, with the cost of the shared, compensated jumps taken from each growth rate."""
    names, densities = ("prey", "predator"), typical_density(rng, 2)
    r = typical_rate(rng)
    d, nu = r * log_uniform(rng, 0.05, 1), clock_beside(rng, r)
    c1, a = r / densities
    b, c2 = d / densities[0] * log_uniform(rng, 0.7, 15), a * log_uniform(rng, 0.03, 1)
    g1, g2 = largest_jump(rng, nu, r), largest_jump(rng, nu, d)
    s1, s2 = noises = noises_beside(rng, (r, d))
    values = {"r": r, "c1": c1, "a": a, "b": b, "d": d, "c2": c2, "s1": s1, "s2": s2, "nu": nu, "g1": g1, "g2": g2}

    growth = deciding_rate(r, -cost_of_compensated_jumps(nu, g1)), -d - cost_of_compensated_jumps(nu, g2)
    return lotka_volterra_case(
        values | starts_near(rng, names, densities), names, growth, [[-c1, -a], [b, -c2]], noises
    )


CATASTROPHES = """
parameters = { r = 1, K = 1, s = 0.1, nu = 0.5, a = 2, b = 1 }
initial = { x = 0.5 }
[equations]
dx = "r*x*(1 - x/K) dt + s*x dB"
[events.fire]
rate = "nu"
draw = { spared = "beta(a, b)" }
set = { x = "spared*x" }
observe = { killed = "(1 - spared)*x" }
"""


def log_of_beta(a, b):
    """The mean logarithm of a beta variable."""
    return digamma(a) - digamma(a + b)


@family("catastrophes", CATASTROPHES)
def catastrophes(rng):
    """Each spares a share with a beta law. A Poisson clock meets the mean density, which gives the number killed."""
    r, K = typical_rate(rng), typical_density(rng)
    nu, b = clock_beside(rng, r), log_uniform(rng, 0.3, 5)
    a = max(b * nu / r * log_uniform(rng, 0.3, 4), log_uniform(rng, 0.1, 1))
    s = noise_switch(rng, 0.4) * noise_beside(rng, r)
    values = {"r": r, "K": K, "s": s, "nu": nu, "a": a, "b": b, "x": start_near(rng, K)}

    case = logistic_case(values, deciding_rate(r, nu * log_of_beta(a, b), -(s**2) / 2), r / K)
    if case.means:
        case.means["killed"] = nu * b / (a + b) * case.means["x"]
    return case


FAMILIES = (levy_predation, catastrophes)
