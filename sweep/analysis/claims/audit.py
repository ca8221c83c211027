"""What a finished grid says of each claim. The grid is read in slabs, never whole."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
import sympy
import xarray

from sweep.analysis.claims.flips import find_flips, holds_at
from sweep.analysis.claims.verdicts import DECIDED, Verdict, conclusion
from sweep.analysis.fates.flags import Fate
from sweep.analysis.runs.estimates import DECISIVE
from sweep.arrays import Array, Floats, Mask
from sweep.model.algebra import Expr, Less
from sweep.model.grid import GridFile
from sweep.model.model import Claim

SLAB_CELLS = 200_000
NARROWEST_INTERVAL = 1e-6  # of the axis; a narrower one is round-off between two claims that meet


class _Standing(IntEnum):
    """Of a claim's conclusion in one cell."""

    unknown = 0
    claimed = 1  # it holds, and the claim says so
    unclaimed = 2  # it holds, and the claim is silent
    fails = 3


@dataclass(frozen=True)
class ClaimAudit:
    name: str
    when: str
    then: dict[str, str]
    verdicts: dict[Verdict, int]  # cells
    slack: float | None  # of the cells where the conclusion holds, the share in which the claim is silent
    sharpness: str
    counterexample_at: dict[str, float] | None


@dataclass(frozen=True)
class OpenInterval:
    """A stretch of one axis on which a species' fate changes and no claim about it speaks."""

    species: str
    along: str
    at: dict[str, float]  # the other axes
    lower: float
    upper: float
    fate_changes_between: list[float]  # two neighbours among the decided cells
    thresholds_cross_zero: dict[str, float]  # where each does, between those two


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
    """One claim over the slabs so far, which come in order."""

    claim: Claim
    grid: GridFile
    verdicts: Array = field(default_factory=lambda: np.zeros(len(Verdict), dtype=int))
    concluded: int = 0
    unclaimed: int = 0
    failed: int = 0
    # Neighbours of a cell where the conclusion fails, by their own standing.
    edges: Array = field(default_factory=lambda: np.zeros(len(_Standing), dtype=int))
    last_row: Array | None = None  # the last known standing on each line along the first axis
    clearest: float = -np.inf
    counterexample: dict[str, float] | None = None

    def add(self, slab: xarray.Dataset, fate: Array, verdict: Array) -> None:
        holds, fails = conclusion(self.claim, [str(name) for name in slab["species"].values], fate)
        silent = verdict == Verdict.silent
        self.verdicts += np.bincount(verdict.ravel(), minlength=len(Verdict))
        self.concluded += int(holds.sum())
        self.failed += int(fails.sum())
        self.unclaimed += int((holds & silent).sum())
        standing = np.select(
            [holds & ~silent, holds, fails],
            [_Standing.claimed, _Standing.unclaimed, _Standing.fails],
            _Standing.unknown,
        )
        self._count_edges(standing.astype(np.int8))
        if (contradicted := verdict == Verdict.contradicted).any():
            self._keep_clearest(slab, contradicted)

    def _count_edges(self, standing: Array) -> None:
        # Lines along the first axis go on from the slab before; all others lie within this one.
        if not self.grid.samples:  # they are the first axis, and one sample is no neighbour of the next
            continued = _bridged(standing if self.last_row is None else np.concatenate([self.last_row, standing]))
            self.last_row = continued[-1:]
            self.edges += _edges_of_failure(continued)
        for axis in range(1, standing.ndim):
            self.edges += _edges_of_failure(_bridged(np.moveaxis(standing, axis, 0)))

    def _keep_clearest(self, slab: xarray.Dataset, contradicted: Mask) -> None:
        """A counterexample is as clear as the least decisive rate among the species that the claim names."""
        named = slab.sel(species=list(self.claim.then))
        margins = np.nan_to_num(np.abs(named["invasion_rate"].values) - DECISIVE * named["invasion_rate_se"].values)
        clarity = np.where(contradicted, margins.min(axis=-1), -np.inf)
        if clarity.max() > self.clearest:
            at = np.unravel_index(clarity.argmax(), clarity.shape)
            self.clearest = float(clarity.max())
            cell = {name: float(slab[name].values[i]) for name, i in zip(self.grid.axes, at, strict=True)}
            self.counterexample = self.grid.named(cell)

    def _sharpness(self) -> str:
        if self.verdicts[Verdict.contradicted]:
            return "wrong"
        if self.edges[_Standing.claimed] and not self.edges[_Standing.unclaimed]:
            return "sharp"
        if self.grid.samples and self.concluded and self.failed and not self.unclaimed:
            return "sharp"
        return "slack" if self.unclaimed else "untested"

    def audit(self) -> ClaimAudit:
        return ClaimAudit(
            name=self.claim.name,
            when=" ".join(self.claim.when.text.split()),
            then=self.claim.then,
            verdicts={verdict: int(self.verdicts[verdict]) for verdict in Verdict},
            slack=self.unclaimed / self.concluded if self.concluded else None,
            sharpness=self._sharpness(),
            counterexample_at=self.counterexample,
        )


