"""The grammar of expressions. Text becomes a tree here, and is never executed."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from sweep.errors import InputError, Place
from sweep.model import limits
from sweep.model.names import RESERVED

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_PASTED = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | {"\u200b": "", "\ufeff": ""}
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"""|(?P<quoted>"[^"]+"|'[^']+')"""
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>])|(?P<other>\S)"
)


@dataclass(frozen=True)
class Node:
    """`kind` is number, name, quoted, call, sum, product, negative, inverse, power, compare, and, or, not or if."""

    kind: str
    text: str = ""
    parts: tuple["Node", ...] = ()
    column: int = field(default=0, compare=False)

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()


@dataclass(frozen=True)
class Formula:
    """A parsed expression, and where it was written."""

    tree: Node
    text: str
    place: Place


def parse(text: str, place: Place, is_differential: Callable[[str], bool] = lambda _: False) -> Formula:
    limits.at_most(len(text), limits.EXPRESSION_CHARACTERS, "characters", place, "Move parts to [definitions].")
    # Superscripts go first: normalising would turn x² into the name x2.
    clean = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", lambda power: f"^({power[0]})", text)
    clean = unicodedata.normalize("NFKC", clean).translate(_PASTED)
    return Formula(_Parser(clean, place, is_differential).whole(), text, place)


class _Parser:
    def __init__(self, text: str, place: Place, is_differential: Callable[[str], bool]) -> None:
        self.source, self.place, self.is_differential = text, place, is_differential
        self.tokens = [Node(found.lastgroup or "", found[0], column=found.start()) for found in _TOKEN.finditer(text)]
        self.tokens.append(Node("end", column=len(text)))
        self.at = self.depth = 0

    @property
    def next(self) -> Node:
        return self.tokens[self.at]

    def take(self, *texts: str) -> str:
        """Consume and return the next token, if it is one of these."""
        if self.next.text not in texts:
            return ""
        self.at += 1
        return self.tokens[self.at - 1].text

    def unexpected(self, wanted: str) -> InputError:
        token, before = self.next, self.tokens[self.at - 1]
        if token.kind == "end":
            message = f"the expression ends too early. Add {wanted}."
        elif token.text == "," and re.match(r"\d,\d", self.source[token.column - 1 :]):
            message = "a decimal comma is not read. Write a point: 0.5."
        elif token.kind in ("other", "quoted"):
            message = f"{token.text[0]!r} has no meaning in an expression. Use numbers, names, + - * / ^ and ( )."
        elif (token.kind != "sign" or token.text == "(") and (before.kind in ("number", "name") or before.text == ")"):
            message = f"an operator is missing before {token.text}. Write {before.text}*{token.text} for a product."
        else:
            message = f"{token.text} is unexpected at column {token.column + 1}. Put {wanted} there."
        return self.place.error(message, token.column)

    def whole(self) -> Node:
        tree = self.conditional()
        if self.next.kind != "end":
            raise self.unexpected("an operator")
        return tree

    def nested(self, rule: Callable[[], Node]) -> Node:
        self.depth += 1
        limits.at_most(self.depth, limits.NESTING, "levels of nesting", self.place, "Simplify the expression.")
        node = rule()
        self.depth -= 1
        return node

    def conditional(self) -> Node:
        value = self.either()
        if not self.take("if"):
            return value
        condition = self.either()
        if not self.take("else"):
            raise self.unexpected("else and a value")
        return Node("if", parts=(condition, value, self.nested(self.conditional)), column=value.column)

    def either(self) -> Node:
        parts = [self.both()]
        while self.take("or"):
            parts.append(self.both())
        return _joined("or", parts)

    def both(self) -> Node:
        parts = [self.comparison()]
        while self.take("and"):
            parts.append(self.comparison())
        return _joined("and", parts)

    def comparison(self) -> Node:
        if self.take("not"):
            return Node("not", parts=(self.nested(self.comparison),))
        left, links = self.sum(), []
        while sign := self.take(*COMPARISONS):
            right = self.sum()
            links.append(Node("compare", sign, (left, right), left.column))
            left = right
        return _joined("and", links or [left])

    def sum(self) -> Node:
        parts = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            parts.append(term if sign == "+" else Node("negative", parts=(term,), column=term.column))
        return _joined("sum", parts)

    def product(self) -> Node:
        parts = [self.signed()]
        while (sign := self.take("*", "/")) or self.is_differential(self.next.text):
            factor = self.signed()
            parts.append(Node("inverse", parts=(factor,), column=factor.column) if sign == "/" else factor)
        return _joined("product", parts)

    def signed(self) -> Node:
        if sign := self.take("+", "-"):
            value = self.nested(self.signed)
            return value if sign == "+" else Node("negative", parts=(value,), column=value.column)
        base = self.atom()
        if self.take("^", "**"):
            return Node("power", parts=(base, self.nested(self.signed)), column=base.column)
        return base

    def atom(self) -> Node:
        token = self.next
        if self.take("("):
            inner = self.nested(self.conditional)
            if not self.take(")"):
                raise self.unexpected("a closing )")
            return inner
        if token.kind == "quoted" and self.tokens[self.at - 1].text == ",":
            self.at += 1
            return Node("quoted", token.text[1:-1].strip(), column=token.column)
        if token.kind not in ("number", "name") or token.text in RESERVED - {"t", "dt"}:
            raise self.unexpected("a number or a name")
        self.at += 1
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise self.place.error(f"{token.text[:30]} is too large. Use a number below 1e308.", token.column)
            return token
        if self.is_differential(token.text):
            if [each.text for each in self.tokens[self.at : self.at + 3]] == ["(", "t", ")"]:
                self.at += 3  # dB(t), as papers print it
            return token
        return self.call(token) if self.take("(") else token

    def call(self, name: Node) -> Node:
        arguments = [self.nested(self.conditional)]
        while self.take(","):
            arguments.append(self.nested(self.conditional))
        if not self.take(")"):
            raise self.unexpected("a closing )")
        written = self.source[name.column : self.next.column]
        if name.text in ("min", "max") and len(arguments) > 2 and re.search(r"(?<![\w.])\d+,\d", written):
            raise self.place.error(
                f"{written.strip()} may hold a decimal comma. Write 0.5 for 0,5, and a space after each comma.",
                name.column,
            )
        return Node("call", name.text, tuple(arguments), name.column)


