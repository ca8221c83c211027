"""The standard random numbers behind an event's draws, and means over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import sympy

from sweep.arrays import Floats
from sweep.model.algebra import BOUND, DrawMean, Expr, Quantile, Where, split, unsealed, where

# No variate is rounded to the end of its range, where it might wipe a species out.
SMALLEST, LARGEST_SHARE = 1e-300, 1 - 2.0**-53


class Law(IntEnum):
    uniform = 0  # on (0, 1)
    normal = 1  # of mean 0 and variance 1
    gamma = 2  # of shape a and scale 1
    beta = 3  # of shapes a and b
    bernoulli = 4  # 1 with the chance a


@dataclass(frozen=True)
class Variate:
    symbol: Expr
    law: Law
    a: Expr = sympy.S.One  # both depend on parameters alone
    b: Expr = sympy.S.One

    def quantile(self, share: float) -> Expr:
        return Quantile(int(self.law), sympy.Rational(repr(share)), self.a, self.b)

    def mean_of(self, expression: Expr) -> Expr:
        if self.symbol not in expression.free_symbols:
            return expression
        bound = sympy.Symbol(BOUND + self.symbol.name, real=True)
        return DrawMean(expression.xreplace({self.symbol: bound}), bound, int(self.law), self.a, self.b)


def quantile(law: float, below: Floats, a: Floats, b: Floats, above: Floats | None = None) -> Floats:
    """The value that has the share `below` of the law under it. `above`, the rest, keeps digits in the upper tail."""
    from scipy import special

    above = 1 - below if above is None else above
    is_low = below < above
    match Law(int(law)):
        case Law.uniform:
            value = np.minimum(below + 0 * a, LARGEST_SHARE)
        case Law.normal:
            value = np.where(is_low, special.ndtri(below), -special.ndtri(above)) + 0 * a
        case Law.gamma:
            value = np.where(is_low, special.gammaincinv(a, below), special.gammainccinv(a, above)).clip(SMALLEST)
        case Law.beta:
            value = np.where(is_low, special.betaincinv(a, b, below), special.betainccinv(a, b, above))
            value = value.clip(SMALLEST, LARGEST_SHARE)
        case Law.bernoulli:
            value = np.where(above < a, 1.0, 0.0)
    return np.asarray(value)


def mean_over(variates: Sequence[Variate], expression: Expr) -> Expr:
    for variate in variates:
        expression = variate.mean_of(expression)
    return expression


def separated_mean(variates: Sequence[Variate], expression: Expr, moving: set[Expr]) -> Expr | None:
    """The mean, with the `moving` symbols outside every integral; None if they cannot be taken out."""
    symbols, expression = {variate.symbol for variate in variates}, unsealed(expression)
    if not expression.free_symbols & symbols:
        return expression
    factor, core = split(expression, symbols, sympy.Mul)
    core = unsealed(core)
    if not core.free_symbols & moving and not core.is_Add:
        return factor * mean_over(variates, core)
    is_choice = isinstance(core, Where) and not core.args[0].free_symbols & symbols
    pieces = core.args[1:] if is_choice else _summands(core, moving, symbols)
    means = [separated_mean(variates, piece, moving) for piece in pieces]
    if not means or None in means:
        return None
    return factor * (where(core.args[0], *means) if is_choice else sympy.Add(*means))


def _summands(product: Expr, moving: set[Expr], symbols: set[Expr]) -> list[Expr]:
    """One step of multiplying out; none if no step is left."""
    factors = [unsealed(factor) for factor in sympy.Mul.make_args(product)]
    for index, factor in enumerate(factors):
        rest = sympy.Mul(*factors[:index], *factors[index + 1 :])
        if factor.is_Add and (rest == 1 or factor.free_symbols & moving):
            return [rest * term for term in factor.args]
        if isinstance(factor, sympy.exp) and (parts := split(factor.args[0], symbols, sympy.Add))[0] != 0:
            return [sympy.Mul(rest, *map(sympy.exp, parts))]
    return []
