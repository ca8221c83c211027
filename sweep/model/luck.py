"""The extremes of chance, which paths may seldom meet.

A stroke of luck is one way for every draw and regime to turn out, again and again. Values are arrays of (stroke of
luck, size of the densities, cell).
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from sweep.arrays import Floats, Ints
from sweep.model.algebra import AtMost, Equal, Floor, Greatest, Least, Less, Modulo, parts_of
from sweep.model.draws import Law, Variate, quantile
from sweep.model.evaluate import evaluate
from sweep.model.events import Dated, Event
from sweep.model.process import Kind, Process, State

LEAST_CHANCE = 1e-12  # of a draw; as with a clock, what is rarer never happens
MOST_STROKES = 128  # the budget
SIZES = np.array([1e-9, 1e-3, 1, 1e3])[:, None]  # of the densities beside their starts, the smallest first
TIMES = np.array([0.137, 1.618, 31.41, 271.8])[:, None]  # any will do, if they fall in different seasons
REMEMBERED = 2  # rounds of events that a real state has been through
_KINKS = (Greatest, Least, Less, AtMost, Floor)
_UNBOUNDED = (Law.normal, Law.gamma)


class Luck:
    """`at` has a value for every symbol. With `tails`, every draw that has no bound goes to its extremes too."""

    def __init__(self, process: Process, values: Mapping[str, Floats], start: Floats, tails: bool = False) -> None:
        self.process, self.at, self.tails = process, {**values, "t": TIMES}, tails
        self.events = [event for event in process.events if not isinstance(event.clock, Dated)]
        for state, column in zip(process.states, start.T, strict=True):
            if state.kind is not Kind.regime:
                self.at[state.name] = column * SIZES if state.is_density else column
        self.shape = (self._draw(values), len(SIZES), len(start))
        self.at |= process.steady_past(self.at)
        for _ in range(REMEMBERED):
            self._set_real_states()

    def _draw(self, values: Mapping[str, Floats]) -> int:
        """Give every draw and regime its value in each stroke of luck. Returns how many strokes there are."""
        variates = {
            variate: _has_outcomes(event, variate) or (self.tails and variate.law in _UNBOUNDED)
            for event in self.events
            for variate in event.variates
        }
        ways = [*(2 if matters else 1 for matters in variates.values()), *(len(c) + 1 for c in self.process.chains)]
        choices = _combinations(ways)[:, :, None, None]
        for (variate, matters), is_high in zip(variates.items(), choices, strict=False):
            below = np.where(is_high, 1 - LEAST_CHANCE, LEAST_CHANCE) if matters else np.array(0.5)
            shapes = evaluate(variate.a, values), evaluate(variate.b, values)
            self.at[variate.symbol.name] = quantile(variate.law, below, *shapes)
        for chain, chosen in zip(self.process.chains, choices[len(variates) :], strict=True):
            self.at |= {state.name: 1.0 * (chosen == number) for number, state in enumerate(chain, 1)}
        return int(choices.shape[1])

    def _set_real_states(self) -> None:
        real = {state.name for state in self.process.states if state.kind is Kind.real}
        for event in self.events:
            self.at |= {name: evaluate(value, self.at) for name, value in event.changes.items() if name in real}
        self.at |= self.process.steady_past(self.at)


def has_far_tails(process: Process) -> bool:
    return any(variate.law in _UNBOUNDED for event in process.events for variate in event.variates)


def is_discrete(process: Process, state: State) -> bool:
    """Whether it only hops between some values, as a regime or a counter does, so that no mean is a place for it."""
    if state.kind is not Kind.real or any(term.value != 0 for term in process.terms_of(state)):
        return state.kind is Kind.regime
    events = [event for event in process.events if state.name in event.changes]
    used = [(e, v) for e in events for v in e.variates if v.symbol in e.changes[state.name].free_symbols]
    if used:
        return all(_has_outcomes(event, variate) for event, variate in used)
    changes = [event.changes[state.name] for event in events]
    return all(each.atoms(*_KINKS, Equal, Modulo) or each.diff(state.symbol).is_negative for each in changes)


def _has_outcomes(event: Event, variate: Variate) -> bool:
    """A continuous draw has distinct ones only through a max, an if or the like."""
    kinks = (part for part in parts_of(*event.changes.values()) if isinstance(part, _KINKS))
    return variate.law is Law.bernoulli or any(variate.symbol in kink.free_symbols for kink in kinks)


def _combinations(ways: Sequence[int]) -> Ints:
    """(thing, combination). If there are too many: all at their first way, all at their last, and a sample."""
    if math.prod(ways) <= MOST_STROKES:
        return np.array(list(itertools.product(*map(range, ways))), dtype=np.int64).T
    sample = np.random.default_rng(0).integers(ways, size=(MOST_STROKES, len(ways)))
    return np.vstack([np.zeros(len(ways), dtype=np.int64), np.array(ways) - 1, sample]).T
