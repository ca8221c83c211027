"""What one window of an invasion run shows: of the residents, and then of the invader."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.findings import Invasion, Residents
from sweep.analysis.fates.flags import Reason
from sweep.analysis.runs import trends
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.slopes import Series, log_gain, slope
from sweep.analysis.runs.window import MANY_LIMITED, SOME_LIMITED, Window
from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.ensemble import UNPINNED
from sweep.model.axes import Settings

AT_ONCE = 3.0  # derived: a gain in ln x for each step that only the limiter gives, 12 times that of the fastest rate
UNSTABLE_STRIDE = 2  # derived: dt times a rate at which Heun's rule runs away
BOUND_IN_ERRORS = 2  # derived: a bound on what is to come counts as a 95% interval


@dataclass(frozen=True)
class Reading:
    invasion: Invasion
    needs_smaller_step: Mask


@dataclass(frozen=True)
class _Background:
    residents: Residents
    moved: Floats  # for each (run, state), how far its mean moved that would not have in a stationary law
    to_come: Floats  # the most that their trends could still change the invader's rate


def read_invasion(community: Community, window: Window, species: int, cells: Cells, settings: Settings) -> Reading:
    states = community.species[species]
    gain = log_gain(window, states)
    background = _read_residents(community, window, species, gain, cells)
    rate, unseen = slope(window, gain, states, background.moved), trends.unseen_crash(community, window, states)
    se = np.sqrt(rate.se**2 + unseen**2 + (background.to_come / BOUND_IN_ERRORS) ** 2)

    rebounds, plunges = _moves_at_once(window, states, gain, cells)
    # A step that the user made too large runs away in just the same manner.
    infinite = (rebounds | plunges) & ((settings.dt or 0) * cells.fastest_rate < UNSTABLE_STRIDE)
    too_coarse = ((window.limited > MANY_LIMITED) | window.cut_short | rebounds) & ~infinite
    unsettled = background.to_come > BOUND_IN_ERRORS * rate.se
    idle = window.fastest_rate == 0  # nothing moves, so its step and horizon are arbitrary
    invasion = Invasion(
        rate=Estimate(
            value=np.select([window.broken, infinite & rebounds, infinite], [np.nan, np.inf, -np.inf], rate.value),
            se=np.select([window.broken, infinite], [np.nan, 0], se),
        ),
        doubt=np.select(
            [too_coarse, unsettled], [Reason.step_too_large, Reason.residents_unsettled], Reason.rate_near_zero
        ),
        broken=window.broken,
        horizon=np.where(idle, 0, window.end_time),
        dt=np.where(idle, np.inf, window.dt),
        residents=background.residents,
    )
    step_matters_most = rate.step_dominates & (rate.se > background.to_come + unseen)
    return Reading(invasion, needs_smaller_step=step_matters_most | (window.limited > SOME_LIMITED))


def _read_residents(community: Community, window: Window, species: int, gain: Series, cells: Cells) -> _Background:
    invader, start, end = community.species[species], window.fine.start, window.fine.end
    residents, to_come = Residents.blank(len(window), len(community.groups)), np.zeros(len(window))
    moved = (end.position - start.position).mean(axis=2)
    invader_moved = (end.log_density(invader) - start.log_density(invader)).mean(axis=1)
    invader_trend = gain.fine[:, -1].mean(axis=1) / window.duration
    for index, states in enumerate(community.groups):
        if index == species:
            continue
        # A resident that the invader has dragged down has settled once it keeps its distance.
        dragged = trends.is_deep(community, window, states) & (start.pinned == UNPINNED)
        trend = slope(window, log_gain(window, states).minus(gain, dragged), np.concatenate([states, invader]))
        moved[:, states] -= np.where(dragged, invader_moved, 0)[:, None]
        to_come += trends.effect_to_come(community, window, states, trend, invader)
        residents.trend[:, index] = trend.value + np.where(dragged, invader_trend, 0)
        if community.is_density(states):
            heading = trends.heading(community, window, states, trend)
            # One that is only climbing back from a crash is not running away.
            above_its_start = _median(end.log_density(states)) > cells.start.log_density(states)[:, 0]
            residents.lost[:, index], residents.soars[:, index] = heading.falls, heading.soars & above_its_start
    return _Background(residents, moved, to_come)


def _moves_at_once(window: Window, states: Ints, gain: Series, cells: Cells) -> tuple[Mask, Mask]:
    """Whether the invader rebounds, or plunges, faster than any finite rate."""
    per_step = _median(gain.fine[:, -1]) / window.fine.steps.count
    depth = cells.start.log_density(states)[:, 0]
    halfway_back = _median(window.fine.end.log_density(states)) - depth > np.abs(depth) / 2
    return (per_step > AT_ONCE) | halfway_back, per_step < -AT_ONCE


def _median(lanes: Floats) -> Floats:
    middle = lanes.shape[1] // 2
    return np.asarray(np.partition(lanes, middle, axis=1)[:, middle])
