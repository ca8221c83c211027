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
    """Of one species. Those of all are stacked along a last axis."""

    rate: Estimate
    doubt: Array  # the Reason, should the rate's sign not be clear
    broken: Mask
    horizon: Floats
    dt: Floats
    residents: Residents

    @staticmethod
    def blank(cells: int, groups: int) -> "Invasion":
        return Invasion(
            rate=no_estimate(cells),
            doubt=np.zeros(cells, dtype=np.int8),
            broken=nowhere(cells),
            horizon=np.zeros(cells),
            dt=np.zeros(cells),
            residents=Residents.blank(cells, groups),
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
class Escape(Rows):
    escapes: Mask
    unclear: Mask

    @staticmethod
    def blank(*shape: int) -> "Escape":
        return Escape(escapes=nowhere(*shape), unclear=nowhere(*shape))


@dataclass(frozen=True)
class Census(Rows):
    """What happened from the user's start."""

    growth_rate: Estimate
    mean_density: Estimate
    observed: Estimate  # a column for each observable
    established: Mask  # it lasted, although it cannot invade
    declines: Mask  # for good
    widens: Mask  # its swings keep growing
    runs_away: Mask
    forced_on: Mask  # a change with t, such as a shrinking capacity, has not run its course
    last_log_densities: Floats  # (cell, species, replicate)
    # For each cell:
    broken: Mask
    blew_up: Mask
    too_stiff: Mask  # it was mostly limited steps, and shows nothing
    horizon: Floats
    dt: Floats

    @staticmethod
    def blank(cells: int, species: int, observables: int, replicates: int) -> "Census":
        return Census(
            growth_rate=no_estimate(cells, species),
            mean_density=no_estimate(cells, species),
            observed=no_estimate(cells, observables),
            established=nowhere(cells, species),
            declines=nowhere(cells, species),
            widens=nowhere(cells, species),
            runs_away=nowhere(cells, species),
            forced_on=nowhere(cells, species),
            last_log_densities=np.zeros((cells, species, replicates)),
            broken=nowhere(cells),
            blew_up=nowhere(cells),
            too_stiff=nowhere(cells),
            horizon=np.zeros(cells),
            dt=np.zeros(cells),
        )


@dataclass(frozen=True)
class Findings(Rows):
    invasions: Invasion
    outlook: Outlook
    escape: Escape
    census: Census
    established_from_abundance: Mask
