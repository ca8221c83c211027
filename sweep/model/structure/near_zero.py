"""What the equations do next to zero: which states make a species, and which equations cannot be simulated.

Limits are taken numerically, with 250 digits, so that they need no pattern in how an equation is written.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from sweep.model.algebra import TIME, Expr, names_in
from sweep.model.evaluate import PRECISE, evaluate_precisely
from sweep.model.events import Dated
from sweep.model.names import suggest
from sweep.model.structure.cases import in_every_case, with_an_uneven_past
from sweep.model.structure.moments import AGE, moments, with_two_clocks
from sweep.model.system import System

Point = Mapping[str, float]  # parameters, t and states
TINY = 1e-40
LATE = 1e10  # times the last switch; its powers grow more slowly than those of TINY shrink, so t*x still vanishes
UNDERFLOW = PRECISE.mpf("1e-100000")  # exp of a vast negative number stops shrinking below this
ABSENT = 1e-3  # of the least start, for a density that starts at 0


def generic(point: Point) -> dict[str, float]:
    """A zero by default, such as no dispersal, must not decide what the species are."""
    return {name: value or 0.3719 for name, value in point.items()}


def rarer(expression: Expr, point: Point, states: Sequence[str], factor: float) -> Any:
    used = {name: PRECISE.mpf(point[name]) * (factor if name in states else 1) for name in names_in(expression)}
    return evaluate_precisely(expression, used)


def with_none_absent(system: System, point: Point) -> dict[str, float]:
    """A density that starts at zero is made small beside the others, whatever their units."""
    densities = system.model.densities
    small = ABSENT * min((point[name] for name in densities if point[name] > 0), default=1)
    return {**point, **{name: point[name] or small for name in densities}}


def _shrinks(near: Any, nearer: Any) -> bool:
    return bool(abs(nearer) <= 0.9 * abs(near) or abs(nearer) < UNDERFLOW)


class _Inflow:
    """Whether anything adds to a density while some densities are zero: in any regime, and with any draws."""

    def __init__(self, system: System, state: str, point: Point) -> None:
        def cases(expressions: list[Expr], for_ever: bool = False) -> list[Expr]:
            return [
                c for each in expressions for c in in_every_case(system, with_an_uneven_past(system, each), for_ever)
            ]

        events = [event for event in system.events if state in event.changes]
        repeated = [system.coefficient(state, "dt"), *(e.frequency * e.changes[state] for e in events)]
        dated = [
            e.changes[state].xreplace({TIME: date}) for e in events if isinstance(e.clock, Dated) for date in e.timing
        ]
        lasting = dict.fromkeys(cases(repeated, for_ever=True))
        passing = [case for case in cases([*repeated, *dict.fromkeys(dated)]) if case not in lasting]
        self.lasting, self.passing = ([_Source(system, case, point) for case in each] for each in (lasting, passing))

    def ever_fills(self, empty: Sequence[str]) -> bool:
        return any(source.ever_fills(empty) for source in (*self.lasting, *self.passing))

    def fills_for_ever(self, empty: Sequence[str]) -> bool:
        return any(source.fills_for_ever(empty) for source in self.lasting)


class _Source:
    """Whether a drift vanishes as some densities do, at any time or in the long run."""

    def __init__(self, system: System, drift: Expr, point: Point) -> None:
        self.drift = drift
        self.names = names_in(self.drift)
        self.densities = self.names & set(system.model.densities)
        self.point = generic({name: point[name] for name in self.names})
        # A parameter of 0 may also be where a season starts, which `generic` would move.
        as_given = self.point | {name: point[name] for name in self.names - set(system.states)}
        points = [self.point] if as_given == self.point or "t" not in self.names else [self.point, as_given]
        self.moments = [(each, moments([self.drift], each, system.states)) for each in points]
        self.two_clocks = with_two_clocks(self.drift)
        self.known: dict[tuple[str, ...], bool] = {}

    def ever_fills(self, empty: Sequence[str]) -> bool:
        timed = ({**point, "t": t} for point, found in self.moments for t in found.times)
        # A remainder that starts empty has something to give once the other densities fall.
        tried = (at for each in timed for at in (each, each | {name: each[name] / 2 for name in self.densities}))
        return any(self._persists(self.drift, at, at, empty) for at in tried) or self.fills_for_ever(empty)

    def fills_for_ever(self, empty: Sequence[str]) -> bool:
        used = tuple(name for name in empty if name in self.names)
        if used not in self.known:
            self.known[used] = any(
                self._outlasts({**point, "t": t}, found.settled, used)
                for point, found in self.moments
                for t in found.late_times
            )
        return self.known[used]

    def _outlasts(self, point: Point, settled: float, empty: Sequence[str]) -> bool:
        """At this phase of its seasons, it is there late on, and does not fade."""
        late, later = ({**point, AGE.name: settled * age} for age in (LATE, LATE**2))
        if not self._persists(self.two_clocks, late, late, empty):
            return False
        return self.two_clocks == self.drift or self._persists(self.two_clocks, late, later, empty)

    def _persists(self, drift: Expr, first: Point, second: Point, empty: Sequence[str]) -> bool:
        near, nearer = rarer(drift, first, empty, TINY), rarer(drift, second, empty, TINY**2)
        is_undefined_by_a_zero = PRECISE.isnan(nearer) and any(first[name] == 0 for name in self.names - {"t"})
        return not (_shrinks(near, nearer) or is_undefined_by_a_zero)


def closed_sets(system: System, point: Point) -> list[tuple[str, ...]]:
    """The smallest sets of densities that, in the long run, stay at zero once all their members are zero."""
    inflows = {state: _Inflow(system, state, point) for state in system.model.densities}
    found: list[tuple[str, ...]] = []
    for size in range(1, len(inflows) + 1):
        for members in itertools.combinations(inflows, size):
            is_smallest = not any(set(each) <= set(members) for each in found)
            if is_smallest and not any(inflows[state].fills_for_ever(members) for state in members):
                found.append(members)
    return found


def find_species(system: System, closed: list[tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    model = system.model
    species = model.declared_species
    for name, members in species.items():
        for group in closed:
            if set(group) & set(members) and not set(group) <= set(members):
                raise (model.place / "species" / name).error(
                    f"splits {', '.join(group)}, which refill each other: made rare alone, a part would rebound and "
                    "look persistent. List them in one species."
                )
    if not species:
        groups = [set(group) for group in closed] + [{state} for state in model.densities]
        for state in model.densities:  # sets that overlap are one species
            joined = set().union(*(group for group in groups if state in group))
            groups = [group for group in groups if state not in group] + [joined]
        ordered = [tuple(name for name in model.densities if name in group) for group in groups]
        species = {"+".join(each): each for each in sorted(ordered, key=lambda each: model.densities.index(each[0]))}
    for number, claim in enumerate(model.claims, 1):
        for name in claim.then:
            if name not in species:
                place = model.place / "claims" / str(number) / "then" / name
                raise place.error(f"there is no species {name}. {suggest(name, species)}")
    return species


def never_filled(system: System, point: Point) -> list[str]:
    """The states that start at zero, and that neither a source nor a state that is present ever fills."""
    empty = [name for name in system.model.densities if point[name] == 0]
    inflows = {state: _Inflow(system, state, point) for state in empty}
    while filled := [state for state in empty if inflows[state].ever_fills(empty)]:
        empty = [name for name in empty if name not in filled]
    return empty
