"""An expression in each regime and for a few draws, so that a check can treat it as one of states and t alone."""

import itertools
from collections.abc import Iterator

import sympy

from sweep.model.algebra import AtMost, Expr, Floor, Greatest, Least, Less, parts_of
from sweep.model.draws import Law, Variate
from sweep.model.regimes import Regimes
from sweep.model.system import System

MOST_COMBINATIONS = 64  # beyond this, only those that differ in one choice from all first or all last
_TYPICAL = {Law.bernoulli: ("0", "1"), Law.normal: ("-0.3719", "0.7391")}
_SHARES = ("0.3719", "0.7391")
# A draw that is compared with something may act only in a tail of its law, however rare.
_TAILS = {Law.bernoulli: ("0", "1"), Law.normal: ("-37", "37"), Law.gamma: ("1e-15", "1e9")}
_TAIL_SHARES = ("1e-15", "0.999999999999999")
_COMPARISONS = (AtMost, Floor, Greatest, Least, Less)
PAST_SHARE = sympy.Rational("0.7391")

Setting = dict[Expr, Expr]


def in_every_case(system: System, expression: Expr, for_ever: bool = False) -> list[Expr]:
    """With `for_ever`, only in the regimes to which a chain keeps returning."""
    return list(dict.fromkeys(map(expression.xreplace, settings_of(system, [expression], for_ever))))


def settings_of(system: System, expressions: list[Expr], for_ever: bool = False) -> list[Setting]:
    """Values for the regimes and the draws that the expressions read."""
    regimes = system.model.regimes
    choices = [
        [
            {regimes.indicators[other]: sympy.Integer(other == name) for other in chain[1:]}
            for name in chain
            if not for_ever or _recurs(regimes, name)
        ]
        for chain in regimes.chains
    ]
    parts = parts_of(*expressions)
    compared = set().union(*(part.free_symbols for part in parts if isinstance(part, _COMPARISONS)))
    choices += [_telling(each, each.symbol in compared) for event in system.events for each in event.variates]
    return list(_settings([each for each in choices if not each[0].keys().isdisjoint(parts)]))


def _recurs(regimes: Regimes, name: str) -> bool:
    """Wherever the chain goes from this regime, some way leads back."""

    def reached_from(start: str) -> set[str]:
        found = {start}
        while new := {arrow.target for arrow in regimes.arrows if arrow.source in found} - found:
            found |= new
        return found

    return all(name in reached_from(other) for other in reached_from(name))


def with_a_steady_past(system: System, expression: Expr) -> Expr:
    """Each delayed state as the state itself."""
    return expression.xreplace({lag.symbol: system.symbols[system.states.index(lag.state)] for lag in system.lags})


def with_an_uneven_past(system: System, expression: Expr) -> Expr:
    """Each delayed state as its own share of the state, so that x - x(t - tau) does not cancel."""
    states = dict(zip(system.states, system.symbols, strict=True))
    return expression.xreplace({lag.symbol: PAST_SHARE**k * states[lag.state] for k, lag in enumerate(system.lags, 1)})


def _telling(variate: Variate, is_compared: bool) -> list[Setting]:
    values = list(_TYPICAL.get(variate.law, _SHARES))
    if is_compared:
        lowest, highest = _TAILS.get(variate.law, _TAIL_SHARES)
        values = [lowest, *values, highest]
    return [{variate.symbol: sympy.Rational(value)} for value in dict.fromkeys(values)]


def _settings(choices: list[list[Setting]]) -> Iterator[Setting]:
    combinations = list(itertools.islice(itertools.product(*choices), MOST_COMBINATIONS + 1))
    if len(combinations) > MOST_COMBINATIONS:
        ends = ([each[0] for each in choices], [each[-1] for each in choices])
        combinations = [(*end, setting) for end in ends for each in choices for setting in each]
    for combination in combinations:
        yield {symbol: value for setting in combination for symbol, value in setting.items()}
