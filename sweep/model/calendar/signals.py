"""The parts of a model's expressions that depend on t but on no state, without their amplitudes."""

import functools
from collections.abc import Callable, Collection, Hashable, Iterator

import sympy

from sweep.model.algebra import TIME, Expr, Where, names_in
from sweep.model.shapes import CYCLES, REMEMBERED, SINES, cycle_length, is_stepwise, is_wave, moving_parts


def signals_in(expression: Expr, states: Collection[str], gates: tuple[Expr, ...] = ()) -> Iterator[Expr]:
    """`gates` are the signals that multiply the expression: exp(c - t) is a pulse only together with its t > c."""
    moving = [part for part in expression.args if part.has(TIME)]
    is_free = _is_free(expression, states)
    if not expression.has(TIME):
        yield from _product(gates)
    elif isinstance(expression, Where) and _is_free(expression.args[0], states):
        yield from _branches(expression, states, gates)
    elif expression.is_Mul:
        free = tuple(part for part in moving if _is_free(part, states))
        if len(moving) == 1:
            yield from signals_in(moving[0], states, gates)
        elif len(free) == len(moving):
            yield from _product(gates + free)
        else:
            yield from (each for part in moving if part not in free for each in signals_in(part, states, gates + free))
    elif is_free and (gates or not expression.is_Add):
        yield from _product((*gates, expression))
    else:
        yield from _product(gates)
        yield from (
            each for part in _pieces(expression, states, bool(gates)) for each in signals_in(part, states, gates)
        )


def _is_free(expression: Expr, states: Collection[str]) -> bool:
    return names_in(expression).isdisjoint(states)


def _branches(choice: Expr, states: Collection[str], gates: tuple[Expr, ...]) -> Iterator[Expr]:
    condition, yes, no = choice.args
    yield from signals_in(condition, states)
    for branch, gate in ((yes, Where(condition, 1, 0)), (no, Where(condition, 0, 1))):
        if branch.has(TIME):
            yield from signals_in(branch, states, (*gates, gate) if condition.has(TIME) else gates)
        elif branch != 0 and gates:
            yield from _product((*gates, gate) if condition.has(TIME) else gates)


def _pieces(expression: Expr, states: Collection[str], is_gated: bool) -> list[Expr]:
    """What to look into, in a sum or in a function of both t and states."""
    if expression.is_Add and not is_gated:
        return list(expression.args)
    terms = sympy.Add.make_args(expression if expression.is_Add else expression.args[0])
    free = sympy.Add(*(term for term in terms if _is_free(term, states)))
    bound = [term for term in terms if not _is_free(term, states)]
    if expression.is_Add:
        return [free, *bound]
    if isinstance(expression, (*SINES, sympy.exp)):  # a state in the sum only shifts the phase, or scales the height
        return [expression.func(free), *bound]
    return list(expression.args)


def _product(factors: tuple[Expr, ...]) -> Iterator[Expr]:
    product = sympy.Mul(*factors)
    if product.has(TIME) and product != TIME:
        yield product


@functools.lru_cache(REMEMBERED)
def cycles_in(signal: Expr) -> tuple[Expr, ...]:
    return tuple(part for part in moving_parts(signal, TIME) if isinstance(part, CYCLES))


@functools.lru_cache(REMEMBERED)
def parts_of(signal: Expr) -> tuple[Expr, ...]:
    """The next simpler signals. Factors that keep the same time stay together."""
    parts = signal.args
    if signal.is_Mul:
        groupings = (_grouped(parts, key) for key in (lambda factor: bool(cycles_in(factor)), _clocks))
        parts = next((groups for groups in groupings if len(groups) > 1), parts)
    return tuple(dict.fromkeys(each for part in parts for each in signals_in(part, ())))


def _clocks(factor: Expr) -> frozenset[Expr]:
    return frozenset(cycle.args[0].diff(TIME) / cycle_length(cycle) for cycle in cycles_in(factor))


def _grouped(factors: tuple[Expr, ...], key: Callable[[Expr], Hashable]) -> list[Expr]:
    groups: dict[Hashable, list[Expr]] = {}
    for factor in factors:
        groups.setdefault(key(factor), []).append(factor)
    return [sympy.Mul(*group) for group in groups.values()]


def is_separable(signal: Expr) -> bool:
    """Whether it has no switch or spike but those of its parts."""
    return bool(signal.is_Mul or is_wave(signal, TIME) or all(is_stepwise(part, TIME) for part in signal.args))
