"""Models with regimes, jumps, pulses, delays and maps whose rates are known exactly."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import integrate, optimize, special, stats

from tests.support import model

P, E, U, C = "persistent", "extinct", "unbounded", "contingent"


@dataclass(frozen=True)
class Exact:
    source: object
    fates: list
    rates: dict  # by the number of the species
    means: dict = field(default_factory=dict)


def switched(equations, initial, q=(1, 1), fixed=None, **by_regime):
    parameters = {name: {"one": one, "two": two} for name, (one, two) in by_regime.items()}
    parameters |= {"q1": q[0], "q2": q[1], **(fixed or {})}
    return model(equations, initial, parameters, regimes={"one -> two": "q1", "two -> one": "q2"})


def under_a_switched_logistic(f, growth, crowding, q):
    """The mean of f(x, regime) for x' = g x (1 - c x). 1/x moves between its two rest points by a beta law."""
    a, b = q[0] / growth[0], q[1] / growth[1]
    mean = 0
    for regime, share in enumerate((q[1] / sum(q), q[0] / sum(q))):
        nodes, weights = special.roots_jacobi(80, b - regime, a - 1 + regime)
        x = 1 / (crowding[0] + (1 + nodes) / 2 * (crowding[1] - crowding[0]))
        mean += share * np.average(f(x, regime), weights=weights)
    return mean


def competitors(q, fates):
    alpha, beta, a, c = (1, 5), (5, 1), (1, 3), (2, 4)
    equations = {"dx": "alpha*x*(1 - a*x - a*y) dt", "dy": "beta*y*(1 - c*x - c*y) dt"}
    of_x = under_a_switched_logistic(lambda y, i: alpha[i] * (1 - a[i] * y), beta, c, q)
    of_y = under_a_switched_logistic(lambda x, i: beta[i] * (1 - c[i] * x), alpha, a, q)
    source = switched(equations, {"x": 0.3, "y": 0.3}, q, alpha=alpha, beta=beta, a=a, c=c)
    return Exact(source, fates, {0: of_x, 1: of_y})


def switched_matrices_rate(matrices, q):
    """The growth rate of x' = A x, from the law of the first state's share y, which follows y' = f(y)."""

    def growth(y, m):
        return (m[0][0] + m[1][0]) * y + (m[0][1] + m[1][1]) * (1 - y)

    def flow(y, m):
        return m[0][0] * y + m[0][1] * (1 - y) - y * growth(y, m)

    low, high = sorted(optimize.brentq(flow, 0, 1, args=(m,), xtol=1e-15) for m in matrices)
    s = np.linspace(-600, 600, 240_001)  # the logit of y between the two rest points, near which f is linear
    y, within = (low + (high - low) * special.expit(each) for each in (s, np.clip(s, -18, 18)))
    dy = (high - low) * special.expit(np.clip(s, -18, 18)) * special.expit(-np.clip(s, -18, 18))
    times = [dy / flow(within, m) * np.exp(-np.maximum(np.sign(flow(y[120_000], m)) * -s - 18, 0)) for m in matrices]
    potential = -integrate.cumulative_trapezoid(q * sum(times), s, initial=0)
    weights = [np.exp(potential - potential.max()) * np.abs(time) for time in times]
    return sum((w * growth(y, m)).sum() for w, m in zip(weights, matrices, strict=True)) / np.sum(weights)


STAGES = ([[-1, 8], [0.05, -1]], [[-1, 0.05], [8, -1]])


def linear(matrices, q, fate):
    entries = {f"a{i}{j}": (matrices[0][i][j], matrices[1][i][j]) for i in (0, 1) for j in (0, 1)}
    equations = {"dx": "(a00*x + a01*y) dt", "dy": "(a10*x + a11*y) dt"}
    source = switched(equations, {"x": 1, "y": 1}, (q, "q1"), **entries)
    return Exact(source, [fate], {0: switched_matrices_rate(matrices, q)})


def compensated(size, fate):
    jump = {"rate": 1, "set": {"x": "x + gamma*x"}, "compensated": True}
    source = model({"dx": "x*(0.3 - x) dt + 0.3*x dB"}, {"x": 0.3}, {"gamma": size}, events={"jump": jump})
    rate = 0.3 - 0.045 - size + math.log1p(size)
    return Exact(source, [fate], {0: rate}, {0: rate} if rate > 0 else {})


def catastrophes(equations, theta):
    event = {"rate": 1, "draw": {"U": f"beta({theta}, 1)"}, "set": {"x": "U*x"}}
    return model(equations, {key[1:]: 0.5 for key in equations}, events={"fire": event})


