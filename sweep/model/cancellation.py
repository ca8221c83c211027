"""Rewrites that keep the digits of 1 - exp(-x) and its kin when x is tiny."""

import sympy

from sweep.model.algebra import Expm1, Expr, Log1p


def stabilised(expression: Expr, states: set[Expr]) -> Expr:
    if not expression.free_symbols & states or not expression.args:
        return expression
    node = expression.func(*(stabilised(part, states) for part in expression.args))
    if isinstance(node, sympy.log) and (excess := _over_one(node.args[0], states)) is not None:
        return Log1p(excess)
    if node.is_Add:
        constant, moving = node.as_independent(*states, as_Add=True)
        for term in sympy.Add.make_args(moving):
            factor, core = term.as_independent(*states, as_Add=False)
            if factor + constant == 0 and (logarithm := _logarithm(core, states)) is not None:
                return moving - term + factor * Expm1(logarithm)
    return node


def _over_one(node: Expr, states: set[Expr]) -> Expr | None:
    constant, moving = node.as_independent(*states, as_Add=True)
    return moving if constant == 1 else None


def _logarithm(node: Expr, states: set[Expr]) -> Expr | None:
    if isinstance(node, sympy.exp):
        return node.args[0]
    if node.is_Pow and not node.exp.free_symbols & states and (excess := _over_one(node.base, states)) is not None:
        return node.exp * Log1p(excess)
    return None
