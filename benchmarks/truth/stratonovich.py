"""Noise in Stratonovich's sense, for which ln x obeys the ordinary chain rule."""

import numpy as np

from benchmarks.truth.cases import (
    Case,
    deciding_rate,
    family,
    fate_by_sign,
    log_uniform,
    noise_beside,
    start_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.diffusions import stationary_law

STRATONOVICH_BIRTHS = """
calculus = "stratonovich"
parameters = { b = 2, d = 1, H = 1, s1 = 0.5, s2 = 0.5 }
initial = { x = 0.5 }
[equations]
dx = "x*(b*H/(H + x) - d) dt + s1*x*H/(H + x) dB1 + s2*x dB2"
"""


@family("stratonovich-births", STRATONOVICH_BIRTHS)
def stratonovich_births(rng):
    """Noisy Beverton-Holt births and noisy deaths. The rate is b - d at any noise, and the law gives the mean.

    The deaths' noise has a variance under d/2, so that the density has a finite variance.
    """
    d, H = typical_rate(rng), typical_density(rng)
    b = d * log_uniform(rng, 0.4, 5)
    s1, s2 = noise_beside(rng, b, 0.01, 5), noise_beside(rng, d, 0.01, 0.5)
    values = {"b": b, "d": d, "H": H, "s1": s1, "s2": s2, "x": start_near(rng, H)}

    def room(x):
        return H / (H + x)

    def ito_drift(x):
        return b * room(x) - d - (s1 * room(x)) ** 2 * (1 - room(x)) / 2

    rate = deciding_rate(b, -d)
    means = {"x": stationary_law(ito_drift, lambda x: np.hypot(s1 * room(x), s2)).mean()} if rate > 0 else {}
    return Case(values, {"x": fate_by_sign(rate)}, {"x": rate}, means)


FAMILIES = (stratonovich_births,)
