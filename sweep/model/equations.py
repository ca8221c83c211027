"""An equation's right side, split into terms of dt and of each noise."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sweep.errors import Place
from sweep.model.syntax import Formula, Node, parse, show


@dataclass(frozen=True)
class Term:
    differential: str  # dt, or a noise such as dB1
    coefficient: Formula
    is_stratonovich: bool = False  # it is marked so, whatever the model's calculus


@dataclass(frozen=True)
class Equation:
    formula: Formula
    terms: tuple[Term, ...]


def parse_equation(text: str, place: Place, declared: set[str]) -> Equation:
    def is_differential(name: str) -> bool:
        return name == "dt" or (name.startswith(("dB", "dW")) and name not in declared)

    formula = parse(text, place, is_differential)
    terms = []
    for differential, coefficient in _split(formula.tree, is_differential, place):
        terms += [Term(differential, Formula(part, show(part), place)) for part in _summands(coefficient)]
    return Equation(formula, tuple(terms))


def _split(node: Node, is_differential: Callable[[str], bool], place: Place) -> Iterator[tuple[str, Node]]:
    def holds_one(part: Node) -> bool:
        return any(each.kind == "name" and is_differential(each.text) for each in part.walk())

    if not holds_one(node):
        if node.kind == "number" and float(node.text) == 0:
            return
        raise place.error(
            f"the term {show(node)} has no dt or dB. Write the equation as (drift) dt + noise dB1.", node.column
        )
    carriers = [part for part in node.parts if holds_one(part)]
    if node.kind == "name":
        yield node.text, Node("number", "1")
    elif node.kind == "sum":
        for part in node.parts:
            yield from _split(part, is_differential, place)
    elif node.kind in ("negative", "product") and len(carriers) == 1:
        for differential, inner in _split(carriers[0], is_differential, place):
            parts = tuple(inner if part is carriers[0] else part for part in node.parts)
            if node.kind == "product" and inner == Node("number", "1"):
                parts = tuple(part for part in parts if part is not inner)
            alone = node.kind == "product" and len(parts) == 1
            yield differential, parts[0] if alone else replace(node, parts=parts)
    else:
        raise place.error(f"{show(node)} is not a multiple of one dt or dB. Give each term just one.", node.column)


def _summands(node: Node) -> list[Node]:
    return [each for part in node.parts for each in _summands(part)] if node.kind == "sum" else [node]
