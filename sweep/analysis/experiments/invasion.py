"""The invasion experiment: how fast a species grows while it is too rare to matter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.analysis.experiments.invasion_runs import Invader, Sampling, Shared
from sweep.analysis.fates.findings import Invasion, nowhere
from sweep.analysis.fates.flags import Reason
from sweep.analysis.runs.cells import Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import DECISIVE, TINY, Estimate
from sweep.analysis.runs.scales import OFF_BALANCE, in_the_long_run, with_scales
from sweep.analysis.runs.slopes import ROUND_OFF
from sweep.analysis.runs.starts import mostly_at_rest
from sweep.arrays import Floats, Ints, Mask
from sweep.model.axes import Settings

# Derived: ln densities. A ratio needs nine digits, which leaves room for 1e6. One state alone, if it cancels exactly,
# can lie so deep that no rate brings it back within a step.
GAP = 1e5  # the invader starts e^GAP times rarer
PINNED_GAP, LONE_PINNED_GAP = 1e6, 1e12
ABYSS, ROUND_OFF_IN_THE_ABYSS = 1e9, 1e-5  # the deepest that is probed, and the relative error of a drift there
ROUND_OFF_IN_A_JUMP = 3e-10  # derived: two roundings of a position at PINNED_GAP
ABSENT = 4  # gaps: a species that is left out is far rarer than the invader
NO_RATE = 1e100  # derived: a drift beyond this belongs to a gap that closes at once
# Calibrated, and held by test_a_prey_that_outlasts_its_ratio_dependent_predator_recovers.
CLEARLY_FASTER = 3  # errors by which a resident falls faster than the invader
CLOSABLE_GAP = 10.0
RATIOS = (-50, 0, 50)  # ln of that resident over the invader, at which its effect is compared
CANCELLATION = 1e-14  # derived: 50 roundings, relative to the terms of an intrinsic rate

USUAL = Sampling()


def invade(
    community: Community,
    cells: Cells,
    species: int,
    settings: Settings,
    sampling: Sampling = USUAL,
    absent: Sequence[int] = (),
) -> Invasion:
    """The species' invasion of all the others, less those that are `absent`."""
    cells, rare = in_the_long_run(community, cells, settings), nowhere(len(cells), len(community.groups))
    rare[:, [species, *absent]] = True
    for other in absent:
        cells = _at_depth(cells, community.species[other], ABSENT * GAP)
    invader = Invader(community, species, settings, sampling, rare[0])
    common, cells = cells, _at_depth(cells, invader.states, GAP)
    found = _measure(invader, cells, _can_be_pinned(invader, cells), rare)
    if not absent:
        _doubt_what_the_depth_decides(invader, cells, found)
    _measure_again_with_its_partners(invader, common, rare, found)
    _measure_again_where_outrun(invader, cells, rare, found)
    _measure_again_where_it_catches_up(invader, cells, rare, found)
    _note_unending_gains(invader, cells, found)
    return found


def may_share_a_run(community: Community, cells: Cells, species: int) -> bool:
    """Whether two cells differ only in their start, and in what `_measure` can leave out of this invader's runs."""
    rest = np.delete(cells.start.constants, _intrinsic_columns(community, species), axis=1)
    return len({row.tobytes() for row in rest}) < len(rest)


def _intrinsic_columns(community: Community, species: int) -> list[int]:
    """Among the constants: that of its first state's intrinsic rate, and then those of its constant noise."""
    state = community.species[species][0]
    return [community.kernel.rate_column[state], *community.kernel.loading_columns[state]]


def _doubt_what_the_depth_decides(invader: Invader, cells: Cells, found: Invasion) -> None:
    """A power such as x^-0.00001 has yet to take effect at GAP. It may give the rate the other sign further down."""
    rare, rarer = _own_drifts(invader, cells, GAP), _own_drifts(invader, cells, ABYSS)
    rate = found.lowest.value
    against_its_sign = ((rare - rarer) * np.sign(rate)[:, None]).min(axis=1)
    rows = np.flatnonzero(
        against_its_sign > np.abs(rate) / DECISIVE + ROUND_OFF_IN_THE_ABYSS * np.abs(rare).max(axis=1)
    )
    found.rate.se[rows], found.lowest.se[rows], found.doubt[rows] = np.inf, np.inf, Reason.too_slow


