"""What a user asks of a grid beyond its fates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from sweep.errors import Place
from sweep.model import limits
from sweep.model.grid import GridFile
from sweep.model.names import normal, suggest

# Limits on input, each far above real use.
MOST_BRACKETING_VALUES, MOST_TIMES, MOST_PATHS = 10_000, 100, 100_000
MEDIANS = ("median_time", "median_time_lower", "median_time_upper")  # names that only `risk` stores


def choose(name: str, among: Iterable[str], option: str, file: str = "") -> str:
    among = [str(each) for each in among]
    if name not in among and normal(name) not in among:
        raise Place(file, option).error(f"there is no {name}. {suggest(name, among)}")
    return name if name in among else normal(name)


def positive(value: float, option: str) -> float:
    if not 0 < value < math.inf:
        raise Place("", option).error(f"is {value}. Give a number above 0.")
    return float(value)


@dataclass(frozen=True)
class Search:
    species: str
    along: str
    tol: float | None  # the half-width wanted

    @staticmethod
    def checked(grid: GridFile, species: str, along: str, tol: float | None) -> "Search":
        along = choose(along, grid.real_axes, "--along", grid.place.file)
        place, count = grid.place / "axes" / along, len(grid.axes[along].values)
        if count < 2:
            raise place.error("has one value, so nothing can be bracketed. Give it a range.")
        limits.at_most(
            count, MOST_BRACKETING_VALUES, "values", place, "A search needs only enough to separate the crossings."
        )
        species = choose(species, grid.species, "--species", grid.place.file)
        return Search(species, along, None if tol is None else positive(tol, "--tol"))


@dataclass(frozen=True)
class Risk:
    species: str
    level: float
    times: tuple[float, ...]
    paths: int

    @staticmethod
    def checked(grid: GridFile, species: str, level: float, times: Iterable[float], paths: int) -> "Risk":
        ordered = tuple(sorted({positive(time, "--times") for time in times}))
        if not 1 <= len(ordered) <= MOST_TIMES:
            raise Place("", "--times").error(f"has {len(ordered)} values. Give from 1 to {MOST_TIMES}.")
        limits.at_most(positive(paths, "--paths"), MOST_PATHS, "paths", Place("", "--paths"), "Use fewer.")
        for name in {*grid.axes, *grid.sampled} & set(MEDIANS):
            raise (grid.place / "axes" / name).error(
                f'the results of risk use the name {name}. Call the axis my_{name}, and tie it: {name} = "my_{name}".'
            )
        species = choose(species, grid.species, "--species", grid.place.file)
        grid.refuse_losses(but_in=[species])
        return Risk(species, positive(level, "--level"), ordered, paths)
