"""Weighted sums of states that the equations and the events keep constant.

The equations are evaluated with 250 digits at points spread over many orders of magnitude and over every season, so
that a total needs no pattern in how they are written.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.arrays import Array, Floats
from sweep.model.algebra import Expr, names_in
from sweep.model.evaluate import PRECISE, evaluate, evaluate_precisely, has_mean
from sweep.model.structure.cases import with_a_steady_past
from sweep.model.structure.changes import acting_states, changes_of
from sweep.model.structure.moments import moments
from sweep.model.structure.near_zero import Point, with_none_absent
from sweep.model.system import System

Total = dict[str, float]  # the weight of each state that is in it

ROUND_OFF = 1e-13  # a sum is 0 below this share of its terms' sizes, since parameters have only 16 digits
SCREEN = 1e-7  # the same for a first look in floating point
DECADES = 9  # either side of its start, over which a state is varied
SPARE_POINTS = 3  # beyond one for each state; the rest are needed only to confirm a total
CONFIRMING_POINTS = 36
TYPED_DIGITS = 6  # three starts of 0.3333333 mean a total of 1
OTHER_LEVELS = (1e-3, 0.5, 0.99, 1.01, 2, 1e3)  # shares of a total, from which it must attract
OVERSHOOT = 2  # times the gap: a jump this long lands no nearer, on the other side


@dataclass(frozen=True)
class _Row:
    """Numbers with the sizes of the terms that were summed to give them, by which a 0 is told from round-off."""

    values: Array
    sizes: Array

    def cleaned(self) -> "_Row":
        return _Row(np.where(abs(self.values) <= ROUND_OFF * self.sizes, 0, self.values), self.sizes)

    def without(self, other: "_Row", column: int) -> "_Row":
        """Less the multiple of another row that clears a column."""
        factor = self.values[column] / other.values[column]
        return _Row(self.values - other.values * factor, self.sizes + abs(other.values * factor)).cleaned()


def solved_for(totals: Sequence[Total], states: Sequence[str]) -> list[Total] | None:
    """The same totals, combined so that each has one of these states, with weight 1. None if that cannot be."""
    names = list(dict.fromkeys([*states, *itertools.chain(*totals)]))
    rows = [_Row(row, abs(row)) for row in np.array([[each.get(name, 0.0) for name in names] for each in totals])]
    for column in range(len(states)):
        rows[column:] = sorted(rows[column:], key=lambda row: row.values[column] == 0)
        if (pivot := rows[column]).values[column] == 0:
            return None
        rows = [row if row is pivot else row.without(pivot, column) for row in rows]
    return [
        {name: float(weight / row.values[index]) for name, weight in zip(names, row.values, strict=True) if weight}
        for index, row in enumerate(rows)
    ]


class TotalFinder:
    """The totals of one cell. With a steady past, they include those of which a delay holds a part for a while."""

    def __init__(self, system: System, point: Point, past: Callable[[System, Expr], Expr] = with_a_steady_past) -> None:
        self.system, self.start = system, point
        self.changes = changes_of(system, past)
        self.states = acting_states(system, self.changes)
        # For each state: a term, the number of its change, and the names that it reads.
        self.terms = {
            state: [
                (term, way, names_in(term))
                for way, each in enumerate(self.changes)
                for term in each.terms.get(state, ())
            ]
            for state in self.states
        }
        used = {name for terms in self.terms.values() for _, _, names in terms for name in names}
        self.parameters = _precise_parameters(system, point, sorted(used - {"t", *system.states}))
        self.typical = with_none_absent(system, point)
        values = [term for own in self.terms.values() for term, _, _ in own]
        self.points = self._points(moments(values, self.typical, self.states).times)
        self.levels: dict[frozenset[str], float] = {}  # of the sums that `at_the_start` has found

    def _points(self, times: list[float]) -> dict[str, Floats]:
        """Every other point is a little below the start, where each root and log is likely to exist."""
        count, random = len(self.states) + max(CONFIRMING_POINTS, 2 * len(times)), np.random.default_rng(0)
        is_near = np.arange(count) % 2 == 0
        points = {"t": np.resize(np.repeat(times, 2), count)}
        for name in self.states:
            near, far = random.uniform(-1.5, 0, count), DECADES * random.uniform(-1, 1, count)
            signs = 1 if name in self.system.model.densities else np.where(is_near, 1, random.choice([-1, 1], count))
            points[name] = (self.typical[name] or 1) * signs * 10 ** np.where(is_near, near, far)
        return points

    def everywhere(self, parameters: Mapping[str, Any] | None = None) -> list[Total]:
        """Independent totals that never change, whatever the start."""
        for count in (len(self.states) + SPARE_POINTS, None):
            points = {name: column[:count] for name, column in self.points.items()}
            rows = self._changes(points, parameters or self.parameters)
            if not (totals := list(_vanishing_sums(rows))):
                return []
        return totals if any(name in self.system.model.densities for total in totals for name in total) else []

    def at_the_start(self) -> list[Total]:
        """Sums of frequencies: plain sums that keep the value that they start with, but do not return to it."""
        found: list[Total] = []
        for members, level in self._likely_sums():
            is_new = not any(each.keys() & set(members) for each in found)
            if is_new and self._keeps(members, level) and not self._attracts(members, level):
                found.append(dict.fromkeys(members, 1.0))
                self.levels[frozenset(members)] = level
        return found

    def _changes(self, points: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, _Row]:
        """Each state's changes, side by side for all the points at which the equations are defined."""
        values = np.zeros((len(self.states), len(points["t"]), len(self.changes)), dtype=object)
        sizes = values.copy()
        for column in range(len(points["t"])):
            at = {**parameters, **{name: each[column] for name, each in points.items()}}
            for row, state in enumerate(self.states):
                for term, way, names in self.terms[state]:
                    value = evaluate_precisely(term, {name: at[name] for name in names})
                    values[row, column, way] += value
                    sizes[row, column, way] += abs(value)
        is_defined = np.array([PRECISE.isfinite(size) for size in sizes.sum(axis=(0, 2))])
        return {
            state: _Row(values[row, is_defined].ravel(), sizes[row, is_defined].ravel()).cleaned()
            for row, state in enumerate(self.states)
        }

    def _likely_sums(self) -> Iterator[tuple[list[str], float]]:
        """The sets of densities whose sum has no drift at one point where it has its starting value; smallest first."""
        densities = self.system.model.densities
        sets = np.array(sorted(itertools.product([False, True], repeat=len(densities)), key=sum)).T
        sets = sets[:, sets.sum(axis=0) > 1]
        starts, shares = (np.array([[at[name]] for name in densities]) for at in (self.start, self._first_point()))
        exact = (sets * starts).sum(axis=0)
        for levels in (np.array([float(f"{each:.{TYPED_DIGITS}g}") for each in exact]), exact):
            scaled = np.where(sets, shares * levels / (sets * shares).sum(axis=0), shares)
            at = {**self.start, **self._first_point(), **dict(zip(densities, scaled, strict=True))}
            values = {name: np.asarray(value) for name, value in at.items()}
            with np.errstate(all="ignore"):
                terms = [
                    is_member * evaluate(term, values)
                    for is_member, state in zip(sets, densities, strict=True)
                    for term, way, _ in self.terms[state]
                    if not self.changes[way].is_noise
                ]
                is_likely = (levels > 0) & (np.abs(sum(terms)) <= SCREEN * sum(map(np.abs, terms)))
            for index in np.flatnonzero(is_likely):
                yield list(itertools.compress(densities, sets[:, index])), float(levels[index])

    def _first_point(self) -> dict[str, float]:
        return {name: column[0] for name, column in self.points.items()}

    def _on_level(self, members: list[str], level: float) -> dict[str, Any]:
        shares = {name: self.points[name] / self.typical[name] * PRECISE.mpf(1) for name in members}
        whole = sum(shares.values())
        return self.points | {name: share / whole * PRECISE.mpf(repr(level)) for name, share in shares.items()}

    def _keeps(self, members: list[str], level: float) -> bool:
        for count in (SPARE_POINTS, None):
            points = {name: column[:count] for name, column in self._on_level(members, level).items()}
            rows = self._changes(points, self.parameters)
            if _summed(rows, members).values.any():
                return False
        return all(rows[name].values.any() for name in members)

    def _attracts(self, members: list[str], level: float) -> bool:
        """Whether the sum comes back from every other level, with the environment as it starts."""
        environment = [name for name in self.states if name not in self.system.model.densities]
        held = {name: np.full_like(self.points[name], self.start[name]) for name in environment}
        for share in OTHER_LEVELS:
            rows = self._changes(self._on_level(members, share * level) | held, self.parameters)
            gains = _summed(rows, members).values.reshape(-1, len(self.changes)) / ((1 - share) * level)
            back = gains[:, [not each.is_noise for each in self.changes]]
            overshoots = gains[:, [each.kind == "event" for each in self.changes]] >= OVERSHOOT
            if (back < 0).any() or overshoots.any() or (len(back) and not back.any()):
                return False
        return True


