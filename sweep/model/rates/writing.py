"""An expression as text that [thresholds] accepts."""

from collections.abc import Iterable
from typing import Any

import sympy

from sweep.model.algebra import AtMost, Equal, Expr, Floor, Greatest, Least, Less, Modulo, Where, tanh, unsealed
from sweep.model.rates.averages import draw_mean, regime_mean, stationary_mean, time_mean
from sweep.model.rates.rarity import NoFormulaError
from sweep.model.syntax import Node, show
from sweep.model.system import System

_COMPARISONS: dict[Any, str] = {Less: "<", AtMost: "<=", Equal: "=="}
_CALLS: dict[Any, str] = {Least: "min", Greatest: "max", Modulo: "mod", Floor: "floor", sympy.Abs: "abs"} | {
    each: each.__name__
    for each in (sympy.exp, sympy.log, sympy.sin, sympy.cos, tanh, stationary_mean, time_mean, regime_mean)
}
LARGEST_DIVISOR = 12  # that is written as one: x/2, but 0.05*x


class Writer:
    """Regimes, and the parameters that follow them or the seasons, keep their names."""

    def __init__(self, system: System) -> None:
        moving = {name: system.analytic.lookup(name) for name in system.formulas if name not in system.static}
        named = moving | system.model.regimes.conditions
        self.names = {value: name for name, value in named.items() if value.args}
        is_hidden = "pi" in {*system.analytic.known, *system.analytic.formulas}
        self.names |= {sympy.pi: repr(float(sympy.pi)) if is_hidden else "pi", sympy.oo: "inf"}

    def text(self, expression: Expr) -> str:
        return show(self._tree(expression))

    def _tree(self, node: Expr) -> Node:
        node = unsealed(node)
        if node in self.names or node.is_Symbol:
            return Node("name", self.names.get(node) or node.name)
        if node.is_Add:
            return Node("sum", parts=tuple(sorted(self._trees(node.args), key=_place_in_a_sum)))
        if node.as_coeff_Mul()[0].is_extended_negative:
            return Node("negative", parts=(self._tree(-node),))
        if node.is_Rational and _is_a_decimal(node):
            return Node("number", f"{float(node)!r}".removesuffix(".0"))
        if node.is_Rational or node.is_Mul or _is_a_divisor(node):
            return self._product(node)
        if node.is_Pow and node.exp == sympy.S.Half:
            return Node("call", "sqrt", self._trees([node.base]))
        if node.is_Pow:
            return Node("power", parts=self._trees(node.args))
        if node == sympy.E:
            return Node("call", "exp", (Node("number", "1"),))
        return self._function(node)

    def _trees(self, nodes: Iterable[Expr]) -> tuple[Node, ...]:
        return tuple(map(self._tree, nodes))

    def _function(self, node: Expr) -> Node:
        if isinstance(node, Where):
            return Node("if", parts=self._trees(node.args))
        if node.func in _COMPARISONS:
            joined = _denied_in(node.args[0])
            if joined and node in (Equal(node.args[0], 0), Less(node.args[0], len(joined))):
                return Node("and" if node.func == Equal else "or", parts=self._trees(joined))
            return Node("compare", _COMPARISONS[node.func], self._trees(node.args))
        if node.func in _CALLS:
            return Node("call", _CALLS[node.func], self._trees(node.args))
        if node.func == draw_mean:
            event = node.args[1].name  # single quotes can be pasted into a string of TOML
            name = Node("quoted", event) if "'" in event else Node("name", f"'{event}'")
            return Node("call", "draw_mean", (self._tree(node.args[0]), name))
        raise NoFormulaError

    def _product(self, node: Expr) -> Node:
        """The number, the parameters, the densities and the brackets, and then the divisors."""
        number, rest = node.as_coeff_Mul()
        factors = sorted(sympy.Mul.make_args(rest), key=_place_in_a_product)
        above = [each for each in factors if not _is_a_divisor(each)]
        below = [each.base**-each.exp for each in factors if _is_a_divisor(each)]
        if _is_a_decimal(number) and not (number.p == 1 and number.q <= LARGEST_DIVISOR):
            above.insert(0, number)
        else:
            above, below = [sympy.Integer(number.p), *above], [sympy.Integer(number.q), *below]
        above, below = [each for each in above if each != 1] or [sympy.S.One], [each for each in below if each != 1]
        divisors = (Node("inverse", parts=(tree,)) for tree in self._trees(below))
        return Node("product", parts=(*self._trees(above), *divisors))


def _denied_in(count: Expr) -> list[Expr]:
    """The conditions whose failures this sum counts, which is how `and` and `or` are held."""
    is_a_count = count.is_Add and all(isinstance(term, Equal) and term.args[1] == 0 for term in count.args)
    return [term.args[0] for term in count.args] if is_a_count else []


def _place_in_a_product(factor: Expr) -> tuple[bool, bool, str]:
    base = factor.as_base_exp()[0]
    if not base.is_Symbol:
        return factor is not sympy.pi, False, ""
    return False, bool(base.is_positive), base.name


def _place_in_a_sum(term: Node) -> tuple[bool, bool, str]:
    """Gains before losses, and Itô's correction last."""
    text = show(term)
    return term.kind == "negative", text.endswith("^2/2"), text


def _is_a_divisor(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Rational and node.exp.is_negative)


def _is_a_decimal(number: Expr) -> bool:
    """One that is read back as exactly this number."""
    if not number.is_Rational or max(abs(number.p), number.q).bit_length() > 1000:
        raise NoFormulaError
    return bool(number.is_Integer or sympy.Rational(repr(float(number))) == number)
