"""All that a grid's results depend on, but for its axes' values, free of layout and comments."""

from collections.abc import Mapping
from dataclasses import asdict, replace

from sweep.model.grid import GridFile
from sweep.model.syntax import Formula, Node, show


def _respelt(node: Node) -> Node:
    text = repr(float(node.text)) if node.kind == "number" else node.text
    return replace(node, text=text, parts=tuple(map(_respelt, node.parts)))


def inputs_of(grid: GridFile) -> dict[str, str]:
    model = grid.model
    tables: dict[str, Mapping[str, Formula]] = {
        "parameters": grid.system.formulas,
        "initial": grid.system.initial_formulas,
        "definitions": model.definitions,
        "equations": {f"d{state}": equation.formula for state, equation in model.equations.items()},
        "correlations": {",".join(pair): formula for pair, formula in model.correlations.items()},
        "observables": model.observables,
        "thresholds": model.thresholds,
        "claims": {f"{claim.name}.when": claim.when for claim in model.claims},
    }
    inputs = {
        f"{kind}.{key}": show(_respelt(each.tree)) for kind, table in tables.items() for key, each in table.items()
    }
    inputs |= {f"claims.{claim.name}.then": str(sorted(claim.then.items())) for claim in model.claims}
    inputs |= {f"simulation.{key}": str(value) for key, value in asdict(grid.settings).items() if value is not None}
    inputs |= {
        "axes": ", ".join(grid.axes),
        "equations": ", ".join(model.densities),
        "environment": ", ".join(model.states[len(model.densities) :]),
        "species": str(grid.species),
        "claims": ", ".join(claim.name for claim in model.claims),
    }
    return dict(sorted(inputs.items()))
