"""An event is a clock, and what it does to the state. Switches, jumps, pulses and maps are all events."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import sympy

from sweep.model.algebra import Expr, Less, names_in
from sweep.model.draws import Law, Variate
from sweep.model.event_table import EventEntry
from sweep.model.regimes import Arrow, Regimes
from sweep.model.scope import Scope
from sweep.model.syntax import Formula


@dataclass(frozen=True)
class Poisson:
    rate: Expr


@dataclass(frozen=True)
class Periodic:
    period: Expr
    first: Expr


@dataclass(frozen=True)
class Dated:
    times: tuple[Expr, ...]


Clock = Poisson | Periodic | Dated


@dataclass(frozen=True)
class Draw:
    """One of the user's draws, as a function of a variate."""

    formula: Formula
    arguments: tuple[Expr, ...]  # of its law
    variate: Variate
    value: Expr


@dataclass(frozen=True)
class Event:
    name: str
    clock: Clock
    changes: Mapping[str, Expr]  # each state's value after it, from those before it
    observed: Mapping[str, Expr] = field(default_factory=dict)
    draws: Mapping[str, Draw] = field(default_factory=dict)

    @property
    def variates(self) -> tuple[Variate, ...]:
        return tuple(draw.variate for draw in self.draws.values())

    @property
    def timing(self) -> tuple[Expr, ...]:
        match self.clock:
            case Poisson(rate):
                return (rate,)
            case Periodic(period, first):
                return (period, first)
            case Dated(times):
                return times

    @property
    def frequency(self) -> Expr:
        """How often it happens in the long run."""
        match self.clock:
            case Poisson(rate):
                return rate
            case Periodic(period, _):
                return 1 / period
            case Dated():
                return sympy.S.Zero

    @property
    def expressions(self) -> tuple[Expr, ...]:
        return (*self.timing, *self.changes.values(), *self.observed.values())

    def only(self, states: Collection[str], observables: Collection[str]) -> "Event":
        return replace(
            self,
            changes={name: value for name, value in self.changes.items() if name in states},
            observed={name: value for name, value in self.observed.items() if name in observables},
        )


def switch_of(arrow: Arrow, rate: Expr, regimes: Regimes) -> Event:
    steps = {name: step for name, step in ((arrow.source, -1), (arrow.target, 1)) if name in regimes.indicators}
    changes = {name: regimes.indicators[name] + step for name, step in steps.items()}
    return Event(arrow.name, Poisson(rate * regimes.indicator(arrow.source)), changes)


class EventReader:
    """`moving` builds an expression that may change along a path, and `constant` one that may not."""

    def __init__(
        self,
        scope: Scope,
        moving: Callable[[Formula, Mapping[str, Expr]], Expr],
        constant: Callable[[Formula], Expr],
        static: Collection[str],
    ) -> None:
        self.scope, self.moving, self.constant, self.static = scope, moving, constant, static

    def read(self, entry: EventEntry) -> Event:
        draws: dict[str, Draw] = {}
        drawn: dict[str, Expr] = {}
        for name, formula in entry.draws.items():
            if name in self.scope.known or name in self.scope.formulas:
                raise formula.place.error("is already the name of a parameter, a state or a definition. Rename one.")
            draws[name] = self._draw(sympy.Symbol(f"{name} of {entry.name}", real=True), formula, drawn)
            drawn[name] = draws[name].value
        changes, observed = (
            {name: self.moving(formula, drawn) for name, formula in table.items()}
            for table in (entry.changes, entry.observed)
        )
        return Event(entry.name, self._clock(entry), changes, observed, draws)

    def _clock(self, entry: EventEntry) -> Clock:
        if entry.clock == "rate":
            return Poisson(self.moving(entry.timing[0], {}))
        times = tuple(map(self.constant, entry.timing))
        return Periodic(*times) if entry.clock == "every" else Dated(times)

    def _draw(self, v: Expr, formula: Formula, drawn: Mapping[str, Expr]) -> Draw:
        """A law's place and scale may change along a path, but its shape may not."""
        law, arguments = formula.tree.text, [self.moving(replace(formula, tree=a), drawn) for a in formula.tree.parts]
        a, b = arguments[0], arguments[-1]
        match law:
            case "uniform":
                variate, value = Variate(v, Law.uniform), a + (b - a) * v
            case "normal":
                variate, value = Variate(v, Law.normal), a + b * v
            case "lognormal":
                variate, value = Variate(v, Law.normal), sympy.exp(a + b * v)
            case "exponential":
                variate, value = Variate(v, Law.gamma), a * v
            case "gamma":
                variate, value = Variate(v, Law.gamma, a), b * v
            case "beta":
                variate, value = Variate(v, Law.beta, a, b), v
            case _ if names_in(a) <= set(self.static):
                variate, value = Variate(v, Law.bernoulli, a), v
            case _:
                variate, value = Variate(v, Law.uniform), Less(v, a)
        if moving := (names_in(variate.a) | names_in(variate.b)) - set(self.static):
            raise formula.place.error(
                f"the shape of this law depends on {min(moving)}, which changes along a path. Use parameters only, "
                "or choose between two draws with if and else."
            )
        return Draw(formula, tuple(arguments), variate, value)
