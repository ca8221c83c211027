"""The levels at which a model's thresholds mark a boundary."""

import re

from sweep.model.model import ModelFile
from sweep.model.syntax import Node


def level_in(comparison: Node, model: ModelFile) -> tuple[str, float] | None:
    """If it compares a threshold with a number."""
    name, number = sorted(comparison.parts, key=lambda part: part.kind)
    is_one = name.kind == "name" and name.text in model.thresholds and number.kind == "number"
    return (name.text, float(number.text)) if is_one else None


def levels_of(model: ModelFile) -> dict[str, list[float]]:
    """Each number that a claim compares a threshold with; failing that 0, or 1 for a reproduction number."""
    nodes = (node for claim in model.claims for node in claim.when.tree.walk() if node.kind == "compare")
    compared = {found for node in nodes if (found := level_in(node, model))}
    return {
        name: sorted(level for each, level in compared if each == name) or [1.0 if re.match(r"R_?0", name) else 0.0]
        for name in model.thresholds
    }
