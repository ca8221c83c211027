"""How much code a model will become, known before any is written. Compiling it takes a time in proportion."""

from collections.abc import Iterable, Mapping

import sympy

from sweep.model import limits
from sweep.model.algebra import Expr, parts_of, unsealed
from sweep.model.system import System

# Operations in the generated code. Calibrated, and held by test_the_size_of_the_code_is_foreseen.
PER_STATE = 80
PER_OPERATION = 8  # of the equations: each is written four times, once with a scale
PER_LOADING = 12
PER_SLOPE = 65  # of a loading along a state
PER_AREA = 15  # a slope times a noise of that state
PER_DERIVED_PRODUCT, PER_DERIVED_FUNCTION = 12, 35  # in each first or second derivative of a loading
# Held by test_the_size_of_the_code_of_events_is_foreseen.
PER_EVENT, PER_MOVE, PER_DRAW = 70, 40, 10  # a move is one state that an event sets
PER_LAG = 100
SERIES = 9  # operations of a function that keeps its digits near 0 by a series
_HAS_SERIES = ("tanh", "sin", "log")
_REMEDIES = {
    "drifts": "Most are in the drifts: simplify them.",
    "observables": "Most are in the observables: keep fewer.",
    "events": "Most are in the events and the regimes' arrows: use fewer, or simplify them.",
    "noises": "Most are in the noise terms and their derivatives: use fewer, or let each depend on fewer states.",
}


def check_compiles_quickly(system: System) -> None:
    sizes = code_size(system)
    largest = max(sizes, key=sizes.__getitem__)
    place = system.model.place / (largest if largest in ("observables", "events") else "equations")
    limits.at_most(sum(sizes.values()), limits.CODE_SIZE, "operations to compile", place, _REMEDIES[largest])


def code_size(system: System) -> dict[str, int]:
    """Operations in the generated code, roughly, by what they compute."""
    events, lags = system.switches + system.events, {lag.symbol for lag in system.lags}
    states, regimes = {*system.symbols, *lags}, set(system.model.regimes.indicators.values())
    moving = {*system.moving, *(variate.symbol for event in events for variate in event.variates)}

    def written(expressions: Iterable[Expr]) -> int:
        return PER_OPERATION * sum(_operations(node, moving) for node in parts_of(*expressions))

    named = {
        symbol: {noise: g for noise in system.model.noises if (g := _per_capita(system, state, f"d{noise}")) != 0}
        for state, symbol in zip(system.states, system.symbols, strict=True)
    }
    loadings = [g for row in named.values() for g in row.values()]
    mixed = {symbol: _mixed(system, row) for symbol, row in named.items()}
    depends_on = [g.free_symbols & states for row in mixed.values() for parts in row.values() for g in parts]
    slopes = sum(PER_SLOPE + PER_AREA * len(mixed.get(state, ())) for own in depends_on for state in own)
    derivatives = sum(_derivatives(node, states) for node in parts_of(*loadings))
    return {
        "drifts": PER_STATE * len({*system.symbols, *regimes})
        + PER_LAG * len(lags)
        + written(_per_capita(system, state, "dt") for state in system.states),
        "observables": written(system.observables.values()),
        # Each event is written by itself, so that it shares no part with another.
        "events": sum(
            PER_EVENT + PER_MOVE * len(each.changes) + PER_DRAW * len(each.draws) + written(each.expressions)
            for each in events
        ),
        "noises": written(loadings) + PER_LOADING * len(depends_on) + slopes + derivatives,
    }


def _per_capita(system: System, state: str, differential: str) -> Expr:
    divisor = system.symbols[system.states.index(state)] if state in system.model.densities else 1
    return sympy.Add(*(term / divisor for term in sympy.Add.make_args(system.coefficient(state, differential))))


def _operations(node: Expr, moving: set[Expr]) -> int:
    operands = sum(not part.free_symbols.isdisjoint(moving) for part in node.args)
    if not operands or unsealed(node) is not node:
        return 0
    if node.is_Add or node.is_Mul:
        return operands - (operands == len(node.args))
    return SERIES if type(node).__name__ in _HAS_SERIES else 1


def _derivatives(node: Expr, states: set[Expr]) -> int:
    count = len(node.free_symbols & states)
    first_and_second = count + count * (count + 1) // 2
    if node.is_Mul:
        return first_and_second * PER_DERIVED_PRODUCT * (sum(bool(p.free_symbols & states) for p in node.args) - 1)
    is_curved = node.is_Pow or isinstance(node, sympy.exp | sympy.log | sympy.sin | sympy.cos | sympy.tanh)
    return first_and_second * PER_DERIVED_FUNCTION * is_curved


def _mixed(system: System, loadings: Mapping[str, Expr]) -> dict[str, list[Expr]]:
    """The loadings that act through each independent noise: a noise is a mix of the earlier ones that it follows."""
    follows = {noise: {noise} for noise in system.model.noises}
    for first, second in sorted(system.correlations, key=lambda pair: system.model.noises.index(pair[1])):
        if system.correlations[first, second] != 0:
            follows[second] |= follows[first]
    mixed: dict[str, list[Expr]] = {}
    for noise, loading in loadings.items():
        for independent in follows[noise]:
            mixed.setdefault(independent, []).append(loading)
    return mixed
