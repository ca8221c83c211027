"""Whether a run of bad luck can empty all of a species, such as three failed years for one of three ages.

It then dies out for certain, however well it grows, but perhaps so seldom that no path shows it.
"""

from collections.abc import Mapping

import numpy as np

from sweep.arrays import Floats, Mask
from sweep.model.evaluate import evaluate
from sweep.model.events import Event, Periodic
from sweep.model.luck import Luck
from sweep.model.process import Species, State
from sweep.model.requirements import can_happen

Empty = dict[State, Mask]  # in the shape of a `Luck`


def can_be_wiped_out(luck: Luck) -> Mask:
    """For each (cell, species). Not so for what takes any small stock without fail, as a quota does."""
    found = np.zeros((luck.shape[-1], len(luck.process.species)), dtype=bool)
    for column, species in enumerate(luck.process.species.values()):
        emptying = _Emptying(luck, species)
        if species.is_closed and (at_any_size := emptying.wipes_out(emptying.events).all(axis=1).any(axis=0)).any():
            found[:, column] = at_any_size & ~emptying.wipes_out(emptying.periodic)[:, 0].all(axis=0)
    return found


class _Emptying:
    def __init__(self, luck: Luck, species: Species) -> None:
        self.process, self.at, self.shape, self.states = luck.process, luck.at, luck.shape, species.states
        self.events = [event for event in luck.events if any(state.name in event.changes for state in self.states)]
        self.periodic = [event for event in self.events if isinstance(event.clock, Periodic)]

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
