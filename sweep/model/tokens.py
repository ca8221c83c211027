"""Text as tokens, whether it was typed, or pasted from a paper or its LaTeX."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from sweep.errors import Place
from sweep.model import advice
from sweep.model.names import GREEK, unmarked

CIRCLE = "∘"
CLOSING = {"(": ")", "[": "]", "{": "}"}
_PASTED = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | {"\u200b": "", "\ufeff": "", "◦": CIRCLE, "○": CIRCLE, "°": CIRCLE, "′": "'", "’": "'"}
)
_SIGNS = {"cdot": "*", "times": "*", "ast": "*", "div": "/", "circ": CIRCLE, "{": "{", "}": "}"}
_SIGNS |= {"le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "ne": "!=", "neq": "!=", "lt": "<", "gt": ">"}
_FUNCTIONS = {name: name for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "min", "max")} | {"ln": "log"}
_LETTERS = "|".join([*GREEK, "varepsilon", "varphi", "vartheta", "varrho"])
_SCRIPT = r"(?:\{[^{}]*\}|\(\w+\)|\\[A-Za-z]+(?:\{\w*\})?|[^\W_])"
_TOKEN = re.compile(
    "|".join(
        f"(?P<{kind}>{pattern})"
        for kind, pattern in {
            "number": r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
            "measure": r"[^\W\d]\w*\s*\(\s*dt\s*,\s*d\s*\\?\w+\s*\)",
            "integral": rf"(?:∫|\\int(?![A-Za-z]))(?:[_^](?:\{{(?:[^{{}}]|\{{\w*\}})*\}}|{_SCRIPT}))*",
            "left_limit": r"\(\s*t\s*(?:-|\^-|\^\{-\}|\^\(-\))\s*\)",
            "name": rf"(?:\\(?:{_LETTERS})(?![A-Za-z])|[^\W\d])\w*(?:(?<=_)\{{[^{{}}]*\}}|(?<=_)\\(?:{_LETTERS}))?",
            "layout": r"\\(?:left|right|[bB]igg?[lr]?|q?quad|displaystyle)(?![A-Za-z])|\\[,;:! \\]|\$",
            "fraction": r"\\[dt]?frac(?![A-Za-z])",
            "command": r"\\(?:[A-Za-z]+|[{}])",
            "quoted": r""""[^"]+"|'[^']+'""",
            "sign": rf"\*\*|[<>=!]=|[-+*/^()\[\]{{}},<>{CIRCLE}]",
            "other": r"\S",
        }.items()
    )
)
_UPRIGHT = re.compile(r"(d?)(?:\\(?:mathrm|text|operatorname)\{\s*(\w+)\s*\}|\{\\rm\s+(\w+)\})\s*(\w*)")
_TILDE = re.compile(r"(d?)\s*\\(?:wide)?tilde\s*(?:\{\s*N\s*\}|N)")
# A noise with its index and its time in any order: dB_t^1, dB_{1}, dW^{(1)}_t, dB_{1,t}.
_SCRIPTED_NOISE = re.compile(rf"d[BW](?:_{_SCRIPT})?\^{_SCRIPT}(?:_{_SCRIPT})?(?!\w)|d[BW]_(?=[{{\\]){_SCRIPT}")


@dataclass(frozen=True)
class Token:
    kind: str  # number, name, noise, fraction, quoted, sign, other or end
    text: str
    column: int


def cleaned(text: str) -> str:
    """With pasted signs as plain ones. What LaTeX only dresses up keeps its length, and so the columns after it."""
    # Superscripts go first: normalising would turn x² into the name x2.
    text = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", lambda power: f"^({power[0]})", text.replace("(t⁻)", "(t-)"))
    text = unicodedata.normalize("NFKC", text).translate(_PASTED)

    def upright(found: re.Match[str]) -> str:
        word = found[1] + (found[2] or found[3])
        return (word + " " * (word != "d") + found[4]).rjust(len(found[0]))

    text = _UPRIGHT.sub(upright, text)
    return _TILDE.sub(lambda found: f"{found[1]}Ñ".rjust(len(found[0])), text)


