"""What the experiments found. Arrays have a row for each cell, and most have a column for each species."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.estimates import Estimate
from sweep.arrays import Array, Floats, Mask, Rows


def no_estimate(*shape: int) -> Estimate:
    return Estimate(value=np.zeros(shape), se=np.zeros(shape))


def nowhere(*shape: int) -> Mask:
    return np.zeros(shape, dtype=bool)


@dataclass(frozen=True)
class Residents(Rows):
    """What each group of the community did while the invader was rare."""

    trend: Floats  # the slope of its ln density
    lost: Mask
    soars: Mask

    @staticmethod
    def blank(cells: int, groups: int) -> "Residents":
        return Residents(trend=np.zeros((cells, groups)), lost=nowhere(cells, groups), soars=nowhere(cells, groups))


@dataclass(frozen=True)
class Invasion(Rows):
    """Of one species. Those of all are stacked along a last axis.

    The residents may settle in several ways. `rate` is for the way from the user's start, and the next three for the
    way that is worst for the invader.
    """

    rate: Estimate
    lowest: Estimate
    doubt: Array  # the Reason, should that rate's sign not be clear
    residents: Residents
    always_lost: Mask  # for each group: in every way
    ways: Array
    broken: Mask
    horizon: Floats
    dt: Floats
    stride: Floats  # of its last window

    @staticmethod
    def blank(cells: int, groups: int) -> "Invasion":
        return Invasion(
            rate=no_estimate(cells),
            lowest=no_estimate(cells),
            doubt=np.zeros(cells, dtype=np.int8),
            residents=Residents.blank(cells, groups),
            always_lost=nowhere(cells, groups),
            ways=np.ones(cells, dtype=np.int64),
            broken=nowhere(cells),
            horizon=np.zeros(cells),
            dt=np.full(cells, np.inf),
            stride=np.full(cells, np.inf),
        )


@dataclass(frozen=True)
class Outlook(Rows):
    """Where the community can end up. The four after `several_ends` are those of `assembly.Ends`."""

    several_ends: Mask  # of the community or a part of it; they then overrule the species' own rate
    always: Mask
    never: Mask
    sometimes: Mask
    rate: Floats
    doubt: Array  # a Reason, where it is missing from a possible end

    @staticmethod
    def blank(*shape: int) -> "Outlook":
        return Outlook(
            several_ends=nowhere(*shape),
            always=nowhere(*shape),
            never=nowhere(*shape),
            sometimes=nowhere(*shape),
            rate=np.zeros(shape),
            doubt=np.zeros(shape, dtype=np.int8),
        )


@dataclass(frozen=True)
class Sighting(Rows):
    """Whether a species was seen to do something, such as to last or to grow without bound."""

    seen: Mask
    unclear: Mask  # the budget ended first
    start: Floats  # (cell, species, state): a position from which it does

    @staticmethod
    def blank(shape: tuple[int, ...], states: int) -> "Sighting":
        """`shape` is (cell, species)."""
        return Sighting(nowhere(*shape), nowhere(*shape), np.full((*shape, states), np.nan))

    def __or__(self, other: "Sighting") -> "Sighting":
        seen = self.seen | other.seen
        return Sighting(
            seen, (self.unclear | other.unclear) & ~seen, np.where(self.seen[..., None], self.start, other.start)
        )


@dataclass(frozen=True)
class Census(Rows):
    """What happened from the user's start."""

    growth_rate: Estimate
    mean_density: Estimate
    observed: Estimate  # a column for each observable
    established: Sighting  # it lasted, although it cannot invade
    escaped: Sighting
    declines: Mask  # for good
    wiped_out: Mask  # by an event, in some lane
    steady: Mask  # in every lane, over many of its relaxation times
    widens: Mask  # its swings keep growing
    forced_on: Mask  # a change with t, such as a shrinking capacity, has not run its course
    last_log_densities: Floats  # (cell, species, replicate)
    # For each cell:
    broken: Mask
    given_up: Mask  # too stiff to measure anything
    horizon: Floats
    dt: Floats

    @staticmethod
    def blank(cells: int, species: int, states: int, observables: int, replicates: int) -> "Census":
        def unknown(columns: int) -> Estimate:
            return Estimate(np.full((cells, columns), np.nan), np.full((cells, columns), np.nan))

        return Census(
            growth_rate=unknown(species),
            mean_density=unknown(species),
            observed=unknown(observables),
            established=Sighting.blank((cells, species), states),
            escaped=Sighting.blank((cells, species), states),
            declines=nowhere(cells, species),
            wiped_out=nowhere(cells, species),
            steady=nowhere(cells, species),
            widens=nowhere(cells, species),
            forced_on=nowhere(cells, species),
            last_log_densities=np.zeros((cells, species, replicates)),
            broken=nowhere(cells),
            given_up=nowhere(cells),
            horizon=np.zeros(cells),
            dt=np.zeros(cells),
        )


@dataclass(frozen=True)
class Findings(Rows):
    invasions: Invasion
    outlook: Outlook
    census: Census
    escaped: Sighting  # in any experiment
    established: Sighting
    can_be_wiped_out: Mask  # by a run of bad luck, whether or not any path met one
    cohorts_apart: Mask  # for each cell: some species has cohorts that never mix, and the runs may have misread them
