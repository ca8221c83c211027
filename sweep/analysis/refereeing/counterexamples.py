"""From an alarm to a counterexample: it must hold under scrutiny, and is then made as simple as it can be."""

import numpy as np

from sweep.analysis.refereeing.evidence import Asking, Evidence, Wanted
from sweep.analysis.refereeing.simpler import complexity, simpler
from sweep.analysis.refereeing.space import Space
from sweep.arrays import Floats

# The budget; test_a_counterexample_is_in_round_numbers_near_the_papers_own.
SUSPECTS = 3  # the clearest alarms that are put to the test, and as many of the simplest
MOST_ROUNDS, IDLE_ROUNDS = 10, 2  # of simplifying: in all, and running with no gain
IN_A_ROUND = 24


def suspects(space: Space, alarms: Evidence, claim: int) -> Floats:
    clearest = np.argsort(-alarms.clarity[:, claim], kind="stable")[:SUSPECTS]
    simplest = np.argsort(complexity(space, alarms.points), kind="stable")[:SUSPECTS]
    return alarms.points[np.union1d(clearest, simplest)]


def confirmed(space: Space, claim: int, points: Floats) -> Asking[Floats | None]:
    """The simplest of them that contradicts the claim again."""
    again = yield Wanted("confirming", points, confirm=True)
    held = again.points[again.contradicted[:, claim]]
    return held[complexity(space, held).argmin()] if len(held) else None


def simplified(space: Space, claim: int, point: Floats, random: np.random.Generator) -> Asking[Floats]:
    """`point` is confirmed, and so is the result."""
    trail, idle, tried = [point], 0, set[bytes]()
    for _ in range(MOST_ROUNDS):
        moves = simpler(space, trail[-1], space.where_they_speak(claim), random)
        moves = moves[[move.tobytes() not in tried for move in moves]] if len(moves) else moves
        if not len(moves) or idle == IDLE_ROUNDS:
            break
        # The boldest moves gain most, and the meekest are the likeliest to keep the failure.
        moves = moves[np.unique(np.linspace(0, len(moves) - 1, IN_A_ROUND).round().astype(int))]
        tried |= {move.tobytes() for move in moves}
        seen = yield Wanted("simplifying", moves)
        still = seen.points[seen.contradicted[:, claim]]
        trail += list(still[:SUSPECTS][::-1])
        idle = 0 if len(still) else idle + 1
    for last in range(len(trail), 1, -SUSPECTS):
        found = yield from confirmed(space, claim, np.array(trail[max(1, last - SUSPECTS) : last]))
        if found is not None:
            return found
    return point
