"""The fates, and the reasons for having none. Stores keep their numbers, so new ones are only appended."""

from enum import IntEnum


class Fate(IntEnum):
    not_run = 0
    extinct = 1
    persistent = 2
    unbounded = 3
    contingent = 4
    undecided = 5
    failed = 6


ALIVE = (Fate.persistent, Fate.unbounded)
LOST = (Fate.extinct, Fate.contingent)


class Reason(IntEnum):
    none = 0
    rate_near_zero = 1
    step_too_large = 2
    residents_unsettled = 3
    resource_undecided = 4
    rival_undecided = 5
    declines_in_census = 6
    escape_unclear = 7
    swings_widen = 8
    no_persistence_weights = 9
    too_many_subcommunities = 10
    not_finite = 11
    blew_up = 12
    forcing_goes_on = 13
    may_hold_on = 14
    too_slow = 15
    steady_in_census = 16
    seldom_wiped_out = 17
    cohorts_apart = 18
