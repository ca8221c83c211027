"""Discrete-time maps. A year lasts T units of time, so a rate is the mean logarithm of a yearly factor, over T."""

import math

import numpy as np
from scipy.special import roots_hermitenorm

from benchmarks.truth.cases import (
    Case,
    deciding_rate,
    family,
    fate_by_sign,
    log_uniform,
    noise_switch,
    noises_beside,
    sometimes,
    start_near,
    starts_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.lotka_volterra import lotka_volterra_case

NORMAL_NODES, NORMAL_WEIGHTS = roots_hermitenorm(200)


def length_of_a_year(rng):
    return 1.0 if sometimes(rng, 0.5) else 1 / typical_rate(rng)


RICKER_COMPETITORS = """
parameters = { r1 = 1, r2 = 1, a11 = 1, a12 = 0.5, a21 = 0.5, a22 = 1, s1 = 0.1, s2 = 0.1, T = 1 }
initial = { x1 = 0.5, x2 = 0.5 }
[events.year]
every = "T"
draw = { Z1 = "normal(0, 1)", Z2 = "normal(0, 1)" }
set = { x1 = "x1*exp(r1 + s1*Z1 - a11*x1 - a12*x2)", x2 = "x2*exp(r2 + s2*Z2 - a21*x1 - a22*x2)" }
"""


@family("ricker-competitors", RICKER_COMPETITORS)
def ricker_competitors(rng):
    """Lotka-Volterra means and rates, with no Itô term. They hold at rest, on a cycle and in chaos."""
    names, capacities, T = ("x1", "x2"), typical_density(rng, 2), length_of_a_year(rng)
    fastest = rng.uniform(1.5, 3.5) if sometimes(rng, 0.4) else log_uniform(rng, 0.01, 1.5)
    growth = fastest * log_uniform(rng, 0.3, 1, 2)
    overlaps = log_uniform(rng, 0.3, 3, (2, 2))
    np.fill_diagonal(overlaps, 1)
    crowding, noises = growth[:, None] * overlaps / capacities, noises_beside(rng, np.minimum(3 * growth, 1))
    values = {"T": T} | starts_near(rng, names, capacities)
    for i in (0, 1):
        values |= {f"r{i + 1}": growth[i], f"s{i + 1}": noises[i]}
        values |= {f"a{i + 1}{j + 1}": crowding[i, j] for j in (0, 1)}

    return lotka_volterra_case(values, names, growth / T, -crowding / T, (0, 0))


LOTTERY = """
parameters = { N = 1, d = 0.2, m = -0.2, s1 = 0.8, s2 = 0.8, T = 1 }
initial = { x = 0.5, y = 0.5 }
[events.year]
every = "T"
draw = { B1 = "lognormal(m, s1)", B2 = "lognormal(0, s2)" }
set = { x = "(1 - d)*x + d*N*B1*x/(B1*x + B2*y)", y = "(1 - d)*y + d*N*B2*y/(B1*x + B2*y)" }
"""


@family("lottery", LOTTERY)
def lottery(rng):
    """A rare species grows by E ln(1 - d + d·exp(D)), where D is the normal log ratio of its births to its rival's."""
    N, T, d = typical_density(rng), length_of_a_year(rng), log_uniform(rng, 0.01, 0.95)
    s1, s2 = log_uniform(rng, 0.05, 1.5, 2)
    spread = math.hypot(s1, s2)
    m = spread**2 / 2 * rng.uniform(-2, 2)
    share = rng.uniform(0.01, 0.99)
    values = {"N": N, "d": d, "m": m, "s1": s1, "s2": s2, "T": T}
    values |= {"x": N * share, "y": N * (1 - share)} if sometimes(rng, 0.5) else starts_near(rng, "xy", (N, N))

    def rate(advantage):
        yearly = np.average(np.log1p(d * np.expm1(advantage + spread * NORMAL_NODES)), weights=NORMAL_WEIGHTS)
        storage_effect = yearly - d * advantage
        return deciding_rate(d * advantage, storage_effect) / T

    rates = {"x": rate(m), "y": rate(-m)}
    means = {max(rates, key=rates.get): N} if min(rates.values()) < 0 else {}
    return Case(values, {name: fate_by_sign(each) for name, each in rates.items()}, rates, means)


SEED_BANK = """
parameters = { g = 0.4, survival = 0.8, Y = 5, p = 0.5, K = 1, T = 1 }
initial = { seeds = 0.5 }
[events.year]
every = "T"
draw = { rain = "bernoulli(p)" }
set = { seeds = "survival*(1 - g)*seeds + rain*Y*g*seeds/(1 + g*seeds/K)" }
"""


@family("seed-bank", SEED_BANK)
def seed_bank(rng):
    """Seedlings yield only in a year of rain. The rate is the mean logarithm of the two kinds of year's factors."""
    K, T = typical_density(rng), length_of_a_year(rng)
    g, survival = log_uniform(rng, 0.01, 0.99), 1 - log_uniform(rng, 0.01, 0.5)
    p = log_uniform(rng, 0.02, 0.95)
    Y = log_uniform(rng, 0.7, 30) / p
    values = {"g": g, "survival": survival, "Y": Y, "p": p, "K": K, "T": T, "seeds": start_near(rng, K / g)}

    dormant = survival * (1 - g)
    rate = deciding_rate(p * math.log(dormant + g * Y), (1 - p) * math.log(dormant)) / T
    return Case(values, {"seeds": fate_by_sign(rate)}, {"seeds": rate}, {})


YEARLY_STAGES = """
parameters = { f = 2, g = 0.3, survival = 0.7, K = 1, p = 0.2, spared = 0.5, T = 1 }
initial = { juveniles = 0.5, adults = 0.5 }
species = { population = ["juveniles", "adults"] }
[events.year]
every = "T"
draw = { harsh = "bernoulli(p)" }
[events.year.set]
juveniles = "(spared if harsh else 1)*f*adults/(1 + adults/K)"
adults = "(spared if harsh else 1)*(g*juveniles + survival*adults)"
"""


@family("yearly-stages", YEARLY_STAGES)
def yearly_stages(rng):
    """A harsh year thins both stages alike, so it adds to the logarithm of the Leslie matrix's leading eigenvalue."""
    K, T = typical_density(rng), length_of_a_year(rng)
    g, survival = log_uniform(rng, 1e-3, 0.9), 1 - log_uniform(rng, 0.01, 0.99)
    offspring = log_uniform(rng, 0.3, 10)  # adults that an adult leaves
    f = offspring * (1 - survival) / g
    p, spared = noise_switch(rng, 0.3) * log_uniform(rng, 0.01, 0.5), rng.uniform(0.1, 0.95)
    values = {"f": f, "g": g, "survival": survival, "K": K, "p": p, "spared": spared, "T": T}
    values |= starts_near(rng, ("juveniles", "adults"), (K * (1 - survival) / g, K))

    deciding_rate(offspring, -1)
    eigenvalue = (survival + math.sqrt(survival**2 + 4 * f * g)) / 2
    rate = deciding_rate(math.log(eigenvalue), p * math.log(spared)) / T
    means = {"population": K * (offspring - 1) * (1 + (1 - survival) / g)} if rate > 0 and p == 0 else {}
    return Case(values, {"population": fate_by_sign(rate)}, {"population": rate}, means)


FAMILIES = (ricker_competitors, lottery, seed_bank, yearly_stages)
