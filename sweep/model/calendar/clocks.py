"""A calendar for each set of parameters: what a stepper must know of t, and no path shows in advance.

A signal is a part of a term that depends on t but on no state. A node is a time at which a step must end.
"""

import functools
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sweep.arrays import Floats
from sweep.model.algebra import TIME, Expr, Floor, Modulo, names_in
from sweep.model.calendar.periods import Setting, common_period, slowest_beat
from sweep.model.calendar.pulses import Pulses
from sweep.model.calendar.signals import cycles_in, is_separable, parts_of, signals_in
from sweep.model.calendar.timetables import (
    SAME_TIME,
    Irregular,
    OneOff,
    Repeating,
    Survey,
    Timetable,
    TooManySwitches,
    distinct,
)
from sweep.model.calendar.transients import last_overtaking, time_open, transient
from sweep.model.crossings import EPSILON
from sweep.model.shapes import is_stepwise, is_wave, moving_parts

STEPS_IN_A_PERIOD = 12.7  # calibrated on seasonal models; not whole, so that the phases vary
CALENDARS_KEPT = 1024
PATTERN_START = -0.0618034  # in periods: any phase will do at which nobody would put a switch
MOST_CYCLES = 1000  # of its fastest part, in a pattern; a signal with a longer common period counts as irregular
FEW_CYCLES = 16  # with more than these in its common period, a product is cheaper to take factor by factor
MOST_ONE_OFF_CYCLES = 2  # a cycle that is switched on for no more than this, such as half a sine, is a one-off pulse
NO_PULSES = Pulses()
TRIAL_CYCLES = 16  # over which the density of an irregular signal's nodes is measured


@dataclass(frozen=True)
class Calendar:
    longest_step: float  # equal steps of at most this resolve all that is smooth between nodes; inf if nothing is
    period: float  # common to all the periodic parts; 0 if they have none
    slowest: float  # the longest period or beat; 0 if nothing is periodic
    last_event: float  # by which every one-off switch, pulse and transient is over; 0 if there is none
    is_rough: bool  # some jump or spike could not be located, so steps may cross it
    timetables: tuple[Timetable, ...] = ()
    pulses: Pulses = NO_PULSES

    def nodes(self, start: float, end: float) -> Floats:
        """The times strictly between start and end at which a step must end, sorted and distinct."""
        if not self.timetables or not start < end:
            return np.empty(0)
        with np.errstate(all="ignore"):
            found = [times for timetable in self.timetables for times in timetable.between(start, end)]
        times = np.concatenate([np.empty(0), *found])
        periods = [timetable.period for timetable in self.timetables if isinstance(timetable, Repeating)]
        resolution = SAME_TIME * min(periods, default=0.0)
        after, before = (max(SAME_TIME * abs(edge), resolution) for edge in (start, end))
        return distinct(times[(times > start + after) & (times < end - before)], resolution)

    def density(self) -> float:
        """Nodes per unit time in the long run. One that two signals share counts twice."""
        return float(sum(timetable.density for timetable in self.timetables)) + self.pulses.density


class Clocks:
    """All the dependence on t in some expressions. It gives a calendar for each set of parameters."""

    def __init__(self, expressions: Iterable[Expr], states: Collection[str]) -> None:
        expressions = list(expressions)
        self._signals = tuple(dict.fromkeys(signal for each in expressions for signal in signals_in(each, states)))
        self._follows_a_state = any(
            isinstance(part, (Floor, Modulo)) and not names_in(part).isdisjoint(states) and not _only_jumps(part)
            for each in expressions
            for part in moving_parts(each, TIME)
        )
        self.names = tuple(sorted({name for signal in self._signals for name in names_in(signal)} - {"t"}))

    def calendar(self, values: Mapping[str, float], pulses: Pulses = NO_PULSES) -> Calendar:
        inputs = tuple((name, float(values[name])) for name in self.names)
        return _calendar(self._signals, inputs, self._follows_a_state, pulses)


def _only_jumps(cycle: Expr) -> bool:
    return all(is_stepwise(part, TIME) for part in cycle.args)


