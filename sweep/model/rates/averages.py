"""Long-run means over draws, a resident, the seasons and the regimes, which must be independent of each other."""

import functools
import math
from collections.abc import Callable, Collection

import sympy

from sweep.model.algebra import TIME, AtMost, Equal, Expr, Modulo, names_in, parts_of, split, unsealed
from sweep.model.rates.dynamics import Dynamics, Jump
from sweep.model.rates.rarity import NoFormulaError
from sweep.model.regimes import Arrow
from sweep.model.shapes import SINES, cycle_length, is_linear

LONGEST_COMMON_PERIOD = 400  # in shortest periods; enough for days in a year

# The means as they are written in a threshold. They are evaluated only once that text has been read.
stationary_mean, time_mean, regime_mean, draw_mean = (
    sympy.Function(f"{kind}_mean") for kind in ("stationary", "time", "regime", "draw")
)


def linearly(mean: Callable[[Expr], Expr], expression: Expr, over: Collection[Expr]) -> Expr:
    """The mean, with the terms and factors that are free of these symbols taken out of it."""
    expression = unsealed(expression)
    if expression.free_symbols.isdisjoint(over):
        return expression
    for operation in (sympy.Add, sympy.Mul):
        free, rest = split(expression, set(over), operation)
        if free != operation.identity:
            return operation(free, linearly(mean, rest, over))
    return mean(expression)


def over_draws(dynamics: Dynamics, expression: Expr) -> Expr:
    def mean(jump: Jump, f: Expr) -> Expr:
        """Its last arguments are not written. They bring it within the means over what its laws read."""
        return draw_mean(f, sympy.Symbol(jump.event.name), *sorted(jump.laws_read, key=str))

    for jump in dynamics.jumps:
        expression = linearly(functools.partial(mean, jump), expression, jump.draws)
    return expression


def over_seasons_and_regimes(dynamics: Dynamics, expression: Expr) -> Expr:
    indicators = dynamics.system.model.regimes.indicators.values()
    return linearly(regime_mean, _over_seasons(dynamics, expression), indicators)


def always(dynamics: Dynamics, condition: Expr) -> Expr:
    """That a condition holds for almost all draws, and nearly all of the time."""
    if condition.free_symbols <= dynamics.static:
        return condition
    return Equal(over_seasons_and_regimes(dynamics, over_draws(dynamics, Equal(condition, 0))), 0)


def _over_seasons(dynamics: Dynamics, expression: Expr) -> Expr:
    def mean(f: Expr) -> Expr:
        """Each term may have a period of its own."""
        if f.is_Add:
            return sympy.Add(*(linearly(mean, term, {TIME}) for term in f.args))
        return time_mean(f, _period(f, dynamics.static))

    return linearly(mean, expression, {TIME})


def _period(f: Expr, static: frozenset[Expr]) -> Expr:
    """One that is exact for all parameters: t is read only by sines and mod, whose periods are in fixed ratios."""
    cycles = [
        part
        for part in parts_of(f)
        if isinstance(part, (*SINES, Modulo)) and part.args[0].has(TIME) and is_linear(part.args[0], TIME)
    ]
    if f.xreplace({cycle: sympy.Dummy() for cycle in cycles}).has(TIME):
        raise NoFormulaError
    periods = [cycle_length(cycle) / cycle.args[0].diff(TIME) for cycle in cycles]
    ratios = [period / periods[0] for period in periods]
    if not all(ratio.is_Rational for ratio in ratios) or not periods[0].free_symbols <= static:
        raise NoFormulaError
    multiple = math.lcm(*(ratio.p for ratio in ratios))
    if multiple > LONGEST_COMMON_PERIOD * min(map(abs, ratios)):
        raise NoFormulaError
    period = multiple * periods[0]
    return -period if period.could_extract_minus_sign() else period


def chains_end_in_one_way(dynamics: Dynamics, rate: Expr) -> list[Expr]:
    """Conditions for that. With several traps, regime_mean is the mean of several rates, and no path has it."""
    regimes, conditions = dynamics.system.model.regimes, []
    read, waiting = names_in(rate), list(regimes.chains)
    while chain := next((each for each in waiting if read.intersection(each)), None):
        waiting.remove(chain)
        arrows = [arrow for arrow in regimes.arrows if arrow.source in chain]
        rates = [dynamics.system.analytic.build(arrow.rate) for arrow in arrows]
        read = read.union(*map(names_in, rates))
        if dynamics.states_in(*rates) or any(each.has(TIME) for each in rates):
            raise NoFormulaError
        if not set.intersection(*(_reached_from(name, arrows) for name in chain)):
            raise NoFormulaError
        if len(chain) > 2 or not all(each.free_symbols <= dynamics.static for each in rates):
            conditions += [Equal(regime_mean(AtMost(each, 0)), 0) for each in rates]
    return conditions


def _reached_from(regime: str, arrows: list[Arrow]) -> set[str]:
    reached = {regime}
    for _ in arrows:
        reached |= {arrow.target for arrow in arrows if arrow.source in reached}
    return reached
