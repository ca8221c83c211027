"""The points that test a claim hardest: in every part of its condition, just inside its edge, and far out."""

import numpy as np

from sweep.analysis.refereeing.evidence import Evidence
from sweep.analysis.refereeing.space import Space
from sweep.analysis.runs.estimates import TINY
from sweep.arrays import Array, Floats, Ints

# Calibrated, and held by test_a_claim_that_is_false_on_a_sliver_is_caught. Lengths are shares of the ranges.
JUST_INSIDE, JUST_OUTSIDE = 1e-3, 1e-2  # of an edge. On a usual range, the second is 5% of a parameter
STRIDES = (0.03, 0.1, 0.3)  # of a step to a point nearby
TRIES = 8  # steps for each point that is wanted, since many leave the condition


def far_out(shares: Floats) -> Floats:
    """Each share at the end of its range, but for the middle third, which is stretched over the range."""
    return np.clip(3 * shares - 1, 0, 1)


def from_every_part(parts: Array, tried: Array, count: int) -> Ints:
    """Up to `count` rows that have not been `tried`, so that each distinct row of `parts` is tried equally often."""
    part = np.unique(parts, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((~tried, part))
    turn = np.empty(len(part), dtype=int)
    turn[order] = np.arange(len(part)) - np.searchsorted(part[order], part[order])
    chosen = np.argsort(turn, kind="stable")[: count + tried.sum()]
    return chosen[~tried[chosen]][:count]


def nearby(space: Space, claim: int, points: Floats, count: int, random: np.random.Generator) -> Floats:
    """Up to `count` new points, a random step from these, at which the claim speaks."""
    if not len(points) or count < 1:
        return points[:0]
    shares = space.shares(points)[np.arange(TRIES * count) % len(points)]
    steps = random.choice(STRIDES, (len(shares), 1)) * random.normal(size=shares.shape)
    found = space.at(shares + steps)
    return found[space.where_they_speak(claim)(found)][:count]


def most_doubtful(seen: Evidence, claim: int, count: int) -> Floats:
    """Where the claim speaks: points that gave no verdict or an alarm, and those that confirm it most narrowly."""
    open_ones = np.flatnonzero(seen.speaks[:, claim] & ~seen.holds[:, claim])[: count // 2]
    confirmed = np.flatnonzero(seen.confirmed[:, claim])
    narrowest = confirmed[np.argsort(seen.margin[confirmed, claim], kind="stable")]
    return np.asarray(seen.points[np.concatenate([open_ones, narrowest])[:count]])


def nearest(shares: Floats, among: Floats) -> Floats:
    """For each row, the nearest of the others."""
    squares = (among * among).sum(axis=1) - 2 * shares @ among.T
    return np.asarray(among[squares.argmin(axis=1)])


def along_the_edge(space: Space, seen: Evidence, claim: int, count: int, random: np.random.Generator) -> Floats:
    """Either side of where the condition ends: towards a failure of the conclusion, and beside the paper's values.

    If the claim reaches too far, it fails most clearly at its very edge.
    """
    speaks, shares = space.where_they_speak(claim), space.shares(seen.points)
    inside, outside = _lines_through_home(space, claim)
    inside, outside = inside[: count // 2], outside[: count // 2]
    beyond = shares[seen.fails[:, claim] & ~seen.speaks[:, claim]]
    if len(beyond):
        starts = random.permutation(shares[seen.confirmed[:, claim]])[: count - len(inside)]
        inside, outside = np.vstack([inside, starts]), np.vstack([outside, nearest(starts, beyond)])
    edge = space.edge_between(inside, outside, speaks)
    outwards = (outside - inside) / (np.linalg.norm(outside - inside, axis=1, keepdims=True) + TINY)
    found = space.at(np.vstack([edge - JUST_INSIDE * outwards, (edge + JUST_OUTSIDE * outwards)[::2]]))
    return found[space.where_they_speak()(found)]


def _lines_through_home(space: Space, claim: int) -> tuple[Floats, Floats]:
    """The shares of the inner and the outer end of each, where one parameter alone can make the condition change."""
    speaks, home = space.where_they_speak(claim), space.shares(space.home[None])
    moved = np.eye(home.shape[1], dtype=bool)
    ends = np.vstack([np.where(moved, end, home) for end in (0, 1)])
    at_home = speaks(space.home[None])[0]
    ends = ends[speaks(space.at(ends)) != at_home]
    homes = np.repeat(home, len(ends), axis=0)
    return (homes, ends) if at_home else (ends, homes)
