"""First passage: the chance that a species has been below a level by given times."""

from collections.abc import Mapping

import numpy as np

from sweep.analysis.requests import Risk
from sweep.analysis.runs.binomial import clopper_pearson
from sweep.analysis.runs.community import Cells, Community, community_of, level
from sweep.analysis.runs.runs import MOST_STEPS, Runs
from sweep.arrays import Array, Floats
from sweep.kernel.kernel import Stretch
from sweep.model.axes import Settings
from sweep.model.grid import GridFile

STREAM = 100
REFINEMENT = 8  # times finer than a run's step: the bridge between two steps ignores the bend of the drift


def _step(community: Community, cells: Cells, species: int, floor: float, settings: Settings) -> Floats:
    """From the pace at the start, at the level, and where the paths go."""
    states = community.species[species]
    lowered = community.paced(cells.shifted(states, floor - level(cells.start[:, :, None], states)[:, 0]))
    pilot = Runs(community, cells, Settings(replicates=16, seed=settings.seed), paired=False, looks=0)
    steps = np.minimum(pilot.natural, Runs(community, lowered, Settings(replicates=16)).natural)
    for _ in pilot.windows():
        pass
    return np.minimum(steps, pilot.natural) / REFINEMENT


@np.errstate(all="ignore")
def first_passage(grid: GridFile, axes: Mapping[str, Floats], risk: Risk) -> dict[str, Array]:
    community, settings = community_of(grid), grid.settings
    cells, species, floor = community.cells(axes), list(grid.species).index(risk.species), float(np.log(risk.level))
    dt = np.full(len(cells), settings.dt) if settings.dt else _step(community, cells, species, floor, settings)
    u = community.spread(cells, risk.paths)
    chance = np.ones((len(cells), u.shape[2]))
    # Each path draws one number, and has fallen once its chance of not having done so is lower: a true binomial.
    luck = np.random.default_rng([settings.seed, STREAM]).random(risk.paths)
    share = np.empty((len(cells), len(risk.times)))
    affordable = risk.times[-1] / dt <= 16 * MOST_STEPS
    for index, (start, end) in enumerate(zip((0.0, *risk.times), risk.times, strict=False)):
        steps = np.where(affordable, np.maximum(np.ceil((end - start) / dt), 16), 1).astype(np.int64)
        stretch, key = Stretch(np.full(len(cells), start), (end - start) / steps, steps), (settings.seed, STREAM, index)
        community.kernel.survive(cells.constants, u, chance, stretch, key, (species, community.species[species]), floor)
        sound = affordable & ~np.isnan(chance).any(axis=1)
        share[:, index] = np.where(sound, (chance[:, : risk.paths] <= luck).mean(axis=1), np.nan)
    lower, upper = clopper_pearson(share, risk.paths)
    return {"p_fallen": share, "p_fallen_lower": lower, "p_fallen_upper": upper}
