"""Events in the coordinates that are stepped: how far each moves u, and what of that is a martingale."""

from dataclasses import dataclass

import numpy as np
import sympy

from sweep.kernel.layout import EMPTIED, NODES, WIPED_OUT
from sweep.model.algebra import (
    TIME,
    AtMost,
    Equal,
    Expr,
    Floor,
    Greatest,
    Least,
    Less,
    Modulo,
    Where,
    split,
    unsealed,
    where,
)
from sweep.model.cancellation import stabilised
from sweep.model.draws import Law, mean_over
from sweep.model.events import Event, Poisson
from sweep.model.process import Process, State

_NOT_SMOOTH = (AtMost, Equal, Floor, Greatest, Least, Less, Modulo, Where)
LARGEST = sympy.Integer(10) ** 100
DRASTIC = sympy.Rational(1, 20)  # an event that may leave less than this share of a state that is refilled


@dataclass(frozen=True)
class Move:
    state: int
    size: Expr
    known: Expr  # the part of the size that depends on the draws alone
    mean_known: Expr  # so that known - mean_known, or known less its rate times that, is a martingale


@dataclass(frozen=True)
class Jump:
    event: Event
    moves: list[Move]
    observed: dict[int, Expr]  # by the number of the observable
    nodes: list[Expr]  # NODES values of each variate in turn, which stand for its law in a probe
    rarest_draw: Expr  # the chance of the least likely outcome of a bernoulli draw, or 1
    is_drastic: Expr  # its exact time matters, since what refills a state is very fast just after it


def jumps_of(process: Process) -> list[Jump]:
    return [_Reader(process, event).jump() for event in process.events]


def _guarded_log(ratio: Expr, of_zero: Expr) -> Expr:
    if ratio.is_number:
        return sympy.log(ratio) if ratio > 0 else of_zero
    return where(Equal(ratio, 0), of_zero, sympy.log(ratio))


def _is_zero(ratio: Expr) -> Expr:
    return sympy.Integer(ratio == 0) if ratio.is_number else Equal(ratio, 0)


class _Reader:
    def __init__(self, process: Process, event: Event) -> None:
        self.process, self.event = process, event
        self.symbols = {state.symbol for state in process.states} | {lag.symbol for lag in process.lags}
        self.moving = self.symbols | {TIME}
        self.changed = [state for state in process.states if state.name in event.changes]
        self.closed = [each.states for each in process.species.values() if each.is_closed]

    def jump(self) -> Jump:
        event, names = self.event, list(self.process.observables)
        shares = ((np.random.default_rng(k).permutation(NODES) + 0.5) / NODES for k in range(len(event.variates)))
        return Jump(
            event=event,
            moves=[self._move(state) for state in self.changed],
            observed={names.index(name): stabilised(value, self.symbols) for name, value in event.observed.items()},
            nodes=[v.quantile(share) for v, own in zip(event.variates, shares, strict=True) for share in own.tolist()],
            rarest_draw=self._rarest_draw(),
            is_drastic=self._is_drastic(),
        )

    def _factors(self, state: State) -> tuple[Expr, Expr]:
        """The exponent e and the ratio r, where the event multiplies a density by r·exp(e)."""
        value = unsealed(stabilised(self.event.changes[state.name], self.symbols))
        factors = sympy.Mul.make_args(sympy.Add(*(term / state.symbol for term in sympy.Add.make_args(value))))
        exponents = [unsealed(factor.args[0]) for factor in factors if isinstance(factor, sympy.exp)]
        return sympy.Add(*exponents), sympy.Mul(*(factor for factor in factors if not isinstance(factor, sympy.exp)))

    def _move(self, state: State) -> Move:
        if not state.is_density:
            size = self.event.changes[state.name] - state.symbol
            known = split(size, self.moving, sympy.Add)[0]
        else:
            exponent, ratio = self._factors(state)
            size = exponent + _guarded_log(ratio, -sympy.Integer(EMPTIED)) - WIPED_OUT * self._wipes_out(state)
            # What refills a state undoes its jumps, so that they say little of its gain.
            known = self._known_gain(exponent, ratio) if (state,) in self.closed else sympy.S.Zero
        terms = [term for term in sympy.Add.make_args(known) if self._has_an_exact_mean(term)]
        known, mean = sympy.Add(*terms), sympy.Add(*(mean_over(self.event.variates, term) for term in terms))
        if mean != known:  # in a cell where the integral has no value, nothing counts as known
            exists = Less(Greatest(mean, -mean), LARGEST)
            known, mean = where(exists, known, sympy.S.Zero), where(exists, mean, sympy.S.Zero)
        return Move(self.process.states.index(state), size, known, mean)

    def _known_gain(self, exponent: Expr, ratio: Expr) -> Expr:
        factor = split(ratio, self.moving, sympy.Mul)[0]
        size = factor if ratio == factor else sympy.sqrt(factor**2).replace(sympy.Abs, lambda a: Greatest(a, -a))
        return split(exponent, self.moving, sympy.Add)[0] + _guarded_log(size, -sympy.Integer(EMPTIED + WIPED_OUT))

    def _wipes_out(self, state: State) -> Expr:
        """Whether it empties all of the state's species, which nothing refills."""
        for members in self.closed:
            if state in members and set(members) <= set(self.changed):
                return sympy.Mul(*(_is_zero(self._factors(member)[1]) for member in members))
        return sympy.S.Zero

    def _has_an_exact_mean(self, term: Expr) -> bool:
        """It is a smooth function of at most one continuous variate."""
        used = {v.symbol for v in self.event.variates if v.law is not Law.bernoulli} & term.free_symbols
        inner = term.args[2] if isinstance(term, Where) and isinstance(term.args[0], Equal) else term
        return len(used) <= 1 and not any(part.free_symbols & used for part in inner.atoms(*_NOT_SMOOTH))

    def _rarest_draw(self) -> Expr:
        rarest = sympy.S.One
        for variate in self.event.variates:
            if variate.law is Law.bernoulli:
                chance = Least(variate.a, 1 - variate.a)
                rarest = Least(rarest, where(Less(0, chance), chance, sympy.S.One))
        return rarest

    def _is_drastic(self) -> Expr:
        if not isinstance(self.event.clock, Poisson):
            return sympy.S.Zero
        refilled = [state for state in self.changed if state.is_density and (state,) not in self.closed]
        factors = [split(self._factors(state)[1], self.moving, sympy.Mul)[0] for state in refilled]
        ends = [{v.symbol: v.quantile(share) for v in self.event.variates} for share in (0.01, 0.99)]
        is_a_factor = [state.symbol not in self._factors(state)[1].free_symbols for state in refilled]
        tests = (
            Less(factor.xreplace(end), DRASTIC)
            for factor, counts in zip(factors, is_a_factor, strict=True)
            for end in (ends if counts else ())
        )
        return sympy.Add(*tests)
