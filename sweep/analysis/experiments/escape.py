"""The escape experiment: whether species that are already far commoner than any of their scales keep growing."""

from dataclasses import replace

import numpy as np

from sweep.analysis.fates.findings import Sighting, nowhere
from sweep.analysis.fates.standing import Standing
from sweep.analysis.runs import unseen
from sweep.analysis.runs.cells import Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.equilibria import find_equilibria
from sweep.analysis.runs.estimates import DECISIVE
from sweep.analysis.runs.pacing import step_for
from sweep.analysis.runs.prognosis import foresee, group_gains, present_states
from sweep.analysis.runs.runs import Runs
from sweep.analysis.runs.slopes import growth_rate
from sweep.analysis.runs.window import Window
from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.ensemble import Ensemble, Record
from sweep.kernel.layout import WIDTH
from sweep.model.axes import Settings

# Calibrated, and held by test_who_escapes. The first four are in ln density.
HEIGHT = 12.0  # above its scales; much higher, and round-off would break the totals that the equations conserve
COME_DOWN = 4.0  # every lane this far below that, and it has not escaped
CLIMB = 3.0  # a rise by this much shows growth that is too slow to have a rate
ROOM = 50.0  # beyond the scales, for the flow without noise
CROWDED = 100  # times the usual fastest rate: a fall this fast, that its own density causes, needs no run
HELPED = 0.999  # derived: a fall that is slower than this share of what it was is no round-off
PATIENCE, FLOW_ROUNDS = 12, 400  # the budget: windows, and steps of that flow


def try_escapes(community: Community, cells: Cells, settings: Settings, standing: Standing) -> Sighting:
    """Each species is raised by itself, and then all together: mutualists may escape only as a pair.

    One that a wall keeps in is never raised.
    """
    middle = cells.start.placed(
        np.where(community.kernel.is_density, (cells.bottom + cells.top) / 2, cells.start.position[:, :, 0])[:, :, None]
    )
    cells = replace(cells, start=middle, fastest_rate=fastest_rate_at(middle))
    free = community.of_species(~_is_walled(cells))
    lasting, found = standing.should_last & free, Sighting.blank(free.shape, cells.top.shape[1])

    def attempt(raised: Mask, worth_it: Mask | np.bool) -> None:
        if len(rows := np.flatnonzero(worth_it & (raised & ~found.seen).any(axis=1))):
            found[rows] = found[rows] | _raise(community, cells[rows], settings, raised[rows])

    def drifts(raised: Mask) -> Floats:
        return community.mean_of_groups(_raised(community, cells, raised).drifts())[:, : free.shape[1], 0]

    # One that crowds itself, and gains nothing from the others' abundance, comes down whatever they do.
    has_a_chance, together = free.copy(), drifts(free)
    for index, alone in enumerate(np.eye(free.shape[1], dtype=bool)):
        crowded = _is_crowded(community, cells, free & alone)
        attempt(lasting & alone, ~crowded)
        has_a_chance[:, index] &= ~crowded | (together > HELPED * drifts(free & alone))[:, index]
    attempt(lasting & has_a_chance, (lasting & has_a_chance).sum(axis=1) > 1)
    attempt(
        has_a_chance,
        (has_a_chance & standing.kept_out).any(axis=1) & (has_a_chance & (drifts(has_a_chance) > 0)).any(axis=1),
    )
    return replace(found, unclear=found.unclear & standing.should_last)


def _is_walled(cells: Cells) -> Mask:
    return np.asarray((cells.walls.weights > 0).any(axis=1))


def _raised(community: Community, cells: Cells, raised: Mask) -> Ensemble:
    states = community.states_of(raised) & ~_is_walled(cells)
    return cells.start.placed(np.where(states, cells.top + HEIGHT, cells.start.position[:, :, 0])[:, :, None])


def _is_crowded(community: Community, cells: Cells, raised: Mask) -> Mask:
    found = _raised(community, cells, raised).linearised()
    drift, pull = found.drift[:, :, 0], np.einsum("...ii->...i", found.jacobian[..., 0])
    crowded = np.maximum(drift, pull) < -CROWDED * cells.fastest_rate[:, None]
    return np.asarray((crowded | ~community.states_of(raised)).all(axis=1))


