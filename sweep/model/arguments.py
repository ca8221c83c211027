"""A declared name before a bracket: x(t - tau), r(t), r(xi(t)), f(x), or a product such as x(1 - x)."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from sweep.errors import Place
from sweep.model import advice
from sweep.model.names import folded
from sweep.model.syntax import Formula, Node, show

if TYPE_CHECKING:
    from sweep.model.algebra import Expr

NOW = Node("name", "t")


def changing_names(formulas: Mapping[str, Formula], sources: Collection[str]) -> set[str]:
    """The `sources`, and every name whose formula reads one of them, however indirectly."""
    reads = {name: {node.text for node in formula.tree.walk()} for name, formula in formulas.items()}
    found = set(sources)
    while more := {name for name, read in reads.items() if read & found} - found:
        found |= more
    return found


def is_time(argument: Node) -> bool:
    """It is t, or t with something added or taken away."""
    return argument == NOW or (argument.kind == "sum" and any(map(is_time, argument.parts)))


def chain_in(call: Node, known: Collection[str]) -> str | None:
    """The xi of r(xi(t)), r(xi_t) or r(xi), if it is not declared."""
    argument = call.parts[0]
    name = folded(argument.text.removesuffix("_t").removesuffix("_{t}"))
    is_of_time = argument.parts == (NOW,) if argument.kind == "call" else folded(argument.text) in ("xi", name + "t")
    is_free = name not in map(folded, known)
    return name if len(call.parts) == 1 and argument.kind in ("call", "name") and is_of_time and is_free else None


def unread_call(call: Node, value: "Expr", place: Place, is_divisor: bool) -> Exception:
    """For a call whose argument is no time. `value` is what the name stands for."""
    name, argument, written = call.text, call.parts[0], show(call)
    reads = {symbol.name for symbol in value.free_symbols} if not value.is_Symbol else set()
    given = {node.text for part in call.parts for node in part.walk() if node.kind in ("name", "call")} - {"t"}
    is_plain = all(part.kind == "name" or part.parts == (NOW,) for part in call.parts)
    if is_plain and given and given <= reads:
        remedy = f"Write {name} alone: its formula already reads {', '.join(sorted(given))}."
    elif len(call.parts) > 1:
        remedy = "Write out its formula with these arguments."
    elif argument.kind == "number":
        remedy = (
            f"For its value at one time or in one regime, declare a parameter of its own, and use that for {written}."
        )
    elif is_divisor:
        remedy = "For a product, put * before the bracket, and show its reach: a/(b*(c)) or (a/b)*(c), and so for ^."
    elif reads or argument.kind != "sum":
        remedy = f"If {written} is a product, put * before the bracket. If it is a function, write out its formula."
    else:
        remedy = f"Write {name}*(...) for a product."
    return place.error(f"{name} is declared, so it is no function. {remedy}", call.column)


def without_regimes(call: Node, place: Place) -> Exception:
    name = call.text
    return place.error(
        f"{show(call)} seems to follow a Markov chain, but {name} has one value. The model needs {advice.REGIMES}, and "
        f"{name} = {{ wet = its value there, dry = its value there }}. Then write {name} alone.",
        call.column,
    )


def constant_in_time(call: Node, place: Place) -> Exception:
    name = call.text
    return place.error(
        f"{name} does not change in time, so {show(call)} is unclear. If it should, give {name} a formula in t. If it "
        f"is constant, write {name} alone; and if this is a product, put * before the bracket.",
        call.column,
    )


def moving_delay(call: Node, cause: str, place: Place) -> Exception:
    return place.error(
        f"the delay in {show(call)} depends on {cause}. Only a fixed delay, of parameters alone, can be simulated; a "
        "constant in its place would be another model.",
        call.column,
    )