def _joined(kind: str, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Node(kind, parts=tuple(parts), column=parts[0].column)


BINDING = {"if": 0, "or": 1, "and": 2, "not": 3, "compare": 4, "sum": 5, "negative": 6, "product": 6, "power": 8}


def show(node: Node, within: int = 0) -> str:
    """The tree as text, bracketed if it binds less tightly than `within`."""
    binding, parts = BINDING.get(node.kind, 9), node.parts
    match node.kind:
        case "call":
            text = f"{node.text}({', '.join(map(show, parts))})"
        case "quoted":
            text = f"'{node.text}'" if '"' in node.text else f'"{node.text}"'
        case "sum":
            text = " + ".join(show(part, 6) for part in parts).replace("+ -", "- ")
        case "product":
            text = "*".join(show(part, 7) for part in parts).replace("*1/", "/")
        case "negative":
            text = "-" + show(parts[0], 6)
        case "inverse":
            text = "1/" + show(parts[0], 7)
        case "power":
            text = f"{show(parts[0], 9)}^{show(parts[1], 9)}"
        case "compare" | "and" | "or":
            text = f" {node.text or node.kind} ".join(show(part, binding + 1) for part in parts)
        case "not":
            text = "not " + show(parts[0], 3)
        case "if":
            text = f"{show(parts[1], 1)} if {show(parts[0], 1)} else {show(parts[2])}"
        case _:
            text = node.text
    return f"({text})" if binding < within else text
