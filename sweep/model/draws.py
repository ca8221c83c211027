"""The standard random numbers behind an event's draws, and means over them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import sympy

from sweep.arrays import Floats
from sweep.model.algebra import (
    BERNOULLI,
    BOUND,
    AtMost,
    DrawMean,
    Equal,
    Expr,
    Greatest,
    Least,
    Less,
    Quantile,
    Where,
    parts_of,
    split,
    unsealed,
    where,
)

# No variate is rounded to the end of its range, where it might wipe a species out.
SMALLEST, LARGEST_SHARE = 1e-300, 1 - 2.0**-53
MOST_STEPS = 1000  # in taking one mean apart; each bracket that is multiplied out may double them
HIGHEST_POWER = 4  # of a sum that is multiplied out


class Law(IntEnum):
    uniform = 0  # on (0, 1)
    normal = 1  # of mean 0 and variance 1
    gamma = 2  # of shape a and scale 1
    beta = 3  # of shapes a and b
    bernoulli = BERNOULLI  # 1 with the chance a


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
        while bound in expression.free_symbols:  # of a mean within, as in a variance
            bound = sympy.Symbol(bound.name + "'", real=True)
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
    """Draws are independent, so each is averaged apart from the others as far as the formula allows."""
    used = [variate for variate in variates if variate.symbol in expression.free_symbols]
    used.sort(key=lambda variate: variate.law is Law.bernoulli)  # a choice between two draws then ties neither
    for index, variate in enumerate(used):
        others = {other.symbol for other in used[index + 1 :]}
        is_tied = others and variate.law is not Law.bernoulli
        expression = _Separation([variate], others).mean(expression) if is_tied else variate.mean_of(expression)
    return expression


def separated_mean(variates: Sequence[Variate], expression: Expr, moving: set[Expr]) -> Expr | None:
    """The mean, with the `moving` symbols outside every integral; None if they cannot be taken out."""
    mean = _Separation(variates, moving).mean(expression)
    is_stuck = any(isinstance(part, DrawMean) and part.free_symbols & moving for part in parts_of(mean))
    return None if is_stuck else mean


class _Separation:
    """Takes a mean apart, until the symbols that are to stay `outside` are in no integral, or no rule is left."""

    def __init__(self, variates: Sequence[Variate], outside: set[Expr]) -> None:
        self.variates, self.outside, self.steps = variates, outside, 0
        self.drawn = {variate.symbol for variate in variates}

    def mean(self, expression: Expr, only_if: Expr = sympy.S.One) -> Expr:
        """The mean of what is `expression` where a condition on the draws holds, and 0 elsewhere."""
        self.steps += 1
        factor, core = split(unsealed(expression), self.drawn, sympy.Mul)
        core = unsealed(core)
        is_mixed = core.is_Add or core.free_symbols & self.outside
        if is_mixed and self.steps < MOST_STEPS:
            if pieces := self._summands(core):
                return factor * sympy.Add(*(self.mean(piece, only_if) for piece in pieces))
            if (mean := self._by_cases(core, only_if)) is not None:
                return factor * mean
        return factor * mean_over(self.variates, core if only_if == 1 else Where(only_if, core, 0))

    def _summands(self, product: Expr) -> list[Expr]:
        """One step of multiplying out; none if no step is left."""
        if product.is_Add:
            return list(product.args)
        factors = [unsealed(factor) for factor in sympy.Mul.make_args(product)]
        for index, factor in enumerate(factors):
            if factor.free_symbols & self.outside and (terms := self._terms(factor)):
                return [sympy.Mul(*factors[:index], term, *factors[index + 1 :]) for term in terms]
        return []

    def _terms(self, factor: Expr) -> list[Expr]:
        if factor.is_Add:
            return list(factor.args)
        if factor.is_Pow and factor.exp in range(2, HIGHEST_POWER + 1) and unsealed(factor.base).is_Add:
            free, drawn = split(unsealed(factor.base), self.drawn, sympy.Add)
            if free != 0:
                n = int(factor.exp)
                return [math.comb(n, k) * free ** (n - k) * drawn**k for k in range(n + 1)]
        if isinstance(factor, sympy.exp):
            exponent = unsealed(factor.args[0])
            terms = self._summands(exponent) or [exponent]
            free, drawn = split(sympy.Add(*terms), self.drawn, sympy.Add)
            if free != 0:
                return [sympy.exp(free) * sympy.exp(drawn)]
        if isinstance(factor, sympy.log):
            free, drawn = split(unsealed(factor.args[0]), self.drawn, sympy.Mul)
            if free != 1 and self._is_positive(drawn):
                return [sympy.log(Where(1, free, 0)), sympy.log(drawn)]
        return []

    def _is_positive(self, expression: Expr) -> bool:
        positive = (each.symbol for each in self.variates if each.law in (Law.uniform, Law.gamma, Law.beta))
        return bool(expression.xreplace({symbol: sympy.Dummy(positive=True) for symbol in positive}).is_positive)

    def _by_cases(self, core: Expr, only_if: Expr) -> Expr | None:
        """The mean where some condition holds and where it does not, put together again."""
        parts = parts_of(core)[::-1]
        conditions = [part.args[0] for part in parts if isinstance(part, Where)]
        conditions += [part for part in parts if isinstance(part, Less | AtMost | Equal)]
        uniforms = {variate.symbol for variate in self.variates if variate.law is Law.uniform}
        for condition in conditions:
            drawn, outside = condition.free_symbols & self.drawn, condition.free_symbols & self.outside
            if not drawn and not outside:
                continue
            yes, no = (_given(core, condition, holds) for holds in (True, False))
            if not drawn:
                return where(condition, self.mean(yes, only_if), self.mean(no, only_if))
            if not outside and _chooses_by(core, condition):
                holds, fails = (Where(condition, *pair) for pair in ((only_if, 0), (0, only_if)))
                return self.mean(yes, holds) + self.mean(no, fails)
            if not isinstance(condition, Less):
                continue
            share, chance = condition.args  # a Bernoulli draw whose chance moves is written so
            if share in uniforms and drawn == {share} and not any(e.has(share) for e in (chance, yes, no, only_if)):
                chance = Least(Greatest(chance, 0), 1)
                return chance * self.mean(yes, only_if) + (1 - chance) * self.mean(no, only_if)
        return None


def _chooses_by(product: Expr, condition: Expr) -> bool:
    return any(isinstance(factor, Where) and factor.args[0] == condition for factor in sympy.Mul.make_args(product))


def _given(expression: Expr, condition: Expr, holds: bool) -> Expr:
    """The expression where the condition holds, or fails. Numbers are sealed, or sympy would evaluate log(0)."""
    known: dict[Expr, Expr] = {}
    for part in parts_of(expression):
        if isinstance(part, Where) and part.args[0] == condition:
            value = known.get(branch := part.args[1 if holds else 2], branch)
            known[part] = Where(1, value, 0) if value.is_number else value
        elif part == condition and not part.is_Symbol:
            known[part] = Where(1, int(holds), 0)
        elif not known.keys().isdisjoint(part.args):
            known[part] = part.func(*(known.get(each, each) for each in part.args))
    return known.get(expression, expression)
