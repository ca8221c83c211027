"""What the engine can run: a sweep, a boundary search, or a map of risk. Each fills a store, cell by cell."""

import abc
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import IntEnum
from typing import ClassVar

import numpy as np

from sweep.analysis.claims.verdicts import Verdict
from sweep.analysis.fates.flags import Fate, Reason
from sweep.analysis.requests import Objective, Risk, Search
from sweep.arrays import Array, Floats
from sweep.engine.teams import ALONE, Team
from sweep.model.axes import Settings
from sweep.model.grid import GridFile

Request = dict[str, str | float | list[float] | None]  # stored as JSON


@dataclass(frozen=True)
class Variable:
    meaning: str
    inner: tuple[str, ...] = ()  # dimensions beside the axes
    flags: type[IntEnum] | None = None


@dataclass(frozen=True)
class Job(abc.ABC):
    """The first variable shows whether a cell has been run."""

    grid: GridFile
    store: ClassVar[str]

    @property
    def axes(self) -> dict[str, Floats]:
        return {name: axis.values for name, axis in self.grid.axes.items()}

    @property
    def labels(self) -> dict[str, Array]:
        """The dimensions beside the axes."""
        claims = [claim.name for claim in self.grid.model.claims]
        return {"species": np.array(list(self.grid.species), dtype=object), "claim": np.array(claims, dtype=object)}

    @property
    def request(self) -> Request:
        """Inputs beside the grid."""
        return {}

    @property
    def attributes(self) -> dict[str, str | float]:
        return {"request": json.dumps(self.request)}

    @property
    @abc.abstractmethod
    def variables(self) -> dict[str, Variable]: ...

    @property
    @abc.abstractmethod
    def tile_cells(self) -> int: ...

    @abc.abstractmethod
    def compute(self, cells: Mapping[str, Floats]) -> dict[str, Array]: ...


def work_of(settings: Settings) -> float:
    """How many usual cells one of these costs, as far as the settings tell."""
    steps = settings.horizon / (settings.dt or 0.5) if settings.horizon else 0
    return max(steps, 1024) / 1024 * max(settings.replicates, 32) / 32


def _with_error(name: str, meaning: str, *inner: str) -> dict[str, Variable]:
    return {name: Variable(meaning, inner), f"{name}_se": Variable(f"error of {name}", inner)}


def _with_bounds(name: str, meaning: str, *inner: str) -> dict[str, Variable]:
    bounds = {f"{name}_{end}": Variable(f"{end} 95% bound of {name}", inner) for end in ("lower", "upper")}
    return {name: Variable(meaning, inner), **bounds}


@dataclass(frozen=True)
class SweepJob(Job):
    store = "results.zarr"

    @property
    def attributes(self) -> dict[str, str | float]:
        from sweep.analysis.experiments.cutoff import census_time

        settings = self.grid.settings
        return super().attributes | {"census_time": census_time(self.grid, settings), "cutoff": settings.cutoff}

    @property
    def variables(self) -> dict[str, Variable]:
        variables = {
            "fate": Variable("fate", ("species",), Fate),
            "reason": Variable("why a fate is undecided or failed", ("species",), Reason),
            **_with_error("invasion_rate", "growth rate when rare", "species"),
            **_with_error("growth_rate", "slope of ln density from the start", "species"),
            **_with_error("mean_density", "time average of the density", "species"),
            **_with_bounds("p_extinct", "share of paths below the cutoff at the census time", "species"),
            "horizon": Variable("length of the longest run"),
            "dt": Variable("smallest step"),
            "verdict": Variable("verdict", ("claim",), Verdict),
        }
        for name in self.grid.system.observables:
            variables |= _with_error(f"observable_{name}", f"time average of {name}")
        return variables | {f"threshold_{name}": Variable(f"analytic {name}") for name in self.grid.system.thresholds}

    @property
    def tile_cells(self) -> int:
        """Enough to make its files worth writing, and few enough to lose in a kill. Long runs get smaller tiles."""
        side = math.sqrt(self.grid.size)
        to_share_runs = min(max(4 * side, self.grid.size / 8), 512)  # a batch holds no more
        wanted = max(16, to_share_runs, 2 * side)
        return max(1, int(min(wanted, 2048 / work_of(self.grid.settings))))

    def compute(self, cells: Mapping[str, Floats]) -> dict[str, Array]:
        from sweep.analysis.results import measure

        return measure(self.grid, cells)


