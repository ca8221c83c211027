"""regime_mean(f) and draw_mean(f, "event"): the means that need the model's [regimes] and [events]."""

import functools
import itertools
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import TypeVar

import sympy

from sweep.errors import InputError, Place
from sweep.model.algebra import Expr, RegimeMean, names_in
from sweep.model.draws import mean_over
from sweep.model.events import EventReader
from sweep.model.model import ModelFile
from sweep.model.names import suggest
from sweep.model.scope import Scope
from sweep.model.syntax import Node

T = TypeVar("T")
Chain = tuple[str, ...]
Builder = Callable[[Node, Mapping[str, Expr]], Expr]  # (a tree, further names that it may use) to its expression


class MovingRateError(InputError):
    """A chain's rate changes along a path, so that the chain has no stationary law of its own."""


class ProcessMeans:
    """`scope` builds the rates and the draws. Its `static` names do not change along a path."""

    def __init__(self, model: ModelFile, scope: Scope, static: Collection[str]) -> None:
        self.model, self.regimes, self.scope, self.static = model, model.regimes, scope, static
        self._rates: dict[str, Expr] = {}
        self._open: set[str] = set()  # the arrows and events that are being read

    def of(self, call: Node, place: Place, build: Builder) -> Expr:
        if call.text == "draw_mean":
            return self._draw_mean(call, place, build)
        if len(call.parts) != 1:
            raise place.error("regime_mean takes one argument. Write regime_mean(f).", call.column)
        if not self.regimes.names:
            raise place.error(
                'regime_mean needs regimes. Add [regimes], with lines like "wet -> dry" = 1.', call.column
            )
        mean = build(call.parts[0], {})
        while chains := self._chains_in(mean):
            mean = self._regime_mean(mean, self._linked(chains, place), place)
        return mean

    def _once(self, name: str, place: Place, read: Callable[[], T]) -> T:
        if name in self._open:
            raise place.error(f"this mean is defined by itself, through {name}. Give one of the two a number.")
        self._open.add(name)
        try:
            return read()
        finally:
            self._open.remove(name)

    def _draw_mean(self, call: Node, place: Place, build: Builder) -> Expr:
        events = {event.name: event for event in self.model.events if event.draws}
        if not events:
            raise place.error("draw_mean needs an event that has a draw. Add one to [events].", call.column)
        if len(call.parts) != 2 or call.parts[1].kind not in ("quoted", "name"):
            raise place.error(
                f"draw_mean takes a function of an event's draws, and the event's name. Write draw_mean(f, 'name') "
                f"with one of: {', '.join(events)}.",
                call.column,
            )
        f, name = call.parts
        if name.text not in events:
            raise place.error(f"no event {name.text} has a draw. {suggest(name.text, events)}", name.column)
        bare = replace(events[name.text], clock="at", timing=(), changes={}, observed={})
        reader = EventReader(self.scope, self.scope.build, self.scope.build, self.static)
        event = self._once(f"events.{name.text}", place, lambda: reader.read(bare))
        return mean_over(event.variates, build(f, {name: draw.value for name, draw in event.draws.items()}))

    def _chains_in(self, expression: Expr) -> list[Chain]:
        names = names_in(expression)
        return [chain for chain in self.regimes.chains if names.intersection(chain)]

    def _rates_of(self, chain: Chain, place: Place) -> dict[tuple[str, str], Expr]:
        arrows = [arrow for arrow in self.regimes.arrows if arrow.source in chain]
        for arrow in arrows:
            if arrow.name in self._rates:
                continue
            rate = self._once(f'"{arrow.name}"', place, functools.partial(self.scope.build, arrow.rate))
            if moving := names_in(rate) - {*self.static, *self.regimes.names}:
                raise MovingRateError(
                    f'regime_mean needs constant rates, but "{arrow.name}" depends on {min(moving)}, so the time in '
                    "each regime has no formula. Leave this mean out.",
                    place,
                )
            self._rates[arrow.name] = rate
        return {(arrow.source, arrow.target): self._rates[arrow.name] for arrow in arrows}

    def _linked(self, chains: list[Chain], place: Place) -> list[Chain]:
        """The first chain and all that is tied to it by a rate that reads a regime, among those that matter."""
        needs: dict[Chain, set[Chain]] = {}
        waiting = list(chains)
        while waiting:
            if (chain := waiting.pop()) not in needs:
                rates = self._rates_of(chain, place).values()
                needs[chain] = {chain, *(other for rate in rates for other in self._chains_in(rate))}
                waiting += needs[chain]
        linked = {chains[0]}
        for _ in needs:
            linked = linked.union(*(group for group in needs.values() if group & linked))
        return [chain for chain in self.regimes.chains if chain in linked]

    def _regime_mean(self, f: Expr, chains: list[Chain], place: Place) -> Expr:
        """Over the one chain whose regimes are all the combinations of these chains' regimes."""
        combinations = {each: number for number, each in enumerate(itertools.product(*chains))}
        indicators = {name: self.regimes.indicators[name] for chain in chains for name in chain[1:]}
        values, arrows = [], []
        for combination, number in combinations.items():
            there = {symbol: sympy.Integer(name in combination) for name, symbol in indicators.items()}
            values.append(f.xreplace(there))
            for chain in chains:
                for (source, target), rate in self._rates_of(chain, place).items():
                    if source in combination:
                        after = tuple(target if name == source else name for name in combination)
                        arrows += [number, combinations[after], rate.xreplace(there)]
        return RegimeMean(len(values), *values, *arrows)
