"""A model as trees, which the page sets as mathematics."""

from collections.abc import Mapping

from sweep.model.event_table import EventEntry
from sweep.model.model import ModelFile
from sweep.model.names import pretty, unmarked
from sweep.model.syntax import Formula, Node
from sweep.service.documents import CheckedDraft, Tree, TypesetArrow, TypesetChain, TypesetEquation, TypesetEvent


def typeset(model: ModelFile) -> CheckedDraft:
    """A model without regimes or events has no keys for them."""
    circled = {f"d{noise}" for noise in model.noises} if model.calculus == "stratonovich" else set()
    equations = [
        TypesetEquation(name=f"d{pretty(state)}", tree=_tree(equation.formula.tree, circled))
        for state, equation in model.equations.items()
    ]
    found = CheckedDraft(equations=equations + _named(model.definitions))
    if regimes := set(model.regimes.names):
        found["regimes"] = [_chain(model, chain) for chain in model.regimes.chains]
        found["by_regime"] = _named(
            {name: each for name, each in model.parameters.items() if regimes & {n.text for n in each.tree.walk()}}
        )
    if model.events:
        found["events"] = [_event(event) for event in model.events]
    return found


def _tree(node: Node, circled: set[str] | None = None) -> Tree:
    kind = "stratonovich" if node.kind == "name" and node.text in (circled or ()) else node.kind
    text = pretty(unmarked(node.text)) if kind in ("name", "call", "stratonovich") else node.text
    return {"kind": kind, "text": text, "parts": [_tree(part, circled) for part in node.parts]}


def _named(formulas: Mapping[str, Formula]) -> list[TypesetEquation]:
    return [{"name": pretty(name), "tree": _tree(formula.tree)} for name, formula in formulas.items()]


def _chain(model: ModelFile, chain: tuple[str, ...]) -> TypesetChain:
    arrows = [
        TypesetArrow(source=pretty(arrow.source), target=pretty(arrow.target), rate=_tree(arrow.rate.tree))
        for arrow in model.regimes.arrows
        if arrow.source in chain
    ]
    return {"start": pretty(chain[0]), "arrows": arrows}


def _event(event: EventEntry) -> TypesetEvent:
    draws = _named(event.draws)
    for draw, formula in zip(draws, event.draws.values(), strict=True):
        draw["tree"]["text"] = formula.tree.text  # the law beta is no Greek letter
    return {
        "name": event.name,
        "clock": event.clock,
        "timing": [_tree(formula.tree) for formula in event.timing],
        "draws": draws,
        "changes": _named(event.changes),
        "observed": _named(event.observed),
        "compensated": event.is_compensated,
    }
