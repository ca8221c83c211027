"""What a figure of a sweep is to show, from the names that the user gave."""

from dataclasses import dataclass

import xarray

from sweep.analysis.claims.sharpness import crossings
from sweep.analysis.requests import Search, choose
from sweep.api.stores import grid_of
from sweep.errors import Place
from sweep.figures.formulas import Prediction
from sweep.figures.subject import Subject, Traced
from sweep.model.grid import GridFile


@dataclass(frozen=True)
class Asked:
    """Keywords of `plot`."""

    variable: str | None = None
    species: str | None = None
    claim: str | None = None
    best: str | None = None
    formula: str | None = None
    boundary: xarray.Dataset | None = None

    @property
    def given(self) -> list[str]:
        return [name for name, value in vars(self).items() if isinstance(value, xarray.Dataset) or value]

    def subject(self, grid: GridFile, data: xarray.Dataset, shown: list[str]) -> Subject:
        """`shown` are the figure's axes. Only along one can every species have a curve."""
        variable, claim = _variable(data, self.variable) if self.variable else None, None
        if self.claim or variable == "verdict":
            variable, claim = "verdict", _claim([str(name) for name in data["claim"].values], str(self.claim or ""))
        is_a_number = variable is not None and "flag_meanings" not in data[variable].attrs
        best = choose(self.best, shown, "--best") if self.best else None
        if best and not is_a_number:
            raise Place("", "--best").error("needs a quantity to maximise. Add --variable, such as an observable.")
        if self.formula is not None and not is_a_number:
            raise Place("", "--formula").error("needs a quantity to compare. Add --variable, such as mean_density.")
        species = self._species(data, variable, has_room_for_all=len(shown) == 1 and is_a_number and not best)
        prediction = None if self.formula is None else Prediction.read(grid, self.formula)
        return Subject(variable, species, claim, best, self._traced(grid), prediction)

    def _species(self, data: xarray.Dataset, variable: str | None, has_room_for_all: bool) -> str | None:
        names = [str(name) for name in data["species"].values]
        if self.species:
            return choose(self.species, names, "--species")
        if variable in (None, "fate") or "species" not in data[variable].dims:
            return None
        if len(names) > 1 and not has_room_for_all:
            raise Place("", "--variable").error(
                f"{variable} differs by species. Add --species, one of: {', '.join(names)}."
            )
        return names[0] if len(names) == 1 else None

    def _traced(self, grid: GridFile) -> Traced | None:
        if self.boundary is None:
            return None
        if set(grid_of(self.boundary).axes) != set(grid.axes):
            raise Place("", "--boundary").error("was traced over other axes. Search a grid with the same ones.")
        return Traced(Search.of_request(self.boundary.attrs["request"]).along, crossings(self.boundary))


def _variable(data: xarray.Dataset, wanted: str) -> str:
    full = [f"{prefix}{wanted}" for prefix in ("", "observable_", "threshold_") if f"{prefix}{wanted}" in data]
    return choose(full[0] if full else wanted, map(str, data.data_vars), "--variable")


def _claim(names: list[str], wanted: str) -> str:
    """By its name, a part of it that no other has, or its number from 1."""
    if wanted.isdecimal() and wanted not in names and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    matches = [name for name in names if name == wanted] or [name for name in names if wanted in name]
    if len(matches) != 1:
        listed = "; ".join(matches or names) or "there are none"
        raise Place("", "--claim").error(f'"{wanted}" does not pick one claim. Choose from: {listed}.')
    return matches[0]
