"""When a limit at fixed residents is also the limit along a path, on which they may fall with the invader."""

from collections.abc import Collection, Iterable

import sympy

from sweep.model.algebra import AtMost, Equal, Expr, Greatest, Less, sealed
from sweep.model.rates.averages import always, over_draws, over_seasons_and_regimes
from sweep.model.rates.dynamics import RareDensity
from sweep.model.rates.rarity import NoFormulaError, is_positive
from sweep.model.rates.residents import FAR

ORDINARY = sympy.Rational(3719, 10000)  # a density at which nothing special happens


def provisos_of(rare: RareDensity, present: Collection[Expr] = ()) -> list[Expr]:
    """Conditions on the parameters for the limits taken so far. Any state but the `present` ones may be near 0."""
    dynamics = rare.dynamics
    divisors = [_emptied(rare, divisor, present) for divisor in rare.divisors]
    if 0 in divisors or any(_shrinks_with_a_state(rare, divisor) for divisor in rare.divisors):
        raise NoFormulaError
    conditions = [
        *(Equal(Equal(divisor, 0), 0) for divisor in divisors if divisor.free_symbols),
        *(Less(0, each) for each in rare.positive if each.free_symbols),
        *(AtMost(0, order) for order in rare.open_orders),
    ]
    return [always(dynamics, condition) for condition in conditions]


def provisos_of_growth(invader: RareDensity, growth: Expr) -> list[Expr]:
    """The same, for a growth that may read the ratio of the invader to one other density."""
    dynamics = invader.dynamics
    in_ratios = dynamics.states_in(*(each for each in invader.divisors if _emptied(invader, each) == 0))
    if not in_ratios:
        return provisos_of(invader)
    if len(in_ratios) > 1 or not in_ratios <= dynamics.densities:
        raise NoFormulaError
    (y,) = in_ratios
    inflow = _emptied(invader, invader.limit(dynamics.drift(y)))
    conditions = [always(dynamics, Less(0, inflow))] if inflow != 0 else _ratio_runs_away(invader, growth, y)
    return provisos_of(invader, present=[y]) + conditions


def _ratio_runs_away(invader: RareDensity, growth: Expr, y: Expr) -> list[Expr]:
    """For a term such as x·y/(x² + y²), which acts only while the two are alike.

    If both fall, ln(x/y) has the same drift at both ends and a bounded one between. With noise it leaves for good.
    """
    dynamics, x = invader.dynamics, invader.x
    if dynamics.jumps_of(x) or dynamics.states_in(*dynamics.expressions(x), *dynamics.expressions(y)) != {x, y}:
        raise NoFormulaError
    other, alone = RareDensity(dynamics, y), RareDensity(dynamics, x)
    own_growth, own_noise = alone.limit(other.growth()), [alone.limit(each) for each in other.noise()]
    conditions = provisos_of(other)  # its own growth reads no ratio, so it does not follow the invader down

    flow = dynamics.log_drift(x, dynamics.drift(x), dynamics.loadings(x))
    alike, rarer = RareDensity(dynamics, x), RareDensity(dynamics, y)
    alike.limit(flow.xreplace({y: ORDINARY * x}))
    if alike.open_orders or alone.limit(rarer.limit(flow)) != growth:
        raise NoFormulaError
    conditions += provisos_of(rarer, present=[x]) + provisos_of(alone)

    spread = dynamics.variance([a - b for a, b in zip(invader.noise(), own_noise, strict=True)])
    lasts = Less(0, over_seasons_and_regimes(dynamics, over_draws(dynamics, own_growth)))
    return [*conditions, Greatest(lasts, always(dynamics, Less(0, spread)))]


def check_none_explodes(invader: RareDensity, states: Iterable[Expr]) -> None:
    """A resident that rose as 1/x would keep a term x·y from vanishing."""
    rare = RareDensity(invader.dynamics, invader.x)
    for state in states:
        for expression in invader.dynamics.expressions(state):
            rare.limit(expression)


def stays_bounded(invader: RareDensity, y: Expr) -> Expr:
    """That a density does not grow when it is vast, and the others ordinary. If it did, x·y might not vanish."""
    dynamics, rare = invader.dynamics, RareDensity(invader.dynamics, invader.x)
    growth = dynamics.log_drift(y, rare.limit(dynamics.drift(y)), [rare.limit(each) for each in dynamics.loadings(y)])
    for jump in dynamics.repeated_jumps_of(y):
        growth += rare.limit(jump.event.frequency) * sympy.log(sealed(rare.limit(jump.after[y]) / y))
    far_out = dict.fromkeys(dynamics.states.values(), ORDINARY) | {y: FAR}
    there = growth.xreplace(dynamics.lags).xreplace(far_out)
    return AtMost(over_seasons_and_regimes(dynamics, over_draws(dynamics, there)), 0)


def _shrinks_with_a_state(rare: RareDensity, divisor: Expr) -> bool:
    """As N - y does, which is 0 just where a resident may come to rest."""
    dynamics = rare.dynamics
    steady = divisor.xreplace(dynamics.lags)
    slopes = (steady.diff(y) * _emptied(rare, divisor) for y in dynamics.states_in(divisor))
    return any(is_positive(-slope, dynamics.static) for slope in slopes)


def _emptied(rare: RareDensity, expression: Expr, present: Collection[Expr] = ()) -> Expr:
    """With a steady past, and each state at 0 unless it is present."""
    dynamics = rare.dynamics
    expression = expression.xreplace(dynamics.lags | dict.fromkeys(rare.past.values(), sympy.S.One))
    expression = expression.xreplace(dict.fromkeys(present, ORDINARY))
    for state in sorted(dynamics.states_in(expression), key=str):
        expression = RareDensity(dynamics, state).limit(expression)
    return expression