def _raise(community: Community, cells: Cells, settings: Settings, raised: Mask, halvings: int = 0) -> Sighting:
    """A breakdown is no failure here: equations may mean nothing so far out."""
    start = _raised(community, cells, raised)
    height, came_down = community.log_densities(start)[:, :, 0], nowhere(len(cells))

    def is_high(paths: Ensemble, rows: Ints) -> Mask:
        return np.asarray(raised[rows] & (community.log_densities(paths).max(axis=2) > height[rows] - COME_DOWN))

    def has_come_down(record: Record, rows: Ints) -> Mask:
        is_down = np.asarray(~is_high(record.end, rows).any(axis=1))
        # So far out, noise can be too fast to follow. The flow without it must then speak for the paths.
        if len(stuck := rows[record.exhausted & ~is_down]):
            wide = replace(cells[stuck], bottom=cells.bottom[stuck] - ROOM, top=cells.top[stuck] + ROOM)
            rest = find_equilibria(wide, start[stuck], nowhere(len(stuck), cells.top.shape[1]), FLOW_ROUNDS)
            is_down[np.isin(rows, stuck)] = rest.is_stable[:, 0] & ~is_high(
                start[stuck].placed(rest.position), stuck
            ).any(axis=1)
        came_down[rows] = is_down
        return is_down

    found = Sighting.blank(raised.shape, cells.top.shape[1])
    found.start[:] = start.position[:, None, :, 0]
    runs = Runs(
        community,
        cells.starting(start.replicated(WIDTH)),
        settings,
        paired=False,
        shortest_step=step_for(cells.fastest_rate),
    )
    runs.halvings += halvings
    runs.burn_in(has_come_down)
    runs.pair()
    grew = nowhere(*raised.shape)
    for window in runs.windows():
        rows, high = window.rows, is_high(window.fine.end, window.rows) & ~window.broken[:, None]
        grows, falls, refine = _read(community, window, height[rows])
        grows, falls = grows & ~window.shows_nothing[:, None], falls & ~window.shows_nothing[:, None]
        grows, found.unclear[rows] = grows & (grows & high).any(axis=1, keepdims=True), high & ~falls
        # A passing flood can lift a species too, so it must be seen to grow in two windows running.
        found.seen[rows], grew[rows] = grows & (grew[rows] | window.is_last[:, None]), grows
        found.unclear[rows] &= ~found.seen[rows]
        runs.stop(rows[~found.unclear[rows].any(axis=1) | window.cut_short])
        runs.wait(rows[(found.unclear[rows] & ~refine).any(axis=1) & (window.index < PATIENCE)])
        runs.refine(rows[(found.unclear[rows] & refine & ~grows).any(axis=1)])
    found.unclear[:] |= is_high(runs.fine, np.arange(len(cells))) & (runs.exhausted & ~came_down)[:, None] & ~found.seen

    blew_up = community.of_species(runs.blew_up)
    if len(rows := np.flatnonzero(blew_up.any(axis=1))):  # it counts only if it happens at half the step too
        again = blew_up[rows] if halvings else _raise(community, cells[rows], settings, raised[rows], 1).seen
        found.seen[rows] |= blew_up[rows] & again
        found.unclear[rows] = (found.unclear[rows] | blew_up[rows]) & ~found.seen[rows]
    return found


def _read(community: Community, window: Window, height: Floats) -> tuple[Mask, Mask, Mask]:
    """For each (run, species): it grows for good; it falls or is at rest; a smaller step would tell."""
    gains, species = group_gains(community, window), len(community.species)
    prognosis = foresee(community, window, gains, nowhere(len(window), len(community.groups)))
    present = present_states(community, prognosis)
    missed = community.mean_of_groups(unseen.spread_and_tails(community, window, present, prognosis).drift)
    grows, falls, refine = np.zeros((3, len(window), species), dtype=bool)
    for index, states in enumerate(community.species):
        rate = growth_rate(window, states)
        doubt = DECISIVE * (np.hypot(rate.se, missed[:, index]) + window.round_off)
        climbed = window.fine.end.log_density(states) > height[:, index, None] + CLIMB
        all_climbed = climbed.all(axis=1) & ~rate.step_dominates
        is_steady = (rate.value > doubt) | (all_climbed & (rate.value > DECISIVE * missed[:, index]))
        grows[:, index] = prognosis.soars[:, index] & is_steady
        falls[:, index] = (
            rate.value + np.maximum(prognosis.change[:, states].mean(axis=1), 0) * ~prognosis.is_moving[:, index]
            < -doubt
        )
        memory = np.abs(prognosis.compliance[:, states, states]).max(axis=1)
        at_rest = ~prognosis.is_moving[:, index] & (CLIMB * memory < window.duration) & (np.abs(rate.value) < doubt)
        falls[:, index] |= at_rest & ~prognosis.turns
        falls[:, index] &= ~climbed.any(axis=1)  # lanes that have come down do not speak for those that are going up
        refine[:, index] = rate.step_dominates
    return grows, falls, refine
