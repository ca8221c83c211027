"""A batch of cells: the user's start, and what is known of their scales before any path is run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.arrays import Array, Floats, Ints, Mask, Rows
from sweep.kernel.ensemble import Ensemble
from sweep.model.system import columns
from sweep.model.walls import Walls

# Derived: a state that starts at 0 starts e^30 times below the rarest other, which no printed digit shows.
EMPTY = 30.0
NO_RATE = 1e200  # derived: a rate beyond this is an overflow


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

    @staticmethod
    def of(calendars: Array, trends_end: Floats) -> "Timing":
        return Timing(
            calendar=calendars,
            longest_step=np.array([each.longest_step for each in calendars]),
            period=np.array([each.period for each in calendars]),
            slowest=np.array([each.slowest for each in calendars]),
            node_density=np.array([each.density() for each in calendars]),
            is_rough=np.array([each.is_rough for each in calendars]),
            last_change=np.maximum([each.last_event for each in calendars], trends_end),
        )


@dataclass(frozen=True)
class Cells(Rows):
    start: Ensemble  # of one lane, unless an experiment has given it others
    fastest_rate: Floats  # where the user starts; 0 if there is none
    timing: Timing
    walls: Walls
    bottom: Floats  # for each (cell, state), the range of positions over which terms balance; see `scales.py`
    top: Floats

    @staticmethod
    def of(community: Community, axes: Mapping[str, Floats]) -> "Cells":
        process, kernel, forcing = community.process, community.kernel, community.forcing
        values = process.values(axes)
        given = columns([state.start for state in process.states], values)
        walls, empty = community.wall_finder.walls(values, given), (given == 0) & kernel.is_density
        given = np.where(empty, _rarest(given, kernel.is_density & ~empty), given)
        position = given.copy()
        position[:, community.densities] = np.log(given[:, community.densities])

        constants = kernel.constants(values)
        fastest_rate = fastest_rate_at(Ensemble.starting(kernel, constants, position))
        opening = values | {state.name: column for state, column in zip(process.states, given.T, strict=True)}
        return Cells(
            start=Ensemble.starting(kernel, constants, position - EMPTY * empty),
            fastest_rate=fastest_rate,
            timing=Timing.of(forcing.calendars(values), forcing.trends_end(opening, fastest_rate)),
            walls=walls,
            bottom=position,
            top=position.copy(),
        )

    def __len__(self) -> int:
        return len(self.start)

    def starting(self, start: Ensemble) -> "Cells":
        return replace(self, start=start)

    def rarer(self, states: Ints, gap: float | Floats) -> "Cells":
        return self.starting(self.start.rarer(states, gap))


def _rarest(given: Floats, among: Mask) -> Floats:
    rarest = np.where(among, given, np.inf).min(axis=1, keepdims=True)
    return np.where(np.isfinite(rarest), rarest, 1.0)


def fastest_rate_at(start: Ensemble) -> Floats:
    """The middle one of the lanes' fastest rates."""
    rate = np.sort(start.linearised().fastest_rate, axis=1)[:, (start.lanes - 1) // 2]
    return np.where(rate < NO_RATE, rate, 0.0)
