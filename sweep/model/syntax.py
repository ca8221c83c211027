"""The grammar of expressions. Text becomes a tree here, and is never executed."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from sweep.errors import InputError, Place
from sweep.model import advice, limits
from sweep.model.names import FUNCTIONS, RESERVED
from sweep.model.tokens import CIRCLE, CLOSING, Token, cleaned, noise_key, tokens_of

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_KEYWORDS = RESERVED - {"t", "dt"}
_INDEX = re.compile(r"\[\s*(?:\w+|[tn]\s*[-+]\s*\\?\w+)\s*\]")


@dataclass(frozen=True)
class Node:
    """`kind` is number, name, quoted, call, sum, product, negative, inverse, power, compare, and, or, not or if.

    It may also be stratonovich, for a noise with a circle before it.
    """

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


@dataclass(frozen=True)
class Differentials:
    """What the parser must know to read an equation."""

    is_one: Callable[[str], bool]
    declared: frozenset[str]
    noises: frozenset[str]  # those of the model that are written as plain names


def parse(text: str, place: Place, differentials: Differentials | None = None) -> Formula:
    limits.at_most(len(text), limits.EXPRESSION_CHARACTERS, "characters", place, "Move parts to [definitions].")
    return Formula(_Parser(cleaned(text), place, differentials).whole(), text, place)


class _Parser:
    def __init__(self, text: str, place: Place, differentials: Differentials | None) -> None:
        self.source, self.place, self.differentials = text, place, differentials
        declared = differentials.declared if differentials else None
        self.tokens = [self.read(token) for token in tokens_of(text, place, declared)]
        self.is_latex = "\\" in text
        self.is_open_ended = False  # the last factor was a divisor or a bare power: it may have been meant to go on
        self.at = self.depth = 0

    def read(self, token: Token) -> Node:
        """dB_t^1 is the noise that is elsewhere written as dB1 or dB_1."""
        if token.kind != "noise" or not self.differentials:
            return Node(token.kind, token.text, column=token.column)
        same = sorted(name for name in self.differentials.noises if noise_key(name) == token.text)
        same = [name for name in same if self.is_differential(name)] or [token.text]
        if len(same) > 1 or not self.is_differential(same[0]):
            raise self.place.error(
                f"it is unclear which noise this is. Write it as a plain name, such as {same[0]}_a.", token.column
            )
        return Node("name", same[0], column=token.column)

    def is_differential(self, name: str) -> bool:
        return self.differentials is not None and self.differentials.is_one(name)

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
        if len(self.tokens) == 1:
            message = "is empty, so it ends too early. Give its number or formula."
        elif token.kind == "end":
            message = f"the expression ends too early: {wanted} is missing. Compare it with your source."
        elif token.text == "," and re.match(r"\d,\d", self.source[token.column - 1 :]):
            message = "a decimal comma is not read. Write a point: 0.5. Write thousands with no separator."
        elif token.kind in ("other", "quoted"):
            remedy = advice.SIGNS.get(token.text[0], "Use numbers, names, + - * / ^ and ( ).")
            message = f"{token.text[0]!r} has no meaning in an expression. {remedy}"
        elif token.text == CIRCLE:
            message = f"{CIRCLE} belongs between a noise and its factor, in an equation. Write sigma*x {CIRCLE} dB."
        elif self.starts_a_factor() and (before.kind in ("number", "name") or before.text in CLOSING.values()):
            message = advice.for_missing_operator(before.text, token.text, self.is_open_ended, before.text in FUNCTIONS)
        else:
            message = f"{token.text} is unexpected at column {token.column + 1}. It needs {wanted} there."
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
        while (sign := self.take("*", "/")) or self.is_multiplied():
            factor = self.signed()
            parts.append(Node("inverse", parts=(factor,), column=factor.column) if sign == "/" else factor)
            self.is_open_ended |= sign == "/"
        return _joined("product", parts)

    def starts_a_factor(self) -> bool:
        is_word = self.next.kind in ("number", "name", "fraction") and self.next.text not in _KEYWORDS
        return is_word or self.next.text in CLOSING

    def is_multiplied(self) -> bool:
        """A differential needs no * before it. In LaTeX no factor does, unless that would have two readings."""
        if self.is_differential(self.next.text) or (self.next.text == CIRCLE and self.differentials):
            return True
        is_unclear = self.is_open_ended or self.next.kind == "number" or self.tokens[self.at - 1].text in FUNCTIONS
        return self.is_latex and self.starts_a_factor() and not is_unclear

    def signed(self) -> Node:
        if sign := self.take("+", "-"):
            value = self.nested(self.signed)
            return value if sign == "+" else Node("negative", parts=(value,), column=value.column)
        base = self.atom()
        self.is_open_ended = False
        if not self.take("^", "**"):
            return base
        is_whole = self.next.text in CLOSING or (self.next.kind == "number" and len(self.next.text) == 1)
        exponent = self.nested(self.signed)
        self.is_open_ended = not is_whole
        return Node("power", parts=(base, exponent), column=base.column)

    def bracketed(self) -> Node:
        closing = CLOSING[self.take(*CLOSING)]
        inner = self.nested(self.conditional)
        if not self.take(closing):
            raise self.unexpected("an operator")
        return inner

    def fraction(self) -> Node:
        column, sides = self.next.column, []
        self.at += 1
        for _ in range(2):
            if self.next.text != "{":
                raise self.place.error("\\frac needs both of its parts in braces. Write \\frac{a}{b}.", column)
            sides.append(self.bracketed())
        return Node("product", parts=(sides[0], Node("inverse", parts=(sides[1],), column=column)), column=column)

    def circled(self) -> Node:
        if self.tokens[self.at + 1].text[:2] not in ("dB", "dW") or not self.is_differential(
            self.tokens[self.at + 1].text
        ):
            raise self.unexpected("a noise")
        self.at += 1
        return replace(self.atom(), kind="stratonovich")

    def atom(self) -> Node:
        token = self.next
        if token.text in CLOSING:
            return self.bracketed()
        if token.kind == "fraction":
            return self.fraction()
        if token.text == CIRCLE:
            return self.circled()
        if token.kind == "quoted" and self.tokens[self.at - 1].text == ",":
            self.at += 1
            return Node("quoted", token.text[1:-1].strip(), column=token.column)
        if token.kind not in ("number", "name") or token.text in _KEYWORDS:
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
        if token.text == "sqrt" and self.next.text == "[" and self.is_latex:
            raise self.place.error("\\sqrt[n]{a} is not read. Write (a)^(1/n).", token.column)
        opening = self.take(*CLOSING) if token.text in FUNCTIONS else self.take("(")
        if not opening and _INDEX.match(self.source, self.next.column):
            raise self.place.error(advice.INDEX, token.column)
        return self.call(token, CLOSING[opening]) if opening else token

    def call(self, name: Node, closing: str) -> Node:
        arguments = [self.nested(self.conditional)]
        while self.take(","):
            arguments.append(self.nested(self.conditional))
        if not self.take(closing):
            raise self.unexpected("an operator")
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
        case "stratonovich":
            text = CIRCLE + node.text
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
