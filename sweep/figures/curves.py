"""The analytic boundaries of a slice of a grid, as lines."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from sweep.arrays import Floats
from sweep.figures.rates import between
from sweep.model.algebra import Expr, has_nested_means
from sweep.model.grid import GridFile
from sweep.model.levels import level_in, levels_of
from sweep.model.names import pretty
from sweep.model.rates import rate_expressions
from sweep.model.syntax import Formula
from sweep.model.system import columns

MESH, SLOW_MESH = {1: 400, 2: 72}, {1: 64, 2: 12}  # points on a side, by the number of axes


@dataclass(frozen=True)
class Curve:
    label: str
    pieces: list[Floats]  # each is (point, axis)
    is_threshold: bool  # else the edge of a claim's condition


@dataclass(frozen=True)
class Theorems:
    """The claims whose whole condition is to be on one side of a curve."""

    names: list[str]
    on_the_left: list[bool]  # of each piece, as one walks along it; a point on one axis is walked upwards


@dataclass(frozen=True)
class _Boundary:
    label: str
    is_threshold: bool
    margins: list[Expr]  # the least of them is zero on the boundary, and positive where a claim applies


def threshold_label(name: str) -> str:
    return {"R0S": "R₀ˢ"}.get(name) or pretty(name).replace("_", " ")


def threshold_names(grid: GridFile) -> list[str]:
    """A model that names no threshold has its derived rates drawn."""
    return list(grid.system.thresholds) or [f"{species}_rate" for species in grid.species]


@functools.lru_cache(maxsize=8)
def _derived(grid: GridFile) -> dict[str, Expr]:
    return {f"{species}_rate": rate for species, rate in rate_expressions(grid).items()}


def _level_label(name: str, level: float) -> str:
    return f"{threshold_label(name)} = {level:g}"


def _boundaries(grid: GridFile) -> list[_Boundary]:
    system = grid.system
    edges = []
    for claim, condition in zip(grid.model.claims, system.conditions, strict=True):
        tree = claim.when.tree
        comparisons = [node for node in tree.walk() if node.kind == "compare"]
        if not all(level_in(node, grid.model) for node in comparisons) and condition is not sympy.nan:
            margins = [condition - sympy.S.Half]
            if list(tree.parts if tree.kind == "and" else [tree]) == comparisons:  # smooth, so it interpolates well
                sides = [
                    [system.analytic.build(Formula(part, "", claim.when.place)) for part in c.parts]
                    for c in comparisons
                ]
                margins = [a - b if ">" in c.text else b - a for c, (a, b) in zip(comparisons, sides, strict=True)]
            edges.append(_Boundary(claim.name, False, margins))
    levels = levels_of(grid.model)
    return [
        _Boundary(_level_label(name, level), True, [value - level])
        for name, value in (system.thresholds or _derived(grid)).items()
        for level in levels.get(name, [0.0])
        if value is not sympy.nan
    ] + edges


def _claims_beside(grid: GridFile, boundary: _Boundary) -> dict[str, bool]:
    """Each claim that applies on the whole of one side, and whether that is the side where the margin is positive."""
    found = {}
    for claim in grid.model.claims:
        if any(node.text in ("==", "!=") for node in claim.when.tree.walk()):  # an equation has no side
            continue
        if not boundary.is_threshold and claim.name == boundary.label:
            return {claim.name: True}
        tree = claim.when.tree
        if tree.kind == "compare" and (level := level_in(tree, grid.model)) and _level_label(*level) == boundary.label:
            found[claim.name] = (">" in tree.text) == (tree.parts[0].kind == "name")
    return found


def curves(grid: GridFile, shown: list[str], fixed: Mapping[str, float]) -> list[Curve]:
    """Over one axis the pieces are points. They are computed afresh, so a coarse or partial grid has them whole."""
    return [curve for curve, _ in curves_with_theorems(grid, shown, fixed)]


def curves_with_theorems(
    grid: GridFile, shown: list[str], fixed: Mapping[str, float], finer: int = 1
) -> list[tuple[Curve, Theorems | None]]:
    """A threshold that has claims on both of its sides, or on neither, has no side to show.

    Where two conditions meet they make a corner, which is traced this many times `finer`.
    """
    import contourpy

    if not set(shown) <= set(grid.real_axes):  # nothing lies between two samples
        return []
    boundaries, samples = _boundaries(grid), []
    is_slow = not grid.system.thresholds and any(map(has_nested_means, _derived(grid).values()))
    for name in shown:
        values, count = grid.axes[name].values, (SLOW_MESH if is_slow else MESH)[len(shown)]
        samples.append(
            (np.geomspace if grid.axes[name].scale == "log" else np.linspace)(values.min(), values.max(), count)
        )
    mesh = np.meshgrid(*samples)
    cells = {name: np.full(mesh[0].size, value) for name, value in fixed.items()}
    cells |= {name: each.ravel() for name, each in zip(shown, mesh, strict=True)}
    parameters = grid.system.values(grid.spread(cells))
    table = iter(columns([each for boundary in boundaries for each in boundary.margins], parameters).T)
    found = []
    for boundary in boundaries:
        margins, along = [next(table).reshape(mesh[0].shape) for _ in boundary.margins], samples
        if finer > 1 and len(margins) > 1 and len(shown) == 2:
            along = [between(each, each[:, None], finer, False)[:, 0] for each in samples]
            margins = [between(samples[0], between(samples[1], z, finer, False).T, finer, False).T for z in margins]
        z = np.min(margins, axis=0)
        z[~np.isfinite(z)] = np.nan
        if len(shown) == 1:
            x, at = samples[0], np.flatnonzero(((z[1:] > 0) != (z[:-1] > 0)) & ~np.isnan(z[1:] + z[:-1]))
            pieces = list((x[at] - z[at] * (x[at + 1] - x[at]) / (z[at + 1] - z[at])).reshape(-1, 1, 1))
            higher_on_the_left = list(z[at] > 0)
        else:
            pieces = [np.asarray(line) for line in contourpy.contour_generator(along[0], along[1], z).lines(0.0)]
            higher_on_the_left = [True] * len(pieces)  # as contourpy directs its lines
        claims, theorems = _claims_beside(grid, boundary), None
        if len(set(claims.values())) == 1:
            theorems = Theorems(list(claims), [bool(each == all(claims.values())) for each in higher_on_the_left])
        if pieces:
            found.append((Curve(boundary.label, pieces, boundary.is_threshold), theorems))
    return found
