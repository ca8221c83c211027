"""One species in a constant world: harvests, Allee effects and growth without bound."""

import numpy as np

from benchmarks.truth.cases import (
    PERSISTENT,
    UNBOUNDED,
    Case,
    deciding_rate,
    family,
    fate_by_sign,
    log_uniform,
    noise_beside,
    noise_switch,
    sometimes,
    start_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.diffusions import allee_fates, stationary_law

THETA_LOGISTIC = """
parameters = { r = 1, K = 1, theta = 1, h = 0.3, s = 0.2 }
initial = { x = 0.5 }
[equations]
dx = "x*(r*(1 - (x/K)^theta) - h) dt + s*x dB"
[observables]
yield = "h*x"
"""


@family("theta-logistic", THETA_LOGISTIC)
def theta_logistic(rng):
    """The rate is r - h - s²/2, and the means come from the stationary law."""
    r, K = typical_rate(rng), typical_density(rng)
    theta = 1.0 if sometimes(rng, 0.3) else log_uniform(rng, 0.2, 5)
    h = r * rng.uniform(0, 1.4)
    s = noise_switch(rng) * noise_beside(rng, r, high=3)
    values = {"r": r, "K": K, "theta": theta, "h": h, "s": s, "x": start_near(rng, K)}

    rate = deciding_rate(r, -h, -(s**2) / 2)
    means = {}
    if rate > 0:
        stock = K * stationary_law(lambda share: rate - r * share**theta, s).mean()
        means = {"x": stock, "yield": h * stock}
    return Case(values, {"x": fate_by_sign(rate)}, {"x": rate}, means)


THRESHOLD_HARVEST = """
parameters = { r = 1, K = 1, m = 0.1, h = 2, L = 0.5, s = 0.1 }
initial = { x = 0.1 }
[definitions]
effort = "h if x > L else 0"
[equations]
dx = "x*(r*(1 - x/K) - m - effort) dt + s*x dB"
[observables]
yield = "effort*x"
open = "1 if x > L else 0"
"""


@family("threshold-harvest", THRESHOLD_HARVEST)
def threshold_harvest(rng):
    """A rare stock is not fished, so the rate is r - m - s²/2. The means come from the stationary law.

    The observables are left out where the fishery is open for under a thousandth of the time.
    """
    r, K = typical_rate(rng), typical_density(rng)
    m, h = r * rng.uniform(0, 1.3), r * log_uniform(rng, 0.1, 10)
    L = K * max(1 - m / r, 0.1) * rng.uniform(0.1, 1.1)
    s = noise_beside(rng, r, low=3e-4)
    values = {"r": r, "K": K, "m": m, "h": h, "L": L, "s": s, "x": start_near(rng, K)}

    rate = deciding_rate(r, -m, -(s**2) / 2)
    means = {}
    if rate > 0:
        law = stationary_law(lambda x: rate - r * x / K - h * (x > L), s, jump=L)
        means = {"x": law.mean()}
        time_open = law.mean(lambda x: x > L)
        if time_open > 1e-3:
            means |= {"yield": law.mean(lambda x: h * x * (x > L)), "open": time_open}
    return Case(values, {"x": fate_by_sign(rate)}, {"x": rate}, means)


SATURATING_HARVEST = """
parameters = { r = 1, K = 1, h = 0.5, H = 0.2, s = 0.1 }
initial = { x = 0.5 }
[equations]
dx = "x*(r*(1 - x/K) - h/(1 + x/H)) dt + s*x dB"
[observables]
yield = "h*x/(1 + x/H)"
"""


@family("saturating-harvest", SATURATING_HARVEST)
def saturating_harvest(rng):
    """The rate is r - h - s²/2. Above zero the stationary law gives the means; below, the holding time the fate."""
    r, K = typical_rate(rng), typical_density(rng)
    H = K * log_uniform(rng, 3e-3, 0.5)
    collapse = r * (K + H) ** 2 / (4 * K * H)  # the h that leaves no equilibrium
    h = r * rng.uniform(0.1, 1) if sometimes(rng, 0.3) else log_uniform(rng, r, 2 * collapse)
    s = noise_switch(rng) * noise_beside(rng, r)
    values = {"r": r, "K": K, "h": h, "H": H, "s": s, "x": start_near(rng, K)}

    def gain(x):
        return r * (1 - x / K) + h * x / (H + x)

    rate = deciding_rate(r, -h, -(s**2) / 2)
    means = {}
    if rate > 0:
        law = stationary_law(lambda x: gain(x) - h - s**2 / 2, s)
        means = {"x": law.mean(), "yield": law.mean(lambda x: h * x / (1 + x / H))}
    return Case(values, {"x": allee_fates(gain, h + s**2 / 2, s)}, {"x": rate}, means)


STRONG_ALLEE = """
parameters = { r = 1, A = 0.2, K = 1, h = 0.1, s = 0.1 }
initial = { x = 0.5 }
[equations]
dx = "x*(r*(x/A - 1)*(1 - x/K) - h) dt + s*x dB"
"""


@family("strong-allee", STRONG_ALLEE)
def strong_allee(rng):
    """The rate is -r - h - s²/2, and the fate comes from the holding time. A is as low as K/30,000."""
    r, K = typical_rate(rng), typical_density(rng)
    A = K * (log_uniform(rng, 3e-5, 0.03) if sometimes(rng, 0.4) else rng.uniform(0.03, 0.8))
    best_growth = r * (K - A) ** 2 / (4 * A * K)
    h = 0.0 if sometimes(rng, 0.35) else best_growth * rng.uniform(0, 2)
    s = noise_switch(rng) * noise_beside(rng, r if sometimes(rng, 0.5) else best_growth, high=2)
    values = {"r": r, "A": A, "K": K, "h": h, "s": s, "x": start_near(rng, A if sometimes(rng, 0.5) else K)}

    loss = r + h + s**2 / 2
    fates = allee_fates(lambda x: r * x * (K + A - x) / (A * K), loss, s)
    return Case(values, {"x": fates}, {"x": -loss}, {})


MATE_FINDING = """
parameters = { b = 1, M = 0.05, d = 0.3, c = 1, s = 0.1 }
initial = { x = 0.5 }
[equations]
dx = "x*(b*x/(M + x) - d - c*x) dt + s*x dB"
"""


@family("mate-finding", MATE_FINDING)
def mate_finding(rng):
    """The rate is -d - s²/2, and the fate comes from the holding time."""
    b, K = typical_rate(rng), typical_density(rng)
    c, M = b / K, K * log_uniform(rng, 1e-4, 0.3)
    best_births = (np.sqrt(b) - np.sqrt(c * M)) ** 2
    d = best_births * rng.uniform(0.05, 1.4)
    s = noise_switch(rng) * noise_beside(rng, best_births)
    values = {"b": b, "M": M, "d": d, "c": c, "s": s, "x": start_near(rng, K)}

    loss = d + s**2 / 2
    return Case(values, {"x": allee_fates(lambda x: b * x / (M + x) - c * x, loss, s)}, {"x": -loss}, {})


EXPONENTIAL_GROWTH = """
parameters = { b0 = 0.5, b1 = 1, H = 1, d = 1, s = 0.1 }
initial = { x = 0.5 }
[equations]
dx = "x*(b0 + b1/(1 + x/H) - d) dt + s*x dB"
"""


@family("exponential-growth", EXPONENTIAL_GROWTH)
def exponential_growth(rng):
    """Crowding removes only the births b1, so the signs of the rates when rare and when common give the fate.

    The mean comes from the stationary law, and is left out where its tail is so heavy that it has no third moment.
    """
    d, H = typical_rate(rng), typical_density(rng)
    b0, b1 = d * rng.uniform(0, 1.6), d * log_uniform(rng, 0.1, 3)
    s = noise_switch(rng) * noise_beside(rng, d)
    values = {"b0": b0, "b1": b1, "H": H, "d": d, "s": s, "x": start_near(rng, H)}

    when_rare = deciding_rate(b0, b1, -d, -(s**2) / 2)
    when_common = deciding_rate(b0, -d, -(s**2) / 2)
    means = {}
    if when_rare > 0 and -2 * when_common > 3 * s**2:
        means = {"x": stationary_law(lambda x: when_common + b1 / (1 + x / H), s).mean()}
    return Case(values, {"x": UNBOUNDED if when_common > 0 else fate_by_sign(when_rare)}, {"x": when_rare}, means)


LINEAR_GROWTH = """
parameters = { m = 0.5, c = 1, H = 1, s = 0.1 }
initial = { x = 0.5 }
[equations]
dx = "(m - c*x/(H + x)) dt + s*x/(H + x) dB"
"""


@family("linear-growth", LINEAR_GROWTH)
def linear_growth(rng):
    """Immigration m against a noisy removal that saturates at c. When common, x is a Brownian motion with drift m - c.

    Where that is negative, the mean comes from the stationary law.
    """
    pace, H = typical_rate(rng), typical_density(rng)
    c = pace * H
    m = c * log_uniform(rng, 0.2, 4)
    s = noise_switch(rng) * H * noise_beside(rng, pace)
    values = {"m": m, "c": c, "H": H, "s": s, "x": start_near(rng, H)}

    if deciding_rate(m, -c) > 0:
        return Case(values, {"x": UNBOUNDED}, {}, {})
    law = stationary_law(lambda x: m / x - c / (H + x) - (s / (H + x)) ** 2 / 2, lambda x: s / (H + x))
    return Case(values, {"x": PERSISTENT}, {}, {"x": law.mean()})


FAMILIES = (
    theta_logistic,
    threshold_harvest,
    saturating_harvest,
    strong_allee,
    mate_finding,
    exponential_growth,
    linear_growth,
)
