"""What one window of an invasion run shows: of the residents, and then of the invader."""

from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.fates.findings import Invasion, Residents
from sweep.analysis.fates.flags import Reason
from sweep.analysis.runs import unseen
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.lanes import Lanes, ends_of, follow_lanes, lane_slopes
from sweep.analysis.runs.prognosis import CLEAR_TREND, DEEP, FAR, Prognosis, foresee, group_gains, present_states
from sweep.analysis.runs.slopes import growth_rate
from sweep.analysis.runs.window import INTERVALS, MIDDLE, Window
from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.layout import DEEPEST

SLOW_CLOCK = 3  # the budget: what is still to come, over the error of chance, for a run to be given more time
NEARLY_DOUBLE = 1.9  # derived: a straight line gives 2, and anything that saturates gives 1
AT_ONCE = 1e6  # calibrated: times the rates that were resolved, for a rate to count as infinite; test_who_escapes


@dataclass(frozen=True)
class Reading(Rows):
    invasion: Invasion
    ends: Ints  # for each (run, lane), a number for the way in which the residents have settled
    worst_way: Estimate  # the rate in the lanes of the way that is worst for the invader
    change_with_time: Floats  # that the far future would bring to the rate
    needs_smaller_step: Mask
    needs_time: Mask


def has_rebounded(now: Ensemble, start: Ensemble, states: Ints) -> Mask:
    """Whether the invader is halfway back from its depth."""
    return np.asarray(np.median(now.log_density(states), axis=1) > start.log_density(states)[:, 0] / 2)


def read_invasion(community: Community, window: Window, species: int, rare: Mask, is_one_way: bool = False) -> Reading:
    """The lanes are of `is_one_way` if they were picked from a run for having settled alike."""
    states, gains = community.species[species], group_gains(community, window)
    rare = np.broadcast_to(rare, (len(window), len(rare)))
    prognosis, lanes = foresee(community, window, gains, rare, species), follow_lanes(community, window, gains, rare)
    by_the_step = _lost_by_the_step(community, window, prognosis)
    prognosis = replace(prognosis, lost=prognosis.lost & ~by_the_step, turns=prognosis.turns | by_the_step.any(axis=1))
    moved = _moved(community, window, prognosis, rare)
    measured = growth_rate(window, states, moved)
    # Swings can hide a trend: those of a cycle that goes far below the scales, and those of a few seasons or pulses.
    has_troughs = np.asarray((lanes.low & ~prognosis.lost[:, :, None]).any(axis=(1, 2)))
    has_few_periods = window.duration < (INTERVALS - 1 / 2) * window.cells.timing.period
    unfinished = np.where((has_troughs | has_few_periods)[:, None], np.abs(moved) / window.duration[:, None], 0)
    missed = _unseen(community, window, prognosis, rare, states, unfinished)
    to_come = _to_come(window, prognosis, states)
    in_transit = (lanes.in_transit & ~(prognosis.soars | prognosis.lost)[:, :, None]).any(axis=(1, 2))
    in_transit |= _is_adrift_far_down(prognosis, lanes)
    if is_one_way:
        in_transit |= _has_yet_to_leave_a_trough(community, window, prognosis, lanes, rare)
    unforeseeable = prognosis.turns | in_transit | window.shows_nothing | _environment_runs_away(window)
    se = np.where(unforeseeable, np.inf, np.sqrt(measured.se**2 + missed**2 + to_come**2))
    unsettled = unforeseeable | ~(np.hypot(to_come, missed) <= measured.se / 2 + window.round_off)

    value = np.where(window.broken, np.nan, _or_infinite(window, prognosis, measured.value, states))
    idle = window.fastest_rate == 0  # nothing moves, so its step and horizon are arbitrary
    rate, each_lane = Estimate(value, se), lane_slopes(window, gains[:, :, species])
    ends = ends_of(lanes, each_lane, window.fastest_rate) * (np.isfinite(value) & ~window.shows_nothing)[:, None]
    ends = np.where(_sunk_with_a_resident(community, window, rare, value), 1, ends)
    unmixed = each_lane.value.std(axis=1) > CLEAR_TREND * np.median(each_lane.se, axis=1) + window.round_off
    invasion = Invasion(
        rate=rate,
        lowest=rate,
        doubt=np.select(
            [window.cut_short | window.too_few_events, window.interrupted, unsettled | unmixed],
            [Reason.too_slow, Reason.step_too_large, Reason.residents_unsettled],
            Reason.rate_near_zero,
        ),
        residents=Residents(trend=prognosis.trend, lost=prognosis.lost, soars=prognosis.soars),
        always_lost=prognosis.lost & (ends == ends[:, :1]).all(axis=1, keepdims=True),
        ways=np.ones(len(window), dtype=np.int64),
        broken=np.zeros(len(window), dtype=bool),
        horizon=np.where(idle, 0, window.elapsed),
        dt=np.where(idle, np.inf, window.dt),
        stride=window.stride,
    )
    return Reading(
        invasion=invasion,
        ends=ends,
        worst_way=_worst_way(each_lane, ends),
        change_with_time=unseen.change_with_time(window)[:, states].mean(axis=1)
        if community.forcing.trends
        else np.zeros(len(window)),
        needs_smaller_step=by_the_step.any(axis=1)
        | (measured.step_dominates & ~unforeseeable & (measured.se > np.hypot(to_come, missed))),
        needs_time=unforeseeable | ~(np.hypot(to_come, missed) <= SLOW_CLOCK * measured.se + window.round_off),
    )


