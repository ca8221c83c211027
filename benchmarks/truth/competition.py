"""Competitors, directly and for a nutrient."""

import math

import numpy as np

from benchmarks.truth.cases import (
    PERSISTENT,
    Case,
    deciding_rate,
    family,
    fate_by_sign,
    log_uniform,
    noise_beside,
    noise_switch,
    noises_beside,
    sometimes,
    start_near,
    starts_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.diffusions import stationary_law
from benchmarks.truth.lotka_volterra import lotka_volterra_case


def competitors(rng, overlaps):
    """A case in which species j at its capacity fills the share overlaps[i, j] of the capacity of species i."""
    count = len(overlaps)
    names, capacities = [f"x{i + 1}" for i in range(count)], typical_density(rng, count)
    growth = typical_rate(rng) * log_uniform(rng, 0.2, 5, count)
    crowding = growth[:, None] * overlaps / capacities
    noises = noises_beside(rng, 1.5 * growth)
    values = starts_near(rng, names, capacities)
    for i in range(count):
        values |= {f"r{i + 1}": growth[i], f"s{i + 1}": noises[i]}
        values |= {f"a{i + 1}{j + 1}": crowding[i, j] for j in range(count)}
    return lotka_volterra_case(values, names, growth, -crowding, noises)


TWO_COMPETITORS = """
parameters = { r1 = 1, r2 = 1, a11 = 1, a12 = 0.5, a21 = 0.5, a22 = 1, s1 = 0.1, s2 = 0.1 }
initial = { x1 = 0.5, x2 = 0.5 }
[equations]
dx1 = "x1*(r1 - a11*x1 - a12*x2) dt + s1*x1 dB1"
dx2 = "x2*(r2 - a21*x1 - a22*x2) dt + s2*x2 dB2"
"""


@family("two-competitors", TWO_COMPETITORS)
def two_competitors(rng):
    """Coexistence, exclusion or a priority effect. Lotka-Volterra means and rates, by linear algebra."""
    overlaps = log_uniform(rng, 0.3, 3, (2, 2))
    np.fill_diagonal(overlaps, 1)
    return competitors(rng, overlaps)


THREE_COMPETITORS = """
initial = { x1 = 0.5, x2 = 0.4, x3 = 0.3 }
[parameters]
r1 = 1
r2 = 1
r3 = 1
a11 = 1
a12 = 0.5
a13 = 0.5
a21 = 0.5
a22 = 1
a23 = 0.5
a31 = 0.5
a32 = 0.5
a33 = 1
s1 = 0.1
s2 = 0.1
s3 = 0.1
[equations]
dx1 = "x1*(r1 - a11*x1 - a12*x2 - a13*x3) dt + s1*x1 dB1"
dx2 = "x2*(r2 - a21*x1 - a22*x2 - a23*x3) dt + s2*x2 dB2"
dx3 = "x3*(r3 - a31*x1 - a32*x2 - a33*x3) dt + s3*x3 dB3"
"""


@family("three-competitors", THREE_COMPETITORS)
def three_competitors(rng):
    """Lotka-Volterra means and rates, by linear algebra. Some draws are rock, paper and scissors.

    An attracting cycle of exclusions is redrawn, since none of the fates describes it.
    """
    overlaps = log_uniform(rng, 0.25, 2.5, (3, 3))
    if sometimes(rng, 0.25):
        for i in range(3):
            overlaps[i, (i + 1) % 3], overlaps[(i + 1) % 3, i] = rng.uniform(1.1, 1.8), rng.uniform(0.1, 0.9)
    np.fill_diagonal(overlaps, 1)
    return competitors(rng, overlaps)


CHEMOSTAT = """
parameters = { S0 = 1, D = 0.5, m = 2, H = 0.6, Y = 1, s = 0.1 }
initial = { S = 0.7, x = 0.5 }
[definitions]
uptake = "S*x/(H + S)"
[equations]
dS = "(D*(S0 - S) - m*uptake/Y) dt - s*uptake/Y dB"
dx = "(m*uptake - D*x) dt + s*uptake dB"
"""


@family("chemostat", CHEMOSTAT)
def chemostat(rng):
    """S + x/Y tends to S0 whatever the noise, which leaves a diffusion in the odds x/(Y·S). Its law gives the means.

    As s² < m, ln x grows fastest at S = S0, so a species that cannot invade is extinct.
    """
    m, (S0, cells) = typical_rate(rng), typical_density(rng, 2)
    Y, H = cells / S0, S0 * log_uniform(rng, 0.01, 3)
    richest = S0 / (H + S0)
    D = m * richest * rng.uniform(0.05, 1.5)
    s = noise_switch(rng) * noise_beside(rng, m)
    values = {"S0": S0, "D": D, "m": m, "H": H, "Y": Y, "s": s, "S": start_near(rng, S0), "x": start_near(rng, cells)}

    def noise(odds):
        return s * S0 / (H + S0 / (1 + odds))

    def drift(odds):
        return m * S0 / (H + S0 / (1 + odds)) - D * (1 + odds) - noise(odds) ** 2 / 2 * (1 - odds) / (1 + odds)

    rate = deciding_rate(m * richest, -D, -((s * richest) ** 2) / 2)
    means = {"S": S0}
    if rate > 0:
        law = stationary_law(drift, noise)
        means = {"S": law.mean(lambda odds: S0 / (1 + odds)), "x": law.mean(lambda odds: cells * odds / (1 + odds))}
    return Case(values, {"S": PERSISTENT, "x": fate_by_sign(rate)}, {"x": rate}, means)


CHEMOSTAT_RIVALS = """
parameters = { S0 = 1, D = 0.5, m1 = 2, H1 = 0.6, Y1 = 1, d1 = 0.1, m2 = 1, H2 = 0.1, Y2 = 1, d2 = 0.1 }
initial = { S = 0.7, x1 = 0.5, x2 = 0.5 }
[definitions]
growth1 = "m1*S/(H1 + S)"
growth2 = "m2*S/(H2 + S)"
[equations]
dS = "(D*(S0 - S) - growth1*x1/Y1 - growth2*x2/Y2) dt"
dx1 = "x1*(growth1 - D - d1) dt"
dx2 = "x2*(growth2 - D - d2) dt"
"""


@family("chemostat-rivals", CHEMOSTAT_RIVALS)
def chemostat_rivals(rng):
    """The R* rule: whoever breaks even on less nutrient wins. Each invades the level that the other leaves."""
    D, S0, cells = typical_rate(rng), typical_density(rng), typical_density(rng, 2)
    Y, H = cells / S0, S0 * log_uniform(rng, 0.01, 2, 2)
    m, d = D * log_uniform(rng, 0.9, 8, 2), D * log_uniform(rng, 0.01, 0.5, 2)
    names = ("x1", "x2")
    values = {"S0": S0, "D": D, "m1": m[0], "H1": H[0], "Y1": Y[0], "d1": d[0]}
    values |= {"m2": m[1], "H2": H[1], "Y2": Y[1], "d2": d[1]}
    values |= starts_near(rng, ("S", *names), (S0, *cells))

    loss = D + d
    break_even = [H[i] * loss[i] / (m[i] - loss[i]) if m[i] > loss[i] else math.inf for i in (0, 1)]
    fates, rates, means = {"S": PERSISTENT}, {}, {"S": min(S0, *break_even)}
    for i, name in enumerate(names):
        left_by_rival = min(S0, break_even[1 - i])
        rates[name] = deciding_rate(m[i] * left_by_rival / (H[i] + left_by_rival), -loss[i])
        fates[name] = fate_by_sign(rates[name])
        if rates[name] > 0:
            means[name] = Y[i] * D * (S0 - break_even[i]) / loss[i]
    return Case(values, fates, rates, means)


FAMILIES = (two_competitors, three_competitors, chemostat, chemostat_rivals)
