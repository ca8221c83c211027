"""A model with a grid's overrides applied: its equations and thresholds as expressions in static parameters."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from sweep.arrays import Floats
from sweep.model import limits
from sweep.model.algebra import TIME, Expr, names_in, parts_of
from sweep.model.arguments import changing_names
from sweep.model.delays import Delays, Lag
from sweep.model.draws import separated_mean
from sweep.model.evaluate import evaluate, has_mean
from sweep.model.events import Event, EventReader, switch_of
from sweep.model.model import ModelFile
from sweep.model.process_means import MovingRateError, ProcessMeans
from sweep.model.scope import Scope, check_nested_means
from sweep.model.stratonovich import ito_drift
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
        self._read("regimes", {arrow.name: arrow.rate for arrow in model.regimes.arrows})
        for entry in model.events:
            self._read(f"events.{entry.name}", entry.formulas)
        self._check_size([*self.formulas_read.values(), *model.thresholds.values(), *(c.when for c in model.claims)])

        formulas = (model.parameters | definitions, self.formulas | definitions)  # the model's own, and the grid's
        self._by_regime, self._changing = (
            set().union(*(changing_names(each, sources) for each in formulas))
            for sources in (model.regimes.names, ("t", *self.states, *model.regimes.names))
        )
        inputs = {name: sympy.Symbol(name, real=True) for name in self.axes}
        states = dict(zip(self.states, self.symbols, strict=True))
        outer = self._new_scope(inputs, self.formulas)
        # A parameter reads no state or definition itself, but the rates and draws behind its means may.
        behind = self._new_scope(inputs | states, self.formulas | definitions, Delays(states, inputs))
        outer.means = behind.means = ProcessMeans(model, behind, inputs)
        written_out = {name: outer.lookup(name) for name in self.formulas}
        self.static = {name: value for name, value in written_out.items() if names_in(value) <= {*inputs}}
        seasonal = {name: formula for name, formula in self.formulas.items() if name not in self.static}
        symbols = inputs | {name: sympy.Symbol(name, real=True) for name in self.static}
        self._constants = set(symbols)
        self._delays = Delays(states, self._constants)
        symbols |= states
        self._scope = self._new_scope(symbols, seasonal | definitions, self._delays)
        self._scope.means = ProcessMeans(model, self._scope, self._constants)
        for name in definitions:
            self._scope.lookup(name)

        self.terms: dict[str, list[Summand]] = {state: [] for state in self.states}
        for state, each in model.equations.items():
            self.terms[state] = [Summand(t.coefficient, t.differential, self._rate(t.coefficient)) for t in each.terms]
        self.switches = tuple(switch_of(arrow, self._rate(arrow.rate), model.regimes) for arrow in model.regimes.arrows)
        reader = EventReader(self._scope, self._rate, self._constant, self._constants)
        self.events = tuple(map(reader.read, model.events))
        self.observables = {name: self._rate(formula) for name, formula in observables.items()}
        self.observables |= {
            name: sympy.S.Zero for event in self.events for name in event.observed if name not in observables
        }
        self.initial = {state: self._constant(self.initial_formulas[state], {"t"}) for state in self.states}
        self.correlations = {pair: self._constant(formula) for pair, formula in model.correlations.items()}
        self.lags: tuple[Lag, ...] = tuple(self._delays.lags.values())
        self._add_ito_drifts()
        self._add_compensators()

        self.analytic = self._new_scope(symbols, seasonal | definitions | model.thresholds, self._delays)
        self.analytic.means = ProcessMeans(model, self.analytic, self._constants)
        # A grid may make a parameter seasonal; a theorem about a constant one then says nothing.
        self._is_lenient = any(name in seasonal for name in parameters or {})
        self.thresholds = {name: self.analytic_value(formula) for name, formula in model.thresholds.items()}
        self.conditions = tuple(self.analytic_value(claim.when) for claim in model.claims)
        self.assumed = self.analytic_value(model.assume) if model.assume else sympy.S.One

    def _new_scope(self, symbols: dict[str, Expr], formulas: dict[str, Formula], delays: Delays | None = None) -> Scope:
        scope = Scope(symbols | self.model.regimes.conditions, formulas, delays)
        scope.changing, scope.by_regime, scope.regimes = self._changing, self._by_regime, set(self.model.regimes.names)
        return scope

    def _read(self, table: str, formulas: dict[str, Formula]) -> dict[str, Formula]:
        """Every table that shapes the process passes through here, and so counts among a store's inputs."""
        self.formulas_read |= {f"{table}.{key}": formula for key, formula in formulas.items()}
        return formulas

    def _check_size(self, formulas: list[Formula]) -> None:
        size = sum(1 for formula in formulas for _ in formula.tree.walk())
        limits.at_most(size, limits.MODEL_SIZE, "operations in all", self.model.place, "Simplify the model.")

    def _add_ito_drifts(self) -> None:
        loadings = {
            symbol: {noise: self.coefficient(state, f"d{noise}") for noise in self.model.noises}
            for state, symbol in zip(self.states, self.symbols, strict=True)
        }
        for state, equation in self.model.equations.items():
            for term, summand in zip(equation.terms, list(self.terms[state]), strict=True):
                if term.differential != "dt" and (term.is_stratonovich or self.model.calculus == "stratonovich"):
                    drift = ito_drift(summand.value, term.differential[1:], loadings, self.correlations)
                    self.terms[state].append(Summand(summand.formula, "dt", drift))

    def _add_compensators(self) -> None:
        for entry, event in zip(self.model.events, self.events, strict=True):
            for state, formula in entry.changes.items() if entry.is_compensated else ():
                self.terms[state].append(Summand(formula, "dt", self._compensator(event, state, formula)))

    def _compensator(self, event: Event, state: str, formula: Formula) -> Expr:
        mean = separated_mean(event.variates, event.changes[state], self.moving)
        if mean is None:
            raise formula.place.error(
                "mixes a draw with a state in a way whose mean has no formula, so it cannot be compensated. If it can "
                'be written as terms that are each a function of the draws times one of the states, as "x + U*x" is, '
                "do so. If not, take the mean effect out of the drift yourself, in place of compensated."
            )
        check_nested_means(parts_of(mean), formula.place)
        return event.frequency * (self.symbols[self.states.index(state)] - mean)

    @property
    def moving(self) -> set[Expr]:
        """All that changes along a path."""
        return {TIME, *self.symbols, *self.model.regimes.indicators.values(), *self._delays.lags}

    def _rate(self, formula: Formula, bound: Mapping[str, Expr] | None = None) -> Expr:
        value = self._scope.build(formula, bound)
        if has_mean(value):
            raise formula.place.error(
                "a mean cannot be simulated. Give it a name in [parameters], where it may read no state, regime or t "
                "that it does not average over, and use that."
            )
        return value

    def _constant(self, formula: Formula, allowed: Iterable[str] = ()) -> Expr:
        value = self._scope.build(formula)
        if moving := names_in(value) - self._constants - set(allowed):
            raise formula.place.error(f"depends on {min(moving)}, which changes along a path. Use parameters only.")
        return value

    def analytic_value(self, formula: Formula) -> Expr:
        """Of a threshold or a condition, in static parameters."""
        lenient = self._is_lenient
        try:
            value = self.analytic.build(formula)
        except MovingRateError:
            if not lenient:
                raise
            return sympy.nan
        if names_in(value) & set(self.model.regimes.names):
            if lenient:
                return sympy.nan
            raise formula.place.error("depends on the regime. Average it with regime_mean(f).")
        if states := names_in(value) - self._constants - {"t"}:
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