def _note_unending_gains(invader: Invader, cells: Cells, found: Invasion) -> None:
    """A rate that keeps rising with the depth, as Gompertz's does, is infinite."""
    rare, rarer = _own_drifts(invader, cells, GAP), _own_drifts(invader, cells, PINNED_GAP)
    rows = np.flatnonzero(found.lowest.positive & ((rare > 0) & (rarer > 2 * rare)).all(axis=1))
    found.rate[rows] = found.lowest[rows] = Estimate(np.full(len(rows), np.inf), np.zeros(len(rows)))


def _own_drifts(invader: Invader, cells: Cells, depth: float) -> Floats:
    """For each (cell, state of the invader)."""
    return _at_depth(cells, invader.states, depth).start.drifts()[:, invader.states, 0]


def _at_depth(cells: Cells, states: Ints, depth: float, rows: Mask | slice = slice(None)) -> Cells:
    """With these states equal, so that the user's start for them is forgotten."""
    start = cells.start.copy()
    start.position[np.ix_(np.arange(len(cells))[rows], states)] = -depth
    return cells.starting(start)


def _groups_at_depth(community: Community, cells: Cells, groups: Mask, depth: float) -> Cells:
    for index, states in enumerate(community.groups):
        cells = _at_depth(cells, states, depth, groups[:, index])
    return cells


def _can_be_pinned(invader: Invader, cells: Cells) -> Mask:
    """Whether no rate depends on just how rare the species is, so that it can be kept at one depth."""
    if not invader.community.group_is_closed[invader.species]:
        return nowhere(len(cells))
    has_events = bool(invader.community.process.events)
    return _is_the_same_at(invader, cells, PINNED_GAP, ROUND_OFF_IN_A_JUMP * cells.fastest_rate * has_events)


def _is_the_same_at(invader: Invader, cells: Cells, depth: float, leeway: Floats | float = 0.0) -> Mask:
    """Whether the drifts are as they are at GAP. The start is nudged, since a density of 1 would hide round-off."""
    nudged = cells.starting(cells.start.shifted(invader.community.densities, OFF_BALANCE))
    rare, rarer = nudged.start.drifts(), _at_depth(nudged, invader.states, depth).start.drifts()
    allowed = ROUND_OFF * np.abs(rare) + np.reshape(leeway, (-1, 1, 1))
    return np.asarray(((np.abs(rare - rarer) <= allowed) & (np.abs(rare) < NO_RATE)).all(axis=(1, 2)))


def _measure(invader: Invader, cells: Cells, pinned: Mask, placed: Mask) -> Invasion:
    """The (cell, group) that are `placed` keep their start, and the other residents start from everywhere.

    A pinned invader of one state has an intrinsic rate that only adds to its slope, and constant noise that only adds
    to its martingale. Run without them, cells that differ in nothing else share one run.
    """
    community, states = invader.community, invader.states
    # A state with a past needs its own rate and noise in it, and the digits to tell the two apart.
    bare = pinned & (len(states) == 1) & (states[0] not in community.kernel.lag_sources)
    far_down = bare & _is_the_same_at(invader, cells, LONE_PINNED_GAP)
    start = _at_depth(_at_depth(cells, states, PINNED_GAP, pinned), states, LONE_PINNED_GAP, far_down).start
    start.pinned[np.ix_(pinned, states)] = True
    rate_column, *loading_columns = _intrinsic_columns(community, invader.species)
    intrinsic_rate = np.where(bare, start.constants[:, rate_column], 0.0)
    terms = cells.fastest_rate + (start.constants[:, loading_columns] ** 2).sum(axis=1)
    start.constants[np.ix_(bare, np.array([rate_column, *loading_columns]))] = 0

    fastest_rate = np.where(pinned, fastest_rate_at(start), cells.fastest_rate)
    runs = replace(
        cells, start=start, fastest_rate=fastest_rate, bottom=start.position[:, :, 0], top=start.position[:, :, 0]
    )
    first, run_of = runs.distinct()
    fixed = community.for_each_state(placed[first])
    runs = with_scales(community, runs[first], fixed)
    runs = runs.starting(mostly_at_rest(community, runs, invader.settings, fixed))
    round_off = ROUND_OFF * np.abs(intrinsic_rate) + CANCELLATION * terms + TINY
    return invader.measure(runs, Shared(run_of, intrinsic_rate, round_off))


