"""Moving a point back towards the paper's values, and rounding it."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np

from sweep.analysis.refereeing.space import Space, Test
from sweep.arrays import Floats, Ints, Mask

# These only choose among counterexamples; test_a_counterexample_is_in_round_numbers_near_the_papers_own.
A_DIGIT = 0.2  # is as bad as this many changed parameters; and so is this share of a range
MOST_DIGITS = 6
RANDOM_MOVES = 32  # of each kind, from one point
MOST_MOVES = 12


def complexity(space: Space, points: Floats) -> Floats:
    """The number of parameters that differ from the paper's, with their digits and their distance."""
    digits = np.vectorize(_digits, otypes=[int])(points)
    distance = np.abs(space.shares(points) - space.shares(space.home[None]))
    return np.asarray(((points != space.home) * (1 + A_DIGIT * (digits - 1) + distance)).sum(axis=1))


def _digits(value: float) -> int:
    return len(Decimal(repr(float(value))).normalize().as_tuple().digits)


def simpler(space: Space, point: Floats, test: Test, random: np.random.Generator) -> list[Floats]:
    """For each kind of move, points that pass the test and are simpler than this one, the simplest first."""
    resets = np.where(_subsets(point != space.home, random), space.home, point)
    halfway = space.at((space.shares(resets) + space.shares(point[None])) / 2)
    moved = _rounded(space, np.vstack([resets, halfway]), random)
    kinds = [
        np.vstack([space.home, resets]),
        _rounded(space, np.tile(point, (RANDOM_MOVES, 1)), random),
        moved,
        _slid_to_the_edge(space, np.tile(space.home, (len(point), 1)), np.arange(len(point)), test),
        _slid_to_the_edge(space, moved, (random.random(moved.shape) * (moved != space.home)).argmax(axis=1), test),
    ]
    return [_simpler_than(space, point, moves, test) for moves in kinds]


def _simpler_than(space: Space, point: Floats, moves: Floats, test: Test) -> Floats:
    moves = np.unique(moves[space.contains(moves)], axis=0)
    scores = complexity(space, moves)
    moves = moves[np.argsort(scores, kind="stable")][: (scores < complexity(space, point[None])).sum()]
    return moves[test(moves)] if len(moves) else moves


def simplest(space: Space, point: Floats, test: Test, random: np.random.Generator) -> Floats:
    for _ in range(MOST_MOVES):
        if not len(found := np.vstack(simpler(space, point, test, random))):
            break
        point = found[complexity(space, found).argmin()]
    return point


def _subsets(changed: Mask, random: np.random.Generator) -> Mask:
    """Each changed parameter alone, all but each, and random sets of every size."""
    alone = np.eye(len(changed), dtype=bool)[changed]
    return np.vstack([alone, ~alone, random.random((RANDOM_MOVES, len(changed))) < random.random((RANDOM_MOVES, 1))])


def _slid_to_the_edge(space: Space, starts: Floats, along: Ints, test: Test) -> Floats:
    """With one parameter moved to round values at the edge of the condition.

    A failure that lies along that edge survives a change in the others only if one makes up for it.
    """
    sliding = np.tile(along[:, None] == np.arange(starts.shape[1]), (2, 1))
    ends = np.repeat([0, 1], len(starts))[:, None]
    near = np.tile(space.shares(starts), (2, 1))
    far = np.where(sliding, ends, near)
    passes = test(space.at(near))
    crosses = passes != test(space.at(far))
    inside, outside = (np.where(passes[:, None], a, b)[crosses] for a, b in ((near, far), (far, near)))
    edge, starts = space.at(space.edge_between(inside, outside, test)), np.tile(starts, (2, 1))[crosses]
    to_digits = np.vectorize(_to_digits, otypes=[float])
    inwards = (to_digits(edge, digits, inside > outside) for digits in range(1, MOST_DIGITS))
    return np.vstack([np.where(sliding[crosses], each, starts) for each in inwards])


def _rounded(space: Space, points: Floats, random: np.random.Generator) -> Floats:
    """Each changed value up or down, to a number of digits that is random but about the same within a point."""
    digits = np.maximum(
        1, random.integers(1, MOST_DIGITS + 1, (len(points), 1)) - random.integers(2, size=points.shape)
    )
    is_up = random.random(points.shape) < 1 / 2
    return np.where(points == space.home, points, np.vectorize(_to_digits, otypes=[float])(points, digits, is_up))


def _to_digits(value: float, digits: int, is_up: bool) -> float:
    return float(Context(int(digits), ROUND_CEILING if is_up else ROUND_FLOOR).plus(Decimal(repr(float(value)))))
