"""Losses and noises that do not vanish with the density that they act on. Most can bring it to zero in finite time."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum

import sympy

from sweep.model.algebra import Expr, names_in
from sweep.model.structure.cases import in_every_case
from sweep.model.structure.moments import moments
from sweep.model.structure.near_zero import TINY, Point, rarer, with_none_absent
from sweep.model.system import Summand, System

JUST_INSIDE = 0.98  # leaves room for eleven absent densities
FAR = 1e6  # times commoner or rarer, for another density
FELLER_ROUND_OFF = 1e-9  # zero is out of reach at equality too


class Effect(IntEnum):
    """What a loss does near zero. The greatest is the one to report."""

    held_off_by_an_inflow = 0  # a noise that meets Feller's condition
    fades_with_its_cause = 1  # the densities that drive it fall ever faster as its own gets rare
    reaches_zero = 2


@dataclass(frozen=True)
class Loss:
    state: str
    term: Summand
    effect: Effect
    causes: tuple[str, ...]  # the other densities, and the delayed ones, without which it would be no loss


class Losses:
    """Looks in every regime, and at all times. A delayed state is taken as independent of the present one."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.delayed = {lag.symbol.name: lag.state for lag in system.lags}
        densities = set(system.model.densities)
        self.densities = densities | {name for name, state in self.delayed.items() if state in densities}
        self._cases: dict[str, list[Expr]] = {}

    def worst(self, points: Iterable[Point]) -> list[Loss]:
        """For each density that has any."""
        points, found = list(points), []
        for state in self.system.model.densities:
            own = []
            for loss in (loss for point in points for loss in self.of(state, point)):
                own.append(loss)
                if loss.effect is Effect.reaches_zero:
                    break
            found += [max(own, key=lambda loss: loss.effect)] if own else []
        return found

    def of(self, state: str, point: Point) -> Iterator[Loss]:
        system, point = self.system, with_none_absent(self.system, point)
        point |= {name: point[source] for name, source in self.delayed.items()}
        for values, differential in itertools.product(self._in_each_regime(state), system.differentials):
            every = list(zip(system.terms[state], values, strict=True))
            terms = [(term, value) for term, value in every if term.differential == differential]
            total = sympy.Add(*(value for _, value in terms))
            # A noise is weighed against the inflow, which may have seasons of its own.
            timed = [total] if differential == "dt" or total == 0 else [total, *values]
            own = {name: point[name] for name in {state}.union(*map(names_in, timed))}
            times = moments(timed, own, [*system.states, *self.delayed]).times
            for at in ({**each, "t": t} for each in self._with_other_pasts(total, point) for t in times):
                if culprit := self._culprit(state, terms, total, at):
                    term, value = culprit
                    causes = self._causes(state, value, at)
                    yield Loss(state, term, self._effect(state, term, every, causes, at), causes)

    def _in_each_regime(self, state: str) -> list[Expr]:
        """Each is a tuple of the values of the state's terms."""
        if state not in self._cases:
            values = sympy.Tuple(*(term.value for term in self.system.terms[state]))
            self._cases[state] = in_every_case(self.system, values)
        return self._cases[state]

    def _with_other_pasts(self, total: Expr, point: Point) -> Iterator[Point]:
        """After a crash too, in which a difference such as A - A(t - tau) is a loss even within brackets."""
        yield point
        if not names_in(total).isdisjoint(self.delayed):
            yield {**point, **{name: point[name] / FAR for name in self.system.model.densities}}

    def _others(self, state: str, expression: Expr) -> list[str]:
        return sorted(names_in(expression) & self.densities - {state})

    def _culprit(
        self, state: str, terms: list[tuple[Summand, Expr]], total: Expr, point: Point
    ) -> tuple[Summand, Expr] | None:
        is_noise = not terms or terms[0][0].differential != "dt"
        if is_noise and not _overwhelms(total, point, state, True):
            return None
        others = self._others(state, total)
        # At a start that uses up a whole total, the remainder may be just below zero.
        inside = {**point, **{name: point[name] * JUST_INSIDE for name in others}}
        fatal = (each for each in terms if all(_overwhelms(each[1], p, state, is_noise) for p in (point, inside)))
        culprit = next(fatal, None)
        elsewhere = ({**point, name: point[name] * factor} for name in others for factor in (1 / FAR, FAR))
        if culprit and any(_overwhelms(total, each, state, is_noise) for each in [point, *elsewhere]):
            return culprit
        return None

    def _causes(self, state: str, value: Expr, point: Point) -> tuple[str, ...]:
        near = {**point, state: point[state] * TINY**2}
        whole = rarer(value, near, [], 1)
        left = {name: rarer(value, near, [name], TINY**3) / whole for name in self._others(state, value)}
        return tuple(name for name, share in left.items() if share < TINY**0.5)

    def _effect(
        self, state: str, term: Summand, every: list[tuple[Summand, Expr]], causes: tuple[str, ...], point: Point
    ) -> Effect:
        if term.differential != "dt" and self._meets_fellers_condition(state, every, point):
            return Effect.held_off_by_an_inflow
        if any(self._collapses_without(state, cause, point) for cause in causes if cause not in self.delayed):
            return Effect.fades_with_its_cause
        return Effect.reaches_zero

    def _meets_fellers_condition(self, state: str, terms: list[tuple[Summand, Expr]], point: Point) -> bool:
        """Next to zero, 2·x·drift is at least the variance, and then zero is never reached."""
        near = dict.fromkeys(self.system.differentials, 0)
        for term, value in terms:
            near[term.differential] += rarer(value, point, [state], TINY**2)
        variance = sum(value**2 for differential, value in near.items() if differential != "dt")
        for (first, second), rho in self.system.correlations.items():
            variance += 2 * rarer(rho, point, [], 1) * near[f"d{first}"] * near[f"d{second}"]
        return bool(2 * point[state] * TINY**2 * near["dt"] >= variance * (1 - FELLER_ROUND_OFF))

    def _collapses_without(self, state: str, other: str, point: Point) -> bool:
        """The other density's rate of loss has no bound as this one gets rare, as with parasites on too few hosts."""
        cases = in_every_case(self.system, self.system.coefficient(other, "dt"))
        symbol = self.system.symbols[self.system.states.index(state)]
        return all(_overwhelms(drift * symbol, point, state, False) for drift in cases)


def _overwhelms(expression: Expr, point: Point, state: str, either_sign: bool) -> bool:
    near, nearer = (rarer(expression, point, [state], factor) / factor for factor in (TINY, TINY**2))
    return bool((either_sign or nearer < 0) and abs(nearer) > 2.4 * abs(near))
