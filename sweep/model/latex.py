"""A model's equations in LaTeX, as they were written."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sweep.model.event_table import EventEntry
from sweep.model.model import ModelFile
from sweep.model.names import GREEK, unmarked
from sweep.model.syntax import BINDING, Node

_LETTERS = {spelling: f"\\{name}" for name, letter in GREEK.items() for spelling in (name, letter)}
_OPERATORS = ("exp", "log", "sin", "cos", "tanh", "min", "max")
_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\text{ and }", "or": r"\text{ or }"}
_FACTOR, _ATOM = BINDING["product"], BINDING["power"] + 1


def symbol(name: str) -> str:
    r"""sigma1 as \sigma_{1}, and N_max as N_{\mathrm{max}}."""
    found = re.fullmatch(r"([^\W\d_]+)_?(\w*)", unmarked(name))
    stem, index = found.groups() if found else (name, "")
    return _word(stem) + (f"_{{{_word(index)}}}" if index else "")


def _word(word: str) -> str:
    if word in _LETTERS or len(word) == 1 or word.isdecimal():
        return _LETTERS.get(word, word)
    return "\\mathrm{" + word.replace("_", r"\_") + "}"


def _is_differential(node: Node) -> bool:
    return node.kind == "stratonovich" or (node.kind == "name" and bool(re.match(r"d(t$|[BW])", node.text)))


def _differential(name: str) -> str:
    return r"\mathrm{d}" + symbol(name[1:])


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def latex(node: Node, within: int = 0) -> str:
    """Bracketed if it binds less tightly than `within`."""
    text = _bare(node)
    is_two_storeys = within == _ATOM and (r"\times" in text and node.kind == "number")
    return _bracketed(text) if BINDING.get(node.kind, _ATOM) < within or is_two_storeys else text


def _bare(node: Node) -> str:
    parts = node.parts
    match node.kind:
        case "number":
            digits, _, power = node.text.lower().partition("e")
            return rf"{digits} \times 10^{{{int(power)}}}" if power else digits
        case "name" | "stratonovich" if _is_differential(node):
            return r"\circ " * (node.kind == "stratonovich") + _differential(node.text)
        case "name" | "quoted":
            return symbol(node.text)
        case "call":
            return _call(node.text, ", ".join(map(latex, parts)))
        case "sum":
            signs = ["-" if part.kind == "negative" else "+" for part in parts]
            terms = [latex(part.parts[0] if part.kind == "negative" else part, _FACTOR) for part in parts]
            return " ".join(f"{sign} {term}" for sign, term in zip(signs, terms, strict=True)).removeprefix("+ ")
        case "negative":
            return "-" + latex(parts[0], _FACTOR)
        case "product" | "inverse":
            return _product(parts if node.kind == "product" else [node])
        case "power":
            return f"{{{latex(parts[0], _ATOM)}}}^{{{latex(parts[1])}}}"
        case "not":
            return r"\text{not } " + latex(parts[0], BINDING["not"])
        case "if":
            return rf"{latex(parts[1], 1)} \text{{ if }} {latex(parts[0], 1)} \text{{ else }} {latex(parts[2])}"
    sign = node.text or node.kind
    return f" {_SIGNS.get(sign, sign)} ".join(latex(part, BINDING[node.kind] + 1) for part in parts)


def _call(name: str, arguments: str) -> str:
    if name == "sqrt":
        return rf"\sqrt{{{arguments}}}"
    if name == "abs":
        return rf"\left|{arguments}\right|"
    head = f"\\{name}" if name in _OPERATORS else _word(name) if name.endswith("_mean") else symbol(name)
    return head + _bracketed(arguments)


def _product(parts: Sequence[Node]) -> str:
    below = [part.parts[0] for part in parts if part.kind == "inverse"]
    if not below:
        return _factors(parts)
    above = [part for part in parts if part.kind != "inverse" and not _is_differential(part)]
    top, bottom = (latex(side[0]) if len(side) == 1 else _factors(side) for side in (above, below))
    return r"\,".join([rf"\frac{{{top or 1}}}{{{bottom}}}", *map(latex, filter(_is_differential, parts))])


def _factors(parts: Sequence[Node]) -> str:
    text = ""
    for part in parts:
        factor = latex(part, _FACTOR + (part.kind == "negative" and bool(text)))
        text += factor if not text else rf" \cdot {factor}" if factor.lstrip("{")[0].isdigit() else rf"\,{factor}"
    return text


def _circled(node: Node) -> Node:
    is_a_noise = _is_differential(node) and node.text != "dt"
    return replace(node, kind="stratonovich" if is_a_noise else node.kind, parts=tuple(map(_circled, node.parts)))


def _lines(model: ModelFile) -> Iterator[str]:
    for state, equation in model.equations.items():
        tree = equation.formula.tree
        side = _differential(f"d{state}")
        if not any(map(_is_differential, tree.walk())):
            side = rf"\frac{{{side}}}{{\mathrm{{d}}t}}"
        yield f"{side} &= {latex(_circled(tree) if model.calculus == 'stratonovich' else tree)}"
    # Only those that the process reads: others serve the thresholds.
    formulas = [each.formula for each in model.equations.values()] + [arrow.rate for arrow in model.regimes.arrows]
    formulas += [formula for event in model.events for formula in event.formulas.values()]
    named, shown = model.definitions | model.parameters, set[str]()
    for formula in formulas:
        for name in (node.text for node in formula.tree.walk() if node.text in named.keys() - shown):
            shown.add(name)
            formulas.append(named[name])
    for name, formula in named.items():
        if name in shown and any(node.kind == "name" for node in formula.tree.walk()):
            yield f"{symbol(name)} &= {latex(formula.tree)}"
    for arrow in model.regimes.arrows:
        yield rf"{symbol(arrow.source)} &\to {symbol(arrow.target)} \text{{ at the rate }} {latex(arrow.rate.tree)}"
    for event in model.events:
        yield from _event(event)


def _event(event: EventEntry) -> Iterator[str]:
    times = [latex(formula.tree) for formula in event.timing]
    clocks = {"rate": rf"\text{{at the rate }} {times[0]}", "every": rf"\text{{every }} {times[0]}"}
    clock = clocks.get(event.clock) or r"\text{at } t = " + ", ".join(times)
    if event.clock == "every" and times[1] != times[0]:
        clock += rf"\text{{, first at }} {times[1]}"
    for name, formula in event.draws.items():
        clock += rf",\ {symbol(name)} \sim \mathrm{{{formula.tree.text}}}({', '.join(map(latex, formula.tree.parts))})"
    for number, (state, formula) in enumerate(event.changes.items()):
        when = clock + r"\text{, compensated}" * event.is_compensated if not number else r"\text{with it}"
        yield rf"{symbol(state)} &\mapsto {latex(formula.tree)} \quad {when}"


def typeset(model: ModelFile) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(_lines(model)) + "\n\\end{aligned}"
