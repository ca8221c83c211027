"""The time scales that a model's dependence on t imposes, which no path shows in advance."""

from collections.abc import Iterator, Mapping

import numpy as np
import sympy

from sweep.arrays import Array, Floats
from sweep.model.algebra import TIME, Expr
from sweep.model.calendar import Clocks
from sweep.model.calendar.pulses import Pulses, Series
from sweep.model.evaluate import evaluate
from sweep.model.events import Dated, Periodic, Poisson
from sweep.model.process import Process, State
from sweep.model.system import columns

# Calibrated, and held by test_a_slow_change_of_climate_is_waited_for.
CHANGE_LEFT = 1 / 10  # the share of a change that may still be to come
FUTURE = np.concatenate([[0], 10 ** np.arange(0, 12.1, 0.25)])  # where it is sampled, in fastest time scales
ANY_PHASE = sympy.Rational(37, 100)  # derived: any value of a sine that is not special will do
NO_CHANGE = 1e-9  # derived: round-off, as a share of the fastest rate


class Forcing:
    def __init__(self, process: Process) -> None:
        self.timed = [event for event in process.events if not isinstance(event.clock, Poisson)]
        self.is_present = any(each.has(TIME) for each in process.expressions) or bool(self.timed)
        variates = {each.symbol: each.quantile(float(ANY_PHASE)) for event in process.events for each in event.variates}
        lags = {lag.symbol: state.symbol for lag in process.lags for state in process.states if state.name == lag.state}
        moving = [*(state.symbol for state in process.states), *lags, *variates]
        self.clocks = Clocks(process.expressions, [symbol.name for symbol in moving])
        rates = (_without_cycles(_rough_rate(process, state)).xreplace(lags | variates) for state in process.states)
        regimes = [{state.symbol: sympy.S.One} for chain in process.chains for state in chain]
        self.trends = [rate.xreplace(regime) for rate in rates if rate.has(TIME) for regime in ({}, *regimes)]

    def calendars(self, values: Mapping[str, Floats]) -> Array:
        """A `Calendar` for each cell."""
        times = columns((time for event in self.timed for time in event.timing), values)
        table = np.column_stack([*(values[name] for name in self.clocks.names), times, values["t"]])
        distinct, inverse = np.unique(table, axis=0, return_inverse=True)
        calendars = np.empty(len(distinct), dtype=object)
        calendars[:] = [
            self.clocks.calendar(
                dict(zip(self.clocks.names, row, strict=False)), self._pulses(iter(row[len(self.clocks.names) :]))
            )
            for row in distinct.tolist()
        ]
        return calendars[inverse.ravel()]

    def _pulses(self, times: Iterator[float]) -> Pulses:
        series = []
        for number, event in enumerate(self.timed):
            if isinstance(event.clock, Periodic):
                series.append(Series(number, period=next(times), first=next(times)))
            elif isinstance(event.clock, Dated):
                series += [Series(number, first=next(times), period=0.0) for _ in event.clock.times]
        return Pulses(tuple(series))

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
    """Something that changes with t whenever the state's drift, noise or events do."""
    events = (event for event in process.events if state.name in event.changes)
    jumps = sympy.Add(*(event.frequency * (event.changes[state.name] - state.symbol) for event in events))
    drift, loadings = process.drift(state) + jumps, process.loadings(state)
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
