"""The time scales that a model's dependence on t imposes, which no path shows in advance."""

import math
from collections.abc import Mapping

import numpy as np
import sympy

from sweep.arrays import Floats
from sweep.model.algebra import TIME, Expr, names_in
from sweep.model.evaluate import evaluate
from sweep.model.system import System

PERIODS = 4  # in the shortest measuring window
_FUTURE = np.concatenate([[0], 10 ** np.arange(0, 12.1, 0.25)])  # in units of a cell's fastest time scale


class Forcing:
    def __init__(self, system: System) -> None:
        self.periods: list[Expr] = []
        self.events: list[Expr] = []  # times by which a switch or a transient is over
        for terms in system.terms.values():
            for node in (node for term in terms for node in sympy.preorder_traversal(term.value)):
                if isinstance(node, sympy.Function) and node.has(TIME):
                    self._note(type(node).__name__, node.args, {"t", *system.states})
        rates = (_without_cycles(_rate(system, state)) for state in system.symbols)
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
            self.events += [2 * origin / speed, 10 / speed]

    def limits(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """For each cell, the longest step and the shortest window."""
        step, window = np.full(len(values["t"]), math.inf), np.zeros(len(values["t"]))
        for expression in (*self.periods, *self.events):
            span = np.abs(evaluate(expression, values))
            known = np.isfinite(span) & (span > 0)
            if expression in self.periods:
                step = np.minimum(step, np.where(known, span / 12.7, math.inf))  # not a divisor: phases must vary
            window = np.maximum(window, np.where(known, PERIODS * span, 0))
        return step, window

    def trends_end(self, start: Mapping[str, Floats], pace: Floats) -> Floats:
        """The time by which any other change with t has run its course, or has come to outweigh all the other rates.

        `start` holds the parameters and the states.
        """
        end, pace = np.zeros(len(pace)), np.where(pace > 0, pace, 1.0)[:, None]
        times = _FUTURE / pace
        for trend in self.trends:
            rates = evaluate(trend, {name: column[:, None] for name, column in start.items()} | {"t": times}) / pace
            change = np.clip(np.nan_to_num(rates - np.nan_to_num(rates[:, :1], posinf=0, neginf=0)), -1, 1)
            unfinished = np.abs(change - change[:, -1:]) > np.ptp(change, axis=1, keepdims=True) / 10 + 1e-9
            end = np.maximum(end, np.where(unfinished, times, 0).max(axis=1))
        return end


def _rate(system: System, state: Expr) -> Expr:
    drift, *noises = (system.coefficient(state.name, each) for each in system.differentials)
    if state.name not in system.model.densities:
        return drift + sympy.Add(*(g**2 for g in noises))
    return drift / state - sympy.Add(*((g / state) ** 2 for g in noises)) / 2


def _without_cycles(expression: Expr) -> Expr:
    """With each periodic function of t held at one of its values, and each staircase smoothed."""
    if not expression.has(TIME) or not expression.args:
        return expression
    kind, parts = type(expression).__name__, [_without_cycles(part) for part in expression.args]
    if kind in ("sin", "cos", "Modulo"):
        return (parts[1] if kind == "Modulo" else 1) * sympy.Rational(37, 100)
    return parts[0] - sympy.Rational(37, 100) if kind == "Floor" else expression.func(*parts)