def _bridged(standing: Array) -> Array:
    """Along the first axis an unknown cell takes the standing before it, so an edge is seen across a thin band."""
    row = np.arange(len(standing)).reshape(-1, *[1] * (standing.ndim - 1))
    last_known = np.maximum.accumulate(np.where(standing != _Standing.unknown, row, 0), axis=0)
    return np.take_along_axis(standing, last_known, axis=0)


def _edges_of_failure(standing: Array) -> Array:
    """For each standing, how often it lies beside a failure along the first axis."""
    before, after = standing[:-1], standing[1:]
    beside = np.concatenate([before[after == _Standing.fails], after[before == _Standing.fails]])
    return np.bincount(beside, minlength=len(_Standing))


def audit_claims(grid: GridFile, results: xarray.Dataset) -> list[ClaimAudit]:
    axes = list(grid.axes)
    tallies = [_Tally(claim, grid) for claim in grid.model.claims]
    for slab in slabs(_ordered(results, axes), axes) if tallies else ():
        fate, verdicts = slab["fate"].values, slab["verdict"].values
        for index, tally in enumerate(tallies):
            tally.add(slab, fate, verdicts[..., index])
    return [tally.audit() for tally in tallies]


def _ordered(results: xarray.Dataset, axes: list[str]) -> xarray.Dataset:
    unordered = [name for name in axes if (np.diff(results[name].values) < 0).any()]
    return results.sortby(unordered) if unordered else results


@dataclass(frozen=True)
class _Line:
    """Through the grid along one axis."""

    grid: GridFile
    along: str
    at: dict[str, float]  # the other axes
    values: Floats  # rising

    @property
    def _columns(self) -> dict[str, Floats]:
        return {name: np.array([value]) for name, value in self.at.items()}

    def _flips(self, condition: Expr) -> Floats:
        return find_flips(self.grid, condition, self._columns, self.along).at

    def fate_changes(self, fate: Array) -> list[list[float]]:
        """Neighbours among the decided cells, of which just one is extinct."""
        decided = np.isin(fate, DECIDED)
        values, extinct = self.values[decided], fate[decided] == Fate.extinct
        return [values[first : first + 2].tolist() for first in np.flatnonzero(np.diff(extinct))]

    def silences(self, conditions: list[Expr]) -> list[list[float]]:
        """The two ends of each stretch on which none of these holds."""
        ends = np.unique(np.concatenate([self.values[[0, -1]], *map(self._flips, conditions)]))
        middles = (ends[1:] + ends[:-1]) / 2
        speaks = sympy.Add(*(Less(0, when * when) for when in conditions if when is not sympy.nan))
        silent = ~holds_at(self.grid, speaks, self._columns, self.along, middles[None])[0]
        starts_and_stops = np.flatnonzero(np.diff(np.concatenate([[0], silent, [0]]))).reshape(-1, 2)
        narrowest = NARROWEST_INTERVAL * (ends[-1] - ends[0])
        return [[lower, upper] for lower, upper in ends[starts_and_stops].tolist() if upper - lower > narrowest]

    def zeros_of_thresholds(self, lower: float, upper: float) -> dict[str, float]:
        return {
            name: float(zero)
            for name, threshold in self.grid.system.thresholds.items()
            if threshold is not sympy.nan
            for zero in self._flips(Less(0, threshold))
            if lower <= zero <= upper
        }


def open_intervals(grid: GridFile, results: xarray.Dataset) -> list[OpenInterval]:
    """Along each axis, through the cell nearest the model's own values: where a fate changes and no claim speaks."""
    results = _ordered(results, list(grid.axes))
    home = {name: float(results[name].sel({name: grid.home[name][0]}, method="nearest")) for name in grid.axes}
    found: list[OpenInterval] = []
    for along, species in itertools.product(grid.axes, grid.species):
        line = _Line(grid, along, {name: value for name, value in home.items() if name != along}, results[along].values)
        found += _open_on(line, species, results["fate"].sel(species=species).sel(line.at).values)
    return found


def _open_on(line: _Line, species: str, fate: Array) -> Iterator[OpenInterval]:
    claims = zip(line.grid.model.claims, line.grid.system.conditions, strict=True)
    conditions = [when for claim, when in claims if species in claim.then]
    changes = line.fate_changes(fate)
    if not conditions or not changes:
        return
    for (lower, upper), (before, after) in itertools.product(line.silences(conditions), changes):
        if lower < after and before < upper:
            zeros = line.zeros_of_thresholds(before, after)
            yield OpenInterval(species, line.along, line.at, lower, upper, [before, after], zeros)
