"""Environments that switch between regimes, as a Markov chain."""

import itertools

import numpy as np
from scipy.special import roots_jacobi

from benchmarks.truth.cases import (
    CONTINGENT,
    PERSISTENT,
    Case,
    Redraw,
    clock_beside,
    deciding_rate,
    family,
    fate_by_sign,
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
from benchmarks.truth.epidemics import draw_disease, outbreak

JACOBI_NODES = 60  # for ten digits while the two capacities are within a factor of 100


def two_regimes(rng, pace):
    """The rate at which each is left, and the share of time in each."""
    leaving = clock_beside(rng, pace) * log_uniform(rng, 1 / 3, 3, 2)
    return leaving, leaving[::-1] / leaving.sum()


def shares_of_time(arrows):
    """The stationary law of a chain that goes from i to j at the rate arrows[i, j]."""
    balance = (arrows - np.diag(arrows.sum(axis=1))).T
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(len(arrows))[0])


def switched_logistic_means(function, growth, crowding, leaving):
    """The mean of function(x) within each of two regimes, for x' = growth·x·(1 - crowding·x).

    1/x obeys a linear equation in each, so its place between the two rest points has a beta law.
    """
    a, b = leaving / growth
    means = []
    for regime in (0, 1):
        nodes, weights = roots_jacobi(JACOBI_NODES, b - regime, a - 1 + regime)
        x = 1 / (crowding[0] + (1 + nodes) / 2 * (crowding[1] - crowding[0]))
        means.append(np.average(function(x), weights=weights))
    return np.array(means)


SWITCHED_LOGISTIC = """
initial = { x = 0.5 }
[regimes]
"wet -> dry" = "q12"
"wet -> drought" = "q13"
"dry -> wet" = "q21"
"dry -> drought" = "q23"
"drought -> wet" = "q31"
"drought -> dry" = "q32"
[parameters]
r = { wet = "r1", dry = "r2", drought = "r3" }
s = { wet = "s1", dry = "s2", drought = "s3" }
c = 1
r1 = 1
r2 = 0.2
r3 = -1
s1 = 0.1
s2 = 0.2
s3 = 0.3
q12 = 1
q13 = 0.1
q21 = 1
q23 = 0.5
q31 = 0.5
q32 = 1
[equations]
dx = "x*(r - c*x) dt + s*x dB"
[observables]
in_drought = "1 if drought else 0"
"""


@family("switched-logistic", SWITCHED_LOGISTIC)
def switched_logistic(rng):
    """The rate is the mean of r - s²/2 over the regimes. Some chains never reach the third, and some run in a ring."""
    pace, K = typical_rate(rng), typical_density(rng)
    arrows = clock_beside(rng, pace) * log_uniform(rng, 0.2, 5, (3, 3)) * (1 - np.eye(3))
    if sometimes(rng, 0.3):
        arrows[:, 2] = 0
    elif sometimes(rng, 0.3):
        arrows *= np.roll(np.eye(3), 1, axis=1)
    growth = pace * rng.uniform([0.5, -1, -2], [2, 0.7, 0])
    noises = np.array(noises_beside(rng, [2 * pace] * 3))
    values = {"c": pace / K, "x": start_near(rng, K)}
    values |= {f"q{i + 1}{j + 1}": arrows[i, j] for i, j in itertools.permutations(range(3), 2)}
    for i in range(3):
        values |= {f"r{i + 1}": growth[i], f"s{i + 1}": noises[i]}

    shares = shares_of_time(arrows)
    case = logistic_case(values, deciding_rate(*(shares * growth), -shares @ noises**2 / 2), pace / K)
    if arrows[:, 2].any():
        case.means["in_drought"] = shares[2]
    return case


SWITCHED_SIRS = """
initial = { S = 900, I = 10, R = 1 }
regimes = { "calm -> crowded" = "q1", "crowded -> calm" = "q2" }
[parameters]
beta = { calm = "beta1", crowded = "beta2" }
beta1 = 0.1
beta2 = 0.6
N = 1000
mu = 0.01
gamma = 0.2
w = 0.02
s = 0.05
q1 = 0.1
q2 = 0.1
[equations]
dS = "(mu*N - mu*S - beta*S*I/N + w*R) dt"
dI = "(beta*S/N - mu - gamma)*I dt + s*I dB"
dR = "(gamma*I - (mu + w)*R) dt"
[observables]
transmission = "beta*S/N"
"""


@family("switched-sirs", SWITCHED_SIRS)
def switched_sirs(rng):
    """The rate is the mean of beta, less the losses. A lasting infection's mean transmission equals those losses."""
    disease = draw_disease(rng)
    N, mu, gamma = disease.N, disease.mu, disease.gamma
    leaving, shares = two_regimes(rng, gamma)
    contrast = np.array([1, log_uniform(rng, 1.2, 10)])
    beta1, beta2 = disease.beta * contrast / (shares @ contrast)
    s = noise_switch(rng, 0.5) * noise_beside(rng, gamma, 1e-5, 0.5)
    values = {"N": N, "mu": mu, "gamma": gamma, "w": gamma * log_uniform(rng, 1e-3, 1), "s": s}
    values |= {"beta1": beta1, "beta2": beta2, "q1": leaving[0], "q2": leaving[1]} | outbreak(rng, N)
    values["R"] = 0.0 if sometimes(rng, 0.5) else N * rng.uniform(0.01, 0.9)

    rate = deciding_rate(disease.beta, -mu, -gamma, -(s**2) / 2)
    means = {"transmission": mu + gamma + s**2 / 2} if rate > 0 else {"S": N, "transmission": disease.beta}
    return Case(values, {"S": PERSISTENT, "I": fate_by_sign(rate), "R": fate_by_sign(rate)}, {"I": rate}, means)


