"""A model with a grid's overrides applied: its equations and thresholds as expressions in static parameters."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from sweep.arrays import Floats
from sweep.model import limits
from sweep.model.algebra import TIME, Expr, Scope, names_in
from sweep.model.evaluate import evaluate, has_mean
from sweep.model.model import ModelFile
from sweep.model.syntax import Formula


@dataclass(frozen=True)
class Summand:
    """One term of an equation, as written and as an expression."""

    formula: Formula
    differential: str
    value: Expr


class System:
    def __init__(
        self,
        model: ModelFile,
        parameters: Mapping[str, Formula] | None = None,
        initial: Mapping[str, Formula] | None = None,
        axes: Iterable[str] = (),
    ) -> None:
        self.model, self.axes = model, tuple(axes)
        self.states = model.states
        self.symbols = tuple(
            sympy.Symbol(name, positive=True) if name in model.densities else sympy.Symbol(name, real=True)
            for name in model.states
        )
        given = {**model.parameters, **(parameters or {})}
        self.formulas_read: dict[str, Formula] = {}
        self.formulas = self._read("parameters", {name: each for name, each in given.items() if name not in self.axes})
        self.initial_formulas = self._read("initial", {**model.initial, **(initial or {})})
        definitions = self._read("definitions", model.definitions)
        observables = self._read("observables", model.observables)
        self._read("equations", {f"d{state}": each.formula for state, each in model.equations.items()})
        self._read("correlations", {",".join(pair): formula for pair, formula in model.correlations.items()})
        self._check_size([*self.formulas_read.values(), *model.thresholds.values(), *(c.when for c in model.claims)])

        inputs = {name: sympy.Symbol(name, real=True) for name in self.axes}
        outer = Scope(inputs, self.formulas)
        written_out = {name: outer.lookup(name) for name in self.formulas}
        self.static = {name: value for name, value in written_out.items() if not value.has(TIME)}
        seasonal = {name: formula for name, formula in self.formulas.items() if name not in self.static}
        symbols = inputs | {name: sympy.Symbol(name, real=True) for name in self.static}
        symbols |= dict(zip(self.states, self.symbols, strict=True))
        self._scope = Scope(symbols, seasonal | definitions)
        for name in definitions:
            self._scope.lookup(name)

        self.terms = {
            state: [Summand(term.coefficient, term.differential, self._rate(term.coefficient)) for term in each.terms]
            for state, each in model.equations.items()
        }
        self.observables = {name: self._rate(formula) for name, formula in observables.items()}
        self.initial = {state: self._constant(self.initial_formulas[state], {"t"}) for state in self.states}
        self.correlations = {pair: self._constant(formula) for pair, formula in model.correlations.items()}

        self.analytic = Scope(symbols, seasonal | definitions | model.thresholds)
        # A grid may make a parameter seasonal; a theorem about a constant one then says nothing.
        lenient = any(name in seasonal for name in parameters or {})
        self.thresholds = {name: self._analytic(formula, lenient) for name, formula in model.thresholds.items()}
        self.conditions = tuple(self._analytic(claim.when, lenient) for claim in model.claims)

    def _read(self, table: str, formulas: dict[str, Formula]) -> dict[str, Formula]:
        """Every table that shapes the process passes through here, and so counts among a store's inputs."""
        self.formulas_read |= {f"{table}.{key}": formula for key, formula in formulas.items()}
        return formulas

    def _check_size(self, formulas: list[Formula]) -> None:
        size = sum(1 for formula in formulas for _ in formula.tree.walk())
        limits.at_most(size, limits.MODEL_SIZE, "operations in all", self.model.place, "Simplify the model.")

    def _rate(self, formula: Formula) -> Expr:
        value = self._scope.build(formula)
        if has_mean(value):
            raise formula.place.error("a mean cannot be simulated. Give it a name in [parameters], and use that.")
        return value

    def _constant(self, formula: Formula, allowed: Iterable[str] = ()) -> Expr:
        value = self._scope.build(formula)
        if moving := names_in(value) & {"t", *self.states} - set(allowed):
            raise formula.place.error(f"depends on {min(moving)}, which changes along a path. Use parameters only.")
        return value

    def _analytic(self, formula: Formula, lenient: bool) -> Expr:
        value = self.analytic.build(formula)
        if states := names_in(value) & set(self.states):
            raise formula.place.error(f"depends on the state {min(states)}. Average it with stationary_mean.")
        if value.has(TIME) and not lenient:
            raise formula.place.error("depends on t. Average it with time_mean(f, period).")
        return sympy.nan if value.has(TIME) else value

    def coefficient(self, state: str, differential: str) -> Expr:
        return sympy.Add(*(term.value for term in self.terms[state] if term.differential == differential))

    @functools.cached_property
    def differentials(self) -> tuple[str, ...]:
        return ("dt", *(f"d{noise}" for noise in self.model.noises))

    def values(self, axes: Mapping[str, Floats]) -> dict[str, Floats]:
        return parameter_values(self.static, axes)


def parameter_values(static: Mapping[str, Expr], axes: Mapping[str, Floats]) -> dict[str, Floats]:
    """Every static parameter in each cell, and t = 0."""
    count = len(next(iter(axes.values()))) if axes else 1
    values = {name: np.asarray(column, dtype=float) for name, column in axes.items()}
    values |= {name: np.broadcast_to(evaluate(value, axes), count) for name, value in static.items()}
    return values | {"t": np.zeros(count)}


def columns(expressions: Iterable[Expr], values: Mapping[str, Floats]) -> Floats:
    """A row for each cell and a column for each expression."""
    expressions = list(expressions)
    table = np.empty((len(values["t"]), len(expressions)))
    seen: dict[Expr, Floats] = {}
    for index, expression in enumerate(expressions):
        table[:, index] = evaluate(expression, values, seen)
    return table
