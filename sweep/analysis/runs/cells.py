"""A batch of cells: where their paths start, and what is known of their time scales before any is run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.analysis.runs.forcing import PERIODS
from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.kernel.ensemble import Ensemble
from sweep.model.system import columns

# Derived: a state that starts at 0 starts e^20 times below the rarest other. That is 2e-9 of it, and its inflow fills
# it from there within a few steps.
EMPTY = 20.0
NO_RATE = 1e200  # derived: a rate beyond this is an overflow


@dataclass(frozen=True)
class Cells(Rows):
    start: Ensemble  # of one lane
    fastest_rate: Floats  # at the user's start, where it sets the first step; 0 if there is none
    longest_step: Floats
    shortest_window: Floats

    @staticmethod
    def of(community: Community, axes: Mapping[str, Floats]) -> "Cells":
        process, kernel, forcing = community.process, community.kernel, community.forcing
        values = process.values(axes)
        given = columns([state.start for state in process.states], values)
        empty = (given == 0) & kernel.is_density
        given = np.where(empty, _rarest(given, kernel.is_density & ~empty), given)
        position = given.copy()
        position[:, community.densities] = np.log(given[:, community.densities])

        constants = kernel.constants(values)
        fastest_rate = fastest_rate_at(Ensemble.starting(kernel, constants, position))
        opening = values | {state.name: column for state, column in zip(process.states, given.T, strict=True)}
        longest_step, shortest_window = forcing.limits(values)
        return Cells(
            start=Ensemble.starting(kernel, constants, position - EMPTY * empty),
            fastest_rate=fastest_rate,
            longest_step=longest_step,
            shortest_window=np.maximum(shortest_window, PERIODS * forcing.trends_end(opening, fastest_rate)),
        )

    def __len__(self) -> int:
        return len(self.start)

    def shifted(self, states: Ints, by: float | Floats) -> "Cells":
        return replace(self, start=self.start.shifted(states, by))

    def rarer(self, states: Ints, gap: float | Floats) -> "Cells":
        return replace(self, start=self.start.rarer(states, gap))


def _rarest(given: Floats, among: Mask) -> Floats:
    rarest = np.where(among, given, np.inf).min(axis=1, keepdims=True)
    return np.where(np.isfinite(rarest), rarest, 1.0)


def fastest_rate_at(start: Ensemble) -> Floats:
    rate = start.fastest_rates()[:, 0]
    return np.where(rate < NO_RATE, rate, 0.0)
