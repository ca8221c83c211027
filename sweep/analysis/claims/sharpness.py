"""Each claim's condition against the measured boundary."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray

from sweep.analysis.claims.flips import find_flips, holds_at
from sweep.analysis.claims.verdicts import DECIDED, MEETS
from sweep.analysis.fates.flags import ALIVE, Fate
from sweep.analysis.requests import Search
from sweep.model.grid import GridFile

WORDS = ("sharp", "inconclusive", "slack", "wrong")  # a claim as a whole gets the last that any line gave it
HALF_WIDTHS = 2  # derived: of the 95% interval; with 1, one line in twenty would condemn a sharp theorem


@dataclass(frozen=True)
class Crossing:
    line: dict[str, float]
    estimate: float
    lower: float
    upper: float
    converged: bool
    fate_below: Fate
    fate_above: Fate


@dataclass(frozen=True)
class Sharpness:
    """The gap is positive where the claim stops short of the boundary, and negative where it reaches past it."""

    line: dict[str, float]
    claim: str
    condition_flips: float
    fate_flips: float
    gap: float
    gap_lower: float
    gap_upper: float
    sharpness: str


def _lines(traced: xarray.Dataset) -> list[dict[str, float]]:
    axes = [str(name) for name in traced["path_steps"].dims]
    values = [traced[name].values for name in axes]
    return [
        {name: float(column[at]) for name, column, at in zip(axes, values, index, strict=True)}
        for index in np.ndindex(traced["path_steps"].shape)
    ]


def crossings(traced: xarray.Dataset) -> list[Crossing]:
    names = ("estimate", "lower", "upper", "converged", "fate_below", "fate_above")
    table = np.stack([traced[name].values.reshape(-1, traced.sizes["crossing"]) for name in names], axis=2)
    return [
        Crossing(line, estimate, lower, upper, bool(converged), Fate(int(below)), Fate(int(above)))
        for line, rows in zip(_lines(traced), table, strict=True)
        for estimate, lower, upper, converged, below, above in rows[~np.isnan(rows[:, 0])].tolist()
    ]


def sharpness(grid: GridFile, traced: xarray.Dataset, search: Search) -> Iterator[Sharpness]:
    lines, found = _lines(traced), crossings(traced)
    columns = {name: np.array([line[name] for line in lines]) for name in lines[0]}
    fate = traced["fate"].sel(species=search.species).values.reshape(len(lines), -1)
    points = np.tile(traced[search.along].values, (len(lines), 1))
    for claim, condition in zip(grid.model.claims, grid.system.conditions, strict=True):
        if (wanted := claim.then.get(search.species)) is None:
            continue
        fails = np.isin(fate, DECIDED) & ~np.isin(fate, MEETS[wanted])
        contradicted = np.asarray((holds_at(grid, condition, columns, search.along, points) & fails).any(axis=1))
        flips = find_flips(grid, condition, columns, search.along)
        for index, line in enumerate(lines):
            at, above = flips.at[flips.line == index], flips.holds_above[flips.line == index]
            here = [crossing for crossing in found if crossing.line == line]
            for crossing in here:
                side = 1 if (crossing.fate_above in ALIVE) == (wanted != "extinct") else -1
                flip = _own_flip(crossing, here, at[above == (side > 0)].tolist())
                gap, *bounds = (side * (flip - x) for x in (crossing.estimate, crossing.lower, crossing.upper))
                word = "wrong" if contradicted[index] else _word(crossing, gap, side, wanted)
                yield Sharpness(line, claim.name, flip, crossing.estimate, gap, min(bounds), max(bounds), word)
            if not here and contradicted[index]:
                yield Sharpness(
                    line,
                    claim.name,
                    float(at[0]) if len(at) else math.nan,
                    math.nan,
                    math.nan,
                    math.nan,
                    math.nan,
                    "wrong",
                )


def _own_flip(crossing: Crossing, on_line: list[Crossing], flips: list[float]) -> float:
    """The nearest flip that is no nearer to another crossing that faces the same way."""
    rivals = [each.estimate for each in on_line if (each.fate_above in ALIVE) == (crossing.fate_above in ALIVE)]
    own = [x for x in flips if abs(x - crossing.estimate) <= min(abs(x - rival) for rival in rivals)]
    return min(own, key=lambda x: abs(x - crossing.estimate), default=math.nan)


def _word(crossing: Crossing, gap: float, side: int, wanted: str) -> str:
    doubt = HALF_WIDTHS * max(crossing.estimate - crossing.lower, crossing.upper - crossing.estimate)
    inside, outside = (crossing.fate_below, crossing.fate_above)[::-side]
    if math.isnan(gap) or gap > doubt:
        return "slack"
    if gap < -doubt:
        return "wrong" if outside in DECIDED else "inconclusive"
    return "sharp" if inside in MEETS[wanted] else "inconclusive"
