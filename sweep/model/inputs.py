"""All that a grid's results depend on, but for its axes' values, free of layout and comments."""

from dataclasses import asdict, replace

from sweep.model.grid import GridFile
from sweep.model.process import Kind
from sweep.model.syntax import Node, show


def _respelt(node: Node) -> Node:
    text = repr(float(node.text)) if node.kind == "number" else node.text
    return replace(node, text=text, parts=tuple(map(_respelt, node.parts)))


def inputs_of(grid: GridFile) -> dict[str, str]:
    model, process = grid.model, grid.process
    formulas = {
        **process.formulas,
        **{f"thresholds.{name}": formula for name, formula in model.thresholds.items()},
        **{f"claims.{claim.name}.when": claim.when for claim in model.claims},
    }
    inputs = {key: show(_respelt(formula.tree)) for key, formula in formulas.items()}
    inputs |= {f"claims.{claim.name}.then": str(sorted(claim.then.items())) for claim in model.claims}
    inputs |= {f"simulation.{key}": str(value) for key, value in asdict(grid.settings).items() if value is not None}
    inputs |= {
        "axes": ", ".join(grid.axes),
        "equations": ", ".join(state.name for state in process.states if state.kind is Kind.density),
        "environment": ", ".join(state.name for state in process.states if state.kind is Kind.real),
        "species": str(grid.species),
        "claims": ", ".join(claim.name for claim in model.claims),
    }
    # A model without these has the inputs that it had before they existed.
    added = {
        "samples": ", ".join(sorted(grid.sampled)),
        "calculus": model.calculus.removeprefix("ito"),
        "regimes": ", ".join(arrow.name for arrow in model.regimes.arrows),
        "events": ", ".join(each.name + " (compensated)" * each.is_compensated for each in model.events),
    }
    inputs |= {key: text for key, text in added.items() if text}
    return dict(sorted(inputs.items()))
