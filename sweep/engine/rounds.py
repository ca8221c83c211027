"""Running the samples that a referee's search proposes. Each round is a sweep, with a store of its own."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

import xarray

from sweep.analysis.refereeing.evidence import Asking, Evidence, Result, Wanted
from sweep.analysis.refereeing.space import Space
from sweep.engine.clusters import Compute
from sweep.engine.datasets import open_dataset
from sweep.engine.driver import Report, execute
from sweep.engine.folders import open_folder
from sweep.engine.jobs import SweepJob
from sweep.engine.metadata import Layout
from sweep.engine.prepare import tiling_of
from sweep.engine.searching import follow
from sweep.model.checks import admissible
from sweep.model.grid import GridFile


@dataclass
class Rounds:
    """A store is named by its inputs, so a search that is run again finds its own rounds, and meets no other's."""

    space: Space
    seed: int
    url: str
    compute: Compute
    overwrite: bool
    reporting: Callable[[str], AbstractContextManager[Report]]
    refused: int = 0  # samples whose values the model cannot take
    simulated: int = 0

    def __post_init__(self) -> None:
        self.latest: dict[str, xarray.Dataset] = {}  # results, by purpose

    def answer(self, asking: Asking[Result]) -> Result:
        return follow(asking, self._evidence)

    def _evidence(self, wanted: Wanted) -> Evidence:
        space, points = self.space, wanted.points
        settings = {"seed": self.seed + 1, "scrutiny": 1} if wanted.confirm else {"seed": self.seed}
        if len(points) and not (kept := admissible(grid := space.grid(points, **settings))).all():
            points, self.refused = points[kept], self.refused + int((~kept).sum())
            grid = space.grid(points, **settings) if len(points) else grid
        if not len(points):
            return Evidence.blank(points, len(space.base.species), len(space.model.claims))
        self.simulated += 0 if wanted.confirm else len(points)
        return Evidence.of(grid, points, self.sweep(grid, wanted.purpose))

    def sweep(self, grid: GridFile, purpose: str) -> xarray.Dataset:
        job = SweepJob(grid)
        name = f"{purpose}-{Layout.of(job, tiling_of(job)).identity}"
        with self.reporting(f"cells ({purpose})") as report:
            outcome = execute(job, open_folder(f"{self.url}/rounds/{name}"), self.compute, self.overwrite, report)
        self.latest[purpose] = open_dataset(outcome.store)
        return self.latest[purpose]
