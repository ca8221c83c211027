"""A model's equations, in the words that a threshold may use: draws keep the user's names, and no mean is taken yet."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from sweep.model.algebra import TIME, Expr, Less, sealed, where
from sweep.model.event_table import EventEntry
from sweep.model.events import Dated, Event, Periodic
from sweep.model.rates.rarity import NoFormulaError, Rarity
from sweep.model.system import System


@dataclass(frozen=True)
class Jump:
    event: Event
    after: dict[Expr, Expr]  # the value of each state that it sets
    draws: frozenset[Expr]
    laws_read: frozenset[Expr]  # what the laws of its draws read that changes along a path
    is_compensated: bool


class Dynamics:
    def __init__(self, system: System) -> None:
        self.system = system
        self.states = dict(zip(system.states, system.symbols, strict=True))
        self.densities = frozenset(self.states[name] for name in system.model.densities)
        self.static = frozenset(sympy.Symbol(name, real=True) for name in (*system.static, *system.axes))
        self.lags = {lag.symbol: self.states[lag.state] for lag in system.lags}
        self.jumps = tuple(map(self._jump, system.model.events, system.events))

    def _jump(self, entry: EventEntry, event: Event) -> Jump:
        draws = {name: sympy.Dummy(name, real=True) for name in entry.draws}
        after = {self.states[name]: self.system.analytic.build(each, draws) for name, each in entry.changes.items()}
        read = {symbol for draw in event.draws.values() for each in draw.arguments for symbol in each.free_symbols}
        moving = frozenset(read & self.system.moving)
        return Jump(event, after, frozenset(draws.values()), moving, entry.is_compensated)

    def jumps_of(self, state: Expr) -> list[Jump]:
        return [jump for jump in self.jumps if state in jump.after]

    def drift(self, state: Expr) -> Expr:
        """In Itô's sense. A compensator is the mean, over the draws, of its term here."""
        settings = [entry.changes.get(state.name) for entry in self.system.model.events]
        terms = [term for term in self.system.terms[state.name] if not any(term.formula is each for each in settings)]
        compensated = [jump for jump in self.jumps_of(state) if jump.is_compensated]
        return sympy.Add(
            *(term.value for term in terms if term.differential == "dt"),
            *(jump.event.frequency * (state - jump.after[state]) for jump in compensated),
        )

    def loadings(self, state: Expr) -> list[Expr]:
        return [self.system.coefficient(state.name, f"d{noise}") for noise in self.system.model.noises]

    def expressions(self, state: Expr) -> list[Expr]:
        """All that moves a state."""
        of_jumps = ((jump.after[state], jump.event.frequency, *jump.laws_read) for jump in self.jumps_of(state))
        return [self.drift(state), *self.loadings(state), *itertools.chain(*of_jumps)]

    def states_in(self, *expressions: Expr) -> set[Expr]:
        """Those that are read now, or with a delay."""
        read = {self.lags.get(symbol, symbol) for each in expressions for symbol in each.free_symbols}
        return read & set(self.states.values())

    def variance(self, loadings: Sequence[Expr]) -> Expr:
        of = {noise: sealed(each) for noise, each in zip(self.system.model.noises, loadings, strict=True)}
        shared = (2 * rho * of[first] * of[second] for (first, second), rho in self.system.correlations.items())
        squares = ((-each if each.could_extract_minus_sign() else each) ** 2 for each in of.values())
        return sympy.Add(*squares, *shared)

    def log_drift(self, y: Expr, drift: Expr, loadings: Sequence[Expr]) -> Expr:
        """That of ln y, by Itô's formula."""
        return drift / y - self.variance([each / y for each in loadings]) / 2

    def repeated_jumps_of(self, state: Expr) -> list[Jump]:
        """What happens only on some dates adds nothing in the long run."""
        return [jump for jump in self.jumps_of(state) if not isinstance(jump.event.clock, Dated)]


class RareDensity(Rarity):
    """A density that is rare all through its past. `past` is its size at each delay, over its present one."""

    def __init__(self, dynamics: Dynamics, x: Expr) -> None:
        super().__init__(x, dynamics.static)
        self.dynamics = dynamics
        self.past = {lag: sympy.Dummy(positive=True) for lag, state in dynamics.lags.items() if state == x}

    def limit(self, expression: Expr) -> Expr:
        """None is given that hangs on the past, as the rate of delayed births does: it solves an equation."""
        states, lags = self.dynamics.states, self.dynamics.system.lags
        delayed = {where(Less(0, lag.delay), lag.symbol, states[lag.state]): lag.symbol for lag in lags}
        shrunk = {lag: share * self.x for lag, share in self.past.items()}
        limit = super().limit(expression.xreplace(delayed).xreplace(shrunk))
        if not limit.free_symbols.isdisjoint(self.past.values()):
            raise NoFormulaError
        return limit

    def noise(self) -> list[Expr]:
        """The factor of each noise in the equation of ln x."""
        return [self.limit(loading / self.x) for loading in self.dynamics.loadings(self.x)]

    def growth(self) -> Expr:
        """The expected rise of ln x in a unit of time."""
        flow = self.limit(self.dynamics.drift(self.x) / self.x) - self.dynamics.variance(self.noise()) / 2
        return flow + sympy.Add(*map(self._gain, self.dynamics.repeated_jumps_of(self.x)))

    def _gain(self, jump: Jump) -> Expr:
        factor = self.limit(jump.after[self.x] / self.x)
        sees_one_phase = isinstance(jump.event.clock, Periodic) and TIME in factor.free_symbols | jump.laws_read
        if factor == 0 or sees_one_phase or self.dynamics.states_in(*jump.laws_read):
            raise NoFormulaError
        return self.limit(jump.event.frequency) * sympy.log(sealed(factor))
