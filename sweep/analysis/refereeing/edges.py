"""Whether a claim speaks at every edge of the region in which its conclusion holds."""

import numpy as np

from sweep.analysis.refereeing.evidence import Evidence
from sweep.analysis.refereeing.probes import nearest
from sweep.analysis.refereeing.space import Space, comparisons_in
from sweep.arrays import Floats, Mask

MOST_SEGMENTS = 64  # the budget
ALWAYS_HALVED, MOST_HALVINGS = 3, 22  # derived: a claimed stretch of 2e-7 of a segment is still seen


def has_a_silent_edge(space: Space, seen: Evidence, claim: int) -> bool:
    """From where the conclusion holds to where it fails, a way crosses an edge. A sharp claim speaks on the way."""
    shares = space.shares(seen.points)
    unclaimed, failing = shares[seen.unclaimed[:, claim]], shares[seen.fails[:, claim] & ~seen.speaks[:, claim]]
    if not len(unclaimed) or not len(failing):
        return bool(len(unclaimed))
    starts = unclaimed[-MOST_SEGMENTS:]  # the latest were chosen to lie just outside the condition
    return not _speaks_between(space, claim, starts, nearest(starts, failing)).all()


def _speaks_between(space: Space, claim: int, starts: Floats, stops: Floats) -> Mask:
    """Or the segment leaves the assumptions. It is halved wherever a comparison differs between the ends of a piece."""
    system = space.base.system
    condition = system.conditions[claim]

    def read(shares: Floats) -> Floats:
        return np.nan_to_num(space.evaluate([system.assumed, condition, *comparisons_in(condition)], space.at(shares)))

    speaks, segment = np.zeros(len(starts), dtype=bool), np.arange(len(starts))
    at_starts, at_stops = read(starts), read(stops)
    for halving in range(MOST_HALVINGS):
        middles = (starts + stops) / 2
        at_middles = read(middles)
        speaks[segment[(at_middles[:, 0] == 0) | (at_middles[:, 1] != 0)]] = True
        starts, stops, segment = np.vstack([starts, middles]), np.vstack([middles, stops]), np.tile(segment, 2)
        at_starts, at_stops = np.vstack([at_starts, at_middles]), np.vstack([at_middles, at_stops])
        kept = ~speaks[segment] & ((at_starts != at_stops).any(axis=1) | (halving < ALWAYS_HALVED))
        if not kept.any():
            break
        starts, stops, segment, at_starts, at_stops = (x[kept] for x in (starts, stops, segment, at_starts, at_stops))
    return speaks
