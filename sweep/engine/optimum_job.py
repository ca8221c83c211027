"""The job of a search for the best value along an axis."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from sweep.analysis.claims.locations import Location
from sweep.analysis.fates.flags import Fate
from sweep.analysis.requests import Objective
from sweep.arrays import Array, Floats
from sweep.engine.jobs import Job, Request, Variable


@dataclass(frozen=True)
class OptimumJob(Job):
    """A cell is a whole line along the searched axis."""

    objective: Objective = field(kw_only=True)
    store = "optimum.zarr"

    @property
    def axes(self) -> dict[str, Floats]:
        return {name: values for name, values in super().axes.items() if name != self.objective.along}

    @property
    def labels(self) -> dict[str, Array]:
        along = self.objective.along
        return {"species": super().labels["species"], along: np.sort(self.grid.axes[along].values)}

    @property
    def request(self) -> Request:
        return asdict(self.objective) | {"values": self.labels[self.objective.along].tolist()}

    @property
    def variables(self) -> dict[str, Variable]:
        along, caption = self.objective.along, self.objective.caption
        return {
            "fate": Variable("fate at the values of the axis", (along, "species"), Fate),
            "estimate": Variable(f"{along} that maximises {caption} while every species persists"),
            "lower": Variable("lower 95% bound"),
            "upper": Variable("upper 95% bound"),
            "value": Variable(f"{caption} at the best {along}"),
            "value_se": Variable("error of value"),
            "location": Variable("where the best lies, or why it cannot be placed", (), Location),
            "converged": Variable("1 where the tolerance was met, 0 where the budget ended first"),
            "curve": Variable(f"{caption} at the values of the axis at which no species is lost", (along,)),
            "curve_se": Variable("error of curve", (along,)),
            "path_steps": Variable("work spent on the line"),
        }

    @property
    def tile_cells(self) -> int:
        return 1

    def compute(self, cells: Mapping[str, Floats]) -> dict[str, Array]:
        from sweep.engine.optimising import optimise_line

        line = optimise_line(self.grid, {name: float(column[0]) for name, column in cells.items()}, self.objective)
        return {name: np.asarray(values)[None] for name, values in line.items()}
