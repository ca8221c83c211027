"""What to look for in an expression, to find its jumps, its kinks and the tops of its spikes."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy

from sweep.model.algebra import AtMost, Expr, StationaryMean, TimeMean, Where
from sweep.model.shapes import COMPARISONS, CYCLES, REMEMBERED, SINES, cycle_length, gate_of, is_stepwise, may_spike


@dataclass(frozen=True)
class Search:
    """For the points at which `value` passes `level`."""

    value: Expr
    level: Expr = sympy.S.Zero
    every_multiple: bool = False  # of the level
    is_break: bool = False  # the expression may jump or have a kink there
    is_turn: bool = False  # the value is a slope, and need not be monotone between the points so far
    may_spike: bool = False  # that slope may change on a far shorter scale than the points so far
    gate: Expr = sympy.S.One  # nothing is looked for where this is 0


@functools.lru_cache(REMEMBERED)
def searches_for(expression: Expr, variable: Expr) -> tuple[Search, ...]:
    """In the order in which they must be made. A part that holds a mean, or a mean's own variable, is left out."""
    means = expression.atoms(StationaryMean, TimeMean)
    hidden = [*means, *({mean.args[1] for mean in means} - {variable})]
    searches: dict[Search, None] = {}

    @functools.cache
    def visit(part: Expr, gate: Expr) -> None:
        if not part.has(variable):
            return
        for inner, own_gate in _gated_parts(part, variable):
            visit(inner, gate if own_gate.has(*hidden) else gate * own_gate)
        if not part.has(*hidden):
            fresh = (search for search in _own_searches(part, variable) if search not in searches)
            searches.update(dict.fromkeys(replace(search, gate=gate) for search in fresh))

    visit(expression, sympy.S.One)
    return tuple(searches)


def _gated_parts(part: Expr, variable: Expr) -> list[tuple[Expr, Expr]]:
    """Each argument, with what is 0 wherever that argument does not matter. The gates themselves come first."""
    always = sympy.S.One
    if isinstance(part, Where):
        condition, yes, no = part.args
        return [(condition, always), (yes, Where(condition, 1, 0)), (no, Where(condition, 0, 1))]
    gate = gate_of(part, variable)
    switching = [(inner, always) for inner in part.args if is_stepwise(inner, variable)]
    return switching + [(inner, gate) for inner in part.args if not is_stepwise(inner, variable)]


def crossing_of(part: Expr) -> Search | None:
    """Where the outermost operation switches, turns or passes zero, as its arguments move."""
    if isinstance(part, SINES):
        return Search(part.args[0], sympy.pi / 2, every_multiple=True)
    if isinstance(part, CYCLES):
        return Search(part.args[0], cycle_length(part), every_multiple=True, is_break=True)
    if isinstance(part, COMPARISONS):
        a, b = reversed(part.args) if isinstance(part, AtMost) else part.args
        return Search(a, b, is_break=True)
    if isinstance(part, sympy.log):
        return Search(part.args[0], sympy.S.One)
    # The zero of a sum is the centre of any bump or smooth switch that is made of it.
    return Search(part) if part.is_Add else None


def _own_searches(part: Expr, variable: Expr) -> Iterator[Search]:
    changing = sum(not is_stepwise(each, variable) for each in part.args)
    if not changing:
        return
    crossing = crossing_of(part)
    if changing > 1 and (part.is_Add or part.is_Mul or part.is_Pow):
        yield from _turns(part, variable)
    elif crossing and changing > 1 and isinstance(part, COMPARISONS):
        yield from _turns(crossing.value - crossing.level, variable)
    elif crossing and crossing.every_multiple and not is_stepwise(crossing.level, variable):
        yield from _turns(crossing.value / crossing.level, variable)
    if crossing:
        yield crossing


def _turns(expression: Expr, variable: Expr) -> Iterator[Search]:
    slope = expression.diff(variable)
    if not is_stepwise(slope, variable) and not slope.has(sympy.zoo, sympy.nan, sympy.I):
        yield Search(slope, is_turn=True, may_spike=may_spike(expression, variable))