@dataclass(frozen=True)
class LineJob(Job):
    """A search. A cell is a whole line along the searched axis, and so is a tile."""

    team: Team = field(default=ALONE, kw_only=True)

    @property
    @abc.abstractmethod
    def asked(self) -> Search | Objective: ...

    @abc.abstractmethod
    def line(self, at: Mapping[str, float]) -> dict[str, Array]:
        """The variables of the line through these values of the other axes."""

    @property
    def points(self) -> Floats:
        """The values of the searched axis."""
        return np.sort(self.grid.axes[self.asked.along].values)

    @property
    def axes(self) -> dict[str, Floats]:
        return {name: values for name, values in super().axes.items() if name != self.asked.along}

    @property
    def request(self) -> Request:
        return asdict(self.asked) | {"values": self.points.tolist()}

    @property
    def tile_cells(self) -> int:
        return 1

    def compute(self, cells: Mapping[str, Floats]) -> dict[str, Array]:
        line = self.line({name: float(column[0]) for name, column in cells.items()})
        return {name: np.asarray(values)[None] for name, values in line.items()}


@dataclass(frozen=True)
class BoundaryJob(LineJob):
    search: Search = field(kw_only=True)
    store = "boundary.zarr"

    @property
    def asked(self) -> Search:
        return self.search

    @property
    def labels(self) -> dict[str, Array]:
        crossings = np.arange(len(self.points) - 1, dtype=float)
        return super().labels | {self.search.along: self.points, "crossing": crossings}

    @property
    def variables(self) -> dict[str, Variable]:
        return {
            "fate": Variable("fate on the bracketing grid", (self.search.along, "species"), Fate),
            "estimate": Variable(f"{self.search.along} at the crossing", ("crossing",)),
            "lower": Variable("lower 95% bound", ("crossing",)),
            "upper": Variable("upper 95% bound", ("crossing",)),
            "converged": Variable("1 where the tolerance was met, 0 where the budget ended first", ("crossing",)),
            "fate_below": Variable("fate just below the crossing", ("crossing",), Fate),
            "fate_above": Variable("fate just above the crossing", ("crossing",), Fate),
            "path_steps": Variable("work spent on the line"),
        }

    def line(self, at: Mapping[str, float]) -> dict[str, Array]:
        from sweep.engine.searching import search_line

        return search_line(self.grid, at, self.search, self.team)


@dataclass(frozen=True)
class RiskJob(Job):
    risk: Risk = field(kw_only=True)
    store = "risk.zarr"

    @property
    def labels(self) -> dict[str, Array]:
        return {"by_time": np.array(self.risk.times)}

    @property
    def request(self) -> Request:
        return asdict(self.risk) | {"times": list(self.risk.times)}

    @property
    def variables(self) -> dict[str, Variable]:
        fallen = f"{self.risk.species} has been below {self.risk.level:g}"
        return {
            **_with_bounds("p_fallen", f"chance that {fallen}", "by_time"),
            **_with_bounds("median_time", f"median time until {fallen}; inf beyond the last of by_time"),
        }

    @property
    def tile_cells(self) -> int:
        return min(max(math.isqrt(self.grid.size), 8), 256)

    def compute(self, cells: Mapping[str, Floats]) -> dict[str, Array]:
        from sweep.analysis.results import first_passage

        return first_passage(self.grid, cells, self.risk)