def vaccination_rate(period):
    g = math.expm1(0.02 * period)
    return 1800 * (1 - 0.5 * g / (0.02 * period * (g + 0.5))) - 100.02


def delayed_rate(births, deaths, tau):
    return -deaths + special.lambertw(births * tau * math.exp(deaths * tau)).real / tau


def staged(k, p, mu, noise, fate):
    """Juveniles pass k stages in a mean time of 10."""
    drifts = {"A": f"{k / 10}*J{k} - 0.5*A - A^2", "J1": f"{p}*A - {k / 10 + mu}*J1"}
    drifts |= {f"J{n}": f"{k / 10}*J{n - 1} - {k / 10 + mu}*J{n}" for n in range(2, k + 1)}
    source = model({f"d{x}": f"({each}) dt + {noise}*{x} dB" for x, each in drifts.items()}, dict.fromkeys(drifts, 1))
    rate = optimize.brentq(lambda r: (r + 0.5) * (1 + (r + mu) * 10 / k) ** k - p, -0.2, 1)
    return Exact(source, [fate], {0: rate - noise**2 / 2})


def mapped(changes, draw=None, parameters=None):
    event = {"every": 1, "set": changes, "draw": draw or {}}
    return model({}, dict.fromkeys(changes, 0.5), parameters, events={"year": event})


def lottery_rate(mean):
    return stats.norm(mean, 1.2).expect(lambda d: math.log(0.8 + 0.2 * math.exp(d)), lb=-30, ub=30)


def seed_bank(g, fate):
    source = mapped({"x": "x*(0.8*(1 - g) + g*5*good/(1 + x))"}, {"good": "bernoulli(0.5)"}, {"g": g})
    return Exact(source, [fate], {0: (math.log(0.8 * (1 - g)) + math.log(0.8 * (1 - g) + 5 * g)) / 2})


VACCINATION = model(
    {"dS": "(0.02*(1 - S) - 1800*S*I) dt", "dI": "(1800*S - 100.02)*I dt"},
    {"S": 0.05, "I": 1e-4},
    {"T": 2},
    events={"campaign": {"every": "T", "set": {"S": "0.5*S"}}},
)
MATURATION = model(
    {"dx": "(3*exp(-0.2*tau)*x(t - tau)*exp(-x(t - tau)) - 0.5*x) dt"}, {"x": 1}, {"tau": 10}
)  # fmt: skip
PEAK = 6 / -math.expm1(-4)  # of the released predators

