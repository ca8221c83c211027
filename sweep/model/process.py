"""The random process that a grid simulates: its states, each of a kind, and its terms, each of a type.

This is all that the kernel and the experiments know of a model. It holds no threshold, no claim and no name.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum

import sympy

from sweep.arrays import Floats
from sweep.model.algebra import Expr
from sweep.model.delays import Lag
from sweep.model.events import Event
from sweep.model.syntax import Formula
from sweep.model.system import System, parameter_values


class Kind(Enum):
    density = "positive, and stepped as its logarithm"
    real = "of either sign, and stepped as it is"
    regime = "1 while its chain is in this regime, and else 0"


@dataclass(frozen=True)
class State:
    name: str
    kind: Kind
    symbol: Expr
    start: Expr

    @property
    def is_density(self) -> bool:
        return self.kind is Kind.density


@dataclass(frozen=True)
class Drift:
    """value·dt, in the equation of a state."""

    state: State
    value: Expr


@dataclass(frozen=True)
class Diffusion:
    """value·dB in Itô's sense, in the equation of a state."""

    state: State
    value: Expr
    noise: str


Term = Drift | Diffusion


@dataclass(frozen=True)
class Species:
    states: tuple[State, ...]
    is_closed: bool  # it stays at zero once all of it is zero, and no part of it does


@dataclass(frozen=True)
class Process:
    states: tuple[State, ...]
    terms: tuple[Term, ...]
    events: tuple[Event, ...]  # in the order in which they act at one instant
    lags: tuple[Lag, ...]
    chains: tuple[tuple[State, ...], ...]  # the regimes of each but its first, in which it is while all these are 0
    noises: tuple[str, ...]
    correlations: Mapping[tuple[str, str], Expr]
    species: Mapping[str, Species]
    observables: Mapping[str, Expr]
    parameters: Mapping[str, Expr]  # those that are constant in time, in terms of the axes
    formulas: Mapping[str, Formula]  # all that the above was read from, as "table.key"; a store's inputs are these

    @staticmethod
    def of(system: System, species: Mapping[str, tuple[str, ...]], closed: list[tuple[str, ...]]) -> "Process":
        model = system.model
        states = {
            name: State(name, Kind.density if name in model.densities else Kind.real, symbol, system.initial[name])
            for name, symbol in zip(system.states, system.symbols, strict=True)
        }
        terms = [
            Drift(state, term.value)
            if term.differential == "dt"
            else Diffusion(state, term.value, term.differential[1:])
            for state in states.values()
            for term in system.terms[state.name]
        ]
        for name, symbol in model.regimes.indicators.items():
            states[name] = State(name, Kind.regime, symbol, sympy.S.Zero)
        whole = Process(
            states=tuple(states.values()),
            terms=tuple(terms),
            events=system.switches + system.events,
            lags=system.lags,
            chains=tuple(tuple(states[name] for name in chain[1:]) for chain in model.regimes.chains),
            noises=model.noises,
            correlations=system.correlations,
            species={name: Species(tuple(states[s] for s in own), own in closed) for name, own in species.items()},
            observables=system.observables,
            parameters=system.static,
            formulas=system.formulas_read,
        )
        return whole._without_unread_lags()

    def _without_unread_lags(self) -> "Process":
        read = set().union(*(each.free_symbols for each in self.expressions))
        return replace(self, lags=tuple(lag for lag in self.lags if lag.symbol in read))

    @property
    def expressions(self) -> list[Expr]:
        """All that a simulation evaluates."""
        of_events = (each for event in self.events for each in event.expressions)
        return [*(term.value for term in self.terms), *self.observables.values(), *of_events]

    def terms_of(self, state: State) -> list[Term]:
        return [term for term in self.terms if term.state == state]

    def drift(self, state: State) -> Expr:
        return sympy.Add(*(term.value for term in self.terms_of(state) if isinstance(term, Drift)))

    def loadings(self, state: State) -> list[Expr]:
        """The factor of each of `noises` in the state's equation."""
        terms = [term for term in self.terms_of(state) if isinstance(term, Diffusion)]
        return [sympy.Add(*(term.value for term in terms if term.noise == noise)) for noise in self.noises]

    def read_by(self, expressions: Iterable[Expr]) -> set[State]:
        symbols = set().union(*(each.free_symbols for each in expressions))
        delayed = {lag.state for lag in self.lags if lag.symbol in symbols}
        return {state for state in self.states if state.symbol in symbols or state.name in delayed}

    def acting_on(self, state: State) -> set[State]:
        events = [event for event in self.events if state.name in event.changes]
        of_events = (each for event in events for each in (event.changes[state.name], *event.timing))
        return self.read_by([*(term.value for term in self.terms_of(state)), *of_events])

    def behind(self, observable: str) -> set[State]:
        """The states from which an observable is computed."""
        events = [event for event in self.events if observable in event.observed]
        of_events = (each for event in events for each in (event.observed[observable], *event.timing))
        return self.read_by([self.observables[observable], *of_events])

    def upstream(self, states: Iterable[State]) -> frozenset[State]:
        """These states, all that acts on them however indirectly, and the rest of any species or chain among those."""
        found, new = frozenset[State](), set(states)
        while new:
            found |= new
            kin = {state for each in self.species.values() if new & set(each.states) for state in each.states}
            kin |= {state for chain in self.chains if new & set(chain) for state in chain}
            new = kin.union(*map(self.acting_on, new)) - found
        return found

    def part(self, states: frozenset[State], observables: list[str]) -> "Process":
        """The process of some states on which nothing else acts."""
        terms = tuple(term for term in self.terms if term.state in states)
        noises = {term.noise for term in terms if isinstance(term, Diffusion)}
        events = (event.only({state.name for state in states}, observables) for event in self.events)
        return replace(
            self,
            states=tuple(state for state in self.states if state in states),
            terms=terms,
            events=tuple(event for event in events if event.changes or event.observed),
            chains=tuple(chain for chain in self.chains if chain[0] in states),
            noises=tuple(noise for noise in self.noises if noise in noises),
            correlations={pair: rho for pair, rho in self.correlations.items() if set(pair) <= noises},
            species={name: each for name, each in self.species.items() if each.states[0] in states},
            observables={name: self.observables[name] for name in observables},
        )._without_unread_lags()

    def by_name(self, table: Floats) -> dict[str, Floats]:
        """The columns of a (cell, state) table, and the lags of a past that has always been so."""
        states = {state.name: column for state, column in zip(self.states, table.T, strict=True)}
        return states | self.steady_past(states)

    def steady_past(self, at: Mapping[str, Floats]) -> dict[str, Floats]:
        """Each lag at the present value of its state."""
        return {lag.symbol.name: at[lag.state] for lag in self.lags}

    def values(self, axes: Mapping[str, Floats]) -> dict[str, Floats]:
        return parameter_values(self.parameters, axes)
