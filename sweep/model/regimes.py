"""The [regimes] table: Markov chains, written as arrows between named regimes.

Each regime but the first of its chain is a state that is 1 or 0, and an arrow is an event that moves the 1.
"""

import re
from dataclasses import dataclass
from typing import Any

import sympy

from sweep.errors import Place
from sweep.model import files, limits
from sweep.model.algebra import Expr, Less
from sweep.model.names import check_name, suggest
from sweep.model.syntax import Formula, Node, parse, show

_ARROW = re.compile(r"\s*(?:-+>|=>|→|⟶)\s*")


@dataclass(frozen=True)
class Arrow:
    source: str
    target: str
    rate: Formula

    @property
    def name(self) -> str:
        return f"{self.source} -> {self.target}"


class Regimes:
    def __init__(self, entries: dict[str, Any], place: Place) -> None:
        self.place = place
        limits.at_most(len(entries), limits.ARROWS, "arrows", place, "Merge some regimes, or use independent chains.")
        self.arrows = tuple(_arrow(key, entry, place / key) for key, entry in entries.items())
        for index, arrow in enumerate(self.arrows):
            if arrow.name in (earlier.name for earlier in self.arrows[:index]):
                raise arrow.rate.place.error("is given twice. Add the two rates up.")
        self.names = tuple(dict.fromkeys(name for arrow in self.arrows for name in (arrow.source, arrow.target)))
        limits.at_most(len(self.names), limits.REGIMES, "regimes", place, "Merge some.")
        self.chains = self._chains()
        self.indicators = {name: sympy.Symbol(name, real=True) for chain in self.chains for name in chain[1:]}

    def _chains(self) -> tuple[tuple[str, ...], ...]:
        """The names of each, in the order in which they are written. It starts in the first."""
        linked = {name: {name} for name in self.names}
        for arrow in self.arrows:
            joined = linked[arrow.source] | linked[arrow.target]
            linked |= dict.fromkeys(joined, joined)
        return tuple(dict.fromkeys(tuple(each for each in self.names if each in linked[name]) for name in self.names))

    def chain_of(self, name: str) -> tuple[str, ...]:
        return next(chain for chain in self.chains if name in chain)

    def indicator(self, name: str) -> Expr:
        """1 in this regime and 0 in the others, as a straight line in the states."""
        if name in self.indicators:
            return self.indicators[name]
        return 1 - sympy.Add(*(self.indicators[other] for other in self.chain_of(name)[1:]))

    @property
    def conditions(self) -> dict[str, Expr]:
        """What each name means in an expression. Unlike `indicator`, it stays 1 or 0 when a state is nudged."""
        return {name: Less(sympy.S.Half, self.indicator(name)) for name in self.names}

    def choice(self, entry: dict[str, Any], place: Place) -> Formula:
        """A table of values by regime, as one expression."""
        values = files.table(entry, place)
        for name in values:
            if name not in self.names:
                raise (place / name).error(f"no arrow in [regimes] has the regime {name}. {suggest(name, self.names)}")
        chain = self.chain_of(next(iter(values), self.names[0]))
        for name in (name for name in values if name not in chain):
            raise (place / name).error(
                f"is of another chain than {chain[0]}. Give each chain a parameter, and combine those."
            )
        for name in (name for name in chain if name not in values):
            raise place.error(f"has no value in the regime {name}. Add {name} = its value there.")
        *others, tree = (parse(files.expression_text(values[name], place / name), place / name).tree for name in chain)
        for name, value in reversed(list(zip(chain, others, strict=False))):
            tree = Node("if", parts=(Node("name", name), value, tree))
        return Formula(tree, show(tree), place)


def _arrow(key: str, entry: Any, place: Place) -> Arrow:
    names = _ARROW.split(key)
    if len(names) != 2 or names[0] == names[1] or not all(names) or "<" in key:
        raise place.error('must be one arrow between two regimes. Write "wet -> dry" = its rate, and the way back too.')
    for name in names:
        if name.isdigit():
            raise place.error(f"a regime needs a name, and {name} is a number. Call it regime{name}, for example.")
        check_name(name, place)
    return Arrow(names[0], names[1], parse(files.expression_text(entry, place), place))
