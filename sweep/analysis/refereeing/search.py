"""The search itself: rounds of samples, each aimed at the claims that still stand."""

import itertools
from dataclasses import dataclass

import numpy as np

from sweep.analysis.refereeing import counterexamples, probes
from sweep.analysis.refereeing.edges import has_a_silent_edge
from sweep.analysis.refereeing.evidence import Asking, Evidence, Wanted
from sweep.analysis.refereeing.simpler import complexity, simplest
from sweep.analysis.refereeing.space import Space, comparisons_in
from sweep.arrays import Floats, Mask
from sweep.model.algebra import Less, has_nested_means
from sweep.model.model import Claim
from sweep.model.ranges import sobol
from sweep.model.rates import rate_expressions

# Derived: evenly spread samples. They miss a failure on 0.2% of the ranges with a chance of 0.998^2048, under 2%.
USUAL_SAMPLES = 2048
# The budget, in proportion to those; test_a_claim_that_is_false_on_a_sliver_is_caught.
CANDIDATES = 4  # times as many have their conditions read, and as many again as the samples lie far out
SURVEYED = 8  # one in this many is simulated whether or not a claim speaks, which measures slack
AIMED = 80  # one in this many, for each claim and each way of aiming
FEWEST_AIMED = 4


@dataclass(frozen=True)
class Tried:
    """How hard a claim was tried. Each counts simulated samples at which it speaks."""

    confirmed: int
    inconclusive: int
    contingent: int  # those of the inconclusive in which a fate hangs on the start
    contradicted: int  # before any was confirmed
    evenly: int  # confirmed ones among those that were spread evenly


@dataclass(frozen=True)
class Judgement:
    claim: Claim
    sharpness: str
    slack: float | None
    tried: Tried
    counterexample: Floats | None
    contingent_at: Floats | None


@dataclass(frozen=True)
class Conflict:
    """Two claims that draw opposite conclusions at one point."""

    claims: tuple[int, int]
    species: list[str]
    point: Floats


@dataclass(frozen=True)
class Searched:
    judgements: list[Judgement]
    conflicts: list[Conflict]
    survey: Evidence  # evenly spread
    seen: Evidence  # all that was simulated in searching
    candidates: Floats  # evenly spread, and within the assumptions


