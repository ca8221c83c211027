"""Fixed delays: in maturation, in incubation, in crowding and in a predator's gain."""

import math

from scipy.special import lambertw

from benchmarks.truth.cases import (
    PERSISTENT,
    Case,
    clock_beside,
    deciding_rate,
    family,
    fate_by_sign,
    log_uniform,
    noises_beside,
    start_near,
    starts_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.epidemics import draw_disease, outbreak
from benchmarks.truth.lotka_volterra import lotka_volterra_case


def delayed_rate(gain, loss, tau):
    """The growth rate of x' = gain·x(t - tau) - loss·x. It has the sign of gain - loss."""
    deciding_rate(gain, -loss)
    return lambertw(gain * tau * math.exp(loss * tau)).real / tau - loss


BLOWFLIES = """
parameters = { p = 3, mu = 0.1, d = 0.5, K = 1, tau = 5 }
initial = { x = 0.5 }
[equations]
dx = "(p*exp(-mu*tau)*x(t - tau)*exp(-x(t - tau)/K) - d*x) dt"
"""


@family("blowflies", BLOWFLIES)
def blowflies(rng):
    """Nicholson's, with deaths before maturity. Up to e² offspring the equilibrium attracts, whatever the delay."""
    d, K = typical_rate(rng), typical_density(rng)
    tau, offspring = 1 / clock_beside(rng, d), log_uniform(rng, 0.2, 50)
    mu = log_uniform(rng, 0.01, 3) / tau
    values = {"p": offspring * d * math.exp(mu * tau), "mu": mu, "d": d, "K": K, "tau": tau, "x": start_near(rng, K)}

    rate = delayed_rate(offspring * d, d, tau)
    means = {"x": K * math.log(offspring)} if 0 < math.log(offspring) < 2 else {}
    return Case(values, {"x": fate_by_sign(rate)}, {"x": rate}, means)


INCUBATION = """
parameters = { N = 1000, mu = 0.01, beta = 0.5, gamma = 0.2, tau = 5 }
initial = { S = 900, I = 10 }
[equations]
dS = "(mu*N - mu*S - beta*S*I/N) dt"
dI = "(beta*exp(-mu*tau)*S(t - tau)*I(t - tau)/N - (mu + gamma)*I) dt"
"""


@family("incubation", INCUBATION)
def incubation(rng):
    """SEIR with a fixed latent period. The rate is that of the linear equation at S = N; the equilibrium attracts."""
    disease = draw_disease(rng)
    N, mu, gamma = disease.N, disease.mu, disease.gamma
    tau = 1 / clock_beside(rng, mu + gamma)
    surviving = math.exp(-mu * tau)
    values = {"N": N, "mu": mu, "beta": disease.beta, "gamma": gamma, "tau": tau} | outbreak(rng, N)

    rate = delayed_rate(disease.beta * surviving, mu + gamma, tau)
    means = {"S": N}
    if rate > 0:
        susceptible = N * (mu + gamma) / (disease.beta * surviving)
        means = {"S": susceptible, "I": surviving * mu * (N - susceptible) / (mu + gamma)}
    return Case(values, {"S": PERSISTENT, "I": fate_by_sign(rate)}, {"I": rate}, means)


DELAYED_PREDATION = """
parameters = { r = 1, c1 = 1, a = 1, b = 1, d = 0.3, c2 = 0.3, s1 = 0.1, s2 = 0.1, tau1 = 1, tau2 = 2 }
initial = { prey = 0.5, predator = 0.5 }
[equations]
dprey = "prey*(r - c1*prey(t - tau1) - a*predator) dt + s1*prey dB1"
dpredator = "predator*(b*prey(t - tau2) - d - c2*predator) dt + s2*predator dB2"
"""


@family("delayed-predation", DELAYED_PREDATION)
def delayed_predation(rng):
    """A delay changes no time mean, so the Lotka-Volterra means and rates hold.

    Hutchinson's prey cycles beyond r·tau1 = π/2. That stops at 3, since ln x then swings by about exp(r·tau1).
    """
    names, densities = ("prey", "predator"), typical_density(rng, 2)
    r = typical_rate(rng)
    d, (c1, a) = r * log_uniform(rng, 0.05, 1), r / densities
    b, c2 = d / densities[0] * log_uniform(rng, 0.4, 8), a * log_uniform(rng, 0.1, 3)
    s1, s2 = noises = noises_beside(rng, (3 * r, d))
    values = {"r": r, "c1": c1, "a": a, "b": b, "d": d, "c2": c2, "s1": s1, "s2": s2}
    values |= {"tau1": min(1 / clock_beside(rng, r), rng.uniform(1, 3) / r), "tau2": 1 / clock_beside(rng, r)}

    effects = [[-c1, -a], [b, -c2]]
    return lotka_volterra_case(values | starts_near(rng, names, densities), names, (r, -d), effects, noises)


FAMILIES = (blowflies, incubation, delayed_predation)
