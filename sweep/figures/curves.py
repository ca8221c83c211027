"""The analytic boundaries of a slice of a grid, as lines."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from sweep.arrays import Floats
from sweep.model.algebra import Expr
from sweep.model.grid import GridFile
from sweep.model.names import pretty
from sweep.model.syntax import Formula
from sweep.model.system import columns


@dataclass(frozen=True)
class Curve:
    label: str
    pieces: list[Floats]  # each is (point, axis)
    is_threshold: bool  # else the edge of a claim's condition


@dataclass(frozen=True)
class _Boundary:
    label: str
    is_threshold: bool
    margins: list[Expr]  # the least of them is zero on the boundary


def threshold_label(name: str) -> str:
    return {"R0S": "R₀ˢ"}.get(name) or pretty(name).replace("_", " ")


def _boundaries(grid: GridFile) -> list[_Boundary]:
    system = grid.system
    levels: dict[str, set[float]] = {name: set() for name in system.thresholds}
    edges = []
    for claim, condition in zip(grid.model.claims, system.conditions, strict=True):
        tree, own = claim.when.tree, False
        comparisons = [node for node in tree.walk() if node.kind == "compare"]
        for node in comparisons:
            name, number = sorted(node.parts, key=lambda part: part.kind)
            if name.text in levels and name.kind == "name" and number.kind == "number":
                levels[name.text].add(float(number.text))
            else:
                own = True
        if own and condition is not sympy.nan:
            margins = [condition - sympy.S.Half]
            if list(tree.parts if tree.kind == "and" else [tree]) == comparisons:  # smooth, so it interpolates well
                sides = [
                    [system.analytic.build(Formula(part, "", claim.when.place)) for part in c.parts]
                    for c in comparisons
                ]
                margins = [a - b if ">" in c.text else b - a for c, (a, b) in zip(comparisons, sides, strict=True)]
            edges.append(_Boundary(claim.name, False, margins))
    return [
        _Boundary(f"{threshold_label(name)} = {level:g}", True, [value - level])
        for name, value in system.thresholds.items()
        for level in sorted(levels[name] or {1.0 if re.match(r"R_?0", name) else 0.0})
        if value is not sympy.nan
    ] + edges


def curves(grid: GridFile, shown: list[str], fixed: Mapping[str, float]) -> list[Curve]:
    """Over one axis the pieces are points. They are computed afresh, so a coarse or partial grid has them whole."""
    import contourpy

    if not set(shown) <= set(grid.real_axes):  # nothing lies between two samples
        return []
    samples = []
    for name in shown:
        values, count = grid.axes[name].values, 400 if len(shown) == 1 else 72
        samples.append(
            (np.geomspace if grid.axes[name].scale == "log" else np.linspace)(values.min(), values.max(), count)
        )
    mesh = np.meshgrid(*samples)
    cells = {name: np.full(mesh[0].size, value) for name, value in fixed.items()}
    cells |= {name: each.ravel() for name, each in zip(shown, mesh, strict=True)}
    boundaries, parameters = _boundaries(grid), grid.system.values(grid.spread(cells))
    table = iter(columns([each for boundary in boundaries for each in boundary.margins], parameters).T)
    found = []
    for boundary in boundaries:
        z = np.min([next(table) for _ in boundary.margins], axis=0).reshape(mesh[0].shape)
        z[~np.isfinite(z)] = np.nan
        if len(shown) == 1:
            x, at = samples[0], np.flatnonzero(((z[1:] > 0) != (z[:-1] > 0)) & ~np.isnan(z[1:] + z[:-1]))
            pieces = list((x[at] - z[at] * (x[at + 1] - x[at]) / (z[at + 1] - z[at])).reshape(-1, 1, 1))
        else:
            pieces = [np.asarray(line) for line in contourpy.contour_generator(samples[0], samples[1], z).lines(0.0)]
        if pieces:
            found.append(Curve(boundary.label, pieces, boundary.is_threshold))
    return found
