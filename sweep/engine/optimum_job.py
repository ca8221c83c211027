"""The job of a search for the best value along an axis."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sweep.analysis.claims.locations import Location
from sweep.analysis.fates.flags import Fate
from sweep.analysis.requests import Objective
from sweep.arrays import Array
from sweep.engine.jobs import LineJob, Variable


@dataclass(frozen=True)
class OptimumJob(LineJob):
    objective: Objective = field(kw_only=True)
    store = "optimum.zarr"

    @property
    def asked(self) -> Objective:
        return self.objective

    @property
    def labels(self) -> dict[str, Array]:
        return {"species": super().labels["species"], self.objective.along: self.points}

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

    def line(self, at: Mapping[str, float]) -> dict[str, Array]:
        from sweep.engine.optimising import optimise_line

        return optimise_line(self.grid, at, self.objective, self.team)
