"""Where a fate changes and no claim speaks."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy
import xarray

from sweep.analysis.claims.audit import in_rising_order
from sweep.analysis.claims.flips import find_flips, holds_at
from sweep.analysis.claims.verdicts import DECIDED
from sweep.analysis.fates.flags import Fate
from sweep.arrays import Array, Floats
from sweep.model.algebra import Expr, Less
from sweep.model.grid import GridFile

NARROWEST_INTERVAL = 1e-6  # of the axis; a narrower one is round-off between two claims that meet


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
    results = in_rising_order(results, list(grid.axes))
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
