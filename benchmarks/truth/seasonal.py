"""Logistic growth under periodic forcing.

The forcing adds to the drift of ln x, so the rate holds its time mean. That drift averages zero in a persistent
population, so the mean density is K·rate/r.
"""

import math

from scipy.special import exprel, i0e

from benchmarks.truth.cases import (
    deciding_rate,
    family,
    log_uniform,
    logistic_case,
    noise_beside,
    noise_switch,
    sometimes,
    start_near,
    typical_density,
    typical_rate,
)

OPEN_SEASON = """
parameters = { r = 1, K = 1, E = 5, T = 1, t0 = 0.4, w = 0.1, s = 0.1 }
initial = { x = 0.5 }
[definitions]
effort = "E if mod(t, T) > t0 and mod(t, T) < t0 + w else 0"
[equations]
dx = "x*(r*(1 - x/K) - effort) dt + s*x dB"
[observables]
yield = "effort*x"
"""


def periodic_yield(r, K, E, T, w):
    """With no noise, the room K/x obeys a linear equation in the season and out of it."""
    kept_open, added_open = math.exp((E - r) * w), r * w * exprel((E - r) * w)
    kept_closed, added_closed = math.exp(-r * (T - w)), -math.expm1(-r * (T - w))
    room_at_opening = (kept_closed * added_open + added_closed) / (1 - kept_open * kept_closed)
    stock_time = K / r * math.log1p(added_open / (kept_open * room_at_opening))
    return E * stock_time / T


@family("open-season", OPEN_SEASON)
def open_season(rng):
    """The rate is r - E·w/T - s²/2, for a season as short as T/1000. With no noise the yield is known too."""
    r, K = typical_rate(rng), typical_density(rng)
    T = log_uniform(rng, 0.05, 20) / r
    w = T * log_uniform(rng, 1e-3, 0.5)
    t0 = rng.uniform(0, T - w)
    E = r * T / w * rng.uniform(0.1, 1.8)
    s = noise_switch(rng, 0.3) * noise_beside(rng, r)
    values = {"r": r, "K": K, "E": E, "T": T, "t0": t0, "w": w, "s": s, "x": start_near(rng, K)}

    rate = deciding_rate(r, -E * w / T, -(s**2) / 2)
    case = logistic_case(values, rate, r / K)
    if rate > 0 and s == 0:
        case.means["yield"] = periodic_yield(r, K, E, T, w)
    return case


SMOOTH_SEASONS = """
parameters = { r = 1, K = 1, a = 0.5, T = 1, h = 2, k = 10, t0 = 0.3, s = 0.1 }
initial = { x = 0.5 }
[definitions]
die_off = "h*exp(k*(cos(2*pi*(t - t0)/T) - 1))"
[equations]
dx = "x*(r*(1 + a*sin(2*pi*t/T) - x/K) - die_off) dt + s*x dB"
[observables]
mortality = "die_off"
"""


@family("smooth-seasons", SMOOTH_SEASONS)
def smooth_seasons(rng):
    """A sine, and a die-off that may be broad or a spike. The die-off's mean is h·exp(-k)·I₀(k)."""
    r, K = typical_rate(rng), typical_density(rng)
    T = log_uniform(rng, 0.05, 100) / r
    a = 0.0 if sometimes(rng, 0.25) else log_uniform(rng, 0.1, 5)
    k = log_uniform(rng, 0.3, 3e4)
    mortality = r * rng.uniform(0.1, 1.8)
    s = noise_switch(rng) * noise_beside(rng, r)
    values = {"r": r, "K": K, "a": a, "T": T, "h": mortality / i0e(k)}
    values |= {"k": k, "t0": rng.uniform(0, T), "s": s, "x": start_near(rng, K)}

    case = logistic_case(values, deciding_rate(r, -mortality, -(s**2) / 2), r / K)
    case.means["mortality"] = mortality
    return case


TWO_PERIODS = """
parameters = { r = 1, K = 1, d = 0.5, a1 = 0.5, T1 = 1, a2 = 0.5, T2 = 3.7, phase = 0, s = 0.1 }
initial = { x = 0.5 }
[equations]
dx = "x*(r*(1 + a1*sin(2*pi*t/T1))*(1 + a2*sin(2*pi*t/T2 + phase)) - d - r*x/K) dt + s*x dB"
"""


@family("two-periods", TWO_PERIODS)
def two_periods(rng):
    """The periods are far apart, or so close that they beat. Sines of unequal periods have a product of mean zero."""
    r, K = typical_rate(rng), typical_density(rng)
    T1 = log_uniform(rng, 0.1, 20) / r
    T2 = T1 * (1 + log_uniform(rng, 3e-4, 0.1) if sometimes(rng, 0.4) else log_uniform(rng, 1.2, 1000))
    a1, a2 = rng.uniform(0.2, 1, 2)
    d = r * rng.uniform(0.5, 1.4)
    s = noise_switch(rng) * noise_beside(rng, r, high=0.5)
    phase = rng.uniform(0, 2 * math.pi)
    values = {"r": r, "K": K, "d": d, "a1": a1, "T1": T1, "a2": a2}
    values |= {"T2": T2, "phase": phase, "s": s, "x": start_near(rng, K)}

    return logistic_case(values, deciding_rate(r, -d, -(s**2) / 2), r / K)


FAMILIES = (open_season, smooth_seasons, two_periods)
