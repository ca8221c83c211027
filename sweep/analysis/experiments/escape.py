"""The escape experiment: whether species that are already vastly common keep growing."""

import numpy as np

from sweep.analysis.fates.findings import Escape, nowhere
from sweep.analysis.runs import trends
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.runs import Runs
from sweep.analysis.runs.slopes import growth_rate, log_gain, slope
from sweep.analysis.runs.window import MANY_LIMITED, MOSTLY_LIMITED, SOME_LIMITED, Window
from sweep.arrays import Ints, Mask
from sweep.kernel.ensemble import Ensemble
from sweep.model.axes import Settings

# Calibrated, and held by test_who_escapes.
HEIGHT = 200.0  # it starts e^HEIGHT times commoner, and at no less than e^HEIGHT
COME_DOWN = 20.0  # every replicate this far below that, and it has not escaped
CARRIED = 50.0  # a species that another's escape has lifted this far goes with it
ONLY_ROUND_OFF = 3e-9  # an error this small, as a share of the fastest rate, no longer run would narrow


def try_escapes(community: Community, cells: Cells, should_last: Mask, settings: Settings) -> Escape:
    """Each species is raised by itself, and then all together: mutualists may escape only as a pair."""
    result = Escape.blank(*should_last.shape)
    together = should_last & (should_last.sum(axis=1, keepdims=True) > 1)
    for raised in (*(should_last & alone for alone in np.eye(should_last.shape[1], dtype=bool)), together):
        if len(rows := np.flatnonzero((raised & ~result.escapes).any(axis=1))):
            found = _raise(community, cells[rows], raised[rows], settings)
            result.escapes[rows] |= found.escapes & should_last[rows]
            result.unclear[rows] |= found.unclear
    return Escape(escapes=result.escapes, unclear=result.unclear & ~result.escapes)


def _raise(community: Community, cells: Cells, raised: Mask, settings: Settings) -> Escape:
    """Only a clear, finite, positive slope counts. A breakdown is no failure: equations may mean nothing so far out."""
    start = community.log_densities(cells.start)[:, :, 0]
    for index, states in enumerate(community.species):
        cells = cells.shifted(states, raised[:, index] * (HEIGHT - np.minimum(start[:, index], 0)))
    floor = np.maximum(start, 0) + np.where(raised, HEIGHT - COME_DOWN, CARRIED)

    def is_high(paths: Ensemble, rows: Ints) -> Mask:
        return np.asarray(community.log_densities(paths).max(axis=2) > floor[rows])

    def has_come_down(paths: Ensemble, rows: Ints) -> Mask:
        return np.asarray(~(is_high(paths, rows) & raised[rows]).any(axis=1))

    result, runs = Escape.blank(*raised.shape), Runs(cells, settings)
    for window in runs.windows(has_come_down):
        rows, high = window.rows, is_high(window.fine.end, window.rows) & ~window.broken[:, None]
        go_on, refine = nowhere(len(window)), nowhere(len(window))
        for index, states in enumerate(community.species):
            measured = growth_rate(window, states)
            rate = Estimate(measured.value, measured.se + window.round_off)
            limited = np.where(_limiter_spared(community, window, states), 0, window.limited)
            counts = high[:, index] & (limited <= MOSTLY_LIMITED)
            clear = rate.positive & (limited <= MANY_LIMITED) & ~_is_pursued(community, window, index, rate, counts)
            result.escapes[rows, index] = counts & clear
            result.unclear[rows, index] = unclear = counts & raised[rows, index] & ~clear & ~rate.negative
            go_on |= unclear & ((rate.se >= ONLY_ROUND_OFF * window.fastest_rate) | rate.positive)
            refine |= unclear & (measured.step_dominates | (limited > SOME_LIMITED))
        result.escapes[rows] &= (result.escapes[rows] & raised[rows]).any(axis=1, keepdims=True)
        runs.stop(rows[~go_on])
        runs.refine(rows[refine])
    return result


def _limiter_spared(community: Community, window: Window, states: Ints) -> Mask:
    """Whether the limiter worked on other states alone, and on none that matters to these."""
    spared = nowhere(len(window))
    if len(rows := np.flatnonzero(window.limited > SOME_LIMITED)):
        drifts = window.fine.end[rows].drifts()[:, states]
        spared[rows] = np.abs(drifts).max(axis=(1, 2)) * window.dt[rows] < 1
        for other in np.setdiff1d(community.densities, states):
            for by in (-2 * HEIGHT, 2 * HEIGHT):
                change = trends.response(window, rows, trends.END, other[None], np.full(len(rows), by), states)
                spared[rows] &= (change == 0).all(axis=1)
    return spared


def _is_pursued(community: Community, window: Window, species: int, rate: Estimate, high: Mask) -> Mask:
    """Whether another species rises faster, and on catching up would take away at least half of this one's growth."""
    states, pursued, rising = community.species[species], nowhere(len(window)), high & rate.positive
    for index, other in enumerate(community.groups):
        if index == species or not community.is_density(other) or not rising.any():
            continue
        gain = slope(window, log_gain(window, other).minus(log_gain(window, states), high))
        if len(rows := np.flatnonzero(rising & (trends.direction(window, gain) > 0))):
            end = window.fine.end[rows]
            behind = np.maximum((end.log_density(states) - end.log_density(other)).max(axis=1), 0)
            change = trends.response(window, rows, trends.END, other, behind + CARRIED, states)
            pursued[rows] |= change.mean(axis=1) < -rate.value[rows] / 2
    return pursued
