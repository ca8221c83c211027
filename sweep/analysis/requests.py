"""What a user asks of a grid beyond its fates."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sweep.errors import Place
from sweep.model import limits
from sweep.model.axes import whole_number
from sweep.model.grid import GridFile
from sweep.model.names import normal, suggest

# Limits on input, each far above real use.
MOST_BRACKETING_VALUES, MOST_TIMES, MOST_PATHS = 10_000, 100, 100_000
USUAL_PATHS = 256  # of `risk`, in each cell
MEDIANS = ("median_time", "median_time_lower", "median_time_upper")  # names that only `risk` stores
OPTIMUM_NAMES = ("location", "value", "value_se", "curve", "curve_se")  # and that only `optimum` does
MOST_COMPARED_VALUES = 1000  # each is compared with every other


def choose(name: str, among: Iterable[str], option: str, file: str = "") -> str:
    name, among = str(name), [str(each) for each in among]
    if name not in among and normal(name) not in among:
        raise Place(file, option).error(f"there is no {name}. {suggest(name, among)}")
    return name if name in among else normal(name)


def positive(value: float, option: str) -> float:
    if isinstance(value, str) or not (hasattr(value, "__float__") and np.size(value) == 1 and 0 < value < math.inf):
        raise Place("", option).error(f"is {value}. Give a number above 0.")
    return float(value)


def refuse_axes_called(names: Iterable[str], grid: GridFile, command: str) -> None:
    for name in {*grid.axes, *grid.sampled} & set(names):
        raise (grid.place / "axes" / name).error(
            f'the results of {command} use the name {name}. Call the axis my_{name}, and tie it: {name} = "my_{name}".'
        )


def searched_axis(grid: GridFile, along: str, most: int, remedy: str) -> str:
    along = choose(along, grid.real_axes, "--along", grid.place.file)
    place, count = grid.place / "axes" / along, len(grid.axes[along].values)
    if count < 2:
        raise place.error("has one value, so nothing can be bracketed. Give it a range.")
    limits.at_most(count, most, "values", place, remedy)
    return along


@dataclass(frozen=True)
class Search:
    species: str
    along: str
    tol: float | None  # the half-width wanted

    @staticmethod
    def checked(grid: GridFile, species: str, along: str, tol: float | None) -> "Search":
        along = searched_axis(
            grid, along, MOST_BRACKETING_VALUES, "A search needs only enough to separate the crossings."
        )
        species = choose(species, grid.species, "--species", grid.place.file)
        return Search(species, along, None if tol is None else positive(tol, "--tol"))

    @staticmethod
    def of_request(text: str) -> "Search":
        """From the attribute `request` of its store."""
        request = json.loads(text)
        return Search(request["species"], request["along"], request["tol"])


@dataclass(frozen=True)
class Risk:
    species: str
    level: float
    times: tuple[float, ...]
    paths: int

    @staticmethod
    def checked(grid: GridFile, species: str, level: float, times: Iterable[float], paths: int) -> "Risk":
        listed = times if isinstance(times, Iterable) else [times]
        ordered = tuple(sorted({positive(time, "--times") for time in listed}))
        if not 1 <= len(ordered) <= MOST_TIMES:
            raise Place("", "--times").error(f"has {len(ordered)} values. Give from 1 to {MOST_TIMES}.")
        limits.at_most(positive(paths, "--paths"), MOST_PATHS, "paths", Place("", "--paths"), "Use fewer.")
        paths = whole_number(float(paths), Place("", "--paths"), 1)
        refuse_axes_called(MEDIANS, grid, "risk")
        species = choose(species, grid.species, "--species", grid.place.file)
        grid.refuse_losses(but_in=[species])
        return Risk(species, positive(level, "--level"), ordered, paths)


@dataclass(frozen=True)
class Objective:
    """What `optimum` maximises, and along which axis."""

    name: str  # of an observable, or of a species whose mean density is meant
    is_observable: bool
    along: str
    tol: float | None  # the half-width wanted

    @property
    def caption(self) -> str:
        return self.name if self.is_observable else f"mean density of {self.name}"

    @staticmethod
    def of_request(request: str) -> "Objective":
        """From the attribute that a store keeps."""
        return Objective(**{name: value for name, value in json.loads(request).items() if name != "values"})

    @staticmethod
    def checked(grid: GridFile, variable: str, species: str | None, along: str, tol: float | None) -> "Objective":
        """An observable goes before a species of the same name."""
        along = searched_axis(grid, along, MOST_COMPARED_VALUES, "A search needs only enough to separate the peaks.")
        refuse_axes_called(OPTIMUM_NAMES, grid, "optimum")
        tol, file = None if tol is None else positive(tol, "--tol"), grid.place.file
        observables = {prefix + name: name for prefix in ("observable_", "") for name in grid.system.observables}
        if variable not in observables:
            variable = choose(variable, [*grid.system.observables, "mean_density", *grid.species], "--variable", file)
        if variable == "mean_density" and variable not in observables:
            if not species and len(grid.species) > 1:
                raise Place(file, "--variable").error(
                    f"mean_density differs by species. Add --species, one of: {', '.join(grid.species)}."
                )
            return Objective(
                choose(species or next(iter(grid.species)), grid.species, "--species", file), False, along, tol
            )
        if species and (variable in observables or choose(species, grid.species, "--species", file) != variable):
            raise Place(file, "--species").error(
                f"does not go with --variable {variable}. Remove it, or use --variable mean_density."
            )
        return Objective(observables.get(variable, variable), variable in observables, along, tol)
