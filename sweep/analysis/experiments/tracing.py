"""Paths at given times, with a step that is short enough to trust each of them."""

from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.runs.cells import NO_RATE, Cells, fastest_rate_at
from sweep.analysis.runs.pacing import STEPS_BETWEEN_NODES, STRIDE, TYPICAL_FASTEST, schedule_of
from sweep.arrays import Floats
from sweep.errors import LimitError
from sweep.kernel.ensemble import Ensemble, Record
from sweep.kernel.layout import WIDTH
from sweep.kernel.schedule import BRIEF_ALLOWANCE

STREAM = 104  # of noise, which no experiment uses
# Calibrated, and held by test_a_logistic_path_is_its_exact_solution. The first two are the step times the fastest rate.
FINE, COARSEST = 1 / 64, 1 / 4
HALVINGS = 4  # of the stride that a substep may take
FEWEST_STEPS = 2**14  # a short run can afford to be finer still
# The budget. Beyond the first, the step lengthens towards COARSEST, or is implicit if the fast modes are quiet.
EASY_STEPS, MOST_STEPS = 2**20, 2**26
PILOT_STEPS, PILOT_INTERVALS = 2**16, 64


@dataclass(frozen=True)
class _Pace:
    step: float
    is_implicit: bool = False


@np.errstate(all="ignore")
def trace(cells: Cells, start: Ensemble, times: Floats, seed: int, most_steps: int = MOST_STEPS) -> Floats:
    """The position of one cell at each (time, state, lane). The `times` rise, and count from the start's own.

    A lane that has blown up is infinite in the states that did so. It is NaN in the others, and where the equations
    had no value. The step depends on the first group of lanes alone.
    """
    later = times[times > 0]
    if not len(later) or (start.kernel.is_a_map and not start.kernel.events):
        return np.repeat(start.position, len(times), axis=0)
    checkpoints = start.time[0] + np.append(0.0, later)
    for pace in _paces(cells, start.with_lanes(np.arange(WIDTH)), float(later[-1]), seed, most_steps):
        record = _advance(cells, start, checkpoints, pace, (seed, STREAM, 0))
        if not record.exhausted[0]:
            return _as_they_ended(record)[-len(times) :]
    raise LimitError(
        f"paths up to t = {later[-1]:g} need more than the limit of {most_steps:,} steps, because the model is so much "
        "faster than that. Give earlier times, or slow down its fastest term."
    )


def _advance(cells: Cells, start: Ensemble, times: Floats, pace: _Pace, key: tuple[int, ...]) -> Record:
    schedule = schedule_of(cells, times[None], np.array([pace.step]), HALVINGS, np.array([pace.is_implicit]))
    return start.advance(replace(schedule, allowance=BRIEF_ALLOWANCE) if pace.is_implicit else schedule, key)


def _paces(cells: Cells, start: Ensemble, span: float, seed: int, most_steps: int) -> list[_Pace]:
    """Those that may do, from the cheapest. A pilot run finds how fast the equations are where the paths go."""
    timing = cells.timing
    longest = min(span / FEWEST_STEPS, timing.longest_step[0] / 2**HALVINGS)
    if span * timing.node_density[0] * STEPS_BETWEEN_NODES * 2**HALVINGS > most_steps or span > most_steps * longest:
        return []
    if start.kernel.is_a_map and not start.clock_rates().any():
        return [_Pace(longest)]
    suits = min(longest * 2**HALVINGS, STRIDE / fastest_rate_at(start)[0])
    pilot = _pilot(cells, start, span, _Pace(max(suits, span / PILOT_STEPS), suits < span / PILOT_STEPS), seed)
    rates = pilot.linearised().fastest_rate
    rate = np.quantile(rates[rates < NO_RATE], TYPICAL_FASTEST) if (rates < NO_RATE).any() else np.float64(0)
    step = float(min(longest, np.clip(span / EASY_STEPS, FINE / rate, COARSEST / rate)))
    plain = [_Pace(step)] if span <= most_steps * timing.in_step(np.array([step]))[0] else []
    is_stiff = span * rate / COARSEST > min(EASY_STEPS, most_steps)
    return [_Pace(longest, True), *plain] if is_stiff and _is_quiet(pilot, longest) else plain


def _pilot(cells: Cells, start: Ensemble, span: float, pace: _Pace, seed: int) -> Ensemble:
    """A run for each of its checkpoints."""
    times = start.time[0] + np.linspace(0, span, PILOT_INTERVALS + 1)
    schedule = schedule_of(cells, times[None], np.array([pace.step]), 0, np.array([pace.is_implicit]))
    record = start.advance(replace(schedule, allowance=BRIEF_ALLOWANCE), (seed, STREAM, 1))
    return record.at(np.arange(len(times)))


def _is_quiet(pilot: Ensemble, step: float) -> bool:
    """Whether an implicit step of this length is accurate in most places, and random events are far slower."""
    if pilot.kernel.events and (pilot.clock_rates() * step > FINE).any():
        return False
    each = np.ones(len(pilot))
    return bool(np.median(pilot.implicit_steps(STRIDE * each, step / 2 * each, step * each)) > 0)


def _as_they_ended(record: Record) -> Floats:
    """The stepper replaces a lane that cannot go on by a copy of another, which is no path."""
    position = record.position[0].copy()
    for checkpoint in range(len(position)) if record.blew_up.any() or record.not_finite.any() else ():
        by_then = record.only(np.array([checkpoint]))
        position[checkpoint, :, by_then.blew_up[0].any(axis=0) | by_then.not_finite[0]] = np.nan
        position[checkpoint, by_then.blew_up[0] & record.start.kernel.is_density[:, None]] = np.inf
    return np.asarray(position)