SWITCHED_COMPETITORS = """
initial = { x = 0.3, y = 0.3 }
regimes = { "warm -> cold" = "q1", "cold -> warm" = "q2" }
[parameters]
alpha = { warm = "alpha1", cold = "alpha2" }
beta = { warm = "beta1", cold = "beta2" }
a = { warm = "a1", cold = "a2" }
c = { warm = "c1", cold = "c2" }
alpha1 = 1
alpha2 = 5
beta1 = 5
beta2 = 1
a1 = 1
a2 = 3
c1 = 2
c2 = 4
size = 1
q1 = 10
q2 = 10
[equations]
dx = "alpha*x*(1 - a*(x + size*y)) dt"
dy = "beta*y*(1 - c*(x + size*y)) dt"
"""


def competitors_in_two_regimes(rng):
    """Both regimes favour x. Each species grows faster in one of them, and the cold one has less room."""
    pace, (K, others) = typical_rate(rng), typical_density(rng, 2)
    alpha = pace * np.array([1, log_uniform(rng, 1, 10)])
    beta = pace * log_uniform(rng, 0.5, 2) * np.array([log_uniform(rng, 1, 10), 1])
    a = np.array([1, log_uniform(rng, 1.5, 10)]) / K
    c = a * (1 + log_uniform(rng, 0.05, 1.5, 2))
    leaving, shares = two_regimes(rng, np.sqrt(alpha.prod()))
    values = {"size": K / others} | starts_near(rng, "xy", (K, others))
    for i in (0, 1):
        pairs = {"alpha": alpha, "beta": beta, "a": a, "c": c, "q": leaving}
        values |= {f"{name}{i + 1}": pair[i] for name, pair in pairs.items()}

    x_alone = switched_logistic_means(lambda x: x, alpha, a, leaving)
    y_alone = switched_logistic_means(lambda y: y, beta, c, leaving)
    rates = {
        "x": deciding_rate(shares @ alpha, -shares @ (alpha * a * y_alone)),
        "y": deciding_rate(shares @ beta, -shares @ (beta * c * x_alone)),
    }
    if max(rates.values()) < 0:
        return Case(values, dict.fromkeys(rates, CONTINGENT), rates, {})
    means = {}
    if min(rates.values()) < 0:
        means = {"x": shares @ x_alone} if rates["x"] > 0 else {"y": shares @ y_alone * others / K}
    return Case(values, {name: fate_by_sign(rate) for name, rate in rates.items()}, rates, means)


@family("switched-competitors", SWITCHED_COMPETITORS)
def switched_competitors(rng):
    """The two invasion rates' signs give the outcome. It is chosen first, so that all four are equally common."""
    can_invade = [sometimes(rng, 0.5), sometimes(rng, 0.5)]
    while True:
        try:
            case = competitors_in_two_regimes(rng)
        except Redraw:
            continue
        if [rate > 0 for rate in case.rates.values()] == can_invade:
            return case


SWITCHED_PREY = """
initial = { prey = 1, predator = 0.5 }
regimes = { "lean -> rich" = "q1", "rich -> lean" = "q2" }
[parameters]
r = { lean = "r1", rich = "r2" }
K = { lean = "K1", rich = "K2" }
r1 = 1
r2 = 1
K1 = 0.2
K2 = 5
a = 1
H = 1
b = 1
d = 0.3
s = 0.05
q1 = 0.5
q2 = 0.5
[equations]
dprey = "prey*(r*(1 - prey/K) - a*predator/(H + prey)) dt"
dpredator = "predator*(b*prey/(H + prey) - d) dt + s*predator dB"
[observables]
satiation = "prey/(H + prey)"
"""


@family("switched-prey", SWITCHED_PREY)
def switched_prey(rng):
    """The predator's rate is a mean over the prey's law without it. If it lasts, its mean gain equals its losses."""
    pace, (H, predators) = typical_rate(rng), typical_density(rng, 2)
    r, K = pace * log_uniform(rng, 0.3, 3, 2), H * log_uniform(rng, 0.1, 2) * np.array([1, log_uniform(rng, 1.5, 30)])
    leaving, shares = two_regimes(rng, pace)
    satiation = shares @ switched_logistic_means(lambda x: x / (H + x), r, 1 / K, leaving)
    b = pace * log_uniform(rng, 0.1, 3)
    d = b * satiation * log_uniform(rng, 0.3, 2)
    s = noise_switch(rng, 0.5) * noise_beside(rng, d, high=0.5)
    values = {"r1": r[0], "r2": r[1], "K1": K[0], "K2": K[1], "q1": leaving[0], "q2": leaving[1]}
    values |= {"a": pace * H / predators, "H": H, "b": b, "d": d, "s": s}
    values |= starts_near(rng, ("prey", "predator"), (K[0], predators))

    rates = {"prey": shares @ r, "predator": deciding_rate(b * satiation, -d, -(s**2) / 2)}
    means = {"satiation": (d + s**2 / 2) / b}
    if rates["predator"] < 0:
        means = {"satiation": satiation, "prey": shares @ switched_logistic_means(lambda x: x, r, 1 / K, leaving)}
    return Case(values, {name: fate_by_sign(rate) for name, rate in rates.items()}, rates, means)


FAMILIES = (switched_logistic, switched_sirs, switched_competitors, switched_prey)
