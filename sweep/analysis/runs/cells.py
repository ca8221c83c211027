"""A batch of cells: the user's start, and what is known of their scales before any path is run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.analysis.runs.dates import after_the_dates
from sweep.analysis.runs.surprises import largest_surprises
from sweep.arrays import Array, Floats, Ints, Mask, Rows
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.schedule import NEARLY_WHOLE
from sweep.model.calendar.periods import common_period
from sweep.model.luck import Luck
from sweep.model.process import Process
from sweep.model.system import columns
from sweep.model.walls import Walls
from sweep.model.wipe_outs import can_be_wiped_out

# Derived. A state that starts at 0 starts e^30 times below the rarest other, which no printed digit shows. One that
# nothing fills at once lies so deep that it cannot grow by itself, and still has nine digits when its inflow comes.
EMPTY, NOT_YET = 30.0, 1e6
NO_RATE = 1e200  # derived: a rate beyond this is an overflow
DELAYS = 4  # calibrated: a delay counts as a period this many times as long; the truth benchmark
LATE = 16  # calibrated: times the last change with t; test_a_slow_change_of_climate_is_waited_for
MOST_BEATS = 64  # the budget: in the shortest delay, for the steps to keep time with the others and with a period


@dataclass(frozen=True)
class Timing(Rows):
    """What the forcing asks of a run. The numbers are those of the `Calendar`."""

    calendar: Array
    longest_step: Floats
    period: Floats
    slowest: Floats
    node_density: Floats
    is_rough: Mask
    last_change: Floats  # by then, every event and every trend has run its course
    beat: Floats  # steps that divide it keep time with the delays; 0 if there is no delay

    @staticmethod
    def of(calendars: Array, trends_end: Floats, delays: Floats) -> "Timing":
        """`delays` is (cell, lag)."""
        beats = [_beat(row, each.period) for row, each in zip(delays.tolist(), calendars, strict=True)]
        return Timing(
            calendar=calendars,
            longest_step=np.array([each.longest_step for each in calendars]),
            period=np.array([each.period for each in calendars]),
            slowest=np.maximum([each.slowest for each in calendars], DELAYS * delays.max(axis=1, initial=0)),
            node_density=np.array([each.density() for each in calendars]),
            is_rough=np.array([each.is_rough for each in calendars]),
            last_change=np.maximum([each.last_event for each in calendars], trends_end),
            beat=np.array(beats),
        )

    def in_step(self, dt: Floats) -> Floats:
        """The longest step up to dt that divides the beat."""
        with np.errstate(invalid="ignore"):
            return np.where(self.beat > 0, self.beat / np.ceil(self.beat / dt * (1 - NEARLY_WHOLE)), dt)


def _beat(delays: list[float], period: float) -> float:
    """A time that divides the delays and the period; failing that, the delays; failing that, the shortest of them."""
    if not (delays := [delay for delay in delays if delay > 0]):
        return 0.0
    for lengths in ([*delays, period], delays):
        frequency = common_period([1 / length for length in lengths if length > 0])
        if 0 < frequency * min(delays) <= MOST_BEATS:
            return 1 / frequency
    return min(delays)


@dataclass(frozen=True)
class Cells(Rows):
    start: Ensemble  # of one lane, unless an experiment has given it others
    fastest_rate: Floats  # where the user starts; 0 if there is none
    timing: Timing
    walls: Walls
    bottom: Floats  # for each (cell, state), the range of positions over which terms balance; see `scales.py`
    top: Floats
    late_values: Floats  # (cell, state): where the last dated event leaves a real state; 0 for any other
    largest_surprise: Floats  # (cell, state)
    can_be_wiped_out: Mask  # (cell, species)

    @staticmethod
    @np.errstate(all="ignore")
    def of(community: Community, axes: Mapping[str, Floats]) -> "Cells":
        process, kernel, forcing = community.process, community.kernel, community.forcing
        values = process.values(axes)
        given = columns([state.start for state in process.states], values)
        walls, empty = community.wall_finder.walls(values, given), (given == 0) & kernel.is_density
        given = np.where(empty, _rarest(given, kernel.is_density & ~empty), given)
        depth = np.where(_not_filled_at_once(process, values, given, empty), NOT_YET, EMPTY * empty)
        position = given.copy()
        position[:, community.densities] = np.log(given[:, community.densities])

        constants = kernel.constants(values)
        fastest_rate = fastest_rate_at(Ensemble.starting(kernel, constants, position))
        opening = values | {state.name: column for state, column in zip(process.states, given.T, strict=True)}
        late = after_the_dates(process, values, given)
        luck = Luck(process, values, late)
        return Cells(
            start=Ensemble.starting(kernel, constants, position - depth),
            fastest_rate=fastest_rate,
            timing=Timing.of(
                forcing.calendars(values), forcing.trends_end(opening, fastest_rate), constants[:, kernel.delay_columns]
            ),
            walls=walls,
            bottom=position,
            top=position.copy(),
            late_values=np.where(kernel.is_density, 0, late),
            largest_surprise=largest_surprises(community, luck, values, late),
            can_be_wiped_out=can_be_wiped_out(luck),
        )

    def __len__(self) -> int:
        return len(self.start)

    def starting(self, start: Ensemble) -> "Cells":
        return replace(self, start=start)

    def start_with_everyone(self) -> Ensemble:
        """With a trace of each state that has yet to arrive."""
        position, trace = self.start.position, self.bottom[:, :, None] - EMPTY
        return self.start.placed(np.where(self.has_yet_to_arrive(position), trace, position))

    def has_yet_to_arrive(self, position: Floats) -> Mask:
        """The states lie along the last axis but one."""
        starts_so = self.start.kernel.is_density[:, None] & (self.start.position[:, :, :1] < -NOT_YET / 2)
        return np.asarray(starts_so & (position < -NOT_YET / 2))

    def start_after_the_dates(self) -> Ensemble:
        """Long after every change with t, in the environment that those leave behind."""
        start, is_real = self.start_with_everyone(), self.start.kernel.is_real[:, None]
        start = start.placed(np.where(is_real, self.late_values[:, :, None], start.position))
        return start.at_time(LATE * self.timing.last_change)

    def rarer(self, states: Ints, gap: float | Floats) -> "Cells":
        return self.starting(self.start.rarer(states, gap))


def _not_filled_at_once(process: Process, values: dict[str, Floats], given: Floats, empty: Mask) -> Mask:
    """The (cell, state) that are `empty`, and into which nothing flows at t = 0, however indirectly."""
    for _ in range(int(empty.sum(axis=1).max(initial=0))):
        at = values | process.by_name(np.where(empty, 0, given))
        empty = empty & ~(columns(map(process.drift, process.states), at) > 0)
    return empty


def _rarest(given: Floats, among: Mask) -> Floats:
    rarest = np.where(among, given, np.inf).min(axis=1, keepdims=True)
    return np.where(np.isfinite(rarest), rarest, 1.0)


def fastest_rate_at(start: Ensemble) -> Floats:
    """The middle one of the lanes' fastest rates."""
    rate = np.sort(start.linearised().fastest_rate, axis=1)[:, (start.lanes - 1) // 2]
    return np.where(rate < NO_RATE, rate, 0.0)
