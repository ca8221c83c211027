"""The project's own sympy functions, and ways to take an expression apart.

Piecewise functions are opaque here: sympy's own would try to reason about their conditions, at no bounded cost.
Conditions are numbers, 1 or 0. Large operands are sealed for the same reason: whenever sympy builds 1/a or f(a) it asks
for the sign of a, in a time that doubles with each level of a.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import sympy

Expr: TypeAlias = Any
TIME = sympy.Symbol("t", real=True)
BOUND = "@"  # starts the name of a variable of integration
BERNOULLI, COIN_LEVEL = 4, 0.2  # the number of that law, and the share of an integral's level that its two values take
OPEN_DEPTH, OPEN_SIZE = 8, 80  # an operand with more levels or operations is sealed; sympy takes milliseconds on these


def _opaque(name: str, derivative: Callable[..., Expr] = lambda *_: sympy.S.Zero) -> Any:
    def differentiate(self: Expr, variable: Expr) -> Expr:
        return derivative(variable, *self.args)

    def symbols(self: Expr) -> set[Expr]:
        if "symbols" not in vars(self):  # kept, or a part that is shared would be searched once for each use
            self.symbols = frozenset().union(*(part.free_symbols for part in self.args))
        return set(self.symbols)

    members = {"_eval_derivative": differentiate, "free_symbols": property(symbols)}
    return type(name, (sympy.Function,), members | {"is_commutative": True, "is_number": False})


Less: Any = _opaque("Less")
Equal: Any = _opaque("Equal")
AtMost: Any = _opaque("AtMost")
Floor: Any = _opaque("Floor")
Where: Any = _opaque("Where", lambda x, condition, a, b: where(condition, a.diff(x), b.diff(x)))
Least: Any = _opaque("Least", lambda x, a, b: where(Less(a, b), a.diff(x), b.diff(x)))
Greatest: Any = _opaque("Greatest", lambda x, a, b: where(Less(a, b), b.diff(x), a.diff(x)))
Modulo: Any = _opaque("Modulo", lambda x, a, b: a.diff(x) - Floor(a / b) * b.diff(x))
Expm1: Any = _opaque("Expm1", lambda x, a: sympy.exp(a) * a.diff(x))
Log1p: Any = _opaque("Log1p", lambda x, a: a.diff(x) / (1 + a))
StationaryMean: Any = _opaque("StationaryMean")
TimeMean: Any = _opaque("TimeMean")
# (f, its variable, the law, two shapes). As in a mean over time, no search from outside may look at that variable.
DrawMean: Any = type("DrawMean", (TimeMean,), {})
# (count, f in each of that many regimes, and then the source, the target and the rate of each arrow)
RegimeMean: Any = _opaque("RegimeMean", lambda x, count, *rest: _slope_of_regime_mean(x, int(count), rest))
Quantile: Any = _opaque("Quantile")  # (the law, a share, two shapes)


def _slope_of_regime_mean(variable: Expr, count: int, rest: tuple[Expr, ...]) -> Expr:
    """Along a state or t, on which its rates never depend."""
    slopes = [value.diff(variable) for value in rest[:count]]
    return slopes[0] if len(set(slopes)) == 1 else RegimeMean(count, *slopes, *rest[count:])


class tanh(sympy.tanh):  # type: ignore[misc]
    """sympy's own multiplies out its argument, however large, to learn whether it is real."""

    def _eval_is_real(self) -> None:
        return None

    _eval_is_finite = _eval_is_real

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 - self**2


def where(condition: Expr, a: Expr, b: Expr) -> Expr:
    return a if a == b else Where(condition, a, b)


def sealed(operand: Expr) -> Expr:
    """The same value; if it is large, as a choice that always falls on it, into which sympy does not look."""
    level, size = [operand], 0
    for _ in range(OPEN_DEPTH):
        size += len(level)
        level = [part for node in level if not isinstance(node, Where) for part in node.args]
        if not level or size > OPEN_SIZE:
            break
    return Where(1, operand, 0) if level else operand


def unsealed(node: Expr) -> Expr:
    return node.args[1] if isinstance(node, Where) and node.args[0] == 1 else node


def split(node: Expr, symbols: set[Expr], operation: Any) -> tuple[Expr, Expr]:
    """The terms of a sympy.Add, or the factors of a sympy.Mul, that are free of the symbols; and the others."""
    parts = operation.make_args(node)
    is_free = [part.free_symbols.isdisjoint(symbols) for part in parts]
    free, others = (
        [part for part, flag in zip(parts, is_free, strict=True) if flag == wanted] for wanted in (True, False)
    )
    return operation(*free), operation(*others) if free else node


def parts_of(*expressions: Expr) -> list[Expr]:
    """Every distinct part, once however often it is used, and after its own parts."""
    found: dict[Expr, None] = {}

    def visit(node: Expr) -> None:
        if node not in found:
            for part in node.args:
                visit(part)
            found[node] = None

    for expression in expressions:
        visit(expression)
    return list(found)


def has_nested_means(expression: Expr) -> bool:
    """It then takes about a hundred times as long to evaluate."""
    means = [part for part in parts_of(expression) if isinstance(part, StationaryMean | TimeMean)]
    return any(isinstance(inner, StationaryMean | TimeMean) for mean in means for inner in parts_of(*mean.args))


def names_in(expression: Expr) -> set[str]:
    return {symbol.name for symbol in expression.free_symbols if not symbol.name.startswith(BOUND)}
