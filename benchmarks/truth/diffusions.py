"""Exact results for one-dimensional diffusions, by quadrature.

All are written for u = ln x, with du = drift(x) dt + noise(x) dB. Itô's correction is part of that drift.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq
from scipy.special import logsumexp

from benchmarks.truth.cases import BORDERLINE, CONTINGENT, EXTINCT, PERSISTENT, deciding_rate

REACH = 100  # beyond e^±100, drift and noise are taken as constant
SHORT_HOLD, LONG_HOLD = 1e2, 1e5  # in relaxation times; either side of the 1,000 that define `contingent`
HIGH_BARRIER = 25  # of 2·depth/s²; the holding time is then about e^25 relaxation times

# Gauss's rule on (0, 1).
NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2

# Panels widen away from the centre of a law, so that they resolve a narrow peak and a long tail alike.
PANEL_EDGES = np.concatenate([[0], np.geomspace(1e-7, 1e5, 200)])


@dataclass(frozen=True)
class Law:
    points: np.ndarray
    chances: np.ndarray

    def mean(self, function=lambda x: x):
        return float(self.chances @ function(self.points))


def density_at(u):
    return np.exp(np.clip(u, -REACH, REACH))


def balance(drift, low=-REACH, high=REACH):
    """The ln x at which the drift changes sign."""
    return brentq(lambda u: drift(math.exp(u)), low, high, xtol=1e-14)


def stationary_law(drift, noise, jump=None):
    """The law of x, whose density in u is exp(∫ 2 drift/noise² du) / noise².

    `noise` is a function or a number. The drift must be positive for small x and negative for large, and may jump at
    x = `jump`. With no noise, the law is the equilibrium.
    """
    noise_at = noise if callable(noise) else lambda x: np.full_like(x, noise)
    centre = balance(drift)
    if noise_at(density_at(centre)) == 0:
        return Law(density_at([centre]), np.ones(1))

    def rise(begin, length):
        x = density_at(begin[..., None] + length[..., None] * NODES)
        return length * ((2 * drift(x) / noise_at(x) ** 2) @ WEIGHTS)

    points, log_chances = [], []
    for side in (-1, 1):
        distances = PANEL_EDGES
        if jump is not None and side * (math.log(jump) - centre) > 0:
            distances = np.union1d(distances, [abs(math.log(jump) - centre)])
        begins, lengths = centre + side * distances[:-1], side * np.diff(distances)
        at_begins = np.concatenate([[0], np.cumsum(rise(begins, lengths))[:-1]])
        offsets = lengths[:, None] * NODES
        x = density_at(begins[:, None] + offsets)
        log_density = at_begins[:, None] + rise(begins[:, None], offsets) - np.log(noise_at(x) ** 2)
        points.append(x)
        log_chances.append(log_density + np.log(np.abs(lengths)[:, None] * WEIGHTS))
    log_chances = np.ravel(np.concatenate(log_chances))
    return Law(np.ravel(np.concatenate(points)), np.exp(log_chances - logsumexp(log_chances)))


def log_holding_time(drift, s, well, floor):
    """ln of the mean time that u takes to fall from `well` to `floor`, with constant noise s."""
    u, step = np.linspace(floor, well + 8, 8001, retstep=True)
    log_density = cumulative_trapezoid(2 * drift(np.exp(u)) / s**2, u, initial=0)
    log_mass_above = np.logaddexp.accumulate(log_density[::-1])[::-1]
    return logsumexp((log_mass_above - log_density)[u <= well]) + math.log(2 * step**2 / s**2)


def allee_fates(gain, loss, s):
    """The fates of du = (gain(x) - loss) dt + s dB, where the gain has one hump.

    A species that cannot invade is judged by its mean first-passage time out of the well, in relaxation times.
    """

    def drift(x):
        return gain(x) - loss

    if deciding_rate(gain(0.0), -loss) > 0:
        return PERSISTENT
    u = np.linspace(-40, 40, 16001)
    hump = u[np.argmax(gain(np.exp(u)))]
    if deciding_rate(gain(math.exp(hump)), -loss) < 0:
        return EXTINCT

    threshold, well = balance(drift, high=hump), balance(drift, low=hump)
    slope = np.linspace(threshold, well, 1001)
    depth = np.trapezoid(drift(np.exp(slope)), slope)
    if 2 * depth > HIGH_BARRIER * s**2:
        return CONTINGENT

    # The fall is timed to the threshold and to a tenth of it, and both times must agree on the fate.
    relaxation_rate = (drift(math.exp(well - 1e-4)) - drift(math.exp(well + 1e-4))) / 2e-4
    if log_holding_time(drift, s, well, threshold) > math.log(LONG_HOLD / relaxation_rate):
        return CONTINGENT
    if log_holding_time(drift, s, well, threshold - math.log(10)) < math.log(SHORT_HOLD / relaxation_rate):
        return EXTINCT
    return BORDERLINE


def two_stage_rate(matrix, noises, correlation=0.0, size=None):
    """The growth rate of dx_i = Σ_j matrix[i][j] x_j dt + noises[i] x_i dB_i, for two states that feed each other.

    Their ratio is a diffusion of its own, and the rate is either state's mean drift under its law. It is redrawn
    within 2% of `size` from zero, or by default of the slower state's terms.
    """
    own = [matrix[i][i] - noises[i] ** 2 / 2 for i in (0, 1)]
    slow, fast = sorted((0, 1), key=lambda i: abs(own[i]))
    variance = (noises[0] - noises[1]) ** 2 + 2 * (1 - correlation) * noises[0] * noises[1]
    ratio = stationary_law(
        lambda z: own[fast] + matrix[fast][slow] / z - own[slow] - matrix[slow][fast] * z, math.sqrt(variance)
    )
    return deciding_rate(matrix[slow][slow], -(noises[slow] ** 2) / 2, matrix[slow][fast] * ratio.mean(), size=size)
