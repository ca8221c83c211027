"""An equation: its left side in the forms that papers print, and its right side as terms of dt and of each noise."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

from sweep.errors import InputError, Place
from sweep.model import files
from sweep.model.names import check_name, spelt, unmarked
from sweep.model.syntax import Differentials, Formula, Node, parse, show
from sweep.model.tokens import cleaned

_STATE = r"\s*(?P<state>\\?[^\W\d]\w*?(?:_\{\w+\})?)\s*"
_OF_TIME = r"(?:\(t\))?\s*"
_DIFFERENTIAL = re.compile(rf"d{_STATE}{_OF_TIME}")
_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        rf"d{_STATE}{_OF_TIME}/\s*dt",
        rf"{_STATE}'{_OF_TIME}",
        rf"\\[dt]?frac\s*\{{\s*d{_STATE}{_OF_TIME}\}}\s*\{{\s*dt\s*\}}",
        rf"\\dot\s*\{{{_STATE}\}}{_OF_TIME}",
    )
]
_JUMP = re.compile(r"d[NÑLJ](?:_?\d*|_\{\w+\})(?:_t)?|d\w+\(.*\)")


@dataclass(frozen=True)
class Term:
    differential: str  # dt, or a noise such as dB1
    coefficient: Formula
    is_stratonovich: bool = False  # it is marked so, whatever the model's calculus


@dataclass(frozen=True)
class Equation:
    formula: Formula
    terms: tuple[Term, ...]


@dataclass(frozen=True)
class Line:
    """An entry of [equations] or [environment], with its left side read."""

    state: str
    text: str  # the right side, at the columns that it had
    is_derivative: bool  # the left side is dx/dt, not dx
    place: Place


def read_lines(entries: dict[str, Any], place: Place, started: Collection[str]) -> list[Line]:
    """`started` are the keys of [initial], which tell whether dx_t is of the state x or of a state x_t."""
    lines: dict[str, Line] = {}
    for key, entry in entries.items():
        line = _line(key, files.expression_text(entry, place / key), place / key, started)
        check_name(line.state, line.place)
        if lines.setdefault(line.state, line) is not line:
            raise line.place.error(f"is a second equation of {line.state}. Give each state one.")
    return list(lines.values())


def _line(key: str, text: str, place: Place, started: Collection[str]) -> Line:
    of_key = _left_side(key, started)
    before, equals, after = text.partition("=")
    if equals and not after.startswith("=") and (inside := _left_side(before, started)):
        if of_key and of_key[0] != inside[0] and key != inside[0] and of_key[0] in started:
            raise place.error(f"holds the equation of {inside[0]}. Correct the key or the left side.")
        return Line(inside[0], " " * len(before + equals) + after, inside[1], place)
    if of_key:
        return Line(of_key[0], text, of_key[1], place)
    name = found[0] if (found := re.match(r"[^\W\d][^\W_]*(?:_\d+)?", key)) else "x"
    if name not in started:
        name = next((each for each in started if re.search(rf"(?<![^\Wd]){re.escape(each)}\b", key)), "x")
    raise place.error(
        f'an equation\'s key is d and the state. Solve for d{name} = "(drift) dt + noise dB" or d{name}/dt. If '
        f'this is the next value in a map, write [events.step], every = 1 and set = {{ {name} = "that value" }}.'
    )


def _left_side(text: str, started: Collection[str]) -> tuple[str, bool] | None:
    """The state, and whether this is its derivative."""
    if text.startswith("d") and text[1:] in started:
        return text[1:], False
    for pattern in (*_DERIVATIVES, _DIFFERENTIAL):
        if found := pattern.fullmatch(cleaned(text).strip(" \t\n$&")):
            name = spelt(found["state"], started) or unmarked(found["state"])
            state = name if name in started or name[:-2] not in started else name.removesuffix("_t")
            return state, pattern is not _DIFFERENTIAL
    return (text[1:], False) if text.startswith("d") and text[1:].isalnum() else None


def is_jump(name: str) -> bool:
    """dN, dÑ, dL, or dN(u) for the measure N(dt, du)."""
    return bool(_JUMP.fullmatch(name))


def parse_equation(line: Line, declared: Collection[str], noises: Collection[str] = ()) -> Equation:
    """`noises` are those of all the equations that are written as plain names."""

    def is_ordinary(name: str) -> bool:
        return name == "dt" or (name.startswith(("dB", "dW")) and name not in declared)

    def is_differential(name: str) -> bool:
        return is_ordinary(name) or (is_jump(name) and name not in declared)

    place = line.place
    formula = parse(line.text, place, Differentials(is_differential, frozenset(declared), frozenset(noises)))
    if line.is_derivative:
        for node in formula.tree.walk():
            if node.kind in ("name", "stratonovich") and is_ordinary(node.text):
                raise place.error(
                    f"a derivative cannot hold {node.text}. Write d{line.state} on the left, and (drift) dt + noise dB "
                    "on the right, with ∘ before dB if it is meant in Stratonovich's sense.",
                    node.column,
                )
        formula = replace(formula, tree=Node("product", parts=(formula.tree, Node("name", "dt"))))
    try:
        pieces = list(_split(formula.tree, is_differential, place))
    except _TwoDifferentialsError:  # in (b - dN) dt, dN is no jump
        pieces = list(_split(formula.tree, is_ordinary, place))
    terms = (
        Term(differential.text, Formula(part, show(part), place), differential.kind == "stratonovich")
        for differential, coefficient in pieces
        for part in _summands(coefficient)
    )
    return Equation(formula, tuple(terms))


class _TwoDifferentialsError(InputError):
    pass


def _split(node: Node, is_differential: Callable[[str], bool], place: Place) -> Iterator[tuple[Node, Node]]:
    def holds_one(part: Node) -> bool:
        return any(each.kind in ("name", "stratonovich") and is_differential(each.text) for each in part.walk())

    if not holds_one(node):
        if node.kind == "number" and float(node.text) == 0:
            return
        raise place.error(
            f"the term {show(node)} has no dt or dB. Write the equation as (drift) dt + noise dB1, with dN for a jump.",
            node.column,
        )
    carriers = [part for part in node.parts if holds_one(part)]
    if not node.parts:
        yield node, Node("number", "1")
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
        message = f"{show(node)} is not a multiple of one dt or dB. Give each term just one."
        raise _TwoDifferentialsError(message, place, node.column)


def _summands(node: Node) -> list[Node]:
    return [each for part in node.parts for each in _summands(part)] if node.kind == "sum" else [node]
