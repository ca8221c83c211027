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


class Forcing:
    def __init__(self, system: System) -> None:
        self.periods: list[Expr] = []
        self.events: list[Expr] = []  # times by which a switch or a transient is over
        for terms in system.terms.values():
            for node in (node for term in terms for node in sympy.preorder_traversal(term.value)):
                if isinstance(node, sympy.Function) and node.has(TIME):
                    self._note(type(node).__name__, node.args, {"t", *system.states})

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
