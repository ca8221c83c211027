"""Signals that happen once: a switch, a pulse, a bump, a decay. Their nodes, and when they are over."""

import math
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats
from sweep.model.algebra import TIME, Expr
from sweep.model.calendar.periods import Setting
from sweep.model.calendar.signals import cycles_in
from sweep.model.calendar.timetables import Survey
from sweep.model.searches import searches_for
from sweep.model.shapes import COMPARISONS, gate_of, is_linear, is_stepwise, moving_parts

DECADES = np.concatenate([[0], 10.0 ** np.arange(-15, 22)])  # of t: units from 1e-9 to 1e9, with room on either side
RESOLUTION = 1e-30
# Derived: this many times later than c, the difference t - c has kept only four digits of c.
HORIZON = 1e12
SETTLED = 1e-3  # the share of its height by which a signal with a limit may still change in the last decade
NODES_IN_A_FLANK = 300  # calibrated: 1/(1 + t) needs 25 for each decade
NO_TAIL = 1e-10  # the share of its height below which a tail needs no more nodes
OVER = math.exp(-10)  # the share of its height that is left of a transient when it is over
# A tail that falls as a power of t is over this many times later than it fell from a half to a tenth.
SLOW_TAIL = 6  # derived: for an exponential, that is ten e-foldings too
FLANK_SAMPLES = 2.0 ** -np.arange(0.25, 50, 0.25)  # shares of the way from one landmark to the next
PHASES = np.linspace(0, 1, 257)


@dataclass(frozen=True)
class Transient:
    nodes: Floats
    end: float
    settles: bool  # otherwise it grows for ever, and its nodes reach only to its last switch


def transient(setting: Setting, signal: Expr) -> Transient:
    horizon = HORIZON * _latest_date(setting, signal) or math.inf
    seeds = DECADES[: max(2, np.searchsorted(DECADES, horizon))]
    survey = Survey.of(setting, signal, seeds, RESOLUTION)
    switches = survey.switches()
    last_switch = float(switches.max(initial=0))
    if is_stepwise(signal, TIME):
        return Transient(switches, last_switch, settles=True)

    marks = survey.landmarks
    times = np.union1d(marks, marks[:-1, None] + np.diff(marks)[:, None] * FLANK_SAMPLES)
    values = survey.values(times)
    known = np.isfinite(values)
    times, to_come = times[known], np.abs(values[known] - values[known][-1:])
    height = to_come.max(initial=0)
    if not known.any() or np.isinf(values[-1]) or to_come[times >= times[-1] / 10].max() > SETTLED * height:
        spikes = survey.spikes(math.inf, NODES_IN_A_FLANK, last_switch)
        return Transient(np.append(switches, spikes), last_switch, settles=False)

    def falls_to(share: float) -> float:
        above = np.flatnonzero(to_come > share * height)
        return float(times[above[-1] + 1]) if len(above) else 0.0

    end = min(falls_to(OVER), falls_to(1 / 10) + (SLOW_TAIL - 1) * (falls_to(1 / 10) - falls_to(1 / 2)))
    spikes = survey.spikes(math.inf, NODES_IN_A_FLANK, falls_to(NO_TAIL))
    return Transient(np.append(switches, spikes), max(end, last_switch), settles=True)


def time_open(setting: Setting, signal: Expr) -> float:
    """For how long in all the signal is switched on; inf unless a one-off gate closes for good."""
    gate = gate_of(signal, TIME)
    if gate == 1 or cycles_in(gate):
        return math.inf
    edges = np.append(0, transient(setting, gate).nodes)
    is_open = setting.at(gate, np.append((edges[:-1] + edges[1:]) / 2, 2 * edges[-1] + 1)) != 0
    return float(np.diff(edges, append=math.inf)[is_open].sum())


def _latest_date(setting: Setting, signal: Expr) -> float:
    """The largest c for which the signal holds t - c, or compares t with c."""
    dates = [0.0]
    for search in searches_for(signal, TIME):
        if is_linear(search.value, TIME) and is_linear(search.level, TIME):
            speed = setting.drift(search.value) - setting.drift(search.level)
            origin = setting.at(search.value, DECADES[:1]) - setting.at(search.level, DECADES[:1])
            dates.append(abs(float(origin[0] / speed)))
    return max(date for date in dates if math.isfinite(date))


def last_overtaking(setting: Setting, signal: Expr) -> float:
    """By when each comparison of a trend with a cycle, such as floor(t) > 5 or sin(t) < t/100, is decided for good."""
    ends = [0.0]
    for part in moving_parts(signal, TIME):
        if isinstance(part, COMPARISONS) and (periods := setting.periods(part)):
            a, b = part.args
            times = max(periods) * PHASES
            zeros = times - (setting.at(a, times) - setting.at(b, times)) / (setting.drift(a) - setting.drift(b))
            ends.append(float(zeros.max()) + max(periods))
    return max(end for end in ends if math.isfinite(end))