CASES = {
    "a1 logistic": Exact(
        switched({"dx": "x*(r - x) dt + s*x dB"}, {"x": 0.5}, (1, 2), r=(0.5, -0.1), s=(0.1, 1.5)),
        [E],
        {0: 2 / 3 * (0.5 - 0.005) + (-0.1 - 1.125) / 3},
    ),
    "a2 epidemic": Exact(
        switched({"dI": "I*(b*(100 - I) - g) dt"}, {"I": 10}, (0.9, 0.6), b=(0.001, 0.004), g=(0.8, 0.2)),
        [E],
        {0: 0.4 * (0.1 - 0.8) + 0.6 * (0.4 - 0.2)},
    ),
    "a3 the favoured one loses": competitors((10, 10), [E, P]),
    "a3 the favoured one wins": competitors((0.5, 0.5), [P, E]),
    "a3 both persist": competitors((7.5, 2.5), [P, P]),
    "a3 either wins": competitors((5, 15), [C, C]),
    "a4 two sinks": linear(([[0.6, 0.2], [0.2, -1.4]], [[-1.4, 0.2], [0.2, 0.6]]), 0.2, U),
    "a5 two stages, slowly": linear(STAGES, 0.05, E),
    "a5 two stages, fast": linear(STAGES, 1, U),
    "a6 switched prey": Exact(
        switched(
            {"dx": "x*(1 - x/K) dt", "dy": "y*(x/(1 + x) - 0.45 - y) dt"}, {"x": 1, "y": 1}, K=(0.2, 5), q=(0.5, 0.5)
        ),
        [P, E],
        {1: under_a_switched_logistic(lambda x, _: x / (1 + x) - 0.45, (1, 1), (5, 0.2), (0.5, 0.5))},
    ),
    "b1 losses": compensated(-0.6, E),
    "b1 gains": compensated(1, E),
    "b1 smaller losses": compensated(-0.5, P),
    "b2 catastrophes": Exact(catastrophes({"dx": "0.8*x*(1 - x) dt"}, 1), [E], {0: -0.2}),
    "b2 and a predator": Exact(
        catastrophes({"dx": "x*(1 - x - y/(0.2 + x)) dt", "dy": "y*(x/(0.2 + x) - 0.68) dt"}, 2),
        [P, E],
        {0: 0.5, 1: 0.32 - 0.2 * math.log(6)},
        {0: 0.5},
    ),
    "b3 one clock for two": Exact(
        model(
            {"dx": "x*(1 - x - y) dt", "dy": "0.6*y*(1 - 1.5*x - y) dt"},
            {"x": 0.3, "y": 0.3},
            events={"storm": {"rate": 1, "set": {"x": "0.5*x", "y": "0.8*y"}}},
        ),
        [E, P],
        {0: math.log(0.5) - math.log(0.8) / 0.6, 1: 0.6 + math.log(0.8) - 0.9 * (1 + math.log(0.5))},
    ),
    "b4 local wipe-outs": Exact(
        model(
            {"dx": "(0.8*x + 0.5*(y - x)) dt", "dy": "(0.8*y + 0.5*(x - y)) dt"},
            {"x": 1, "y": 1},
            events={state: {"rate": 0.5, "set": {state: 0}} for state in "xy"},
        ),
        [E],
        {0: 0.8 - 0.5 * (math.log(4) + special.digamma(1.5) - special.digamma(1))},
    ),
    "c1 pulse harvest": Exact(
        model({"dx": "x*(1 - x) dt + 0.3*x dB"}, {"x": 1}, events={"harvest": {"every": 1, "set": {"x": "0.3*x"}}}),
        [E],
        {0: 1 - 0.045 + math.log(0.3)},
    ),
    "c2 pulse vaccination": Exact(VACCINATION, [P, P], {1: vaccination_rate(2)}, {0: 100.02 / 1800}),
    "c3 release of predators": Exact(
        model(
            {"dx": "x*(1 - x - 2*y/(1 + y)) dt", "dy": "-y dt"},
            {"x": 1, "y": 0},
            events={"release": {"every": 4, "set": {"y": "y + 6"}}},
        ),
        [P, P],
        {0: 1 - math.log((1 + PEAK) / (PEAK - 5)) / 2},
        {1: 1.5},
    ),
    "d1 blowflies": Exact(
        model({"dx": "(8*x(t - 15)*exp(-x(t - 15)) - 0.175*x) dt"}, {"x": 1}), [P], {0: delayed_rate(8, 0.175, 15)}
    ),
    "d2 maturation": Exact(MATURATION, [E], {0: delayed_rate(3 * math.exp(-2), 0.5, 10)}),
    "d3 two stages": staged(2, 3, 0.2, 0, P),
    "d3 four noisy stages": staged(4, 1, 0, 0.6, E),
    "d4 a predator on a cycling prey": Exact(
        model({"dx": "x*(1 - x(t - 1.8) - y) dt + 0.5*x dB", "dy": "y*(x - 0.93) dt"}, {"x": 1, "y": 1}),
        [P, E],
        {0: 0.875, 1: 0.875 - 0.93},
        {0: 0.875},
    ),
    "f1 Ricker": Exact(mapped({"x": "x*exp(-0.1 + 0.8*Z - x)"}, {"Z": "normal(0, 1)"}), [E], {0: -0.1}),
    "f1 a chaotic resident": Exact(
        mapped({"x": "x*exp(3 - x)", "y": "y*exp(1.4 - 0.5*x - y)"}), [P, E], {0: 3, 1: -0.1}, {0: 3}
    ),
    "f2 Beverton-Holt": Exact(
        mapped({"x": "(4 if good else 0.2)*x/(1 + x)"}, {"good": "bernoulli(0.5)"}), [E], {0: math.log(0.8) / 2}
    ),
    "f2 with a beta-prime factor": Exact(
        mapped({"x": "A/B*x/(1 + x)"}, {"A": "gamma(6, 1)", "B": "gamma(4, 1)"}),
        [P],
        {0: special.digamma(6) - special.digamma(4)},
        {0: 2 / 3},
    ),
    "f3 lottery": Exact(
        mapped({"x": "0.8*x + 0.2*B*x/(B*x + y)", "y": "0.8*y + 0.2*y/(B*x + y)"}, {"B": "lognormal(-0.2, 1.2)"}),
        [P, P],
        {0: lottery_rate(-0.2), 1: lottery_rate(0.2)},
    ),
    "f4 hasty seeds": seed_bank(0.9, E),
    "f4 the best germination": seed_bank(1.7 / 4.2, P),
}
