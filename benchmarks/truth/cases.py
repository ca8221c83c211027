"""A case, a family of cases, and the draws that families share.

A fate belongs to the model, not to the start. An invasion rate is the long-run slope of ln density of a rare species,
the others being stationary. A mean is a long-run time average.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

EXTINCT = ("extinct",)
PERSISTENT = ("persistent",)
UNBOUNDED = ("unbounded",)
CONTINGENT = ("contingent",)
BORDERLINE = ("extinct", "contingent", "undecided")  # it holds on, but neither briefly nor for ages

MARGIN = 0.02  # a deciding rate is at least this share of its largest term


@dataclass(frozen=True)
class Case:
    values: dict[str, float]  # every parameter of the model, and each state's start under the state's name
    fates: dict[str, tuple[str, ...]]  # species -> the right fates (nearly always one)
    rates: dict[str, float]  # species -> exact invasion rate, where known
    means: dict[str, float]  # species or observable -> exact long-run mean, where known


@dataclass(frozen=True)
class Family:
    name: str
    model: str  # TOML text; all numbers that vary are plain [parameters], so it compiles once
    draw: Callable[[np.random.Generator], Case]


class Redraw(Exception):
    """The truth of this draw cannot be established, or a deciding rate is within `MARGIN` of zero."""


def family(name, model):
    """Makes a family of a function that draws one case, and may raise `Redraw`."""

    def make(attempt):
        @functools.wraps(attempt)
        def draw(rng):
            while True:
                try:
                    case = attempt(rng)
                except Redraw:
                    continue
                return Case(floats(case.values), case.fates, floats(case.rates), floats(case.means))

        return Family(name, model, draw)

    return make


def floats(numbers):
    return {name: float(number) for name, number in numbers.items()}


def deciding_rate(*terms, size=None):
    """The sum of the terms. Every family redraws where it is within 2% of the largest, or of `size`, from zero."""
    rate = math.fsum(terms)
    if abs(rate) <= MARGIN * (size or max(abs(term) for term in terms)):
        raise Redraw
    return rate


def fate_by_sign(rate):
    return PERSISTENT if rate > 0 else EXTINCT


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(math.log(low), math.log(high), size))


def sometimes(rng, chance):
    return rng.random() < chance


def typical_rate(rng):
    """Sets the unit of time."""
    return log_uniform(rng, 1e-3, 1e3)


def clock_beside(rng, rate, size=None):
    """The rate of a clock, from a hundred times slower than the dynamics to a hundred times faster."""
    return rate * log_uniform(rng, 1e-2, 1e2, size)


def typical_density(rng, size=None):
    """Sets the unit of a density."""
    return log_uniform(rng, 1e-4, 1e6, size)


def start_near(rng, density):
    return density * log_uniform(rng, 1e-3, 1e2)


def noise_beside(rng, rate, low=1e-3, high=1.0):
    """An intensity s whose variance s² is between `low` and `high` times the rate."""
    return math.sqrt(rate * log_uniform(rng, low, high))


def noise_switch(rng, chance_off=0.2):
    """A factor for all of a model's noises: 0 for a deterministic case, and otherwise 1."""
    return 0.0 if sometimes(rng, chance_off) else 1.0


def starts_near(rng, names, densities):
    return {name: start_near(rng, density) for name, density in zip(names, densities, strict=True)}


def noises_beside(rng, rates):
    """An intensity for each rate, or no noise at all."""
    noisy = noise_switch(rng)
    return [noisy * noise_beside(rng, rate) for rate in rates]


def logistic_case(values, rate, crowding):
    """One species x, whose ln density has the mean drift rate - crowding·x. That is zero if it persists."""
    means = {"x": rate / crowding} if rate > 0 else {}
    return Case(values, {"x": fate_by_sign(rate)}, {"x": rate}, means)
