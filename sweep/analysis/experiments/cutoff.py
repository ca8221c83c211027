"""The share of paths below a cutoff at one time. Papers print it, and no fate rests on it."""

from dataclasses import replace

import numpy as np

from sweep.analysis.fates.findings import Census
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.pacing import MOST_WINDOW_STEPS
from sweep.analysis.runs.parts import parts_of
from sweep.analysis.runs.runs import Runs, Waypoint
from sweep.arrays import Floats
from sweep.model.axes import Settings
from sweep.model.grid import GridFile

# Defaults, which decide no fate and no error.
USUAL_TIME = 200  # fastest time scales, at the model's own parameters
IDLE_TIME = 100.0  # where nothing moves
USUAL_BUDGET = 2**15  # steps, unless the user set the time or the step


@np.errstate(all="ignore")
def census_time(grid: GridFile, settings: Settings) -> float:
    if given := settings.census_time or settings.horizon:
        return given
    rate = Cells.of(parts_of(grid).whole.community, grid.home).fastest_rate[0]
    return float(f"{USUAL_TIME / rate:.0e}") if rate else IDLE_TIME


def waypoint_for(cells: Cells, settings: Settings, time: float) -> Waypoint | None:
    """The paths begin as the census's do, unless a given step or horizon cuts the two runs into other steps."""
    if settings.horizon or settings.dt:
        return None
    return Waypoint.before(time, cells.start.replicated(settings.replicates))


def share_below_cutoff(
    community: Community, cells: Cells, settings: Settings, time: float, census: Census, waypoint: Waypoint | None
) -> Floats:
    """For each (cell, species); NaN where reaching the time is beyond the budget."""
    log_densities, missed = census.last_log_densities.copy(), census.broken.copy()
    if time != settings.horizon:
        most = MOST_WINDOW_STEPS if settings.census_time or settings.dt else USUAL_BUDGET
        start = cells.starting(cells.start.replicated(settings.replicates))
        runs = Runs(community, start, replace(settings, horizon=2 * time), paired=False, most_steps=most)
        if waypoint is not None:
            runs.go_on_from(waypoint)
        runs.burn_in(give_up=True)
        log_densities = community.log_densities(runs.fine)[:, :, : settings.replicates]
        blew_up = community.of_species(runs.blew_up)
        log_densities[blew_up[:, :, None] & np.isnan(log_densities)] = np.inf
        missed = runs.cut_short | runs.exhausted | runs.not_finite.any(axis=1)
    below = log_densities < community.log_densities(cells.start_with_everyone()) + np.log(settings.cutoff)
    return np.where(missed[:, None] | np.isnan(log_densities).any(axis=2), np.nan, below.mean(axis=2))
