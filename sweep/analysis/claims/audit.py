"""What a finished grid says of each claim. The grid is read in slabs, never whole."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
import xarray

from sweep.analysis.claims.verdicts import Verdict, conclusion
from sweep.analysis.fates.flags import Fate
from sweep.analysis.runs.estimates import DECISIVE
from sweep.arrays import Array, Mask
from sweep.model.grid import GridFile
from sweep.model.model import Claim

SLAB_CELLS = 200_000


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
    for slab in slabs(in_rising_order(results, axes), axes) if tallies else ():
        fate, verdicts = slab["fate"].values, slab["verdict"].values
        for index, tally in enumerate(tallies):
            tally.add(slab, fate, verdicts[..., index])
    return [tally.audit() for tally in tallies]


def in_rising_order(results: xarray.Dataset, axes: list[str]) -> xarray.Dataset:
    unordered = [name for name in axes if (np.diff(results[name].values) < 0).any()]
    return results.sortby(unordered) if unordered else results
