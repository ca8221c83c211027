"""Regimes, jumps, pulses and a delay in one model."""

import math

import numpy as np

from benchmarks.truth.cases import (
    clock_beside,
    deciding_rate,
    family,
    log_uniform,
    noises_beside,
    starts_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.lotka_volterra import lotka_volterra_case
from benchmarks.truth.pulses import share_taken
from benchmarks.truth.regimes import two_regimes

MANAGED_RANGE = """
initial = { grass = 0.5, grazer = 0.5 }
regimes = { "wet -> dry" = "q1", "dry -> wet" = "q2" }
[parameters]
r = { wet = "r1", dry = "r2" }
r1 = 2
r2 = 0.2
q1 = 1
q2 = 1
c1 = 1
a = 1
b = 1
d = 0.2
c2 = 0.3
tau = 1
s1 = 0.1
s2 = 0.1
nu = 0.5
burn = 0.4
h = 0.1
T = 2
[equations]
dgrass = "grass*(r - c1*grass - a*grazer) dt + s1*grass dB1"
dgrazer = "grazer*(b*grass(t - tau) - d - c2*grazer) dt + s2*grazer dB2"
[events.fire]
rate = "nu if dry else 0"
draw = { severity = "exponential(burn)" }
set = { grass = "grass*exp(-severity)" }
[events.cull]
every = "T"
set = { grazer = "(1 - h)*grazer" }
[events.storm]
at = ["3*T"]
set = { grass = "grass/10", grazer = "grazer/2" }
"""


@family("managed-range", MANAGED_RANGE)
def managed_range(rng):
    """Fires come only in dry spells, and one storm changes nothing in the long run. The four clocks are unrelated.

    Each term adds its time mean to the drift of a logarithm, so the Lotka-Volterra means and rates hold.
    """
    names, densities = ("grass", "grazer"), typical_density(rng, 2)
    pace = typical_rate(rng)
    r = pace * np.array([rng.uniform(1, 2), rng.uniform(-0.5, 1)])
    leaving, shares = two_regimes(rng, pace)
    nu, (tau, T) = clock_beside(rng, pace), 1 / clock_beside(rng, pace, 2)
    burn = min(pace / nu * log_uniform(rng, 0.1, 2), rng.uniform(1, 3))
    d, (c1, a) = pace * log_uniform(rng, 0.05, 1), pace / densities
    b, c2 = d / densities[0] * log_uniform(rng, 1, 15), a * log_uniform(rng, 0.1, 3)
    h = share_taken(rng, d * T * log_uniform(rng, 0.1, 2))
    s1, s2 = noises = noises_beside(rng, (pace, d))
    values = {"r1": r[0], "r2": r[1], "q1": leaving[0], "q2": leaving[1], "c1": c1, "a": a, "b": b, "d": d, "c2": c2}
    values |= {"tau": tau, "s1": s1, "s2": s2, "nu": nu, "burn": burn, "h": h, "T": T}

    growth = deciding_rate(*(shares * r), -shares[1] * nu * burn), -d + math.log1p(-h) / T
    return lotka_volterra_case(
        values | starts_near(rng, names, densities), names, growth, [[-c1, -a], [b, -c2]], noises
    )


FAMILIES = (managed_range,)