def noise_key(name: str) -> str:
    """What all the spellings of one noise share: dB1 for dB_1, dB_t^1 and dB_{1,t}."""
    index = re.sub(r"_t(?![^\W_])|_\{t\}|(?<=[\d,])\s*t(?=\})", "", name[2:])
    return name[:2] + re.sub(r"[\W_]", "", index)


def plain_noises(text: str) -> set[str]:
    """The noises that are written as plain names, each of which is a noise of its own."""
    return set(re.findall(r"(?<!\w)d[BW]\w*", _SCRIPTED_NOISE.sub(" ", cleaned(text))))


def tokens_of(text: str, place: Place, declared: frozenset[str] | None) -> list[Token]:
    """`text` is cleaned. Only an equation has the names that are `declared`, and only it has noises."""
    tokens = list(_scan(text, 0, len(text), place, declared))
    _check_brackets(tokens, text, place)
    return [*tokens, Token("end", "", len(text))]


def _scan(text: str, at: int, end: int, place: Place, declared: frozenset[str] | None) -> Iterator[Token]:
    while found := _TOKEN.search(text, at, end):
        kind, word, column, at = found.lastgroup or "", found[0], found.start(), found.end()
        noise = _SCRIPTED_NOISE.match(text, column, end)
        if noise and declared is not None and declared.isdisjoint({word, word[:2]}):
            yield Token("noise", noise_key(noise[0]), column)
            at = noise.end()
        elif kind == "name" and (earlier := re.fullmatch(r"(.+)_\{\s*(t\s*[-+]\s*\S.*)\}", word)):
            if declared is None:
                raise place.error(advice.for_time_subscript(word, earlier[1], earlier[2]), column)
            yield from (Token("name", earlier[1], column), Token("sign", "(", column))
            yield from _scan(text, column + earlier.start(2), at - 1, place, declared)
            yield Token("sign", ")", at - 1)
        elif kind == "name" and word.startswith(("dB", "dW")) and word != unmarked(word):
            raise place.error(f"{word} is not read as a noise. Give it a plain name, such as dB1.", column)
        elif kind == "measure":
            name, mark = re.split(r"\s*\(.*,\s*d\s*", word[:-1], maxsplit=1, flags=re.DOTALL)
            yield Token("name", f"d{name}({unmarked(mark.strip())})", column)
        elif kind == "left_limit":  # x(t-), which is all that an equation or an event ever reads
            yield from (Token("sign", "(", column), Token("name", "t", column), Token("sign", ")", at - 1))
        elif kind == "integral":
            if not re.search(r"\(\s*dt\s*,", text):  # over the sizes of jumps, about which there is advice later
                raise place.error(advice.DISTRIBUTED_DELAY, column)
        elif kind == "command":
            yield _command(word, column, place)
        elif kind != "layout":
            yield Token(kind, word, column)


def _command(word: str, column: int, place: Place) -> Token:
    if word[1:] in _SIGNS:
        return Token("sign", _SIGNS[word[1:]], column)
    if word[1:] in _FUNCTIONS:
        return Token("name", _FUNCTIONS[word[1:]], column)
    remedy = advice.REWRITES.get(word[1:], "Write it with plain names, + - * / ^ and brackets.")
    raise place.error(f"LaTeX's {word} is not read. {remedy}", column)


def _check_brackets(tokens: list[Token], text: str, place: Place) -> None:
    """Only the author knows where a missing bracket belongs, so no place is proposed for it."""
    opened: list[Token] = []
    for token in tokens:
        if token.text in CLOSING:
            opened.append(token)
        elif token.text in CLOSING.values():
            if not any(CLOSING[each.text] == token.text for each in opened):
                if opened:
                    break
                raise place.error(
                    f"the {token.text} at column {token.column + 1} closes no bracket. Compare the brackets before it "
                    "with your source: an opening one is missing, or this one is too many.",
                    token.column,
                )
            if CLOSING[opened[-1].text] != token.text:
                break
            opened.pop()
    if opened:
        last = opened[-1]
        raise place.error(
            f"the {last.text} at column {last.column + 1}, in `{text[last.column :][:24].strip()}`, is left open. Put "
            f"the closing {CLOSING[last.text]} where your source has it: each place gives another model.",
            last.column,
        )
