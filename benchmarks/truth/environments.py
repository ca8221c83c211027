"""Environments that vary in time or in space, and life in two stages."""

import math

from scipy.special import ndtr

from benchmarks.truth.cases import (
    PERSISTENT,
    UNBOUNDED,
    Case,
    deciding_rate,
    family,
    fate_by_sign,
    log_uniform,
    logistic_case,
    noise_beside,
    noise_switch,
    sometimes,
    start_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.diffusions import balance, two_stage_rate

DRIFTING_GROWTH = """
parameters = { m = 0.5, theta = 1, xi = 0.3, c = 1, s = 0.1 }
initial = { x = 0.5, r = 0 }
[equations]
dx = "x*(r - c*x) dt + s*x dB1"
[environment]
dr = "theta*(m - r) dt + xi dB2"
"""


@family("drifting-growth", DRIFTING_GROWTH)
def drifting_growth(rng):
    """An Ornstein-Uhlenbeck growth rate, up to 1e5 times slower or faster than the population, and started far out.

    The invasion rate is m - s²/2, and the mean density is that over c.
    """
    pace, K = typical_rate(rng), typical_density(rng)
    m = pace * (1 if sometimes(rng, 0.6) else -1)
    theta, spread = pace * log_uniform(rng, 1e-5, 1e5), noise_switch(rng, 0.1) * pace * log_uniform(rng, 0.03, 3)
    s = noise_switch(rng) * noise_beside(rng, pace, high=3)
    values = {"m": m, "theta": theta, "xi": spread * math.sqrt(2 * theta), "c": pace / K, "s": s}
    values |= {"x": start_near(rng, K), "r": m + max(pace, spread) * rng.uniform(-6, 6)}

    return logistic_case(values, deciding_rate(m, -(s**2) / 2), pace / K)


EXTREME_WEATHER = """
parameters = { b = 1, a = 0.5, d = 0.5, h = 2, k = 1.5, c = 1, theta = 1 }
initial = { x = 0.5, z = 0 }
[equations]
dx = "x*(b*exp(a*z) - d - (h if z < -k else 0) - c*x) dt"
[environment]
dz = "-theta*z dt + sqrt(2*theta) dB"
"""


@family("extreme-weather", EXTREME_WEATHER)
def extreme_weather(rng):
    """Lognormal births and rare die-offs, both driven by a standard normal Ornstein-Uhlenbeck weather z.

    The rate is b·exp(a²/2) - d - h·P(z < -k), and the mean density is that over c.
    """
    births, K = typical_rate(rng), typical_density(rng)
    a, k = log_uniform(rng, 0.1, 2.5), rng.uniform(0.5, 3.5)
    deaths = births * log_uniform(rng, 0.4, 2)
    in_die_offs = 0.0 if sometimes(rng, 0.3) else deaths * rng.uniform(0.1, 0.9)
    values = {"b": births * math.exp(-(a**2) / 2), "a": a, "d": deaths - in_die_offs}
    values |= {"h": in_die_offs / ndtr(-k), "k": k}
    values |= {
        "c": births / K,
        "theta": births * log_uniform(rng, 1e-3, 1e3),
        "x": start_near(rng, K),
        "z": rng.uniform(-5, 5),
    }

    return logistic_case(values, deciding_rate(births, -deaths), births / K)


TWO_PATCHES = """
parameters = { r1 = 1, r2 = -0.5, c1 = 1, c2 = 1, m1 = 0.3, m2 = 0.3, s1 = 0.3, s2 = 0.3, rho = 0 }
initial = { x1 = 0.5, x2 = 0.5 }
species = { population = ["x1", "x2"] }
[equations]
dx1 = "(x1*(r1 - c1*x1) - m1*x1 + m2*x2) dt + s1*x1 dB1"
dx2 = "(x2*(r2 - c2*x2) - m2*x2 + m1*x1) dt + s2*x2 dB2"
[correlations]
"B1,B2" = "rho"
"""


@family("two-patches", TWO_PATCHES)
def two_patches(rng):
    """The rate is that of the two linear patches, which crowding only lowers. With no noise, the mean is known too."""
    pace, K = typical_rate(rng), typical_density(rng)
    r1, r2 = pace * rng.uniform(-0.3, 1), pace * rng.uniform(-1.5, 0.7)
    c1, c2 = pace / K * log_uniform(rng, 0.1, 10, 2)
    m1, m2 = pace * log_uniform(rng, 1e-3, 30) * log_uniform(rng, 0.5, 2, 2)
    noisy = noise_switch(rng)
    s1, s2 = noisy * noise_beside(rng, pace, 0.02, 3), noisy * noise_beside(rng, pace, 0.02, 3)
    rho = rng.uniform(-0.95, 0.95)
    values = {"r1": r1, "r2": r2, "c1": c1, "c2": c2, "m1": m1, "m2": m2, "s1": s1, "s2": s2, "rho": rho}
    values |= {"x1": start_near(rng, K), "x2": start_near(rng, K)}

    def second_patch(x1):
        """Its equilibrium, given the first."""
        net, root = r2 - m2, math.sqrt((r2 - m2) ** 2 + 4 * c2 * m1 * x1)
        return (net + root) / (2 * c2) if net > 0 else 2 * m1 * x1 / (root - net)

    # Dispersal only moves individuals, so the rate is compared with the patches' own terms.
    rate = two_stage_rate(
        [[r1 - m1, m2], [m1, r2 - m2]], (s1, s2), rho, size=max(abs(r1), abs(r2), s1**2 / 2, s2**2 / 2)
    )
    means = {}
    if rate > 0 and not noisy:
        x1 = math.exp(balance(lambda x1: r1 - m1 - c1 * x1 + m2 * second_patch(x1) / x1))
        means = {"population": x1 + second_patch(x1)}
    return Case(values, {"population": fate_by_sign(rate)}, {"population": rate}, means)


TWO_STAGES = """
parameters = { b = 2, g = 0.5, d1 = 0.5, d2 = 0.3, c = 1, s1 = 0.2, s2 = 0.2 }
initial = { juveniles = 0.5, adults = 0.5 }
species = { population = ["juveniles", "adults"] }
[equations]
djuveniles = "(b*adults - (g + d1 + c*juveniles)*juveniles) dt + s1*juveniles dB1"
dadults = "(g*juveniles - d2*adults) dt + s2*adults dB2"
"""


@family("two-stages", TWO_STAGES)
def two_stages(rng):
    """The rate is that of the two linear stages. With no crowding they stay linear; with no noise the mean is known."""
    d2, K = typical_rate(rng), typical_density(rng)
    g, d1 = d2 * log_uniform(rng, 0.05, 20), d2 * log_uniform(rng, 0.3, 100)
    offspring = log_uniform(rng, 0.3, 8)  # adults that an adult leaves
    b = offspring * d2 * (g + d1) / g
    c = 0.0 if sometimes(rng, 0.3) else (g + d1) / K
    noisy = noise_switch(rng, 0.3)
    s1, s2 = noisy * noise_beside(rng, g + d1), noisy * noise_beside(rng, d2, high=3)
    values = {"b": b, "g": g, "d1": d1, "d2": d2, "c": c, "s1": s1, "s2": s2}
    values |= {"juveniles": start_near(rng, K), "adults": start_near(rng, K * g / d2)}

    rate = two_stage_rate([[-g - d1, b], [g, -d2]], (s1, s2))
    fate = UNBOUNDED if rate > 0 and c == 0 else fate_by_sign(rate)
    means = {"population": K * (offspring - 1) * (1 + g / d2)} if fate == PERSISTENT and not noisy else {}
    return Case(values, {"population": fate}, {"population": rate}, means)


FAMILIES = (drifting_growth, extreme_weather, two_patches, two_stages)
