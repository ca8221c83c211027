"""Infections of populations and of one host, in real units.

Where the susceptibles have an inflow, infection only lowers them. An infection that cannot invade is then extinct.
"""

import math
from dataclasses import dataclass

from benchmarks.truth.cases import (
    PERSISTENT,
    Case,
    deciding_rate,
    family,
    fate_by_sign,
    log_uniform,
    noise_beside,
    noise_switch,
    sometimes,
    start_near,
)
from benchmarks.truth.diffusions import allee_fates, stationary_law, two_stage_rate


@dataclass(frozen=True)
class Disease:
    day: float  # in the unit of time
    N: float  # hosts
    mu: float  # their rate of birth and of death
    gamma: float  # the rate of recovery
    beta: float  # infectious contacts of one host in unit time


def draw_disease(rng):
    """Time is in days, weeks or years. Hosts live for 1 to 80 years, and are infectious for 2 to 100 days."""
    day = rng.choice([1, 1 / 7, 1 / 365])
    N = 1.0 if sometimes(rng, 0.2) else log_uniform(rng, 1e2, 1e7)
    mu, gamma = 1 / (365 * day * log_uniform(rng, 1, 80)), 1 / (day * log_uniform(rng, 2, 100))
    R0 = log_uniform(rng, 0.4, 2) if sometimes(rng, 0.6) else log_uniform(rng, 2, 18)
    return Disease(day, N, mu, gamma, R0 * (mu + gamma))


def outbreak(rng, N):
    return {"S": N * log_uniform(rng, 1e-2, 3), "I": N * log_uniform(rng, 1e-6, 0.3)}


SIS = """
parameters = { N = 1000, beta = 0.0005, gamma = 0.25, s = 0.0001 }
initial = { I = 10 }
[definitions]
S = "N - I"
[equations]
dI = "(beta*S - gamma)*I dt + s*S*I dB"
"""


@family("sis", SIS)
def sis(rng):
    """Noise in transmission. ln(I/S) has constant noise, so its law gives the mean and its holding time the fate."""
    disease = draw_disease(rng)
    N, beta, gamma = disease.N, disease.beta, disease.gamma
    s = noise_switch(rng) * noise_beside(rng, beta, high=3)
    values = {"N": N, "beta": beta / N, "gamma": gamma, "s": s / N, "I": N * log_uniform(rng, 1e-5, 0.99)}

    def gain(odds):
        return beta - gamma * odds + s**2 * odds / (1 + odds)

    loss = gamma + s**2 / 2
    rate = deciding_rate(beta, -loss)
    means = {}
    if rate > 0:
        means = {"I": stationary_law(lambda odds: gain(odds) - loss, s).mean(lambda odds: N * odds / (1 + odds))}
    return Case(values, {"I": allee_fates(gain, loss, s)}, {"I": rate}, means)


SIR = """
parameters = { N = 1000, mu = 0.01, beta = 0.5, gamma = 0.2, s = 0.05 }
initial = { S = 900, I = 10, R = 1 }
[equations]
dS = "(mu*N - mu*S - beta*S*I/N) dt"
dI = "(beta*S/N - mu - gamma)*I dt + s*I dB"
dR = "(gamma*I - mu*R) dt"
"""


@family("sir", SIR)
def sir(rng):
    """The rate is beta - mu - gamma - s²/2. The drifts of ln I, S + I and R average zero, which gives the means."""
    disease = draw_disease(rng)
    N, mu, beta, gamma = disease.N, disease.mu, disease.beta, disease.gamma
    s = noise_switch(rng, 0.3) * noise_beside(rng, gamma, 1e-5, 0.5)
    values = {"N": N, "mu": mu, "beta": beta, "gamma": gamma, "s": s} | outbreak(rng, N)
    values["R"] = 0.0 if sometimes(rng, 0.5) else N * rng.uniform(0.01, 0.9)

    rate = deciding_rate(beta, -mu, -gamma, -(s**2) / 2)
    means = {"S": N}
    if rate > 0:
        susceptible = N * (mu + gamma + s**2 / 2) / beta
        infected = mu * (N - susceptible) / (mu + gamma)
        means = {"S": susceptible, "I": infected, "R": gamma * infected / mu}
    return Case(values, {"S": PERSISTENT, "I": fate_by_sign(rate), "R": fate_by_sign(rate)}, {"I": rate}, means)


SEIR = """
parameters = { N = 1000, mu = 0.01, beta = 0.5, alpha = 0.3, gamma = 0.2, s1 = 0.05, s2 = 0.05 }
initial = { S = 900, E = 1, I = 10, R = 1 }
species = { S = ["S"], infection = ["E", "I"], R = ["R"] }
[equations]
dS = "(mu*N - mu*S - beta*S*I/N) dt"
dE = "(beta*S*I/N - (mu + alpha)*E) dt + s1*E dB1"
dI = "(alpha*E - (mu + gamma)*I) dt + s2*I dB2"
dR = "(gamma*I - mu*R) dt"
"""


