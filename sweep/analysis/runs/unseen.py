"""What a window cannot have seen, as an error in the mean drift of each state.

The lanes' spread cannot show an event that none of them met, yet such events may carry much of a mean.
"""

import itertools

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.analysis.runs.heavy_tails import Unmet, unmet_peaks
from sweep.analysis.runs.prognosis import CLEAR_TREND, Prognosis
from sweep.analysis.runs.surroundings import SAMPLES
from sweep.analysis.runs.window import Window
from sweep.arrays import Floats, Ints, Mask

# Calibrated, and held by test_intervals_cover_lambda.
CRASH_DEPTH = 2.5  # times the deepest dip that was seen
CRASH_LENGTH = 8.0  # in units of the fastest time scale
CRASH_EFFECT = 2  # the most that it changes a rate, in units of the fastest
# Derived: standard deviations at which a normal law is sampled, and the chance of each slice of it on one side.
TAIL = np.arange(1.25, 9, 0.5)
CHANCE = 0.5 * np.exp(-(TAIL**2) / 2) / np.sqrt(2 * np.pi)
FEW_DRAWS = 2  # derived: about two errors, in the centre and the width of a law that one draw would give
WIDEST_SPREAD = 2.0  # calibrated: of a ln density, whose law is far from normal beyond it; test_faults
TROUGHS = 2 * 1.5 ** np.arange(11)  # calibrated: depths; test_a_fast_invader_waits_for_the_troughs_of_a_slow_resident
SETTLED = 1e-6  # derived: a share of the variance that is still to come, and changes nothing
# Calibrated, and held by test_a_capacity_that_changes_for_ever_is_not_persistence.
FAR_FUTURE = 1e6  # times the time so far
UNEVEN_TIMES = 1 + np.sqrt(np.arange(32) / 500)  # likewise; they average out seasons


def crash(window: Window, residents: Mask) -> Floats:
    """One crash of these (run, state), deeper than any lane saw."""
    samples, end = window.fine.position[:, 1:], window.fine.end
    deepest_dip = np.where(residents, samples.mean(axis=3).mean(axis=1) - samples.min(axis=(1, 3)), 0)
    change = np.abs((end.shifted(slice(None), -CRASH_DEPTH * deepest_dip).drifts() - end.drifts()).mean(axis=2))
    lost_gain = CRASH_LENGTH * np.fmin(change / window.fastest_rate[:, None], CRASH_EFFECT) * (change > 0)
    return np.asarray(lost_gain / (end.lanes * window.duration[:, None]))


def spread_and_tails(
    community: Community, window: Window, present: Mask, prognosis: Prognosis, gone: Mask | None = None
) -> Unmet:
    """The spread that a slow, noisy state has yet to gain, and the far tails of the environment and of densities."""
    peaks = unmet_peaks(community, window, present, prognosis, np.zeros_like(present) if gone is None else gone)
    error = peaks.drift
    noise = window.by_lane(window.linear.variance).mean(axis=2)
    memory = np.abs(np.einsum("...ii->...i", prognosis.compliance))  # how long a state takes to forget a kick
    positions = window.samples.position.reshape(len(window), -1, *window.samples.position.shape[1:])
    seen, expected = positions.var(axis=(1, 3)), noise * memory / 2
    centre = positions.mean(axis=(1, 3)) + prognosis.shift
    to_come = np.exp(-2 * window.elapsed[:, None] / memory) * np.maximum(expected - seen, 0)
    for state, is_density in enumerate(community.kernel.is_density):
        noisy = present[:, state] & (noise[:, state] > 0) & ~community.kernel.is_regime[state]
        if len(rows := np.flatnonzero(noisy & (to_come[:, state] > SETTLED * expected[:, state]))):
            width = np.minimum(np.sqrt(to_come[rows, state]), WIDEST_SPREAD if is_density else np.inf)
            error[rows] += np.abs(_bend(window, rows, state, width))
        if not is_density and len(rows := np.flatnonzero(noisy)):
            draws = window.fine.start.lanes * np.maximum(window.duration[rows] / memory[rows, state], 1)
            error[rows] += _tails(window, rows, state, centre[rows, state], np.sqrt(seen + to_come)[rows, state], draws)
    return Unmet(np.nan_to_num(error, nan=0, posinf=np.inf), peaks.density)


