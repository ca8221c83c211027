"""The escape experiment: whether species that are already vastly common keep growing."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs import trends
from sweep.analysis.runs.community import Cells, Community, level
from sweep.analysis.runs.estimates import Estimate, log_gain, slope
from sweep.analysis.runs.runs import INTERVALS, MANY_LIMITED, MOSTLY_LIMITED, SOME_LIMITED, Runs, Window
from sweep.arrays import Floats, Ints, Mask
from sweep.model.axes import Settings

HEIGHT = 200.0  # it starts e^HEIGHT times commoner, and at no less than e^HEIGHT
COME_DOWN = 20.0  # every replicate this far below that, and it has not escaped
CARRIED = 50.0  # a species that another's escape has lifted this far goes with it


@dataclass(frozen=True)
class Escape:
    """For each (cell, species)."""

    escapes: Mask
    unclear: Mask


def escape(community: Community, cells: Cells, should_last: Mask, settings: Settings) -> Escape:
    """Each species is raised by itself, and then all together: mutualists may escape only as a pair."""
    result = Escape(*np.zeros((2, *should_last.shape), dtype=bool))
    together = should_last & (should_last.sum(axis=1, keepdims=True) > 1)
    for raised in (*(should_last & alone for alone in np.eye(should_last.shape[1], dtype=bool)), together):
        if len(rows := np.flatnonzero((raised & ~result.escapes).any(axis=1))):
            found = _raise(community, cells[rows], raised[rows], settings)
            result.escapes[rows] |= found.escapes & should_last[rows]
            result.unclear[rows] |= found.unclear
    return Escape(result.escapes, result.unclear & ~result.escapes)


def _raise(community: Community, cells: Cells, raised: Mask, settings: Settings) -> Escape:
    """Only a clear, finite, positive slope counts. A breakdown is no failure: equations may mean nothing so far out."""

    start = community.levels(cells.start[:, :, None])[:, :, 0]
    for index, states in enumerate(community.species):
        cells = cells.shifted(states, raised[:, index] * (HEIGHT - np.minimum(start[:, index], 0)))
    floor = np.maximum(start, 0) + np.where(raised, HEIGHT - COME_DOWN, CARRIED)

    def is_high(u: Floats, rows: Ints) -> Mask:
        return np.asarray(community.levels(u).max(axis=2) > floor[rows])

    result = Escape(*np.zeros((2, *raised.shape), dtype=bool))
    runs = Runs(community, cells, settings)
    for window in runs.windows(lambda u, rows: np.asarray(~(is_high(u, rows) & raised[rows]).any(axis=1))):
        rows, high = window.rows, is_high(window.u[:, -1], window.rows) & ~window.broken[:, None]
        wanted, refine = np.zeros((2, len(rows)), dtype=bool)
        for index, states in enumerate(community.species):
            measured = slope(window, log_gain(window, states), states)
            rate = Estimate(measured.value, measured.se + window.round_off)
            limited = np.where(_is_aloof(community, window, states), 0, window.limited)
            counts = high[:, index] & (limited <= MOSTLY_LIMITED)
            clear = rate.positive & (limited <= MANY_LIMITED) & ~_is_pursued(community, window, index, rate, counts)
            result.escapes[rows, index] = counts & clear
            result.unclear[rows, index] = unclear = counts & raised[rows, index] & ~clear & ~rate.negative
            wanted |= unclear & ((rate.se >= 3e-9 * window.pace) | rate.positive)
            refine |= unclear & (measured.step_dominates | (limited > SOME_LIMITED))
        result.escapes[rows] &= (result.escapes[rows] & raised[rows]).any(axis=1, keepdims=True)
        runs.stop(rows[~wanted])
        runs.refine(rows[refine])
    return result


def _is_aloof(community: Community, window: Window, states: Ints) -> Mask:
    """Whether the limiter worked on other states alone, and on none that matters to these."""
    aloof = np.zeros(len(window.rows), dtype=bool)
    if len(rows := np.flatnonzero(window.limited > SOME_LIMITED)):
        last, time = np.array([INTERVALS]), (window.start + window.duration)[rows]
        own = community.kernel.drifts(window.constants[rows], time, window.u[rows, -1])[:, states]
        aloof[rows] = np.abs(own).max(axis=(1, 2)) * window.dt[rows] < 1
        for other in np.setdiff1d(np.arange(community.kernel.densities), states):
            for by in (-2 * HEIGHT, 2 * HEIGHT):
                change = trends.response(community, window, rows, last, other[None], np.full(len(rows), by), states)
                aloof[rows] &= (change == 0).all(axis=1)
    return aloof


def _is_pursued(community: Community, window: Window, species: int, rate: Estimate, high: Mask) -> Mask:
    """Whether another species rises faster, and would stop this one on catching up."""
    states, pursued = community.species[species], np.zeros(len(window.rows), dtype=bool)
    for other in (part for index, part in enumerate(community.parts) if index != species):
        if other[0] >= community.kernel.densities or not (high & rate.positive).any():
            continue
        gain = slope(window, log_gain(window, other).minus(log_gain(window, states), high))
        if len(rows := np.flatnonzero(high & rate.positive & (trends.direction(window, gain) > 0))):
            behind = (level(window.u[rows, -1], states) - level(window.u[rows, -1], other)).max(axis=1)
            by = np.maximum(behind, 0) + CARRIED
            change = trends.response(community, window, rows, np.array([INTERVALS]), other, by, states)
            pursued[rows] |= change.mean(axis=1) < -rate.value[rows] / 2
    return pursued