def _sunk_with_a_resident(community: Community, window: Window, rare: Mask, rate: Floats) -> Mask:
    """For each (run, lane). A host under its Allee threshold falls ever faster, and so its parasite in that lane."""
    has_sunk = (community.mean_of_groups(window.fine.end.position) < DEEPEST / 2) & ~rare[:, :, None]
    is_asked = np.isneginf(rate) & ~window.shows_nothing & (not window.is_only)
    return np.asarray(has_sunk.any(axis=1) & is_asked[:, None])


def _lost_by_the_step(community: Community, window: Window, prognosis: Prognosis) -> Mask:
    """For each (run, group). Long steps can give a slight fall to a resident that in truth just lasts."""
    falls = prognosis.lost & (community.mean_of_groups(window.fine.end.position).max(axis=2) > DEEP)
    for group in np.flatnonzero(falls.any(axis=0)).tolist():
        rate = growth_rate(window, community.groups[group])
        falls[:, group] &= rate.step_dominates & ~rate.negative
    return np.asarray(falls)


def _is_adrift_far_down(prognosis: Prognosis, lanes: Lanes) -> Mask:
    """A resident is far below its scales, where nothing holds it, with no clear fall. It may yet come back."""
    return np.asarray((lanes.mostly_low & prognosis.is_moving & ~prognosis.lost).any(axis=1))


def _has_yet_to_leave_a_trough(
    community: Community, window: Window, prognosis: Prognosis, lanes: Lanes, rare: Mask
) -> Mask:
    """A resident that is not lost is far below its scales, or below them and rising, however unclear its trend."""
    typical = np.median(community.mean_of_groups(window.fine.end.position), axis=2)
    is_below = community.group_is_density & ~rare & (typical < community.mean_of_groups(window.cells.bottom))
    return np.asarray(((lanes.mostly_low | (is_below & (prognosis.trend > 0))) & ~prognosis.lost).any(axis=1))


def _environment_runs_away(window: Window) -> Mask:
    """A real state that leaves an unstable point, as a rare allele does, has yet to show where it will go."""
    kernel, steps = window.fine.start.kernel, np.diff(window.fine.position, axis=1)
    is_one_way = ((steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)) & (np.abs(steps[:, MIDDLE:]).sum(axis=1) > 0)
    speeds_up = np.einsum("...ii->...i", window.jacobian) > window.round_off[:, None]
    return np.asarray((is_one_way.all(axis=2) & speeds_up & kernel.is_real).any(axis=1))


def _moved(community: Community, window: Window, prognosis: Prognosis, rare: Mask) -> Floats:
    """How far each state that is present moved; in a stationary law its mean would not have."""
    moved = (window.fine.end.position - window.fine.start.position).mean(axis=2)
    return np.where(community.for_each_state(prognosis.lost | rare), 0, moved)


def _to_come(window: Window, prognosis: Prognosis, states: Ints) -> Floats:
    """How much the rate could still change: with the residents, and as its own stages or patches settle."""
    change = np.abs(prognosis.change[:, states].mean(axis=1))
    return np.asarray(change + _reshaping(window, states) if len(states) > 1 else change)


