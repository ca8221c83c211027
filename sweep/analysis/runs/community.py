"""A compiled process, with its states grouped into species."""

from collections.abc import Collection, Iterable

import numpy as np
import sympy

from sweep.analysis.runs.forcing import Forcing
from sweep.arrays import Array, Floats, Mask
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.kernel import Kernel
from sweep.model.algebra import AtMost, Equal, Expr, Floor, Less, Modulo
from sweep.model.events import Dated, Poisson
from sweep.model.process import Diffusion, Kind, Process, State
from sweep.model.walls import WallFinder


class Community:
    """`groups` are the states of each species, and then each state that has no fate, by itself."""

    def __init__(self, process: Process) -> None:
        self.process, self.kernel = process, Kernel(process)
        self.forcing, self.wall_finder = Forcing(process), WallFinder(process)
        states = process.states
        self.species = [np.array([states.index(state) for state in each.states]) for each in process.species.values()]
        listed = {int(state) for members in self.species for state in members}
        self.groups = self.species + [np.array([state]) for state in range(len(states)) if state not in listed]
        self.in_group = np.array([np.isin(np.arange(len(states)), group) for group in self.groups])
        self.group_is_density = np.array([states[group[0]].is_density for group in self.groups])
        self.densities = np.flatnonzero(self.kernel.is_density)
        self.group_is_closed = np.zeros(len(self.groups), dtype=bool)
        self.group_is_closed[: len(self.species)] = [each.is_closed for each in process.species.values()]
        read = [process.acting_on(state) | {state} for state in states]
        self.reads = np.array([[other in own for other in states] for own in read])  # [i, j]: i's terms hold j
        frequencies = (event.frequency for event in process.events)
        switching = _thresholds_of(
            process, [*_what_moves(process, states), *process.observables.values(), *frequencies]
        )
        self.is_first_order = bool(switching) or _has_delayed_noise(process)
        # For each state: whether anything jumps as it passes a threshold, and whether its own course may.
        self.has_a_threshold = np.array([state in switching for state in states])
        self.meets_a_jump = np.array(
            [state in _thresholds_of(process, _what_moves(process, process.upstream([state]))) for state in states]
        )
        self.is_random = np.array([isinstance(event.clock, Poisson) for event in process.events], dtype=bool)
        self.is_dated = np.array([isinstance(event.clock, Dated) for event in process.events], dtype=bool)

    def log_densities(self, ensemble: Ensemble) -> Floats:
        """ln of each species' total: (run, species, lane)."""
        return np.stack([ensemble.log_density(states) for states in self.species], axis=1)

    def mean_of_groups(self, values: Array) -> Floats:
        """From (run, state, ...) to (run, group, ...)."""
        return np.stack([values[:, group].mean(axis=1) for group in self.groups], axis=1)

    def for_each_state(self, values: Array) -> Array:
        """From (run, group, ...) to (run, state, ...)."""
        return np.asarray(values[:, self.in_group.argmax(axis=0)])

    def of_species(self, states: Mask) -> Mask:
        """From (run, state, ...) to whether any of those is set, for each (run, species)."""
        return np.column_stack([states[:, own].reshape(len(states), -1).any(axis=1) for own in self.species])

    def states_of(self, species: Mask) -> Mask:
        """From (run, species) to (run, state)."""
        return np.asarray(species @ self.in_group[: len(self.species)])


def _what_moves(process: Process, states: Collection[State]) -> list[Expr]:
    """Their terms, and the frequencies of the events that change them."""
    names = {state.name for state in states}
    events = (event for event in process.events if names & event.changes.keys())
    return [*(term.value for term in process.terms if term.state in states), *(event.frequency for event in events)]


def _thresholds_of(process: Process, expressions: Iterable[Expr]) -> set[State]:
    """The states with which any of these jumps. The scheme is then of first order only."""
    read = process.read_by(sympy.Tuple(*expressions).atoms(Less, AtMost, Equal, Floor, Modulo))
    return {state for state in read if state.kind is not Kind.regime}


def _has_delayed_noise(process: Process) -> bool:
    """The scheme takes a delayed state for smooth within a step, which in a noise term is of first order."""
    lags = {lag.symbol for lag in process.lags}
    return any(isinstance(term, Diffusion) and term.value.free_symbols & lags for term in process.terms)
