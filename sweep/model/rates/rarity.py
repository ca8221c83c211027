"""Limits as one density tends to zero, for all values of the parameters at once.

Each part of an expression is reduced to its leading term, in one pass. What that takes for granted is noted, not lost.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import sympy

from sweep.model.algebra import AtMost, Expr, Greatest, Least, Less, Where, parts_of, sealed, where
from sweep.model.evaluate import evaluate
from sweep.model.shapes import is_stepwise

LARGEST = 1000  # operations in an expression whose limit is sought; those of the papers have under 100
MOST_CANCELLATIONS = 3  # in a row: 1 - (1 + x)*exp(-x) has two
_CONTINUOUS = (sympy.exp, sympy.sin, sympy.cos, sympy.tanh)


class NoFormulaError(Exception):
    """The rate has no formula, or none that can be shown to be exact."""


@dataclass(frozen=True)
class Lead:
    """factor·x^order, and a rest that is small beside x^order. The factor may be 0 for some parameters."""

    factor: Expr
    order: Expr = sympy.S.Zero


NOTHING = Lead(sympy.S.Zero, sympy.oo)


class Rarity:
    """The limits as `x` tends to 0, and all that they rest on."""

    def __init__(self, x: Expr, static: Collection[Expr]) -> None:
        self.x, self.static = x, frozenset(static)
        self.divisors: set[Expr] = set()  # none of these may be 0
        self.positive: set[Expr] = set()  # each is above 0 if the parameters are, and must be
        self.open_orders: set[Expr] = set()  # a p for which x^p became 0^p, such as m - 1; none may be negative
        self._leads: dict[Expr, Lead] = {}
        self._cancellations = 0

    def limit(self, expression: Expr) -> Expr:
        if size(expression) > LARGEST:
            raise NoFormulaError
        return self._limit(expression)

    def _limit(self, node: Expr) -> Expr:
        return self._factor_at(sympy.S.Zero, self._lead(node))

    def _factor_at(self, order: Expr, lead: Lead) -> Expr:
        """The limit of the term over x^order."""
        if lead == NOTHING or (excess := lead.order - order) == 0:
            return lead.factor
        if self._is_taken_as_positive(excess):
            return sympy.S.Zero
        if self._is_taken_as_positive(-excess):
            raise NoFormulaError
        self.open_orders.add(excess)
        return lead.factor * sympy.Pow(0, excess)

    def _is_taken_as_positive(self, value: Expr) -> bool:
        if not value.free_symbols <= self.static or not is_positive(value, self.static):
            return False
        self.positive.add(value)
        return True

    def _lead(self, node: Expr) -> Lead:
        if node not in self._leads:
            if self.x not in node.free_symbols:
                self._note_divisors(node)
                lead = NOTHING if node == 0 else Lead(node)
            elif (lead := self._lead_by_form(node)).factor == 0 and lead != NOTHING:
                lead = self._after_cancelling(node, lead.order)
            self._leads[node] = lead
        return self._leads[node]

    def _note_divisors(self, node: Expr) -> None:
        """In x/y, the other density may vanish too."""
        for part in parts_of(node):
            if not (part.is_Pow or isinstance(part, sympy.log)) or part.args[0].free_symbols <= self.static:
                continue
            if not (part.is_Pow and self._is_taken_as_positive(part.exp)):
                self.divisors.add(part.args[0])

    def _after_cancelling(self, node: Expr, order: Expr) -> Lead:
        """L'Hôpital's rule, for what tends to 0 as 1 - exp(-x) does."""
        if order != 0 or self._cancellations == MOST_CANCELLATIONS or size(node) > LARGEST / 10:
            return Lead(sympy.S.Zero, order)
        self._cancellations += 1
        slope = self._lead(node.diff(self.x))
        self._cancellations -= 1
        if slope != NOTHING and not self._is_taken_as_positive(slope.order + 1):
            return Lead(sympy.S.Zero)
        return slope if slope == NOTHING else Lead(slope.factor / (slope.order + 1), slope.order + 1)

    def _lead_by_form(self, node: Expr) -> Lead:
        if node == self.x:
            return Lead(sympy.S.One, sympy.S.One)
        if node.is_Add:
            order, factors = self._at_lowest_order(node.args)
            return Lead(sympy.Add(*factors), order)
        if node.is_Mul:
            leads = [self._lead(part) for part in node.args]
            if NOTHING in leads:
                return NOTHING
            return Lead(sympy.Mul(*(sealed(each.factor) for each in leads)), sum(each.order for each in leads))
        if node.is_Pow:
            return self._power(node.base, node.exp)
        if isinstance(node, _CONTINUOUS):
            return Lead(node.func(sealed(self._limit(node.args[0]))))
        if isinstance(node, sympy.log):
            return Lead(sympy.log(sealed(self._divisor(self._limit(node.args[0])))))
        if isinstance(node, Where) and is_stepwise(node.args[0], self.x):
            return self._choice(self._limit(node.args[0]), *node.args[1:])
        if all(is_stepwise(part, self.x) for part in node.args):
            return Lead(_folded(node.func(*map(self._limit, node.args))))
        if isinstance(node, Less | AtMost):
            return Lead(self._is_below(*node.args))
        if isinstance(node, Least | Greatest):
            return self._extreme(node)
        raise NoFormulaError

    def _at_lowest_order(self, parts: Sequence[Expr]) -> tuple[Expr, list[Expr]]:
        """An order that the parts have in common, and the factor of each there."""
        leads = [self._lead(part) for part in parts]
        orders = sorted((each.order for each in leads if each != NOTHING), key=sympy.default_sort_key) or [sympy.oo]
        lowest = orders[0]
        for order in orders[1:]:
            lowest = order if is_positive(lowest - order, self.static) else lowest
        return lowest, [self._factor_at(lowest, each) for each in leads]

    def _divisor(self, value: Expr) -> Expr:
        if value == 0:
            raise NoFormulaError
        self.divisors.add(value)
        return value

    def _power(self, base: Expr, exponent: Expr) -> Lead:
        if not exponent.free_symbols <= self.static:
            return Lead(sealed(self._divisor(self._limit(base))) ** sealed(self._limit(exponent)))
        lead = self._lead(base)
        if not self._is_taken_as_positive(exponent):
            self._divisor(lead.factor)
        if lead.factor == 0:
            return lead if lead == NOTHING else Lead(lead.factor, lead.order * exponent)
        return Lead(sealed(lead.factor) ** exponent, lead.order * exponent)

    def _choice(self, condition: Expr, a: Expr, b: Expr) -> Lead:
        if condition.is_number:
            return self._lead(a if condition != 0 else b)
        order, factors = self._at_lowest_order((a, b))
        return Lead(where(condition, *factors), order)

    def _is_below(self, a: Expr, b: Expr) -> Expr:
        """In the end. A level such as the L of x < L is taken to be positive."""
        gap = self._divisor(self._lead(b - a).factor)
        if self._are_far_apart(a, b):
            if self._is_taken_as_positive(gap):
                return sympy.S.One
            if self._is_taken_as_positive(-gap):
                return sympy.S.Zero
        return _folded(Less(0, gap))

    def _extreme(self, node: Expr) -> Lead:
        a, b = node.args
        if self._are_far_apart(a, b):
            return self._choice(self._is_below(a, b), *((a, b) if isinstance(node, Least) else (b, a)))
        order, factors = self._at_lowest_order((a, b))
        return Lead(_folded(node.func(*factors)), order)

    def _are_far_apart(self, a: Expr, b: Expr) -> bool:
        first, second = self._lead(a), self._lead(b)
        return NOTHING not in (first, second) and first.order != second.order


def _folded(node: Expr) -> Expr:
    """The project's own functions do not evaluate themselves."""
    if not all(part.is_Rational for part in node.args):
        return node
    value = float(evaluate(node, {}))
    return sympy.Rational(repr(value)) if math.isfinite(value) else node


def is_positive(value: Expr, symbols: Collection[Expr]) -> bool:
    """By its form, wherever these symbols are positive."""
    positive = {symbol: sympy.Dummy(positive=True) for symbol in value.free_symbols if symbol in symbols}
    return bool(sealed(value).xreplace(positive).is_positive)


def size(expression: Expr) -> int:
    """Its operations, written out."""
    sizes: dict[Expr, int] = {}
    for part in parts_of(expression):
        sizes[part] = 1 + sum(sizes[each] for each in part.args)
    return sizes[expression]
