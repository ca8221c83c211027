"""The periods of a signal for one set of parameters, and what several periods have in common."""

import itertools
import math
from collections.abc import Collection, Mapping
from fractions import Fraction

import numpy as np

from sweep.arrays import Floats, Ints
from sweep.model.algebra import TIME, AtMost, Expr, Floor, Greatest, Least, Less, Where, unsealed
from sweep.model.calendar.signals import cycles_in
from sweep.model.evaluate import evaluate
from sweep.model.shapes import CYCLES, cycle_length

ROUND_OFF = 4e-15  # derived: the relative error of some twenty operations
LARGEST_DENOMINATOR = 32  # of a ratio of periods; enough for a year of 365.25 days with a week, which is 1461/28
HARMONICS = (1, 2, 3)  # that can beat against each other
FAR_FUTURE = np.array([1e25, 1e30])  # beyond any transient, in any units
UNBOUNDED = 1e12  # an argument that is this large by then has no bound
STEADY_SPEED = 1e-6  # the change in an argument's mean speed between those times that still counts as none


class Setting:
    """Signals under one set of parameters."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = {name: np.float64(value) for name, value in values.items()}
        self._drifts: dict[Expr, float] = {}

    def number(self, expression: Expr) -> float:
        return float(evaluate(expression, self.values))

    def at(self, expression: Expr, times: Floats) -> Floats:
        found = evaluate(expression, {**self.values, "t": times})
        return found if found.shape == times.shape else np.full(times.shape, found)

    def in_cells(self, expression: Expr, _cells: Ints, times: Floats) -> Floats:
        return self.at(expression, times)

    def drift(self, expression: Expr) -> float:
        """The b for which the expression is b·t plus periodic parts; NaN if there is none."""
        if expression not in self._drifts:
            self._drifts[expression] = self._drift(unsealed(expression)) if expression.has(TIME) else 0.0
        return self._drifts[expression]

    def _drift(self, expression: Expr) -> float:
        if expression == TIME:
            return 1.0
        drifts = [self.drift(part) for part in expression.args]
        moving = [part for part in expression.args if part.has(TIME)]
        if not all(map(math.isfinite, drifts)):
            return math.nan
        if not any(drifts):
            return 0.0
        if expression.is_Add:
            return net(drifts)
        if expression.is_Mul and len(moving) == 1:
            return math.prod(self.number(part) for part in expression.args if part not in moving) * sum(drifts)
        if isinstance(expression, CYCLES) and self._period(expression, drifts[0]):
            return drifts[0] if isinstance(expression, Floor) else 0.0
        if isinstance(expression, (Less, AtMost)) and not net([drifts[0], -drifts[1]]):
            return 0.0
        if isinstance(expression, (Least, Greatest, Where)) and not net([drifts[-2], -drifts[-1]]):
            return drifts[-1] if len(drifts) == 2 or not drifts[0] else math.nan
        return math.nan

    def _period(self, cycle: Expr, speed: float) -> float:
        length = cycle_length(cycle)
        period = abs(self.number(length) / speed) if speed and not length.has(TIME) else 0.0
        return period if math.isfinite(period) else 0.0

    def periods(self, signal: Expr) -> set[float]:
        """Of each sine, floor and mod whose argument rises steadily, at least in the end."""
        return {self._final_period(cycle) for cycle in cycles_in(signal)} - {0.0}

    def has_unsteady_cycle(self, signal: Expr) -> bool:
        """One that goes on for ever with no period, such as sin(t²)."""
        arguments = [cycle.args[0] for cycle in cycles_in(signal) if not self._final_period(cycle)]
        return any((np.abs(self.at(argument, FAR_FUTURE)) > UNBOUNDED).any() for argument in arguments)

    def _final_period(self, cycle: Expr) -> float:
        return self._period(cycle, self._final_speed(cycle.args[0]))

    def _final_speed(self, argument: Expr) -> float:
        if math.isfinite(drift := self.drift(argument)):
            return drift
        early, late = (self.at(argument, FAR_FUTURE) / FAR_FUTURE).tolist()
        return float(late) if abs(late - early) < STEADY_SPEED * abs(late) else 0.0


def net(terms: list[float]) -> float:
    """Their sum, which is exactly 0 if they cancel but for round-off."""
    total = sum(terms)
    return 0.0 if abs(total) < ROUND_OFF * max(map(abs, terms)) else total


def common_period(periods: Collection[float]) -> float:
    """0 if there is none."""
    longest, multiple = max(periods, default=0.0), 1
    for period in periods:
        ratio = longest / period
        if not math.isfinite(ratio):
            return 0.0
        fraction = Fraction(ratio).limit_denominator(LARGEST_DENOMINATOR)
        if net([float(fraction), -ratio]):
            return 0.0
        multiple = math.lcm(multiple, fraction.denominator)
    return longest * multiple


def slowest_beat(periods: Collection[float]) -> float:
    """Or the longest period, if that is longer."""
    pairs = itertools.product(itertools.combinations(periods, 2), HARMONICS, HARMONICS)
    frequencies = (abs(net([p / first, -q / second])) for (first, second), p, q in pairs)
    return max([0.0, *periods, *(1 / frequency for frequency in frequencies if frequency > 0)])
