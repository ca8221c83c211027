"""One species' invasion of several nearly equal cells, lane by lane on the same noise.

Two rates that are each known to 1% say little of a difference of 3%. Lanes that share their noise show it directly.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.experiments.invasion import GAP
from sweep.analysis.experiments.invasion_window import Reading, read_invasion
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.in_step import RunsInStep
from sweep.analysis.runs.prognosis import foresee, group_gains, present_states
from sweep.analysis.runs.scales import in_the_long_run, with_scales
from sweep.analysis.runs.slopes import LANES_FOR_A_CONTROL, ROUND_OFF, Series, Slope, log_gain, rate_of_gain
from sweep.analysis.runs.starts import mostly_at_rest
from sweep.analysis.runs.window import Window
from sweep.arrays import Floats, Mask, Rows
from sweep.model.axes import Settings

STREAM = 103  # of noise, which no other experiment uses
# Calibrated, and held by test_slopes_cover_those_of_lambda.
FEWEST_LANES = 64  # a difference has heavier tails than a rate
FIRST_TO_COUNT = 2  # the window; the earlier ones let the cells draw apart
MOST_STEPS = 2**15  # the budget, for a window
SAME_CONTROL = 1e-6  # derived: two that differ by less than this share of their size differ by round-off


@dataclass(frozen=True)
class Paired(Rows):
    """For each cell. The errors are infinite where nothing was measured."""

    rate: Estimate
    change: Estimate  # from the first cell's rate


def with_invader(community: Community, cells: Cells, species: int, settings: Settings) -> Cells:
    """With the species rare, and the residents spread over their starts."""
    cells = in_the_long_run(community, cells, settings)
    rare = np.broadcast_to(community.in_group[species], cells.top.shape)
    start = cells.start.placed(np.where(rare[:, :, None], -GAP, cells.start.position))
    cells = with_scales(community, cells.starting(start), rare)
    return cells.starting(mostly_at_rest(community, cells, settings, rare))


def invade_in_step(
    community: Community,
    cells: Cells,
    species: int,
    settings: Settings,
    has_several_ways: Mask,
    enough: Callable[[Paired, int], Mask],
) -> Paired:
    """After each window, the cells that have had `enough` are stopped."""
    settings = replace(settings, replicates=max(settings.replicates, FEWEST_LANES))
    runs = RunsInStep(community, with_invader(community, cells, species, settings), settings, stream=STREAM)
    unknown = Estimate(np.full(len(cells), np.nan), np.full(len(cells), np.inf))
    found, rare = Paired(unknown, unknown.copy()), np.arange(len(community.groups)) == species
    runs.burn_in()
    for window in runs.windows() if runs.active[0] else ():
        reading = read_invasion(community, window, species, rare)
        strays = (reading.ends != reading.ends[:, :1]) & has_several_ways[window.rows, None]
        change = _change(community, window, reading, species, rare)
        is_unfit = strays.any(axis=1) | reading.needs_time | ~np.isfinite(reading.invasion.rate.value)
        if window.index >= FIRST_TO_COUNT or window.is_last[0] or window.cost.max() >= MOST_STEPS:
            se = np.where(is_unfit | is_unfit[0], np.inf, change.se)
            found[window.rows] = Paired(reading.invasion.rate, Estimate(change.value, se))
            runs.stop(1 + np.flatnonzero(enough(found, window.index)[1:]))
        if not (runs.active[0] and runs.active[1:].any()) or window.cost.max() >= MOST_STEPS:
            break
        if strays.any():  # the rate is that for the user's start, which is the first lane's
            runs.keep_lanes(np.flatnonzero(~strays.any(axis=0)))
        if change.step_dominates[runs.active[window.rows]][1:].mean() > 1 / 3:
            runs.refine(window.rows)
    return found


def _change(community: Community, window: Window, reading: Reading, species: int, rare: Mask) -> Slope:
    """The slope of the difference between each run's gain and the first's."""
    states, stretch = community.species[species], window.duration / window.duration[0]
    gain = log_gain(window, states)
    apart = Series(gain.fine - stretch[:, None, None] * gain.fine[0], gain.coarse - stretch[:, None] * gain.coarse[0])
    apart, widening = _less_unshared_noise(window, apart)
    measured = rate_of_gain(window, apart, states)
    to_come = _still_to_come(community, window, species, rare)
    to_come += np.abs(reading.change_with_time - reading.change_with_time[0])
    is_the_same = (apart.fine == 0).all(axis=(1, 2))
    return replace(
        measured,
        value=np.where(np.abs(measured.value) <= window.round_off, 0.0, measured.value),
        se=np.where(is_the_same, 0.0, np.hypot(widening * measured.se, to_come) + window.round_off),
        step_dominates=measured.step_dominates & (measured.se > to_come + window.round_off),
    )


def _less_unshared_noise(window: Window, apart: Series) -> tuple[Series, Floats]:
    """The differences between martingales have a mean of zero too, and so serve as control variates.

    Also returns the factor by which that fit widens an error.
    """
    record, lanes = window.fine, window.fine.start.lanes
    unshared = record.martingale - record.martingale[0]
    spread = unshared[:, -1] - unshared[:, -1].mean(axis=2, keepdims=True)
    size = spread.std(axis=2)
    usable = size > ROUND_OFF * np.abs(record.position[:, -1]).max(axis=2) + np.abs(unshared[:, -1].mean(axis=2)) / 2
    usable &= usable.cumsum(axis=1) <= lanes // LANES_FOR_A_CONTROL
    scale = np.where(usable, size, np.inf)[:, :, None]
    solver = np.linalg.pinv(np.nan_to_num(spread / scale).transpose(0, 2, 1), rcond=SAME_CONTROL)
    weights = solver @ apart.fine[:, -1, :, None] / scale
    explained = (weights[:, None] * unshared).sum(axis=2)
    return Series(apart.fine - explained, apart.coarse - explained[:, -1]), lanes / (lanes - usable.sum(axis=1))


def _still_to_come(community: Community, window: Window, species: int, rare: Mask) -> Floats:
    """A slow resident that still draws away from its place in the first run has not yet had its whole effect."""
    states, rare = community.species[species], np.broadcast_to(rare, (len(window), len(rare)))
    prognosis = foresee(community, window, group_gains(community, window), rare, species)
    present = present_states(community, prognosis) & ~community.for_each_state(rare)
    speed = (window.fine.end.position - window.fine.start.position).mean(axis=2) / window.duration[:, None]
    through = (window.jacobian[:, states].mean(axis=1)[:, :, None] * prognosis.compliance).sum(axis=1)
    foreseen = prognosis.change[:, states].mean(axis=1)
    unforeseen = np.where(present & (through != 0), np.abs(through * (speed - speed[0])), 0).sum(axis=1)
    return np.asarray(unforeseen + np.abs(foreseen - foreseen[0]))
