"""Pulses on a periodic clock."""

import math

from benchmarks.truth.cases import (
    PERSISTENT,
    Case,
    clock_beside,
    deciding_rate,
    family,
    fate_by_sign,
    log_uniform,
    logistic_case,
    noise_beside,
    noise_switch,
    start_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.epidemics import draw_disease, outbreak


def share_taken(rng, log_loss):
    """The share that lowers ln density by this much, or else from 90% to 99.9%."""
    return min(-math.expm1(-log_loss), 1 - log_uniform(rng, 1e-3, 0.1))


PULSE_HARVEST = """
parameters = { r = 1, K = 1, s = 0.1, h = 0.4, T = 1, t0 = 0.5 }
initial = { x = 0.5 }
[equations]
dx = "r*x*(1 - x/K) dt + s*x dB"
[events.harvest]
every = "T"
first = "t0"
set = { x = "(1 - h)*x" }
observe = { catch = "h*x" }
"""


@family("pulse-harvest", PULSE_HARVEST)
def pulse_harvest(rng):
    """The rate is r + ln(1 - h)/T - s²/2. With no noise, 1/x obeys a linear equation, which gives the catch."""
    r, K = typical_rate(rng), typical_density(rng)
    T = 1 / clock_beside(rng, r)
    h = share_taken(rng, r * T * rng.uniform(0.1, 1.8))
    s = noise_switch(rng, 0.5) * noise_beside(rng, r)
    values = {"r": r, "K": K, "s": s, "h": h, "T": T, "t0": T * rng.uniform(0, 3), "x": start_near(rng, K)}

    rate = deciding_rate(r, math.log1p(-h) / T, -(s**2) / 2)
    case = logistic_case(values, rate, r / K)
    if rate > 0 and s == 0:
        before_harvest = K * math.expm1(-rate * T) / math.expm1(-r * T)
        case.means["catch"] = h * before_harvest / T
    return case


PULSE_VACCINATION = """
parameters = { N = 1000, mu = 0.01, beta = 0.5, gamma = 0.2, s = 0.05, p = 0.3, T = 20 }
initial = { S = 900, I = 10 }
[equations]
dS = "(mu*N - mu*S - beta*S*I/N) dt"
dI = "(beta*S/N - mu - gamma)*I dt + s*I dB"
[events.campaign]
every = "T"
set = { S = "(1 - p)*S" }
observe = { doses = "p*S" }
"""


@family("pulse-vaccination", PULSE_VACCINATION)
def pulse_vaccination(rng):
    """The rate is linear in the mean of S over its cycle without infection. There, doses make up for net births.

    The period is drawn beside the pace of recurrent epidemics, which lies between those of births and of recovery.
    """
    disease = draw_disease(rng)
    N, mu, gamma = disease.N, disease.mu, disease.gamma
    T, coverage = 1 / clock_beside(rng, math.sqrt(mu * gamma)), log_uniform(rng, 0.2, 10)
    p, beta = share_taken(rng, mu * T * coverage), disease.beta * math.sqrt(1 + coverage)
    s = noise_switch(rng, 0.5) * noise_beside(rng, gamma, 1e-5, 0.5)
    values = {"N": N, "mu": mu, "beta": beta, "gamma": gamma, "s": s, "p": p, "T": T} | outbreak(rng, N)

    renewal = math.expm1(mu * T)
    protected = p * renewal / (mu * T * (renewal + p))
    rate = deciding_rate(beta * (1 - protected), -mu, -gamma, -(s**2) / 2)
    means = {"S": N * (1 - protected), "doses": mu * N * protected}
    if rate > 0:
        means = {"S": N * (mu + gamma + s**2 / 2) / beta}
    return Case(values, {"S": PERSISTENT, "I": fate_by_sign(rate)}, {"I": rate}, means)


FAMILIES = (pulse_harvest, pulse_vaccination)
