"""Three models, each with a claim that is false on 0.2% of its ranges. `is_false` is exact."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Planted:
    text: str
    is_false: Callable


def _predator_is_lost(r, a, b, d, sigma1, sigma2):
    food, loss = b * (r - sigma1**2 / 2) / a, d + sigma2**2 / 2
    return (food > 0.985 * loss) & (food < loss)


# Its condition reaches a little too far, all along its edge.
PREDATOR = Planted(
    """
[parameters]
r = 1
a = 1
b = 0.8
d = 0.5
sigma1 = 0.2
sigma2 = 0.2
[equations]
dx = "x*(r - a*x - y) dt + sigma1*x dB1"
dy = "y*(b*x - d - y) dt + sigma2*y dB2"
[initial]
x = 1
y = 1
[[claims]]
name = "planted"
when = "b*(r - sigma1^2/2)/a > 0.985*(d + sigma2^2/2)"
then = { y = "persistent" }
""",
    _predator_is_lost,
)


def _stages_are_lost(f, g, mu, m, sigma):
    """One noise on both stages takes half its variance from the top eigenvalue."""
    half = sigma**2 / 2
    return (f * g > 8.6 * (g + mu) * m) & (f * g < (g + mu + half) * (m + half))


# It forgets the noise, which matters only in a corner. No rate can be derived for two stages.
STAGES = Planted(
    """
[parameters]
f = 2
g = 0.5
mu = 0.2
m = 0.3
sigma = 0.1
[equations]
dJ = "(f*A - (g + mu)*J) dt + sigma*J dB"
dA = "(g*J - m*A - A^2) dt + sigma*A dB"
[initial]
J = 1
A = 1
[species]
bird = ["J", "A"]
[[claims]]
name = "planted"
when = "f*g > 8.6*(g + mu)*m"
then = { bird = "persistent" }
""",
    _stages_are_lost,
)


def _patches_are_lost(r, u, v, w, D, sigma):
    trap = np.exp(-(np.log(u / 3) ** 2 + np.log(v / 0.4) ** 2 + np.log(w / 2) ** 2) / 0.187)
    return r * (1 - 2 * trap) < sigma**2 / 2


# Its condition holds everywhere and gives no hint: the failure is a ball in the middle of the ranges.
PATCHES = Planted(
    """
[parameters]
r = 1
u = 1
v = 1
w = 1
D = 0.5
sigma = 0.01
[definitions]
growth = "r*(1 - 2*exp(-(log(u/3)^2 + log(v/0.4)^2 + log(w/2)^2)/0.187))"
[equations]
dx = "(x*(growth - x) + D*(y - x)) dt + sigma*x dB"
dy = "(y*(growth - y) + D*(x - y)) dt + sigma*y dB"
[initial]
x = 1
y = 2
[species]
moth = ["x", "y"]
[[claims]]
name = "planted"
when = "r > sigma^2"
then = { moth = "persistent" }
""",
    _patches_are_lost,
)
