"""From an alarm to a counterexample: it must hold under scrutiny, and is then made as simple as it can be."""

import numpy as np

from sweep.analysis.refereeing.evidence import Asking, Evidence, Wanted
from sweep.analysis.refereeing.simpler import complexity, simpler
from sweep.analysis.refereeing.space import Space
from sweep.arrays import Floats

# The budget; test_a_counterexample_is_in_round_numbers_near_the_papers_own.
SUSPECTS = 3  # the clearest alarms that are put to the test, and as many of the simplest
MOST_ROUNDS, IDLE_ROUNDS = 10, 2  # of simplifying: in all, and running with no gain
OF_EACH_KIND = 7  # of move, in a round


def suspects(space: Space, alarms: Evidence, claim: int) -> Floats:
    clearest = np.argsort(-alarms.clarity[:, claim], kind="stable")[:SUSPECTS]
    simplest = np.argsort(complexity(space, alarms.points), kind="stable")[:SUSPECTS]
    return alarms.points[np.union1d(clearest, simplest)]


def confirmed(space: Space, claim: int, points: Floats) -> Asking[Floats | None]:
    """The simplest of them that contradicts the claim again."""
    again = yield Wanted("confirming", points, confirm=True)
    held = again.points[again.contradicted[:, claim]]
    return held[complexity(space, held).argmin()] if len(held) else None


def _some_of(moves: Floats, tried: set[bytes]) -> Floats:
    """The boldest moves gain most, and the meekest are the likeliest to keep the failure."""
    moves = moves[np.array([move.tobytes() not in tried for move in moves], dtype=bool)]
    chosen = np.linspace(0, len(moves) - 1, min(len(moves), OF_EACH_KIND)).round().astype(int)
    return np.asarray(moves[chosen])


def simplified(space: Space, claim: int, point: Floats, random: np.random.Generator) -> Asking[Floats]:
    """`point` is confirmed, and so is the result."""
    trail, idle, tried = [point], 0, set[bytes]()
    for _ in range(MOST_ROUNDS):
        kinds = simpler(space, trail[-1], space.where_they_speak(claim), random)
        moves = np.unique(np.vstack([_some_of(each, tried) for each in kinds]), axis=0)
        if not len(moves) or idle == IDLE_ROUNDS:
            break
        tried |= {move.tobytes() for move in moves}
        seen = yield Wanted("simplifying", moves)
        still = seen.points[seen.contradicted[:, claim]]
        trail += list(still[np.argsort(complexity(space, still), kind="stable")][:SUSPECTS][::-1])
        idle = 0 if len(still) else idle + 1
    for last in range(len(trail), 1, -SUSPECTS):
        found = yield from confirmed(space, claim, np.array(trail[max(1, last - SUSPECTS) : last]))
        if found is not None:
            return found
    return point