def troughs_to_come(window: Window, residents: Mask, prognosis: Prognosis) -> Floats:
    """Far below its usual level, the law of a density falls only exponentially in ln density.

    A run that follows a faster clock can end before noise has had the time to take any of these (run, state) there.
    """
    error = np.zeros(residents.shape)
    for state in np.flatnonzero(residents.any(axis=0) & (not window.is_only)).tolist():
        noise = window.by_lane(window.linear.variance[:, state]).mean(axis=1)
        scale = noise * np.abs(prognosis.compliance[:, state, state]) / 2
        for rim, depth in itertools.pairwise(TROUGHS):
            out_of_reach = np.exp(-noise * window.elapsed / depth**2)
            if len(rows := np.flatnonzero(residents[:, state] & (out_of_reach * np.exp(-rim / scale) > SETTLED))):
                down = np.tile(-depth * np.eye(residents.shape[1])[state], (len(rows), 1))
                change = window.response(rows, down).mean(axis=2)
                recovery = change[:, state]  # one that would not come back is for the fates to judge
                chance = np.where(recovery > 0, np.exp(-2 * recovery * rim / noise[rows]) * out_of_reach[rows], 0)
                error[rows] = np.fmax(error[rows], np.where(chance[:, None] > 0, chance[:, None] * np.abs(change), 0))
    return error


def surprise(window: Window) -> Floats:
    """One stroke of luck more than all the lanes met. A given horizon asks only about that stretch of time."""
    start, largest = window.fine.start, window.cells.largest_surprise
    # A real state that has been that far in most lanes has shown what it does.
    is_familiar = ~start.kernel.is_density & (np.median(np.ptp(window.fine.position, axis=1), axis=2) > largest / 2)
    return np.where(is_familiar | window.is_only, 0, largest / (start.lanes * window.duration[:, None]))


def _newton_steps(window: Window, prognosis: Prognosis, present: Mask) -> Floats:
    """For each (run, state, lane), from the lane's drifts as they were measured, whether clear or by chance."""
    drift = np.where(present[:, :, None], window.fine.expected_gain[:, -1], 0) / window.duration[:, None, None]
    return np.asarray((prognosis.compliance[..., None] * drift[:, None]).sum(axis=2))


def unclear_shift(window: Window, prognosis: Prognosis, present: Mask) -> Floats:
    """For each (run, state), how far it may have to go, within the ground that the lanes have covered."""
    shift = np.abs(_newton_steps(window, prognosis, present).mean(axis=2))
    return np.asarray(np.minimum(shift, window.fine.position.std(axis=(1, 3))))  # a cycle may have no firm Jacobian


def shift_out_of_sight(window: Window, prognosis: Prognosis, present: Mask) -> Floats:
    """For each (run, state), how far it may have to go, if that is beyond the ground that the lanes have covered.

    In a stationary law it never is. So the state is slow, and a season or a faster state's noise hides its trend.
    """
    steps = _newton_steps(window, prognosis, present)
    mean = steps.mean(axis=2)
    reach = np.abs(mean) + steps.std(axis=2) / np.sqrt(steps.shape[2])
    return np.where(present & (reach > window.fine.position.std(axis=(1, 3))), np.copysign(reach, mean), 0)


def _bend(window: Window, rows: Ints, state: int, width: Floats) -> Floats:
    by = np.zeros((len(rows), window.jacobian.shape[1]))
    by[:, state] = width
    return np.asarray((window.response(rows, by) + window.response(rows, -by)).mean(axis=2) / 2)


def _tails(window: Window, rows: Ints, state: int, centre: Floats, width: Floats, draws: Floats) -> Floats:
    """Each slice of a normal law is known as well as the number of visits to it allows. A straight line cancels."""
    end = window.fine.end[rows]
    width = width * (1 + FEW_DRAWS / np.sqrt(np.minimum(draws, SAMPLES * end.lanes)))  # it is read from the samples
    points = centre[:, None] + width[:, None] * np.concatenate([[0], TAIL, -TAIL])
    probes = end[np.repeat(np.arange(len(rows)), points.shape[1])]
    probes.position[:, state] = points.reshape(-1, 1)
    drifts = probes.drifts().mean(axis=2).reshape(*points.shape, -1)
    bend = np.abs(drifts[:, 1 : 1 + len(TAIL)] + drifts[:, 1 + len(TAIL) :] - 2 * drifts[:, :1])
    visits = draws[:, None] * CHANCE
    return np.asarray((np.nan_to_num(bend) * (CHANCE / (1 + visits / CLEAR_TREND))[:, :, None]).sum(axis=1))


def change_with_time(window: Window) -> Floats:
    """For each (run, state), how the far future would change its drift where it now stands, seasons apart."""
    end = window.fine.end
    now, later = (
        np.array([end.at_time(end.time * factor).drifts().mean(axis=2) for factor in factors])
        for factors in (UNEVEN_TIMES, FAR_FUTURE * UNEVEN_TIMES)
    )
    change, seasons = (
        np.nan_to_num((later - now).mean(axis=0), nan=np.inf),
        CLEAR_TREND * np.sqrt(2 * now.var(axis=0) / len(now)),
    )
    return np.where(np.abs(change) > seasons, change, 0.0)