class Search:
    """A derived rate only guides it: the rate's sign divides a condition into parts, each of which is tried."""

    def __init__(self, space: Space, samples: int, seed: int) -> None:
        self.space, self.samples, self.seed, self.random = space, samples, seed, np.random.default_rng(seed)
        self.guides = [rate for rate in rate_expressions(space.base).values() if not has_nested_means(rate)]
        self.claims, self.aimed = space.model.claims, max(FEWEST_AIMED, samples // AIMED)
        shares = sobol(CANDIDATES * samples, len(space.names), seed)
        self.pool = space.at(np.vstack([shares, probes.far_out(shares[:samples])]))
        self.conditions, number = space.conditions(self.pool), np.arange(len(self.pool))
        self.is_far_out, self.is_even = number >= len(shares), number < samples
        if not self.conditions.assumed.any():
            raise (space.model.place / "assume").error("holds nowhere in the ranges. Correct it, or change [ranges].")
        self.is_surveyed = self.conditions.assumed & (np.cumsum(self.conditions.assumed) <= max(1, samples // SURVEYED))
        self.is_surveyed &= ~self.is_far_out
        self.is_tried = np.zeros(len(self.pool), dtype=bool)
        self.seen = Evidence.blank(self.pool[:0], len(space.base.species), len(self.claims))
        self.found: dict[int, Floats] = {}  # confirmed counterexamples, by claim

    @property
    def standing(self) -> list[int]:
        return [claim for claim in range(len(self.claims)) if claim not in self.found]

    def run(self) -> Asking[Searched]:
        space, conflicts = self.space, self._conflicts()
        landmarks = np.array([space.home, *(each.point for each in conflicts)])
        yield from self._try("landmarks", landmarks[space.conditions(landmarks).assumed])
        survey = yield from self._try("survey", self._take(self.is_surveyed))
        speaks = self.conditions.speaks[:, self.standing].any(axis=1)
        evenly = yield from self._try("evenly", self._take(self.is_even & speaks))
        for purpose, aim in (("aiming", self._hard_points), ("narrowing", self._closer_points)):
            yield from self._try(purpose, np.vstack([self.pool[:0], *map(aim, self.standing)]))
        for claim, point in list(self.found.items()):
            self.found[claim] = yield from counterexamples.simplified(space, claim, point, self.random)
        even = Evidence.joined([survey, evenly])
        judgements = [self._judge(claim, survey, even) for claim in range(len(self.claims))]
        return Searched(judgements, conflicts, survey, self.seen, self.pool[self.conditions.assumed & ~self.is_far_out])

    def _take(self, wanted: Mask) -> Floats:
        fresh = wanted & ~self.is_tried
        self.is_tried |= fresh
        return self.pool[fresh]

    def _try(self, purpose: str, points: Floats) -> Asking[Evidence]:
        seen = yield Wanted(purpose, points)
        self.seen = Evidence.joined([self.seen, seen])
        for claim in self.standing:
            if len(alarms := seen[seen.contradicted[:, claim]]):
                suspects = counterexamples.suspects(self.space, alarms, claim)
                if (point := (yield from counterexamples.confirmed(self.space, claim, suspects))) is not None:
                    self.found[claim] = point
        return seen

    def _hard_points(self, claim: int) -> Floats:
        space, speaks = self.space, self.conditions.speaks[:, claim]
        rows, chosen = np.flatnonzero(speaks), np.zeros(len(speaks), dtype=bool)
        if len(rows):
            signs = [*comparisons_in(space.base.system.conditions[claim]), *(Less(0, each) for each in self.guides)]
            parts = np.column_stack([space.evaluate(signs, self.pool[rows]) == 1, self.is_far_out[rows]])
            chosen[rows[probes.from_every_part(parts, self.is_tried[rows], 2 * self.aimed)]] = True
        known = np.vstack([self.seen.points[self.seen.speaks[:, claim]], self.pool[chosen]])
        more = probes.nearby(space, claim, known, 3 * self.aimed - len(known), self.random)  # in a small condition
        edge = probes.along_the_edge(space, self.seen, claim, self.aimed, self.random)
        return np.vstack([self._take(chosen), more, edge])

    def _closer_points(self, claim: int) -> Floats:
        doubtful = probes.most_doubtful(self.seen, claim, self.aimed // 2)
        return probes.nearby(self.space, claim, doubtful, self.aimed, self.random)

    def _conflicts(self) -> list[Conflict]:
        conflicts, points = [], np.vstack([self.space.home, self.pool])
        speaks = np.vstack([self.space.conditions(points[:1]).speaks, self.conditions.speaks])
        for (first, one), (second, other) in itertools.combinations(enumerate(self.claims), 2):
            shared = [name for name in one.then if name in other.then]
            opposed = [name for name in shared if (one.then[name] == "extinct") != (other.then[name] == "extinct")]
            if opposed and len(both := points[speaks[:, first] & speaks[:, second]]):
                start, test = both[complexity(self.space, both).argmin()], self.space.where_they_speak(first, second)
                conflicts.append(Conflict((first, second), opposed, simplest(self.space, start, test, self.random)))
        return conflicts

    def _judge(self, claim: int, survey: Evidence, even: Evidence) -> Judgement:
        seen, concluded = self.seen, survey.holds[:, claim].sum()
        hangs = seen.inconclusive & seen.is_contingent
        counts = (seen.confirmed, seen.inconclusive, hangs, seen.contradicted, even.confirmed)
        tried = Tried(*(int(each[:, claim].sum()) for each in counts))
        if claim in self.found:
            word = "wrong"
        elif not tried.confirmed:
            word = "untested"
        else:
            word = "slack" if has_a_silent_edge(self.space, seen, claim) else "sharp"
        slack = float(survey.unclaimed[:, claim].sum() / concluded) if concluded else None
        hanging = seen.points[hangs[:, claim]]
        example = hanging[complexity(self.space, hanging).argmin()] if len(hanging) else None
        return Judgement(self.claims[claim], word, slack, tried, self.found.get(claim), example)
