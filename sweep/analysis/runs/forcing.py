"""The time scales that a model's dependence on t imposes, which no path shows in advance."""

import math
from collections.abc import Mapping

import numpy as np
import sympy

from sweep.arrays import Floats
from sweep.model.algebra import TIME, Expr, names_in
from sweep.model.evaluate import evaluate
from sweep.model.process import Process, State

# Calibrated, and held by the seasonal cases of test_one_species.
PERIODS = 4  # in the shortest window
STEPS_IN_A_PERIOD = 12.7  # at least; not whole, so that the phases vary
# Calibrated, and held by test_a_slow_change_of_climate_is_waited_for.
E_FOLDINGS = 10  # after which an exponential or a tanh of t has run its course
CHANGE_LEFT = 1 / 10  # the share of any other change that may still be to come
FUTURE = np.concatenate([[0], 10 ** np.arange(0, 12.1, 0.25)])  # where it is sampled, in fastest time scales
ANY_PHASE = sympy.Rational(37, 100)  # derived: any value of a sine that is not special will do
NO_CHANGE = 1e-9  # derived: round-off, as a share of the fastest rate


class Forcing:
    def __init__(self, process: Process) -> None:
        self.periods: list[Expr] = []
        self.events: list[Expr] = []  # times by which a switch or a transient is over
        moving = {"t", *(state.name for state in process.states)}
        for node in (node for term in process.terms for node in sympy.preorder_traversal(term.value)):
            if isinstance(node, sympy.Function) and node.has(TIME):
                self._note(type(node).__name__, node.args, moving)
        rates = (_without_cycles(_rough_rate(process, state)) for state in process.states)
        self.trends = [rate for rate in rates if rate.has(TIME)]

    def _note(self, kind: str, arguments: tuple[Expr, ...], moving: set[str]) -> None:
        compares = kind in ("Less", "AtMost", "Least", "Greatest")
        argument = arguments[0] - arguments[1] if compares else arguments[0]
        speed, origin = argument.diff(TIME), argument.xreplace({TIME: sympy.S.Zero})
        if speed == 0 or (names_in(speed) | names_in(origin)) & moving:
            return
        if kind in ("sin", "cos", "Floor"):
            self.periods.append((1 if kind == "Floor" else 2 * sympy.pi) / speed)
        elif kind == "Modulo" and not names_in(arguments[1]) & moving:
            self.periods.append(arguments[1] / speed)
        elif compares:
            self.events.append(origin / speed)
        elif kind in ("exp", "Expm1", "tanh"):
            self.events += [2 * origin / speed, E_FOLDINGS / speed]

    def limits(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """For each cell, the longest step and the shortest window."""
        step, window = np.full(len(values["t"]), math.inf), np.zeros(len(values["t"]))
        for expression in (*self.periods, *self.events):
            span = np.abs(evaluate(expression, values))
            known = np.isfinite(span) & (span > 0)
            if expression in self.periods:
                step = np.minimum(step, np.where(known, span / STEPS_IN_A_PERIOD, math.inf))
            window = np.maximum(window, np.where(known, PERIODS * span, 0))
        return step, window

    def trends_end(self, start: Mapping[str, Floats], fastest_rate: Floats) -> Floats:
        """The time by which any other change with t has run its course, or has come to outweigh all the other rates.

        `start` holds the parameters and the states.
        """
        end, unit = np.zeros(len(fastest_rate)), np.where(fastest_rate > 0, fastest_rate, 1.0)[:, None]
        times = FUTURE / unit
        for trend in self.trends:
            rates = evaluate(trend, {name: column[:, None] for name, column in start.items()} | {"t": times}) / unit
            change = np.clip(np.nan_to_num(rates - np.nan_to_num(rates[:, :1], posinf=0, neginf=0)), -1, 1)
            to_come = np.abs(change - change[:, -1:])
            unfinished = to_come > CHANGE_LEFT * np.ptp(change, axis=1, keepdims=True) + NO_CHANGE
            end = np.maximum(end, np.where(unfinished, times, 0).max(axis=1))
        return end


def _rough_rate(process: Process, state: State) -> Expr:
    """Something that changes with t whenever the state's drift or noise does."""
    drift, loadings = process.drift(state), process.loadings(state)
    if not state.is_density:
        return drift + sympy.Add(*(g**2 for g in loadings))
    return drift / state.symbol - sympy.Add(*((g / state.symbol) ** 2 for g in loadings)) / 2


def _without_cycles(expression: Expr) -> Expr:
    """With each periodic function of t fixed at one of its values, and each staircase smoothed."""
    if not expression.has(TIME) or not expression.args:
        return expression
    kind, parts = type(expression).__name__, [_without_cycles(part) for part in expression.args]
    if kind in ("sin", "cos", "Modulo"):
        return (parts[1] if kind == "Modulo" else 1) * ANY_PHASE
    return parts[0] - ANY_PHASE if kind == "Floor" else expression.func(*parts)
