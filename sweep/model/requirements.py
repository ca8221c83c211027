"""What must hold whenever an event may happen: its rate, its draws' arguments and the densities that it sets."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from sweep.arrays import Floats
from sweep.model.algebra import Expr, Greatest, Where, parts_of
from sweep.model.evaluate import evaluate
from sweep.model.event_table import LAWS
from sweep.model.events import Draw, Event, Poisson

ROUND_OFF = 1e-13  # of a sum, as a share of the sizes of its terms


@dataclass(frozen=True)
class Requirement:
    """`value` is finite, and `margin` is not negative."""

    event: Event
    table: str  # "rate", "draw" or "set"
    name: str  # of the draw or the state
    value: Expr
    margin: Expr
    argument: str = ""  # of the draw's law
    allowed: str = "at 0 or above"
    may_be_zero: bool = True

    @property
    def symbols(self) -> set[Expr]:
        return set().union(*(each.free_symbols for each in (self.value, self.margin, rate_of(self.event))))

    def shortfall(self, at: Mapping[str, Floats]) -> Floats:
        """Infinite where it fails. Elsewhere it is at most about 0, and the higher the nearer to failing."""
        seen: dict[Expr, Any] = {}
        margin, value = evaluate(self.margin, at, seen), evaluate(self.value, at, seen)
        is_undefined = np.isnan(value)
        for part in seen.values() if is_undefined.any() else ():
            is_undefined = is_undefined & ~np.isinf(part)  # far out, a harmless formula may overflow
        with np.errstate(all="ignore"):
            share = -margin / evaluate(_size(self.margin), at, seen)
        fails = (share > ROUND_OFF) | is_undefined | ((margin == 0) & (not self.may_be_zero))
        applies = self.table == "rate" or can_happen(self.event, at)
        return np.where(fails & applies, np.inf, np.where(applies & np.isfinite(share), share, -np.inf))


def rate_of(event: Event) -> Expr:
    """Above 0 wherever the event can happen."""
    return event.clock.rate if isinstance(event.clock, Poisson) else sympy.S.One


def can_happen(event: Event, at: Mapping[str, Floats]) -> Any:
    return evaluate(rate_of(event), at) > 0


def requirements_of(event: Event, densities: Collection[str]) -> Iterator[Requirement]:
    """Each comes after those without which it would mean nothing."""
    if isinstance(event.clock, Poisson):
        yield Requirement(event, "rate", "", event.clock.rate, event.clock.rate)
    for name, draw in event.draws.items():
        yield from _of_draw(event, name, draw)
    for state, value in event.changes.items():
        yield Requirement(event, "set", state, value, value if state in densities else sympy.S.One)


def _of_draw(event: Event, name: str, draw: Draw) -> Iterator[Requirement]:
    law = draw.formula.tree.text
    for argument, value in zip(LAWS[law], draw.arguments, strict=True):
        match law, argument:
            case ("gamma", "shape") | ("beta", _):
                yield Requirement(event, "draw", name, value, value, argument, "above 0", may_be_zero=False)
            case (_, "sd" | "scale") | ("exponential", _):
                yield Requirement(event, "draw", name, value, value, argument)
            case "bernoulli", _:
                for margin in (value, 1 - value):
                    yield Requirement(event, "draw", name, value, margin, argument, "between 0 and 1")
            case "uniform", "b":
                yield Requirement(event, "draw", name, value, value - draw.arguments[0], argument, "at a or above")
            case _:
                yield Requirement(event, "draw", name, value, sympy.S.One, argument, "finite")


def _size(expression: Expr) -> Expr:
    """What it would be if no terms cancelled."""
    sizes: dict[Expr, Expr] = {}
    for node in parts_of(expression):
        if node.is_Add or node.is_Mul:
            sizes[node] = node.func(*(sizes[part] for part in node.args), evaluate=False)
        elif isinstance(node, Where):
            sizes[node] = Where(node.args[0], sizes[node.args[1]], sizes[node.args[2]])
        else:
            sizes[node] = Greatest(node, sympy.Mul(-1, node, evaluate=False))
    return sizes[expression]
