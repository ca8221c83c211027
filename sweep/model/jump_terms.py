"""Jumps as papers write them, g*x dN, and the [events] tables that say the same."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from sweep.errors import InputError
from sweep.model.equations import Equation, Term, is_jump
from sweep.model.names import FUNCTIONS
from sweep.model.syntax import Node, show
from sweep.model.tokens import noise_key


def refuse_jump_terms(equations: Mapping[str, Equation], declared: Collection[str], events: Collection[str]) -> None:
    """An equation does not say how often its jumps come, so the user must. One dN in two equations is one event."""
    jumps: dict[str, dict[str, list[Term]]] = {}
    for state, equation in equations.items():
        for term in equation.terms:
            if is_jump(term.differential):
                jump = term.differential if "(" in term.differential else noise_key(term.differential)
                jumps.setdefault(jump, {}).setdefault(state, []).append(term)
    if not jumps:
        return
    name, terms = next(iter(jumps.items()))
    place = next(iter(terms.values()))[0].coefficient.place
    if name[1:] in equations:
        raise place.error(f"{name} is the change in the state {name[1:]}. Write out its right side here, in brackets.")
    lines = [
        f'd{state} = "{_without_jumps(equation)}"'
        for state, equation in equations.items()
        if any(state in each for each in jumps.values())
    ]
    for number, (jump, changes) in enumerate(jumps.items(), 1):
        event = _unused(f"jump{number if len(jumps) > 1 else ''}", events)
        lines += _event(event, jump, changes, declared)
    raise InputError(
        f"{name} is a jump, which is written as an event. Use these lines, and add each rate, the mean number of "
        "jumps in a unit of time, to [parameters]:\n" + "\n".join(lines),
        place,
    )


def _unused(name: str, taken: Collection[str]) -> str:
    return _unused(name + "_", taken) if name in taken else name


def _sum(terms: list[Term]) -> Node:
    trees = tuple(term.coefficient.tree for term in terms)
    return trees[0] if len(trees) == 1 else Node("sum", parts=trees)


def _without_jumps(equation: Equation) -> str:
    groups: dict[str, list[Term]] = {}
    for term in equation.terms:
        if not is_jump(term.differential):
            groups.setdefault("∘ " * term.is_stratonovich + term.differential, []).append(term)
    return " + ".join(f"{show(_sum(terms), 6)} {differential}" for differential, terms in groups.items()) or "0"


def _event(event: str, jump: str, changes: Mapping[str, list[Term]], declared: Collection[str]) -> list[str]:
    marked = re.search(r"\((.*)\)", jump)
    is_levy = jump.startswith(("dL", "dJ")) and not marked
    size = marked[1] if marked else _unused("size", declared)
    sizes = {state: _now(_sum(terms)) for state, terms in changes.items()}
    if is_levy:
        sizes = {state: Node("product", parts=(tree, Node("name", size))) for state, tree in sizes.items()}
    lines = [f"[events.{event}]", f'rate = "{_unused(event + "_rate", declared)}"']
    if any(node.text.lstrip("\\") == size for tree in sizes.values() for node in tree.walk()):
        lines.append(f'draw = {{ {size} = "law" }}  # put in the law of the jumps, such as "normal(0, 0.1)"')
    after = (f'{state} = "{show(Node("sum", parts=(Node("name", state), tree)))}"' for state, tree in sizes.items())
    lines.append(f"set = {{ {', '.join(after)} }}")
    if "Ñ" in jump:
        lines.append("compensated = true")
    elif is_levy:
        lines.append('compensated = "?"  # true if it has mean zero, else false; a Brownian part needs its own dB')
    else:
        lines.append("compensated = false  # true if your source takes the mean out of it")
    return lines


def _now(node: Node) -> Node:
    """x for x(t)."""
    if node.kind == "call" and node.parts == (Node("name", "t"),) and node.text not in FUNCTIONS:
        return Node("name", node.text)
    return replace(node, parts=tuple(map(_now, node.parts)))
