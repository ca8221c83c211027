"""What a search asks to have simulated, and what comes back."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray

from sweep.analysis.claims.verdicts import Verdict, conclusion
from sweep.analysis.fates.findings import nowhere
from sweep.analysis.fates.flags import Fate
from sweep.analysis.runs.estimates import TINY
from sweep.arrays import Array, Floats, Mask, Rows
from sweep.model.grid import GridFile


@dataclass(frozen=True)
class Wanted:
    """Those of the points that the model can take. To `confirm` is to use fresh noise, and more scrutiny."""

    purpose: str
    points: Floats
    confirm: bool = False


@dataclass(frozen=True)
class Evidence(Rows):
    """For each simulated point. All but the first two have a column for each claim."""

    points: Floats
    fate: Array  # for each species
    speaks: Mask
    holds: Mask  # its conclusion
    fails: Mask
    is_contingent: Mask  # a species that it names
    margin: Floats  # the least of the named species' invasion rates, each signed so that the claim wants it above 0
    clarity: Floats  # the least of their sizes, in errors

    @staticmethod
    def of(grid: GridFile, points: Floats, results: xarray.Dataset) -> "Evidence":
        species, fate = list(grid.species), results["fate"].values
        rate, se = (results[name].values for name in ("invasion_rate", "invasion_rate_se"))
        found = Evidence.blank(points, len(species), len(grid.model.claims))
        found.fate[:], found.speaks[:] = fate, results["verdict"].values != Verdict.silent
        for index, claim in enumerate(grid.model.claims):
            named = [species.index(name) for name in claim.then]
            signs = np.array([-1 if wanted == "extinct" else 1 for wanted in claim.then.values()])
            found.holds[:, index], found.fails[:, index] = conclusion(claim, species, fate)
            found.is_contingent[:, index] = (fate[:, named] == Fate.contingent).any(axis=1)
            found.margin[:, index] = np.nan_to_num(signs * rate[:, named]).min(axis=1)
            with np.errstate(all="ignore"):
                found.clarity[:, index] = np.nan_to_num(np.abs(rate) / (se + TINY))[:, named].min(axis=1)
        return found

    @staticmethod
    def blank(points: Floats, species: int, claims: int) -> "Evidence":
        shape = (len(points), claims)
        return Evidence(
            points=points,
            fate=np.zeros((len(points), species), dtype=np.int8),
            speaks=nowhere(*shape),
            holds=nowhere(*shape),
            fails=nowhere(*shape),
            is_contingent=nowhere(*shape),
            margin=np.zeros(shape),
            clarity=np.zeros(shape),
        )

    def __len__(self) -> int:
        return len(self.points)

    @property
    def confirmed(self) -> Mask:
        return self.speaks & self.holds

    @property
    def contradicted(self) -> Mask:
        return self.speaks & self.fails

    @property
    def inconclusive(self) -> Mask:
        return self.speaks & ~self.holds & ~self.fails

    @property
    def unclaimed(self) -> Mask:
        return ~self.speaks & self.holds


Result = TypeVar("Result")
Asking = Generator[Wanted, Evidence, Result]
