"""The parameters that a referee varies, and what can be known of a point among them without simulating it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from sweep.analysis.claims.verdicts import applies
from sweep.arrays import Floats, Mask, Rows
from sweep.model import files
from sweep.model.algebra import AtMost, Equal, Expr, Less, StationaryMean, TimeMean
from sweep.model.grid import GridFile, single_cell
from sweep.model.model import ModelFile
from sweep.model.ranges import Range, rounded
from sweep.model.samples import Samples
from sweep.model.syntax import Formula
from sweep.model.system import columns

USUAL_SPAN = 10  # a parameter runs from its default over this to its default times this
BISECTIONS = 16  # derived: they place an edge to 2e-5 of a segment

Test = Callable[[Floats], Mask]  # of points


@dataclass(frozen=True)
class Conditions(Rows):
    assumed: Mask  # for each point
    speaks: Mask  # (point, claim); never where the assumptions fail


class Space:
    """A point is a row of values, one for each of `names`. Its shares say how far each lies along its range."""

    def __init__(self, model: ModelFile) -> None:
        self.model, own = model, single_cell(model, model.place.file)
        formulas = model.parameters | model.initial
        self.defaults = {name: x for name, x in own.points({})[0].items() if _is_a_number(formulas.get(name))}
        self.held = {name: each for name, each in model.ranges.items() if not isinstance(each, Range)}
        usual = {name: _usual_range(x) for name, x in self.defaults.items() if x and name in model.parameters}
        self.ranges = {name: each for name, each in (usual | model.ranges).items() if isinstance(each, Range)}
        if not self.ranges:
            raise (model.place / "ranges").error(
                "nothing can be varied. Name the model's numbers in [parameters], and give any that is 0 a range."
            )
        self.names = list(self.ranges)
        self.home = np.array([self._home(name) for name in self.names])  # the paper's values, within the ranges
        self.base = self.grid(self.home[None])

    def _home(self, name: str) -> float:
        own = self.ranges[name]
        return float(np.clip(self.defaults.get(name, own.at(np.array(1 / 2))), own.start, own.stop))

    def tables(self, values: Mapping[str, float]) -> dict[str, dict[str, float]]:
        """As the overrides of a grid, with those that are held."""
        values = {**self.held, **values}
        return {
            "parameters": {name: x for name, x in values.items() if name in self.model.parameters},
            "initial": {name: x for name, x in values.items() if name in self.model.states},
        }

    def grid(self, points: Floats, **simulation: int) -> GridFile:
        tables = {"model": self.model.name, **self.tables({}), "simulation": simulation}
        text = files.toml_text(tables) + Samples(dict(zip(self.names, points.T, strict=True))).text
        return GridFile(text, self.model.name, self.model.place.file, self.model)

    def changes(self, point: Floats) -> dict[str, float]:
        """All that differs from the model's file."""
        values = dict(zip(self.names, point.tolist(), strict=True)) | self.held
        return {name: value for name, value in values.items() if value != self.defaults.get(name)}

    def at(self, shares: Floats) -> Floats:
        ranges, inside = self.ranges.values(), np.clip(shares, 0, 1)
        values = np.column_stack([each.at(column) for each, column in zip(ranges, inside.T, strict=True)])
        return np.where(shares == self.shares(self.home[None]), self.home, rounded(values))

    def shares(self, points: Floats) -> Floats:
        return np.column_stack([each.share(x) for each, x in zip(self.ranges.values(), points.T, strict=True)])

    def contains(self, points: Floats) -> Mask:
        low, high = np.array([[each.start, each.stop] for each in self.ranges.values()]).T
        return np.asarray(((low <= points) & (points <= high)).all(axis=1))

    def evaluate(self, expressions: Sequence[Expr], points: Floats) -> Floats:
        """(point, expression)."""
        cells = {self.base.sampled[name]: column for name, column in zip(self.names, points.T, strict=True)}
        return columns(expressions, self.base.system.values(cells))

    def conditions(self, points: Floats) -> Conditions:
        system = self.base.system
        true = applies(self.evaluate([system.assumed, *system.conditions], points))
        return Conditions(true[:, 0], true[:, 1:] & true[:, :1])

    def where_they_speak(self, *claims: int) -> Test:
        system = self.base.system
        wanted = [system.assumed, *(system.conditions[claim] for claim in claims)]
        return lambda points: np.asarray(applies(self.evaluate(wanted, points)).all(axis=1))

    def edge_between(self, inside: Floats, outside: Floats, test: Test) -> Floats:
        """On each segment, the shares of a point that only just passes the test. The ends are shares too."""
        for _ in range(BISECTIONS if len(inside) else 0):
            middle = (inside + outside) / 2
            passes = test(self.at(middle))[:, None]
            inside, outside = np.where(passes, middle, inside), np.where(passes, outside, middle)
        return inside


def comparisons_in(condition: Expr) -> list[Expr]:
    """Those outside any mean. Between two points at which each has one truth, the condition seldom changes."""
    found: dict[Expr, None] = {}
    seen: set[Expr] = set()
    waiting = [condition]
    while waiting:
        if (node := waiting.pop()) not in seen and not isinstance(node, StationaryMean | TimeMean):
            seen.add(node)
            found |= {node: None} if isinstance(node, Less | AtMost | Equal) else {}
            waiting += node.args
    return list(found) or [sympy.S.One]


def _is_a_number(formula: Formula | None) -> bool:
    """It is tied to no other parameter, to no regime and not to t."""
    return formula is not None and all(node.kind != "name" or node.text == "pi" for node in formula.tree.walk())


def _usual_range(default: float) -> Range:
    start, stop = np.sort(rounded(np.array([default / USUAL_SPAN, default * USUAL_SPAN]))).tolist()
    return Range(start, stop, "log")
