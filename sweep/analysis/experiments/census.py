"""The census experiment: what happens from the user's start."""

from dataclasses import replace

import numpy as np

from sweep.analysis.experiments.census_window import CensusWindow, Swings
from sweep.analysis.experiments.establishment import Establishment
from sweep.analysis.fates.findings import Census, Sighting, nowhere
from sweep.analysis.fates.standing import Questions
from sweep.analysis.runs.cells import NOT_YET, Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.runs import Runs, Waypoint
from sweep.analysis.runs.starts import FAR_APART, equilibria_near, moved_to
from sweep.analysis.runs.window import Window
from sweep.arrays import Ints, Mask
from sweep.kernel.ensemble import Ensemble
from sweep.model.axes import Settings

# The budget of a mean. A fate does not wait for it.
# Each is the cost of a window, in steps, after which no more is spent: on chance, on the step, and on a transient.
FOR_PRECISION, FOR_THE_STEP, FOR_TIME = 2**10, 2**15, 2**17
MOST_CENSUS_STEPS = 2**20  # for living through a change with t
SKIP_AFTER = 1  # the window after which a slow approach to an equilibrium is skipped
CHANGES = 4  # calibrated: the first window lasts this many times as long as any change with t; test_one_species
CLIMB = 0.02  # derived: of its depth; the next window, at most eight times as long, leaves it under half the way
UNMOVED = 1e-9  # derived: in ln density, round-off
NUDGE = 1e-3  # of a position: any small move will do, as substeps end very near such an edge


def take_census(
    community: Community, cells: Cells, settings: Settings, questions: Questions, waypoint: Waypoint | None
) -> Census:
    species, states = len(community.species), len(community.process.states)
    census = Census.blank(len(cells), species, states, len(community.process.observables), settings.replicates)
    runs = _started(community, cells, settings)
    swings, establishment = Swings(len(cells), species), Establishment(community, runs.fine, settings, questions)
    has_long_cycles = nowhere(len(cells))
    runs.burn_in(waypoint=waypoint)
    for window in runs.windows():
        rows, reader = window.rows, CensusWindow(community, window, questions[window.rows], census[window.rows])
        wants = reader.read(swings)
        census[rows] = reader.seen
        wants.smaller_step |= establishment.follow(window, reader.lanes)
        waits = (wants.time & (window.cost < FOR_TIME)) | establishment.is_open[rows]
        has_long_cycles[rows] |= reader.prognosis.turns
        for_precision = np.where(has_long_cycles[rows], FOR_TIME, FOR_PRECISION)
        narrows = (wants.precision & (window.cost < for_precision)) | (
            wants.smaller_step & (window.cost < FOR_THE_STEP)
        )
        go_on = waits | narrows | (wants.answer & (window.cost < FOR_TIME))
        runs.stop(rows[~go_on | window.cut_short | _may_arrive_by_itself(window)])
        runs.wait(rows[waits])
        runs.refine(rows[wants.smaller_step])
        if window.index == SKIP_AFTER:
            _skip_to_rest(runs, rows[wants.time & runs.active[rows]])
    census.established[:] = establishment.result()
    # Other starts will tell, if the run broke off, or if it began on an equilibrium that may be unstable.
    broke_off = runs.exhausted | runs.blew_up.any(axis=(1, 2))
    census.established.unclear[broke_off] = False
    census.established.seen[:] &= community.of_species(np.abs(runs.fine.position - cells.start.position) > UNMOVED)
    census.last_log_densities[:] = community.log_densities(runs.fine)[:, :, : settings.replicates]
    _note_mishaps(community, runs, census)
    return census


def _started(community: Community, cells: Cells, settings: Settings) -> Runs:
    """A change with t is lived through if that can be afforded. If not, the run starts after it."""
    runs = Runs(community, cells.starting(cells.start.replicated(settings.replicates)), settings)
    if not settings.horizon:
        last_change = cells.timing.last_change
        affordable = CHANGES * last_change < MOST_CENSUS_STEPS * runs.natural_step
        runs.shortest_window[:] = np.maximum(runs.shortest_window, CHANGES * last_change * affordable)
        if not affordable.all():
            late = runs.cells.start_after_the_dates()[~affordable]
            runs.fine[~affordable] = runs.coarse[~affordable] = runs.cells.start[~affordable] = late
    return runs


def _may_arrive_by_itself(window: Window) -> Mask:
    """A state that has yet to arrive is only very rare, so the run must end before it could have grown from that."""
    end = window.fine.end.position
    has_climbed = end - window.cells.start.position > CLIMB * NOT_YET
    return np.asarray((window.cells.has_yet_to_arrive(end) & has_climbed).any(axis=(1, 2)))


def _skip_to_rest(runs: Runs, rows: Ints) -> None:
    """Where the clocks are far apart, move the lanes to the stable equilibrium that they are heading for."""
    if len(rows) and runs.community.kernel.is_a_diffusion:
        now = runs.fine[rows]
        rest = equilibria_near(runs.cells[rows], now, nowhere(*now.pinned.shape))
        rest.position[:] = np.where(rest.is_absent, np.minimum(rest.position, now.position), rest.position)
        skips = (rest.is_stable & (rest.stiffness > FAR_APART)).all(axis=1)
        runs.fine[rows[skips]] = runs.coarse[rows[skips]] = moved_to(now, rest, rest.is_stable, runs.settings.seed)[
            skips
        ]


def _faces_no_value(paths: Ensemble) -> Mask:
    """Whether substeps ran out because a path is driven against the edge of where the equations have a value."""
    onwards = NUDGE * np.sign(paths.drifts()) * (1 + np.abs(paths.position))
    return np.asarray(np.isnan(replace(paths, position=paths.position + onwards).drifts()).any(axis=(1, 2)))


def _note_mishaps(community: Community, runs: Runs, census: Census) -> None:
    blew_up = community.of_species(runs.blew_up)
    start = np.repeat(runs.cells.start.position[:, None, :, 0], len(community.species), axis=1)
    census.escaped[:] = Sighting(census.escaped.seen | blew_up, census.escaped.unclear, start)
    for estimate in (census.growth_rate, census.mean_density):
        estimate.value[blew_up], estimate.se[blew_up] = np.inf, np.inf
    census.last_log_densities[blew_up[:, :, None] & np.isnan(census.last_log_densities)] = np.inf
    is_finite = ~runs.blew_up.any(axis=(1, 2))
    census.given_up[:] = is_finite & runs.exhausted & np.isnan(census.growth_rate.value).all(axis=1)
    census.broken[:] = is_finite & runs.not_finite.any(axis=1)
    if len(rows := np.flatnonzero(is_finite & runs.exhausted)):
        census.broken[rows] |= _faces_no_value(runs.fine[rows])
    census.dt[:] = np.where(census.dt > 0, census.dt, runs.given_dt or runs.natural_step)