def _summed(rows: Mapping[str, _Row], members: list[str]) -> _Row:
    values, sizes = zip(*((rows[name].values, rows[name].sizes) for name in members), strict=True)
    return _Row(np.sum(values, axis=0), np.sum(sizes, axis=0)).cleaned()


def _vanishing_sums(rows: Mapping[str, _Row]) -> Iterator[Total]:
    """Gaussian elimination, with each row's weights carried beside it. A state that never moves is left out."""
    names = [name for name, row in rows.items() if row.values.any()]
    pivots: list[tuple[_Row, int]] = []
    for name, weights in zip(names, np.eye(len(names), dtype=object), strict=True):
        width = len(rows[name].values)
        row = _Row(np.concatenate([rows[name].values, weights]), np.concatenate([rows[name].sizes, weights]))
        for pivot, column in pivots:
            row = row.without(pivot, column) if row.values[column] else row
        if len(left := np.flatnonzero(row.values[:width])):
            pivots.append((row, int(left[np.argmax(abs(row.values[left]) / row.sizes[left])])))
        else:
            yield {each: float(weight) for each, weight in zip(names, row.values[width:], strict=True) if weight}


def _precise_parameters(system: System, point: Point, names: list[str]) -> dict[str, Any]:
    """With 0.3 as three tenths, and 1 - p as exactly that."""
    typed = {name: PRECISE.mpf(repr(point[name])) for name in {*names, *system.axes}}
    axes = {name: typed[name] for name in system.axes}
    is_formula = {name: name in system.static and not has_mean(system.static[name]) for name in names}
    return {name: evaluate_precisely(system.static[name], axes) if is_formula[name] else typed[name] for name in names}
