"""A search of all the situations in which an event may happen: states, their past, regimes, draws and times.

A situation is a point of a unit cube, whose centre is the user's start with middling draws. The search tries points
from the centre outwards, and then climbs from the best. What it finds in a cell depends on that cell alone.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats, Ints
from sweep.model.algebra import Expr
from sweep.model.draws import LARGEST_SHARE, Law, Variate
from sweep.model.evaluate import evaluate
from sweep.model.events import Dated, Event, Periodic
from sweep.model.process import Kind, Process, State
from sweep.model.system import columns

Situations = dict[str, Floats]  # the value of every symbol, as arrays that can be broadcast to (point, cell)

DECADES = 9  # either side of its start, over which a state is varied; a draw with no bound goes as far
LEAST_SHARE = 1e-15  # of a range, for a draw or a state at its lower end
INSIDE = 1 - 1e-11  # of the way to a wall. Exactly on it, round-off would decide whether a root exists
EARLIEST, LATEST = 1.37e-4, 1.37e6  # times; or, for a periodic event, periods
MIDDLING = 0.55  # the coordinate of an ordinary draw; at the very centre a normal one is 0
# Calibrated, and held by test_the_logistic_map_is_refused_just_beyond_four.
POINTS, CLIMBERS = 192, 16
STRIDES = 0.2 * 0.45 ** np.arange(9)  # of the climb, as shares of the cube's side
REACH = np.linspace(0.05, 0.8, POINTS)  # from the centre; beyond a half, points collect on the faces and corners


def every_regime(chains: Sequence[Sequence[State]]) -> dict[str, Floats]:
    """The value of each regime's state, in every combination of the chains' regimes."""
    choices = np.array(list(itertools.product(*(range(len(chain) + 1) for chain in chains))))
    return {
        state.name: 1.0 * (choices[:, column] == number)
        for column, chain in enumerate(chains)
        for number, state in enumerate(chain, 1)
    }


def combinations_in(regimes: Mapping[str, Floats]) -> int:
    return max(map(len, regimes.values()), default=1)


@dataclass(frozen=True)
class Scene:
    """Some cells, and what is known to bound their paths."""

    values: Mapping[str, Floats]  # those of `Process.values`
    start: Floats  # (cell, state)
    walls: Floats  # (cell, wall, state), as in `Walls`
    horizon: float = np.inf
    telling_times: tuple[float, ...] = ()  # to be tried beside the usual ones
    is_wary: bool = False  # a real state that nothing shakes may be anywhere; otherwise it is left at its start

    @staticmethod
    def of(process: Process, values: Mapping[str, Floats]) -> "Scene":
        start = columns([state.start for state in process.states], values)
        return Scene(values, start, np.zeros((len(start), 0, start.shape[1])))


class Trials:
    """The situations of one event. Only those `symbols` that are asked for get a value."""

    def __init__(self, process: Process, event: Event, symbols: set[Expr]) -> None:
        self.process, self.event, self.symbols = process, event, symbols
        self.regimes = every_regime([c for c in process.chains if not symbols.isdisjoint(s.symbol for s in c)])
        self.variates = [variate for variate in event.variates if variate.symbol in symbols]
        rows = {state.name: row for row, state in enumerate(process.states) if state.kind is not Kind.regime}
        # For the present and for each delay: the symbols that are read, with the rows of their states.
        by_delay: dict[Expr, dict[str, int]] = {
            0: {n: r for n, r in rows.items() if process.states[r].symbol in symbols}
        }
        for lag in process.lags:
            if lag.symbol in symbols:
                by_delay.setdefault(lag.delay, {})[lag.symbol.name] = rows[lag.state]
        self.instants = list(by_delay.values())
        self.state_names = [name for instant in self.instants for name in instant]
        self.of_chance = [variate.symbol.name for variate in self.variates]
        self.is_timed = any(symbol.name == "t" for symbol in symbols)
        self.ordinary = combinations_in(self.regimes)  # the first points: the start, with middling draws, in each
        self.coordinates = [*self.state_names, *self.of_chance, "t", "the regime", "the way to the wall"]

    def at_the_start(self, scene: Scene) -> Situations:
        """With every regime, draw and time."""
        count = None if self.variates or self.is_timed else self.ordinary
        at = self._situations(scene, self._design()[:, :count])
        return at | {name: scene.start[:, row] for instant in self.instants for name, row in instant.items()}

    def highest(self, scene: Scene, score: Callable[[Situations], Floats]) -> tuple[Floats, Situations]:
        """For each cell, the highest score and its situation. Of infinite scores, the nearest to the start."""
        cells, random = np.arange(len(scene.start)), np.random.default_rng(1)
        points, best, best_score = self._design(), np.zeros((len(self.coordinates), 1, 1)), np.full(len(cells), np.nan)
        for stride in [*STRIDES, 0]:
            scores = np.broadcast_to(score(self._situations(scene, points)), (points.shape[1], len(cells)))
            points, chosen = np.broadcast_to(points, (len(points), *scores.shape)), scores.argmax(axis=0)
            is_better = ~(scores[chosen, cells] <= best_score)
            best = np.where(is_better, points[:, chosen, cells][:, None], best)
            best_score = np.where(is_better, scores[chosen, cells], best_score)
            if np.isposinf(best_score).all():
                break
            points = np.clip(best + stride * random.uniform(-1, 1, (len(best), CLIMBERS, 1)), 0, 1)
        return best_score, self._situations(scene, best)

    def filled(self, walls: Floats, at: Situations) -> Floats:
        """For each (cell, wall), the furthest share of the way to it, now or at a delay. `at` has one point."""
        shares = np.zeros(walls.shape[:2])
        for instant in self.instants:
            shares = np.maximum(shares, sum(walls[:, :, row] * at[name].T for name, row in instant.items()))
        return shares

    def _design(self) -> Floats:
        """(coordinate, point, 1)."""
        random, count = np.random.default_rng(0), self.ordinary + POINTS
        spread = np.clip(0.5 + REACH * random.uniform(-1, 1, (len(self.coordinates), POINTS)), 0, 1)
        points = np.hstack([np.full((len(spread), self.ordinary), 0.5), spread])
        rows = dict(zip(self.coordinates, points, strict=True))
        for name in self.of_chance:
            rows[name][: self.ordinary] = MIDDLING
        rows["t"][:] = np.concatenate([np.zeros(self.ordinary), random.random(POINTS)])
        rows["the regime"][:] = (np.arange(count) % self.ordinary + 0.5) / self.ordinary
        return points[..., None]

    def _situations(self, scene: Scene, points: Floats) -> Situations:
        unit = dict(zip(self.coordinates, points, strict=True))
        at = {**scene.values, "t": self._times(scene, unit["t"])} if self.is_timed else dict(scene.values)
        at |= {name: values[_one_of(self.ordinary, unit["the regime"])] for name, values in self.regimes.items()}
        at |= {v.symbol.name: _drawn(v, unit[v.symbol.name], scene.values) for v in self.variates}
        for instant in self.instants:
            at |= self._states(scene, instant, unit)
        return at

    def _states(self, scene: Scene, instant: Mapping[str, int], unit: Mapping[str, Floats]) -> Situations:
        states, found = self.process.states, {}
        largest = scene.start[:, [state.is_density for state in states]].max(axis=1)
        way = INSIDE * _share(np.minimum(2 * unit["the way to the wall"], 1))
        for name, row in instant.items():
            start, tightest = scene.start[:, row], scene.walls[:, :, row].max(axis=1, initial=0)
            if not states[row].is_density:
                found[name] = self._real(scene, states[row], start, unit[name])
                continue
            size = np.where(start > 0, start, np.where(largest > 0, largest, 1))
            confined = way * _share(unit[name]) / np.where(tightest > 0, tightest, 1)
            found[name] = np.where(tightest > 0, confined, size * _factor(unit[name]))
        for weights in np.moveaxis(scene.walls, 1, 0):
            if members := {name: weights[:, row] for name, row in instant.items() if weights[:, row].any()}:
                excess = np.maximum(sum(weight * found[name] for name, weight in members.items()) / INSIDE, 1)
                found |= {name: found[name] / np.where(weight > 0, excess, 1) for name, weight in members.items()}
        return found

    def _real(self, scene: Scene, state: State, start: Floats, unit: Floats) -> Floats:
        """Noise takes it anywhere, but not past a value at which that noise vanishes."""
        process, anywhere = self.process, start + np.where(start != 0, np.abs(start), 1) * _signed(unit)
        jumps = [(event.variates, event.changes[state.name]) for event in process.events if state.name in event.changes]
        if any(v.law is Law.normal and _adds(v.symbol, value) for variates, value in jumps for v in variates):
            return anywhere
        at = {**scene.values, **process.by_name(scene.start)}
        is_reached, is_shaken = np.zeros(anywhere.shape, dtype=bool), np.zeros(len(start), dtype=bool)
        for loading in process.loadings(state):
            here, there = evaluate(loading, at), evaluate(loading, at | {state.name: anywhere})
            is_reached, is_shaken = is_reached | (here * there > 0), is_shaken | (here != 0)
        return np.where(is_reached | (scene.is_wary & ~is_shaken), anywhere, start)

    def _times(self, scene: Scene, unit: Floats) -> Floats:
        """A timed event has only its own times. The earliest is at 0 in the cube."""
        spread = np.where(unit > 0, EARLIEST * (LATEST / EARLIEST) ** unit, 0)
        if scene.telling_times:
            telling = np.array(scene.telling_times)[_one_of(len(scene.telling_times), 3 * unit)]
            spread = np.where((unit > 0) & (unit < 1 / 3), telling, spread)
        clock = self.event.clock
        if isinstance(clock, Dated):
            dates = columns(clock.times, scene.values)
            return np.asarray(dates[np.arange(len(dates)), _one_of(len(clock.times), unit)])
        if isinstance(clock, Periodic):
            period, first = columns(self.event.timing, scene.values).T
            return np.asarray(first + period * np.floor(spread % np.maximum((scene.horizon - first) / period, 1)))
        return np.asarray(spread % scene.horizon)


def _adds(variate: Expr, value: Expr) -> bool:
    """Whether a value is a straight line in a variate."""
    slope = value.diff(variate)
    return bool(slope != 0) and variate not in slope.free_symbols


def _drawn(variate: Variate, unit: Floats, values: Mapping[str, Floats]) -> Floats:
    """Over all that the law allows, however unlikely."""
    match variate.law:
        case Law.normal:
            return _signed(unit)
        case Law.gamma:
            return _factor(unit)
        case Law.bernoulli:
            chance = evaluate(variate.a, values)
            return np.where((chance > 0) & (chance < 1), unit > 0.5, 1.0 * (chance >= 1))
        case _:
            return _share(unit)


def _one_of(count: int, unit: Floats) -> Ints:
    return np.minimum(unit * count, count - 1).astype(np.int64)


def _share(unit: Floats) -> Floats:
    """From 0 to 1, lingering at both ends."""
    return np.clip(unit * unit * (3 - 2 * unit), LEAST_SHARE, LARGEST_SHARE)


def _factor(unit: Floats) -> Floats:
    """Over all the decades, lingering near 1."""
    side = 2 * unit - 1
    return np.asarray(np.float_power(10, DECADES * side * side * side))


def _signed(unit: Floats) -> Floats:
    """Over the whole line, lingering near 0."""
    return np.asarray(_factor(unit) - _factor(1 - unit) + 2 * (2 * unit - 1))
