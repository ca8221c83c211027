"""A few times at which expressions in t show all that they do, however brief a pulse or a season is.

A landmark is a time at which a part switches or turns. What to search for and how to narrow it are shared with the
calendar. A calendar itself will not do: it lists every switch in a range, and gives up on those that are too many or
depend on a state. The checks need all of time, but only the first few cycles after each landmark.
"""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from sweep.arrays import Floats, Ints
from sweep.model.algebra import TIME, AtMost, Equal, Expr, Floor, Less, Modulo, names_in, parts_of
from sweep.model.calendar.periods import Setting
from sweep.model.calendar.signals import cycles_in
from sweep.model.crossings import Brackets, narrowed
from sweep.model.searches import Search, crossing_of
from sweep.model.shapes import CYCLES

AGE = sympy.Symbol("the age", real=True)
END = 1e15  # no later switch is looked for
UNROUND = 0.3719284651  # keeps the times that are tried off the round numbers at which models switch
SCAN = UNROUND * np.geomspace(1e-9, END, 193)  # for a sum that is not monotonic, such as a polynomial multiplied out
ROUNDS = 3  # for seasons within seasons: days in a month in a year
CROSSINGS = 5  # followed after each landmark; four are a sine's whole period
RESOLUTION = 1e-13  # of a landmark, as a share of its time
BESIDE = 30 * RESOLUTION  # a time this far from a landmark is surely on one side of it
MOST_LANDMARKS = 4_000
MOST_TIMES = 64


def moments(expressions: Iterable[Expr], point: Mapping[str, float], states: Sequence[str]) -> "Moments":
    timed = [node for node in parts_of(*expressions) if TIME in node.free_symbols]
    pure = {node for node in timed if names_in(node).isdisjoint(states)}
    searches = tuple(dict.fromkeys(search for node in timed for search in _searches(node, node in pure)))
    inner = {part for node in pure for part in node.args} - {p for n in timed if n not in pure for p in n.args}
    forcings = tuple(n for n in timed if n not in inner and (n in pure or isinstance(n, Less | AtMost | Equal)))
    used = set().union(*map(names_in, [*forcings, *(each.value for each in searches)])) - {"t"}
    return _shared(searches, forcings, tuple((name, point[name]) for name in sorted(used)))


@functools.lru_cache(maxsize=256)
def _shared(
    searches: tuple[Search, ...], forcings: tuple[Expr, ...], point: tuple[tuple[str, float], ...]
) -> "Moments":
    """Most cells of a grid have the same seasons."""
    return Moments(searches, forcings, Setting(dict(point)))


