"""What events do to walls: they may carry a path over one, or mean nothing beyond it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy

from sweep.arrays import Floats, Mask
from sweep.model.evaluate import evaluate
from sweep.model.events import Event
from sweep.model.process import Process
from sweep.model.remainders import Remainder, RemainderReader
from sweep.model.requirements import can_happen, rate_of, requirements_of
from sweep.model.trials import Scene, Situations, Trials

OVER = 1 + 1e-12  # of the way to a wall; any less may be round-off, as at the top of the logistic map with r = 4


class EventWalls:
    def __init__(self, process: Process) -> None:
        self.process = process
        self.densities = {state.name: state.symbol for state in process.states if state.is_density}
        self.events = [event for event in process.events if event.changes.keys() & self.densities.keys()]
        crowding = {*self.densities.values(), *(lag.symbol for lag in process.lags if lag.state in self.densities)}
        known = set().union(*(each.free_symbols for each in process.expressions))
        known |= {*crowding, *(sympy.Symbol(name, real=True) for name in process.parameters)}
        self.requirements = [
            requirement
            for event in process.events
            for requirement in requirements_of(event, self.densities)
            # A part of a process keeps the draws of the other parts, which may read states that it lacks.
            if requirement.symbols & crowding and requirement.symbols <= known
        ]

    def candidates(self, reader: RemainderReader) -> Iterator[Remainder]:
        """The remainders that are written in the events, and the totals that they suggest."""
        margins = [case for requirement in self.requirements for case in reader.cases(requirement.margin)]
        yield from reader.remainders(margins)
        for margin in margins:
            yield from reader.in_the_whole_of(margin)
        for event in self.events:
            yield from self._totals(event, reader)

    def _totals(self, event: Event, reader: RemainderReader) -> Iterator[Remainder]:
        """If S + I gains m - m*S - (m + g)*I, it stays below 1, though 1 - S - I is written nowhere."""
        is_set = [name in event.changes for name in self.densities]
        gain = sympy.Add(*(event.changes.get(name, symbol) - symbol for name, symbol in self.densities.items()))
        for case in reader.cases(gain):
            for remainder in reader.in_the_whole_of(case):
                for weight in dict.fromkeys(weight for weight in remainder.weights if weight != 0):
                    yield Remainder(remainder.whole, tuple(weight * int(each) for each in is_set))

    def jumped_over(self, scene: Scene) -> Mask:
        """For each (cell, wall), whether an event can carry a point over it from inside all the walls."""
        found: Mask = np.zeros(scene.walls.shape[:2], dtype=bool)
        for wall in range(scene.walls.shape[1]):
            for event in self.events:
                found[:, wall] |= self._jumps_over(event, replace(scene, is_wary=True), scene.walls[:, wall])
        return found

    def _jumps_over(self, event: Event, scene: Scene, weights: Floats) -> Mask:
        members = {state: own for state, own in zip(self.process.states, weights.T, strict=True) if own.any()}
        if not any(state.name in event.changes for state in members):
            return np.zeros(len(weights), dtype=bool)
        after = {state: event.changes.get(state.name, state.symbol) for state in members}

        def filled(at: Situations) -> Floats:
            share = sum(np.where(own > 0, own * evaluate(after[state], at), 0) for state, own in members.items())
            return np.where(can_happen(event, at) & np.isfinite(share), np.where(share > OVER, np.inf, share), -np.inf)

        # Every density has a coordinate, so that a cell's points do not depend on the walls of other cells.
        read = [*event.changes.values(), *self.densities.values(), rate_of(event)]
        trials = Trials(self.process, event, set().union(*(each.free_symbols for each in read)))
        return np.asarray(np.isposinf(trials.highest(scene, filled)[0]))

    def hardened(self, scene: Scene, is_hard: Mask) -> Mask:
        """With the outermost walls that keep a path from where some requirement fails."""
        is_hard, cells = is_hard.copy(), np.arange(len(is_hard))
        for requirement in self.requirements:
            trials = Trials(self.process, requirement.event, requirement.symbols)
            while (is_soft := scene.walls.any(axis=2) & ~is_hard).any():
                inside = replace(scene, walls=scene.walls * is_hard[:, :, None])
                shortfall, at = trials.highest(inside, requirement.shortfall)
                filled = trials.filled(scene.walls, at)
                shields = is_soft & (filled > 1) & np.isposinf(shortfall)[:, None]
                if not shields.any():
                    break
                is_hard[cells, np.where(shields, filled, np.inf).argmin(axis=1)] |= shields.any(axis=1)
        return is_hard
