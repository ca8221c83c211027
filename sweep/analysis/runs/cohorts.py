"""Cohorts that never mix, as odd- and even-year salmon do not."""

import math
from dataclasses import replace

import numpy as np

from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.pacing import NEARLY_THERE, schedule_of, step_for
from sweep.arrays import Floats, Mask
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.layout import WIDTH
from sweep.kernel.past import Past, Trace
from sweep.model.axes import Settings
from sweep.model.calendar.pulses import Series

STREAM = 105  # of noise, which no other experiment uses
EMPTY = 1e7  # derived: in ln density, far more than a cohort gains or loses in the time that it is followed
JUST_AFTER = 1 / 16  # derived: of a period; any share will do that leaves the first cohort nearly all of its turn
LONGEST_GENERATION = 64  # the budget, in pulses
CONTEST = 2**14  # calibrated: pulses; test_an_invader_is_judged_once_one_line_has_slowly_ousted_the_other


def with_time_for_cohorts(community: Community, cells: Cells, settings: Settings) -> Cells:
    """The lines of a resident compete as species do, but no drift shows one ousting another. That is a slow clock."""
    slowest, is_density = cells.timing.slowest.copy(), community.kernel.is_density
    for species in np.flatnonzero(community.group_is_closed).tolist():
        own = community.in_group[species]
        if own.sum() > 1 and community.reads[is_density & ~own][:, own].any():
            for row in range(len(cells)):
                pulse = _most_frequent_pulse(cells, row)
                if pulse and _never_mix(community, cells[[row]], settings, species, pulse):
                    slowest[row] = max(slowest[row], CONTEST * pulse.period)
    return replace(cells, timing=replace(cells.timing, slowest=slowest))


def find_cohorts_apart(community: Community, cells: Cells, settings: Settings, rates: Floats) -> Mask:
    """The cells that the runs may have misread. `rates` are the invasion rates of each (cell, species).

    Runs read a state at whole periods of the forcing. If the other cohorts live only in its past, they see just one,
    which need not fare like the rest. And where one plunges ever faster, each swap with it costs the others digits.
    """
    found, kernel = np.zeros(len(cells), dtype=bool), community.kernel
    may_cycle = kernel.is_density | (kernel.is_real & kernel.is_discrete)
    for species in np.flatnonzero(community.group_is_closed).tolist():
        own = community.in_group[species]
        has_a_past = own[kernel.lag_sources].any()
        plunges = np.isneginf(rates[:, species]) & (has_a_past or own.sum() > 1)
        for row in np.flatnonzero((plunges | has_a_past) & ~found).tolist():
            if pulse := _most_frequent_pulse(cells, row):
                years_differ = cells.timing.calendar[row].slowest > pulse.period * (1 + NEARLY_THERE)
                if plunges[row] or years_differ or may_cycle[~own].any():
                    found[row] = _never_mix(community, cells[[row]], settings, species, pulse)
    return found


def _most_frequent_pulse(cells: Cells, row: int) -> Series | None:
    repeating = [each for each in cells.timing.calendar[row].pulses.series if each.period]
    return min(repeating, key=lambda each: each.period, default=None)


def _never_mix(community: Community, cell: Cells, settings: Settings, species: int, pulse: Series) -> bool:
    """Whether the offspring of a single cohort still come and go, once they have had time to fill every other."""
    states, start = community.species[species], cell.start_after_the_dates().replicated(WIDTH)
    longest_delay = start.constants[0, community.kernel.delay_columns].max(initial=0)
    longest_life = len(states) * max(cell.timing.calendar[0].pulses.periods) + longest_delay
    generation = min(math.ceil(longest_life / pulse.period), LONGEST_GENERATION)
    # If n cohorts mix at all, each has offspring in every other within n² steps (Wielandt's bound).
    pulses = np.array([0, *range(generation**2, generation**2 + generation + 1)])
    times = pulse.first + pulse.period * (pulse.count_by(start.time[0]) + JUST_AFTER + pulses[None])
    schedule = schedule_of(cell, times, np.minimum(step_for(cell.fastest_rate), cell.timing.longest_step))
    for state in states.tolist():
        alone = _with_one_cohort(community, start.at_time(times[:, 0]), species, state)
        position = alone.advance(schedule, (settings.seed, STREAM, 0)).position[0, 1:, state]
        changes = np.diff(position, axis=0)
        if ((changes.max(axis=0) > EMPTY / 2) & (changes.min(axis=0) < -EMPTY / 2)).all():
            return True
    return False


def _with_one_cohort(community: Community, start: Ensemble, species: int, state: int) -> Ensemble:
    """The species' other states are empty, and so is all its past."""
    states = community.species[species]
    start = start.rarer(states[states != state], EMPTY)
    if start.past is None:
        return start
    behind, traces = start.past.behind.copy(), start.past.traces.copy()
    own = community.kernel.lag_sources == state
    behind[:, own], traces[:, own] = -EMPTY, Trace.constant(start.lanes, -EMPTY)
    return replace(start, past=Past(behind, traces))