@functools.lru_cache(CALENDARS_KEPT)
def _calendar(
    signals: tuple[Expr, ...], inputs: tuple[tuple[str, float], ...], is_rough: bool, pulses: Pulses
) -> Calendar:
    draft = _Draft(Setting(dict(inputs)))
    draft.periods, draft.last_event = pulses.periods, pulses.last_change
    with np.errstate(all="ignore"):
        for signal in signals:
            draft.add(signal)
    return Calendar(
        longest_step=draft.longest_step,
        period=common_period(draft.periods),
        slowest=slowest_beat(draft.periods),
        last_event=draft.last_event,
        is_rough=is_rough or draft.is_rough,
        timetables=tuple(draft.timetables),
        pulses=pulses,
    )


class _Draft:
    """A calendar, as signals are added to it."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.added: set[Expr] = set()
        self.timetables: list[Timetable] = []
        self.periods: set[float] = set()
        self.longest_step, self.last_event, self.is_rough = math.inf, 0.0, False

    def add(self, signal: Expr) -> None:
        if signal in self.added:
            return
        self.added.add(signal)
        try:
            periods = self.setting.periods(signal)
            if periods and time_open(self.setting, signal) > MOST_ONE_OFF_CYCLES * min(periods):
                self._add_cyclic(signal, periods)
            else:
                self._add_one_off(signal)
        except TooManySwitches:
            self.is_rough = True
            self._add_parts(signal)

    def _add_parts(self, signal: Expr) -> None:
        for part in parts_of(signal):
            self.add(part)

    def _add_one_off(self, signal: Expr) -> None:
        found = transient(self.setting, signal)
        self.timetables.append(OneOff(found.nodes))
        self.last_event = max(self.last_event, found.end)
        if not found.settles:
            self._add_parts(signal)

    def _add_cyclic(self, signal: Expr, periods: set[float]) -> None:
        common = common_period(periods) if math.isfinite(self.setting.drift(signal)) else 0.0
        repeats = 0 < common <= min(periods) * (FEW_CYCLES if is_separable(signal) else MOST_CYCLES)
        if not repeats:
            self.last_event = max(self.last_event, last_overtaking(self.setting, signal))
        if is_separable(signal) and not repeats and not is_wave(signal, TIME):
            self._add_parts(signal)
            return
        if not repeats and self.setting.has_unsteady_cycle(signal):
            raise TooManySwitches
        step = math.inf if is_stepwise(signal, TIME) else min(periods) / STEPS_IN_A_PERIOD
        self.periods |= periods
        self.longest_step = min(self.longest_step, step)
        if is_wave(signal, TIME):
            return
        if repeats:
            self._add_pattern(signal, common, step)
        else:
            self._add_irregular(signal, periods, step)

    def _add_pattern(self, signal: Expr, period: float, step: float) -> None:
        seeds = period * np.array([PATTERN_START, 0, 1 + PATTERN_START])
        survey = Survey.of(self.setting, signal, seeds, EPSILON * period / 64)
        pattern = np.append(survey.switches(), survey.spikes(step)[1:])  # the first is the last of the period before
        if len(pattern) and not any(_is_pattern(each, pattern, period) for each in self.timetables):
            self.timetables.append(Repeating(pattern, period))

    def _add_irregular(self, signal: Expr, periods: set[float], step: float) -> None:
        for part in moving_parts(signal, TIME):
            if not cycles_in(part):
                self.last_event = max(self.last_event, transient(self.setting, part).end)
        timetable = Irregular(self.setting, signal, min(periods), step)
        trial = TRIAL_CYCLES * min(periods)
        counts = (sum(map(len, timetable.between(start, start + trial))) for start in {0.0, self.last_event})
        # A trial that is shorter than the slowest part may miss the season in which every fast cycle switches twice.
        at_least = 2 * TRIAL_CYCLES if max(periods) > trial else 1
        self.timetables.append(replace(timetable, density=max(at_least, *counts) / trial))


def _is_pattern(timetable: Timetable, pattern: Floats, period: float) -> bool:
    return (
        isinstance(timetable, Repeating) and timetable.period == period and np.array_equal(timetable.pattern, pattern)
    )