@dataclass(frozen=True)
class Moments:
    searches: tuple[Search, ...]  # for a zero, or for every whole number
    forcings: tuple[Expr, ...]  # the largest parts that depend on t and on no state, and the conditions on both
    setting: Setting

    @functools.cached_property
    def times(self) -> list[float]:
        """One for each combination of the forcings' signs, and those of each forcing's extremes."""
        return self._telling(0.0) if self.forcings else [0.0]

    @functools.cached_property
    def late_times(self) -> list[float]:
        """The same, once only the seasons go on."""
        return self._telling(self.settled) if self.forcings else [0.0]

    @functools.cached_property
    def settled(self) -> float:
        """A time after everything that happens only once."""
        once = [each for each in self.searches if not _is_seasonal(each)]
        return 2 * float(self._landmarks(once, 0.0)[-2]) + 1

    def _levels(self, search: Search, times: Floats) -> Floats:
        values = np.nan_to_num(self.setting.at(search.value, times))
        return np.floor(values) if search.every_multiple else np.sign(values)

    def _landmarks(self, searches: Sequence[Search], start: float) -> Floats:
        """In order, from `start` to END."""
        landmarks = np.array([start, max(END, 2 * start)])
        for search in [*searches] * (ROUNDS if any(each.every_multiple for each in searches) else 1):
            if len(landmarks) > MOST_LANDMARKS:
                break
            if search.every_multiple:
                ends = landmarks
            elif _is_seasonal(search):  # only in the seasons that have been laid out
                ends = landmarks[:-1]
            else:
                ends = np.union1d(landmarks, SCAN[start < SCAN])
            left, right = ends[:-1] * (1 + BESIDE), ends[1:] * (1 - BESIDE)
            for _ in range(CROSSINGS if search.every_multiple else 1):
                crosses = (left < right) & (self._levels(search, left) != self._levels(search, right))
                if not crosses.any():
                    break
                left, right = self._first_crossing(search, left[crosses], right[crosses]), right[crosses]
                landmarks, left = np.union1d(landmarks, left), left * (1 + BESIDE)
        return landmarks

    def _first_crossing(self, search: Search, left: Floats, right: Floats) -> Floats:
        """Narrowed in log t, since an interval may span all the decades."""
        left = np.maximum(left, SCAN[0] * RESOLUTION)
        at_first, ones = self._levels(search, left), np.ones(len(left))

        def side(rows: Ints, log_times: Floats) -> Floats:
            return np.where(self._levels(search, np.exp(log_times)) == at_first[rows, None], -1.0, 1.0)

        return np.exp(narrowed(side, Brackets(np.log(left), np.log(right), -ones, ones), RESOLUTION * ones).after)

    def _telling(self, start: float) -> list[float]:
        landmarks = self._landmarks(self.searches, start)
        left, right = landmarks[:-1] * (1 + BESIDE), landmarks[1:] * (1 - BESIDE)
        left, right = left[left < right], right[left < right]
        times = np.concatenate([left + UNROUND * np.minimum(right - left, left + 1), left, right[:-1]])
        values = np.nan_to_num([self.setting.at(forcing, times) for forcing in self.forcings])
        extremes = [*values.argmax(axis=1), *values.argmin(axis=1)]
        combinations = np.unique(np.sign(values), axis=1, return_index=True)[1]
        return [float(times[index]) for index in dict.fromkeys([*extremes, *combinations])][:MOST_TIMES]


def _repeats(node: Expr) -> bool:
    return isinstance(node, CYCLES) and TIME in node.free_symbols


def _is_seasonal(search: Search) -> bool:
    return search.every_multiple or bool(cycles_in(search.value))


def _searches(node: Expr, is_free_of_states: bool) -> Iterator[Search]:
    search = Search(node.args[0], node.args[1], is_break=True) if isinstance(node, Equal) else crossing_of(node)
    if search and search.every_multiple:
        yield Search(search.value / search.level, sympy.S.One, every_multiple=True)
    elif search and (search.is_break or is_free_of_states):
        excess = search.value - search.level
        yield from _trend(excess)
        yield Search(excess)


def _trend(excess: Expr) -> Iterator[Search]:
    """floor(t/365) == 20 switches near where t/365 does, so the seasons must be laid out there too."""
    if cycles := cycles_in(excess):
        waves = {cycle: sympy.S.Zero for cycle in cycles if not isinstance(cycle, Floor)}
        trend = excess.xreplace(waves).replace(Floor, lambda argument: argument)
        if {sympy.zoo, sympy.nan, sympy.I}.isdisjoint(parts_of(trend)) and TIME in trend.free_symbols:
            yield Search(trend)


def with_two_clocks(expression: Expr) -> Expr:
    """With t kept only as the phase of the seasons, and AGE in its place elsewhere, so that each can be set alone."""
    aged = {TIME: AGE}
    for node in parts_of(expression):
        if isinstance(node, Floor) and node.args[0] in aged:
            aged[node] = aged[node.args[0]] - Modulo(node.args[0], 1)
        elif not _repeats(node) and any(part in aged for part in node.args):
            aged[node] = node.func(*(aged.get(part, part) for part in node.args))
    return aged.get(expression, expression)