def _measure_again_with_its_partners(invader: Invader, cells: Cells, rare: Mask, found: Invasion) -> None:
    """Species that rebound only off each other, as with a term x^a y^(1-a), can fall together."""
    if not len(rows := np.flatnonzero(found.lowest.value == np.inf)):
        return
    absent = rare[rows]
    absent[:, invader.species] = False
    partners = _rebound_off_each_other(invader.community, cells[rows], absent)
    is_one = partners[:, invader.species]
    if len(rows := rows[is_one]):
        together = _groups_at_depth(invader.community, cells[rows], partners[is_one], GAP)
        _overturn_unless_positive(invader, together, rare[rows] | partners[is_one], found, rows)


def _measure_again_where_it_catches_up(invader: Invader, cells: Cells, rare: Mask, found: Invasion) -> None:
    """A growing invader meets a resident that falls for want of it, as one sex does. They may then fall together."""
    community, residents = invader.community, found.residents
    falls = residents.lost & (residents.trend < 0) & found.lowest.positive[:, None] & ~rare
    if not len(rows := np.flatnonzero(falls.any(axis=1))):
        return
    rarer = _groups_at_depth(community, cells[rows], falls[rows], GAP + max(RATIOS))
    follows = falls[rows] & (community.mean_of_groups(rarer.start.drifts())[:, :, 0] > 0)
    rows, follows = rows[follows.any(axis=1)], follows[follows.any(axis=1)]
    if len(rows):
        near = _groups_at_depth(community, cells[rows], follows, GAP - CLOSABLE_GAP)
        _overturn_unless_positive(invader, near, rare[rows] | follows, found, rows)


def _overturn_unless_positive(invader: Invader, cells: Cells, placed: Mask, found: Invasion, rows: Ints) -> None:
    again = _measure(invader, cells, nowhere(len(rows)), placed)
    found[rows[~again.lowest.positive]] = again[~again.lowest.positive]


def _rebound_off_each_other(community: Community, cells: Cells, absent: Mask) -> Mask:
    """The (cell, group) that each come back at once when rare alone, but not when they are all rare."""

    def come_back(groups: Mask) -> Mask:
        drifts = _groups_at_depth(community, cells, groups, GAP).start.drifts()
        return np.asarray(groups & (community.mean_of_groups(1.0 * (drifts > NO_RATE))[:, :, 0] > 0))

    candidates = community.group_is_density & ~absent
    partners = np.any([come_back(candidates & alone) for alone in np.eye(absent.shape[1], dtype=bool)], axis=0)
    while (fed_from_outside := come_back(partners)).any():
        partners &= ~fed_from_outside
    return np.asarray(partners)


def _measure_again_where_outrun(invader: Invader, cells: Cells, rare: Mask, found: Invasion) -> None:
    """A resident that falls faster than the invader ends up the rarer of the two, but never across such a gap."""
    rate, residents = found.lowest, found.residents
    faster = residents.trend < np.minimum(rate.value - CLEARLY_FASTER * rate.se, 0)[:, None]
    outruns = residents.lost & faster & ~rate.positive[:, None] & ~rare

    def lowered(rows: Ints, depth: float) -> Cells:
        return _groups_at_depth(invader.community, cells[rows], outruns[rows], depth)

    if len(rows := np.flatnonzero(outruns.any(axis=1))):
        rates = [lowered(rows, GAP + ratio).start.drifts()[:, invader.states, 0] for ratio in RATIOS]
        rows = rows[~np.isclose(rates, rates[0], rtol=ROUND_OFF, atol=0).all(axis=(0, 2))]
    if len(rows):
        again = _measure(invader, lowered(rows, GAP - CLOSABLE_GAP), nowhere(len(rows)), (rare | outruns)[rows])
        overturns = again.lowest.positive | (~again.lowest.negative & rate.negative[rows])
        found[rows[overturns]] = replace(again, residents=residents[rows], always_lost=found.always_lost[rows])[
            overturns
        ]
