"""Terms whose effect on a rare state is a difference of two nearly equal numbers."""

import itertools

import numpy as np
import sympy

from sweep.model.algebra import Expr
from sweep.model.cancellation import stabilised
from sweep.model.evaluate import evaluate, evaluate_precisely
from sweep.model.structure.cases import PAST_SHARE, settings_of
from sweep.model.structure.near_zero import Point, with_none_absent
from sweep.model.syntax import Formula
from sweep.model.system import System

RARE = 1e-25  # of the start
TOLERANCE = 1e-6  # the relative error that is allowed there


def check_keeps_digits(system: System, point: Point) -> None:
    point = with_none_absent(system, point)
    # Nudged, so that a start at an equilibrium or a rate that happens to be 0 is not taken for cancellation.
    nudges = np.random.default_rng(0).uniform(0.97, 0.99, len(point))
    point = {name: point[name] * nudge for name, nudge in zip(sorted(point), nudges, strict=True)}
    # What is stabilised here must be what the kernel stabilises.
    moving = {*system.symbols, *system.model.regimes.indicators.values(), *(lag.symbol for lag in system.lags)}
    for state, differential in itertools.product(system.model.densities, system.differentials):
        terms = [(term.formula, term.value) for term in system.terms[state] if term.differential == differential]
        _check_sum(system, state, terms, point, moving)
    for entry, event in zip(system.model.events, system.events, strict=True):
        for state, value in event.changes.items():
            if state in system.model.densities:
                _check_sum(system, state, [(entry.changes[state], value)], point, moving)


def _check_sum(system: System, state: str, terms: list[tuple[Formula, Expr]], start: Point, moving: set[Expr]) -> None:
    total = sympy.Add(*(value for _, value in terms))
    stable = stabilised(total, moving)
    for setting in settings_of(system, [total]):
        point = {**start, **{symbol.name: float(value) for symbol, value in setting.items()}}
        common, rare = _with_a_past(system, point), _with_a_past(system, {**point, state: point[state] * RARE})
        exact, floats = float(evaluate_precisely(total, rare)), {name: np.float64(x) for name, x in rare.items()}
        scale = abs(exact) + RARE * sum(abs(float(evaluate_precisely(value, common))) for _, value in terms)
        if abs(evaluate(stable, floats) - exact) > TOLERANCE * scale:
            errors = [
                abs(evaluate(stabilised(value, moving), floats) - float(evaluate_precisely(value, rare)))
                for _, value in terms
            ]
            worst = terms[int(np.argmax(errors))][0]
            raise worst.place.error(
                f"the term {worst.text} loses all its digits to cancellation when {state} is rare. "
                f"Write it with {state} as a factor, as {state}/(k + {state}) for 1 - k/(k + {state}).",
                worst.tree.column,
            )


def _with_a_past(system: System, point: Point) -> Point:
    past = {lag.symbol.name: float(PAST_SHARE**k) * point[lag.state] for k, lag in enumerate(system.lags, 1)}
    return {**point, **past}
