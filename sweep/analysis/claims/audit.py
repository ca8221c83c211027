"""What a finished grid says of each claim. The grid is read in slabs, never whole."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy
import xarray

from sweep.analysis.claims.flips import find_flips, holds_at
from sweep.analysis.claims.verdicts import DECIDED, Verdict, conclusion
from sweep.analysis.fates.flags import Fate
from sweep.arrays import Array
from sweep.model.algebra import Less
from sweep.model.grid import GridFile
from sweep.model.model import Claim

SLAB_CELLS = 200_000
_COVERED, _UNCOVERED, _FAILS = 1, 2, 3  # the conclusion holds and is claimed; holds unclaimed; fails


def slabs(results: xarray.Dataset, axes: list[str], cells: int = SLAB_CELLS) -> Iterator[xarray.Dataset]:
    """Runs of the first axis."""
    rows = max(1, cells // int(np.prod([results.sizes[name] for name in axes[1:]])))
    for first in range(0, results.sizes[axes[0]], rows):
        yield results.isel({axes[0]: slice(first, first + rows)})


def count_fates(grid: GridFile, results: xarray.Dataset) -> dict[str, dict[str, int]]:
    species = [str(name) for name in results["species"].values]
    counts = np.zeros((len(species), len(Fate)), dtype=int)
    for slab in slabs(results, list(grid.axes)):
        counts += [np.bincount(row, minlength=len(Fate)) for row in slab["fate"].values.reshape(-1, len(species)).T]
    return {name: {fate.name: int(row[fate]) for fate in Fate} for name, row in zip(species, counts, strict=True)}


@dataclass
class _Tally:
    claim: Claim
    verdicts: Array = field(default_factory=lambda: np.zeros(len(Verdict), dtype=int))
    concluded: int = 0
    unclaimed: int = 0
    edges: Array = field(default_factory=lambda: np.zeros(4, dtype=int))  # of the conclusion, by what lies inside
    last: Array | None = None  # the last known state on each line along the first axis
    clearest: float = -np.inf
    counterexample: dict[str, float] | None = None

    def add(self, slab: xarray.Dataset, fate: Array, verdict: Array, axes: list[str]) -> None:
        species = [str(name) for name in slab["species"].values]
        holds, fails = conclusion(self.claim, species, fate)
        silent = verdict == Verdict.silent
        self.verdicts += np.bincount(verdict.ravel(), minlength=len(Verdict))
        self.concluded += int(holds.sum())
        self.unclaimed += int((holds & silent).sum())
        state = np.select([holds & ~silent, holds, fails], [_COVERED, _UNCOVERED, _FAILS], 0).astype(np.int8)
        for axis in range(state.ndim):
            lines = np.moveaxis(state, axis, 0)
            if axis == 0 and self.last is not None:
                lines = np.concatenate([self.last, lines])
            # Undecided cells take the state before them, so that an edge is seen across a thin band.
            index = np.where(lines > 0, np.arange(len(lines)).reshape(-1, *[1] * (lines.ndim - 1)), 0)
            lines = np.take_along_axis(lines, np.maximum.accumulate(index, axis=0), axis=0)
            low, high = np.minimum(lines[1:], lines[:-1]), np.maximum(lines[1:], lines[:-1])
            self.edges += np.bincount(low[high == _FAILS], minlength=4)
            self.last = lines[-1:] if axis == 0 else self.last
        if (wrong := verdict == Verdict.contradicted).any():
            named = slab.sel(species=list(self.claim.then))
            margins = np.nan_to_num(np.abs(named["invasion_rate"].values) - 5 * named["invasion_rate_se"].values)
            clarity = np.where(wrong, margins.min(axis=-1), -np.inf)
            if clarity.max() > self.clearest:
                at = np.unravel_index(clarity.argmax(), clarity.shape)
                self.clearest = float(clarity.max())
                self.counterexample = {name: float(slab[name].values[i]) for name, i in zip(axes, at, strict=True)}

    @property
    def word(self) -> str:
        if self.verdicts[Verdict.contradicted]:
            return "wrong"
        if self.edges[_COVERED] and not self.edges[_UNCOVERED]:
            return "sharp"
        return "slack" if self.unclaimed else "untested"


def audit_claims(grid: GridFile, results: xarray.Dataset) -> list[dict[str, Any]]:
    tallies, axes = [_Tally(claim) for claim in grid.model.claims], list(grid.axes)
    for slab in slabs(_ordered(results, axes), axes) if tallies else ():
        fate, verdicts = slab["fate"].values, slab["verdict"].values
        for index, tally in enumerate(tallies):
            tally.add(slab, fate, verdicts[..., index], axes)
    return [
        {
            "name": tally.claim.name,
            "when": " ".join(tally.claim.when.text.split()),
            "then": tally.claim.then,
            **{verdict.name: int(tally.verdicts[verdict]) for verdict in Verdict},
            "slack": tally.unclaimed / tally.concluded if tally.concluded else None,
            "sharpness": tally.word,
            "counterexample_at": tally.counterexample,
        }
        for tally in tallies
    ]


def _ordered(results: xarray.Dataset, axes: list[str]) -> xarray.Dataset:
    unordered = [name for name in axes if (np.diff(results[name].values) < 0).any()]
    return results.sortby(unordered) if unordered else results


def open_intervals(grid: GridFile, results: xarray.Dataset) -> list[dict[str, Any]]:
    """Along each axis, through the cell nearest the model's own values: where a fate changes and no claim speaks."""
    results, found = _ordered(results, list(grid.axes)), []
    home = {name: float(results[name].sel({name: grid.home[name][0]}, method="nearest")) for name in grid.axes}
    for along, species in itertools.product(grid.axes, grid.species):
        about = [
            when for claim, when in zip(grid.model.claims, grid.system.conditions, strict=True) if species in claim.then
        ]
        line = {name: value for name, value in home.items() if name != along}
        fate = results["fate"].sel(species=species).sel(line).values
        x, fate = results[along].values[np.isin(fate, DECIDED)], fate[np.isin(fate, DECIDED)]
        changes = np.flatnonzero(np.diff(fate == Fate.extinct))
        if not about or not len(changes):
            continue
        columns = {name: np.array([value]) for name, value in line.items()}
        speaks = sympy.Add(*(Less(0, when * when) for when in about if when is not sympy.nan))
        flips = np.concatenate([[], *(find_flips(grid, when, columns, along).at for when in about)])
        ends = np.unique([results[along].values[0], *flips, results[along].values[-1]])
        silent = ~holds_at(grid, speaks, columns, along, (ends[None, 1:] + ends[None, :-1]) / 2)[0]
        edges = np.flatnonzero(np.diff(np.concatenate([[0], silent, [0]]))).reshape(-1, 2)
        for (low, high), change in itertools.product(ends[edges].tolist(), changes):
            if low < x[change + 1] and x[change] < high and high - low > 1e-6 * (ends[-1] - ends[0]):
                zeros = {
                    name: float(at)
                    for name, value in grid.system.thresholds.items()
                    if value is not sympy.nan
                    for at in find_flips(grid, Less(0, value), columns, along).at
                    if x[change] <= at <= x[change + 1]
                }
                between = x[change : change + 2].tolist()
                found.append(
                    {"species": species, "along": along, "at": line, "lower": low, "upper": high}
                    | {"fate_changes_between": between, "thresholds_cross_zero": zeros}
                )
    return found