def _reshaping(window: Window, states: Ints) -> Floats:
    """The rate lies between the slowest and the fastest state's. One that nothing refills is just left behind."""
    position, total = window.fine.position[:, [0, -1]][:, :, states], window.fine.log_density(states)[:, [0, -1], None]
    gains = np.diff(position - total, axis=1)[:, 0]
    is_clear = np.abs(gains.mean(axis=2)) > CLEAR_TREND * gains.std(axis=2) / np.sqrt(gains.shape[2])
    ahead = gains.mean(axis=2) * is_clear / window.duration[:, None]
    left_behind = np.zeros(window.jacobian.shape[:2])
    # Pulses can swap cohorts that never mix between the stages. The mean jump then reads their gap; the total does not.
    is_out_of_reach = ((position - total).max(axis=(1, 3)) < -FAR) & (window.cells.start.kernel.events > 0)
    left_behind[:, states] = -FAR * ((ahead < 0) & ~is_out_of_reach)
    matters = np.abs(window.response(np.arange(len(window)), left_behind).mean(axis=2)[:, states]).max(axis=1)
    return np.asarray(np.maximum(ahead.max(axis=1), 0) + np.fmin(np.maximum(-ahead.min(axis=1), 0), matters))


def _unseen(
    community: Community, window: Window, prognosis: Prognosis, rare: Mask, states: Ints, unfinished: Floats
) -> Floats:
    """Directly, and through the residents that would move in turn. `unfinished` is a further error in their drifts."""
    present = present_states(community, prognosis) & ~community.for_each_state(rare)
    errors = unseen.spread_and_tails(community, window, present, prognosis).drift + unseen.surprise(window)
    errors += unseen.troughs_to_come(window, present & community.kernel.is_density, prognosis)
    through = np.abs((window.jacobian[:, states].mean(axis=1)[:, :, None] * prognosis.compliance).sum(axis=1))
    indirect = np.where(through > 0, through * (errors + unfinished * present), 0).sum(axis=1)
    if not community.kernel.is_a_diffusion:  # its lanes cannot be started at rest
        indirect += (np.abs(window.jacobian[:, states].mean(axis=1)) * _unsettled(window, prognosis, present)).sum(
            axis=1
        )
    crash = unseen.crash(window, present & community.kernel.is_density)
    return np.asarray(np.hypot(errors[:, states].mean(axis=1) + indirect, crash[:, states].mean(axis=1)))


def _unsettled(window: Window, prognosis: Prognosis, present: Mask) -> Floats:
    """For each (run, state) that is slower than the window: how far it may have to go, by a trend that is not clear."""
    is_slow = np.abs(np.einsum("...ii->...i", prognosis.compliance)) > window.duration[:, None]
    return np.where(is_slow, unseen.unclear_shift(window, prognosis, present), 0)


def _or_infinite(window: Window, prognosis: Prognosis, rate: Floats, states: Ints) -> Floats:
    """The rate is infinite where the invader rebounds or plunges at once, or lives on a resident that has no bound."""
    change = prognosis.change[:, states].mean(axis=1)
    carried = prognosis.soars.any(axis=1) & (np.abs(change) > AT_ONCE * np.maximum(np.abs(rate), window.fastest_rate))
    # A stage that is emptied may cost the others nothing.
    carried &= (change > 0) | (len(states) == 1) & ~window.shows_nothing
    carried |= _gains_without_end(window, prognosis, states)
    rebounds = has_rebounded(window.fine.end, window.cells.start, states)
    plunges = (
        (rate * window.dt < -AT_ONCE)
        & (window.fine.end.log_density(states).max(axis=1) < DEEP)
        & ~window.fine.start.pinned.any(axis=1)
    )
    return np.select(
        [rebounds, plunges | window.wiped_out(states), carried], [np.inf, -np.inf, np.copysign(np.inf, change)], rate
    )


def _gains_without_end(window: Window, prognosis: Prognosis, states: Ints) -> Mask:
    """In a map the rate may go only as the ln density of a resident that soars, but twice as far is twice the gain."""
    change = prognosis.change[:, states].mean(axis=1)
    found = prognosis.soars.any(axis=1) & (change > window.fastest_rate)
    if len(rows := np.flatnonzero(found)):
        further = window.response(rows, 2 * prognosis.shift[rows])[:, states].mean(axis=(1, 2))
        found[rows] = further > NEARLY_DOUBLE * change[rows]
    return np.asarray(found)


def _worst_way(each_lane: Estimate, ends: Ints) -> Estimate:
    worst = np.take_along_axis(ends, np.nan_to_num(each_lane.value).argmin(axis=1)[:, None], axis=1)
    weights = (ends == worst) / (ends == worst).sum(axis=1, keepdims=True)
    mean = (weights * each_lane.value).sum(axis=1)
    return Estimate(mean, np.sqrt((weights * (each_lane.se**2 + (each_lane.value - mean[:, None]) ** 2)).sum(axis=1)))
