"""Moving a point back towards the paper's values, and rounding it."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np

from sweep.analysis.refereeing.space import Space, Test
from sweep.arrays import Floats, Mask

# These only choose among counterexamples; test_a_counterexample_is_in_round_numbers_near_the_papers_own.
A_DIGIT = 0.2  # is as bad as this many changed parameters; and so is this share of a range
MOST_DIGITS = 5
RESETS, SLIDES = 48, 48  # random moves of each kind, from one point
INTO_THE_CONDITION = (0.0, 0.02, 0.1)  # shares of the way from its edge to the far end of a slide
MOST_MOVES = 12


def complexity(space: Space, points: Floats) -> Floats:
    """The number of parameters that differ from the paper's, with their digits and their distance."""
    digits = np.vectorize(_digits, otypes=[int])(points)
    distance = np.abs(space.shares(points) - space.shares(space.home[None]))
    return np.asarray(((points != space.home) * (1 + A_DIGIT * (digits - 1) + distance)).sum(axis=1))


def _digits(value: float) -> int:
    return len(Decimal(repr(float(value))).normalize().as_tuple().digits)


def simpler(space: Space, point: Floats, test: Test, random: np.random.Generator) -> Floats:
    """Points that pass the test and are simpler than this one, the simplest first."""
    resets = np.where(_subsets(point != space.home, random), space.home, point)
    halfway = space.at((space.shares(resets) + space.shares(point[None])) / 2)
    moved = np.vstack([point, resets, halfway, _slid_to_the_edge(space, point, resets, test, random)])
    found = np.vstack([space.home, resets, *(_rounded(space, moved, random) for _ in range(3))])
    found = np.unique(found[space.contains(found)], axis=0)
    scores = complexity(space, found)
    found = found[np.argsort(scores, kind="stable")][: (scores < complexity(space, point[None])).sum()]
    return found[test(found)] if len(found) else found


def simplest(space: Space, point: Floats, test: Test, random: np.random.Generator) -> Floats:
    for _ in range(MOST_MOVES):
        if not len(found := simpler(space, point, test, random)):
            break
        point = found[0]
    return point


def _subsets(changed: Mask, random: np.random.Generator) -> Mask:
    """Each changed parameter alone, all but each, and random sets of every size."""
    alone = np.eye(len(changed), dtype=bool)[changed]
    return np.vstack([alone, ~alone, random.random((RESETS, len(changed))) < random.random((RESETS, 1))])


def _slid_to_the_edge(space: Space, point: Floats, starts: Floats, test: Test, random: np.random.Generator) -> Floats:
    """A failure that lies along an edge survives a reset only if another parameter makes up for it."""
    starts = starts[random.integers(len(starts), size=SLIDES)]
    has_changed = (starts != space.home) + 1 / len(point)
    sliding = (has_changed * random.random(starts.shape)).argmax(axis=1)[:, None] == np.arange(len(point))
    near = space.shares(starts)
    near, far = np.vstack([near, near]), np.vstack([np.where(sliding, end, near) for end in (0, 1)])
    passes, far_passes = test(space.at(near)), test(space.at(far))
    inside, outside = (np.where(passes[:, None], a, b)[passes != far_passes] for a, b in ((near, far), (far, near)))
    edge = space.edge_between(inside, outside, test)
    return space.at(edge + random.choice(INTO_THE_CONDITION, (len(edge), 1)) * (inside - edge))


def _rounded(space: Space, points: Floats, random: np.random.Generator) -> Floats:
    """Each changed value to a random number of digits, up or down."""
    most = random.integers(1, MOST_DIGITS + 1, (len(points), 1))
    digits, is_up = random.integers(1, most + 1, points.shape), random.random(points.shape) < 1 / 2
    return np.where(points == space.home, points, np.vectorize(_to_digits, otypes=[float])(points, digits, is_up))


def _to_digits(value: float, digits: int, is_up: bool) -> float:
    return float(Context(int(digits), ROUND_CEILING if is_up else ROUND_FLOOR).plus(Decimal(repr(float(value)))))
