"""What a figure of a sweep is to show."""

from dataclasses import dataclass

import xarray

from sweep.analysis.claims.sharpness import Crossing
from sweep.figures.curves import threshold_label
from sweep.figures.formulas import Prediction
from sweep.figures.naming import Naming
from sweep.figures.style import Style


@dataclass(frozen=True)
class Traced:
    """What a boundary search found."""

    along: str
    crossings: list[Crossing]


@dataclass(frozen=True)
class Subject:
    """With no variable, the community's outcome."""

    variable: str | None = None
    species: str | None = None
    claim: str | None = None
    best: str | None = None  # an axis along which the variable's greatest sustainable value is marked
    traced: Traced | None = None
    formula: Prediction | None = None  # for the variable

    @property
    def caption(self) -> str:
        return self.words(Naming(Style()))

    def words(self, naming: Naming) -> str:
        """The caption, with the user's labels."""
        if self.claim:
            return naming.words(self.claim)
        variable = self.variable or ""
        name = variable.removeprefix("observable_").removeprefix("threshold_")
        usual = threshold_label(name) if variable.startswith("threshold_") else name.replace("_", " ")
        words = naming.words(usual, name, variable)
        if not self.species:
            return words
        return naming.words(f"{words} of {naming.words(self.species)}", f"{usual} of {self.species}")

    def of(self, results: xarray.Dataset, suffix: str = "") -> xarray.DataArray:
        values = results[f"{self.variable}{suffix}"]
        return values.sel({name: getattr(self, name) for name in ("species", "claim") if name in values.dims})