@family("seir", SEIR)
def seir(rng):
    """The rate is that of the two linear stages at S = N. With no noise, the means are the endemic equilibrium."""
    disease = draw_disease(rng)
    N, mu, beta, gamma = disease.N, disease.mu, disease.beta, disease.gamma
    alpha = gamma * log_uniform(rng, 0.1, 10)
    noisy = noise_switch(rng, 0.4)
    s1, s2 = noisy * noise_beside(rng, alpha, 1e-4), noisy * noise_beside(rng, gamma, 1e-4)
    values = {"N": N, "mu": mu, "beta": beta, "alpha": alpha, "gamma": gamma, "s1": s1, "s2": s2, "R": 0.0} | outbreak(
        rng, N
    )
    values["E"] = 0.0 if sometimes(rng, 0.5) else start_near(rng, values["I"] / 100)

    rate = two_stage_rate([[-mu - alpha, beta], [alpha, -mu - gamma]], (s1, s2))
    means = {"S": N} if rate < 0 else {}
    if rate > 0 and not noisy:
        susceptible = N * (mu + alpha) * (mu + gamma) / (alpha * beta)
        exposed = mu * (N - susceptible) / (mu + alpha)
        infectious = alpha * exposed / (mu + gamma)
        means = {"S": susceptible, "infection": exposed + infectious, "R": gamma * infectious / mu}
    fates = {"S": PERSISTENT, "infection": fate_by_sign(rate), "R": fate_by_sign(rate)}
    return Case(values, fates, {"infection": rate}, means)


VACCINATION_WINDOW = """
parameters = { N = 1000, mu = 0.1, beta = 2, gamma = 0.5, v = 7, T = 2, t0 = 0.5, w = 0.1, s = 0.1 }
initial = { S = 500, I = 10 }
[equations]
dS = "(mu*N - mu*S - beta*S*I/N - (v if mod(t - t0, T) < w else 0)*S) dt"
dI = "(beta*S/N - mu - gamma)*I dt + s*I dB"
"""


def susceptible_share(mu, v, T, w):
    """The mean of S/N with no disease. It relaxes towards mu/(mu + v) in the window, and towards 1 outside it."""
    floor = mu / (mu + v)
    closed_in_window, closed_outside = -math.expm1(-(mu + v) * w), -math.expm1(-mu * (T - w))
    swing = (1 - floor) / (1 / closed_in_window + 1 / closed_outside - 1)
    return (floor * w + swing / (mu + v) + (T - w) - swing / mu) / T


@family("vaccination-window", VACCINATION_WINDOW)
def vaccination_window(rng):
    """Campaigns as short as T/1000. The rate is linear in the mean of the periodic disease-free S, a closed form.

    The drift of an endemic ln I averages zero, which gives the mean of S on any attractor.
    """
    disease = draw_disease(rng)
    N, mu, gamma = disease.N, disease.mu, disease.gamma
    T = min(365 * disease.day * log_uniform(rng, 0.5, 6), 1 / mu)
    w, coverage = T * log_uniform(rng, 1e-3, 0.2), rng.uniform(0.1, 0.95)
    v = -math.log1p(-coverage) / w
    share = susceptible_share(mu, v, T, w)
    beta = (mu + gamma) * min(log_uniform(rng, 0.4, 3) / share, 30)
    s = noise_switch(rng) * noise_beside(rng, gamma, 1e-4, 0.3)
    values = {"N": N, "mu": mu, "beta": beta, "gamma": gamma, "v": v}
    values |= {"T": T, "t0": rng.uniform(0, T), "w": w, "s": s} | outbreak(rng, N)

    rate = deciding_rate(beta * share, -mu, -gamma, -(s**2) / 2)
    means = {"S": N * min(share, (mu + gamma + s**2 / 2) / beta)}
    return Case(values, {"S": PERSISTENT, "I": fate_by_sign(rate)}, {"I": rate}, means)


WITHIN_HOST_VIRUS = """
parameters = { supply = 1e4, d = 0.01, beta = 2.4e-8, delta = 1, p = 3000, c = 23, s1 = 0.1, s2 = 0.1 }
initial = { T = 1e6, I = 0, V = 1e-3 }
species = { T = ["T"], virus = ["I", "V"] }
[equations]
dT = "(supply - d*T - beta*T*V) dt"
dI = "(beta*T*V - delta*I) dt + s1*I dB1"
dV = "(p*I - c*V) dt + s2*V dB2"
"""


@family("within-host-virus", WITHIN_HOST_VIRUS)
def within_host_virus(rng):
    """The rate is that of the two linear stages among healthy cells. With no noise, the means are the set point."""
    day = rng.choice([1, 24])
    cells, d = log_uniform(rng, 1e3, 1e8), log_uniform(rng, 1e-3, 0.1) / day
    delta, p, c = log_uniform(rng, 0.05, 2) / day, log_uniform(rng, 10, 1e4) / day, log_uniform(rng, 2, 30) / day
    R0 = log_uniform(rng, 0.25, 12)
    beta = R0 * delta * c / (p * cells)
    noisy = noise_switch(rng, 0.4)
    s1, s2 = noisy * noise_beside(rng, delta), noisy * noise_beside(rng, delta)
    values = {"supply": d * cells, "d": d, "beta": beta, "delta": delta, "p": p, "c": c, "s1": s1, "s2": s2}
    values |= {"T": cells * log_uniform(rng, 0.1, 3), "I": 0.0, "V": log_uniform(rng, 1e-3, 1e6)}

    rate = two_stage_rate([[-delta, beta * cells], [p, -c]], (s1, s2))
    means = {"T": cells} if rate < 0 else {}
    if rate > 0 and not noisy:
        infected = d * cells * (1 - 1 / R0) / delta
        means = {"T": cells / R0, "virus": infected * (1 + p / c)}
    return Case(values, {"T": PERSISTENT, "virus": fate_by_sign(rate)}, {"virus": rate}, means)


FAMILIES = (sis, sir, seir, vaccination_window, within_host_virus)
