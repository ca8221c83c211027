"""Rewrites that keep the digits of 1 - exp(-x) and its kin when x is tiny."""

import sympy

from sweep.model.algebra import Expm1, Expr, Log1p, parts_of, split, unsealed


def stabilised(expression: Expr, states: set[Expr]) -> Expr:
    moving = {state: state for state in states}
    for node in parts_of(expression):
        if any(part in moving for part in node.args):
            parts = tuple(moving.get(part, part) for part in node.args)
            moving[node] = _rewritten(node if parts == node.args else node.func(*parts), states)
    return moving.get(expression, expression)


def _rewritten(node: Expr, states: set[Expr]) -> Expr:
    if isinstance(node, sympy.log) and (excess := _over_one(node.args[0], states)) is not None:
        return Log1p(excess)
    if node.is_Add:
        constant, moving = split(node, states, sympy.Add)
        for term in sympy.Add.make_args(moving):
            factor, core = split(term, states, sympy.Mul)
            if factor + constant == 0 and (logarithm := _logarithm(core, states)) is not None:
                return moving - term + factor * Expm1(logarithm)
    return node


def _over_one(node: Expr, states: set[Expr]) -> Expr | None:
    constant, moving = split(unsealed(node), states, sympy.Add)
    return moving if constant == 1 else None


def _logarithm(node: Expr, states: set[Expr]) -> Expr | None:
    if isinstance(node, sympy.exp):
        return node.args[0]
    if node.is_Pow and not node.exp.free_symbols & states and (excess := _over_one(node.base, states)) is not None:
        return node.exp * Log1p(excess)
    return None
