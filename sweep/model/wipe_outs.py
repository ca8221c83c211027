"""Whether a run of bad luck can empty all of a species, such as three failed years for one of three ages.

It then dies out for certain, however well it grows, but perhaps so seldom that no path shows it. A stroke of luck is
one way for every draw and regime to turn out, again and again. Arrays are (stroke of luck, size, cell).
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from sweep.arrays import Floats, Ints, Mask
from sweep.model.algebra import AtMost, Floor, Greatest, Least, Less, parts_of
from sweep.model.draws import Law, Variate, quantile
from sweep.model.evaluate import evaluate
from sweep.model.events import Dated, Event, Periodic
from sweep.model.process import Kind, Process, Species, State
from sweep.model.requirements import can_happen

LEAST_CHANCE = 1e-12  # of a draw; as with a clock, what is rarer never happens
MOST_STROKES = 128  # the budget
SIZES = np.array([1e-9, 1e-3, 1, 1e3])[:, None]  # of the densities beside their starts, the smallest first
TIMES = np.array([0.137, 1.618, 31.41, 271.8])[:, None]  # any will do, if they fall in different seasons

Empty = dict[State, Mask]


def can_be_wiped_out(process: Process, values: Mapping[str, Floats], start: Floats) -> Mask:
    """For each (cell, species). Not so for what takes any small stock without fail, as a quota does."""
    found = np.zeros((len(start), len(process.species)), dtype=bool)
    for column, species in enumerate(process.species.values()):
        names = {state.name for state in species.states}
        events = [each for each in process.events if names & each.changes.keys() and not isinstance(each.clock, Dated)]
        if events and species.is_closed:
            luck = _BadLuck(process, species, events, values, start)
            at_any_size = luck.wipes_out(events).all(axis=1).any(axis=0)
            if at_any_size.any():
                found[:, column] = at_any_size & ~luck.wipes_out(luck.periodic)[:, 0].all(axis=0)
    return found


class _BadLuck:
    def __init__(
        self, process: Process, species: Species, events: list[Event], values: Mapping[str, Floats], start: Floats
    ) -> None:
        self.process, self.states = process, species.states
        self.periodic = [event for event in events if isinstance(event.clock, Periodic)]
        self.at = {**values, "t": TIMES}
        for state, column in zip(process.states, start.T, strict=True):
            if state.kind is not Kind.regime:
                self.at[state.name] = column * SIZES if state.is_density else column
        strokes = self._draw(events, values)
        self.at |= {lag.symbol.name: self.at[lag.state] for lag in process.lags}
        self.shape = (strokes, len(SIZES), len(start))

    def _draw(self, events: list[Event], values: Mapping[str, Floats]) -> int:
        """Give every draw and regime its value in each stroke of luck. Returns how many strokes there are."""
        variates = {variate: _can_give_zero(event, variate) for event in events for variate in event.variates}
        ways = [*(2 if matters else 1 for matters in variates.values()), *(len(c) + 1 for c in self.process.chains)]
        choices = _combinations(ways)[:, :, None, None]
        for (variate, matters), is_high in zip(variates.items(), choices, strict=False):
            below = np.where(is_high, 1 - LEAST_CHANCE, LEAST_CHANCE) if matters else np.array(0.5)
            shapes = evaluate(variate.a, values), evaluate(variate.b, values)
            self.at[variate.symbol.name] = quantile(variate.law, below, *shapes)
        for chain, chosen in zip(self.process.chains, choices[len(variates) :], strict=True):
            self.at |= {state.name: 1.0 * (chosen == number) for number, state in enumerate(chain, 1)}
        return int(choices.shape[1])

    def wipes_out(self, events: list[Event]) -> Mask:
        """States are emptied a few at a time, each for good."""
        empty = {state: np.zeros(self.shape, dtype=bool) for state in self.states}
        for _ in self.states:
            before = empty
            for event in events:
                empty = self._after(event, empty)
            if all((empty[state] == before[state]).all() for state in self.states):
                break
        return np.asarray(np.all(list(empty.values()), axis=0))

    def _after(self, event: Event, empty: Empty) -> Empty:
        """With the states that the event empties, and that nothing then refills."""
        at = self._with(now=empty, past=empty)
        emptied = {state: empty[state] | (can_happen(event, at) & ~_fills(event, state, at)) for state in self.states}
        for _ in self.states if any(each.any() for each in emptied.values()) else ():
            at = self._with(now=emptied, past=empty)
            emptied = {state: empty[state] | (emptied[state] & ~self._is_refilled(state, at)) for state in self.states}
        return emptied

    def _is_refilled(self, state: State, at: Mapping[str, Floats]) -> Mask:
        """Bad luck can put off a random event, but neither the flow nor a periodic one."""
        refilled = evaluate(self.process.drift(state), at) > 0
        for event in self.periodic:
            refilled = refilled | _fills(event, state, at)
        return refilled

    def _with(self, now: Empty, past: Empty) -> dict[str, Floats]:
        zeroed = {state.name: where for state, where in now.items()}
        for state, where in past.items():
            zeroed |= {lag.symbol.name: where for lag in self.process.lags if lag.state == state.name}
        return self.at | {name: np.where(where, 0.0, self.at[name]) for name, where in zeroed.items()}


def _fills(event: Event, state: State, at: Mapping[str, Floats]) -> Mask:
    return evaluate(event.changes.get(state.name, state.symbol), at) > 0


def _can_give_zero(event: Event, variate: Variate) -> bool:
    """A continuous draw can only through a max, an if or the like. Any other 0 in its tails is an underflow."""
    kinks = (
        part for part in parts_of(*event.changes.values()) if isinstance(part, (Greatest, Least, Less, AtMost, Floor))
    )
    return variate.law is Law.bernoulli or any(variate.symbol in kink.free_symbols for kink in kinks)


def _combinations(ways: Sequence[int]) -> Ints:
    """(thing, combination). If there are too many: all at their first way, all at their last, and a sample."""
    if math.prod(ways) <= MOST_STROKES:
        return np.array(list(itertools.product(*map(range, ways))), dtype=np.int64).T
    sample = np.random.default_rng(0).integers(ways, size=(MOST_STROKES, len(ways)))
    return np.vstack([np.zeros(len(ways), dtype=np.int64), np.array(ways) - 1, sample]).T
