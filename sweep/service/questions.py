"""What can be asked of a model: a sweep, a boundary, a risk or an optimum over a grid, or a referee's search."""

import json
from dataclasses import dataclass, field
from typing import Any, Literal

from sweep.analysis.requests import Objective, Risk, Search
from sweep.engine.jobs import BoundaryJob, Job, RiskJob, SweepJob
from sweep.engine.optimum_job import OptimumJob
from sweep.engine.store import Store
from sweep.model.grid import GridFile

Kind = Literal["sweep", "boundary", "risk", "optimum", "referee"]
# A referee's search has no store of its own, but one for each of its rounds.
STORES: dict[Kind, str] = {
    "sweep": SweepJob.store,
    "boundary": BoundaryJob.store,
    "risk": RiskJob.store,
    "optimum": OptimumJob.store,
}


@dataclass(frozen=True)
class Question:
    kind: Kind = "sweep"
    options: dict[str, Any] = field(default_factory=dict)  # as its route takes them

    @staticmethod
    def of(kind: Kind, store: Store) -> "Question":
        """The one that a store answers."""
        options = json.loads(store.attributes["request"])
        options.pop("values", None)
        if kind == "optimum":
            name, is_observable = options.pop("name"), options.pop("is_observable")
            options |= {"variable": name} if is_observable else {"variable": "mean_density", "species": name}
        return Question(kind, options)

    def job(self, grid: GridFile) -> Job:
        """Checks the grid, and the options against it."""
        given = self.options.get
        match self.kind:
            case "boundary":
                search = Search.checked(grid.check(), given("species", ""), given("along", ""), given("tol"))
                return BoundaryJob(grid, search=search)
            case "risk":
                return RiskJob(grid, risk=Risk.checked(grid.check_for_risk(), **self.options))
            case "optimum":
                asked = given("variable", ""), given("species"), given("along", ""), given("tol")
                return OptimumJob(grid, objective=Objective.checked(grid.check(), *asked))
        return SweepJob(grid.check())
