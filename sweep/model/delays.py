"""Fixed delays. Each x(t - tau) is a symbol of its own."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sympy

from sweep.errors import Place
from sweep.model import limits
from sweep.model.algebra import TIME, Expr, Less, names_in, where
from sweep.model.syntax import Node, show


@dataclass(frozen=True)
class Lag:
    """A state as it was some time ago. Before t = 0 that is its start."""

    symbol: Expr
    state: str
    delay: Expr
    place: Place  # where it is first written


class Delays:
    def __init__(self, states: Mapping[str, Expr], static: Collection[str]) -> None:
        self.states, self.static = states, static
        self.lags: dict[Expr, Lag] = {}

    def read(self, call: Node, time: Expr, place: Place) -> Expr:
        """The value of a state at a `time`, as `call` asks."""
        state, delay = self.states[call.text], sympy.Add(TIME, -time)
        if not names_in(delay) <= set(self.static):
            raise place.error(
                f"{show(call)} is no fixed delay. Write {call.text}(t - tau), where tau depends on parameters alone.",
                call.column,
            )
        if delay.is_number and delay < 0:
            raise place.error(
                f"{show(call)} looks into the future. Write {call.text}(t - {float(-delay):g}) for the past.",
                call.column,
            )
        if delay == 0:
            return state
        symbol = sympy.Symbol(f"{state}(t - {delay})", **state.assumptions0)
        self.lags.setdefault(symbol, Lag(symbol, call.text, delay, place))
        limits.at_most(len(self.lags), limits.LAGS, "delayed states", place, "Use fewer.")
        return symbol if delay.is_number else where(Less(0, delay), symbol, state)
