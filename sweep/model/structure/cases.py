"""An expression in each regime and for a few draws, so that a check can treat it as one of states and t alone."""

import itertools
from collections.abc import Iterator

import sympy

from sweep.model.algebra import Expr
from sweep.model.draws import Law, Variate
from sweep.model.system import System

MOST_COMBINATIONS = 64  # beyond this, only those that differ in one choice from all first or all last
_TYPICAL = {Law.bernoulli: ("0", "1"), Law.normal: ("-0.3719", "0.7391")}
_SHARES = ("0.3719", "0.7391")

Setting = dict[Expr, Expr]


def in_every_case(system: System, expression: Expr) -> list[Expr]:
    regimes = system.model.regimes
    choices = [
        [{regimes.indicators[other]: sympy.Integer(other == name) for other in chain[1:]} for name in chain]
        for chain in regimes.chains
    ]
    choices += [_typical(variate) for event in system.events for variate in event.variates]
    read = [each for each in choices if not expression.free_symbols.isdisjoint(each[0])]
    return list(dict.fromkeys(map(expression.xreplace, _settings(read))))


def with_a_steady_past(system: System, expression: Expr) -> Expr:
    """Each delayed state as the state itself."""
    return expression.xreplace({lag.symbol: system.symbols[system.states.index(lag.state)] for lag in system.lags})


def _typical(variate: Variate) -> list[Setting]:
    return [{variate.symbol: sympy.Rational(value)} for value in _TYPICAL.get(variate.law, _SHARES)]


def _settings(choices: list[list[Setting]]) -> Iterator[Setting]:
    combinations = list(itertools.islice(itertools.product(*choices), MOST_COMBINATIONS + 1))
    if len(combinations) > MOST_COMBINATIONS:
        ends = ([each[0] for each in choices], [each[-1] for each in choices])
        combinations = [(*end, setting) for end in ends for each in choices for setting in each]
    for combination in combinations:
        yield {symbol: value for setting in combination for symbol, value in setting.items()}
