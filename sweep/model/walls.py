"""Walls that the user's start cannot cross: I < N in an epidemic, x < 1 for a frequency, x + y < 1 for patches.

Each remainder in the equations is a candidate. It is a wall if, at points all over it, no noise crosses it and the
drift does not point outwards, in any regime and after any past; and if no event carries a point over it.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy

from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.model.algebra import TIME, Expr
from sweep.model.delays import Lag
from sweep.model.evaluate import evaluate
from sweep.model.event_walls import EventWalls
from sweep.model.process import Diffusion, Drift, Process, State, Term
from sweep.model.remainders import Remainder, RemainderReader
from sweep.model.system import columns
from sweep.model.trials import Scene, combinations_in, every_regime

# Σ weights*x at the three layers of points. Exactly on the wall, round-off would decide whether a root exists.
LAYERS = np.array([1 - 1e-11, 1 - 1e-5, 1 + 1e-5])
AT, INSIDE, BEYOND = range(3)
VANISHING = 0.5  # what vanishes on the wall shrinks at least this much from INSIDE to AT, as a twentieth root does
ROUND_OFF = 1e-13  # of a sum, as a share of the sizes of its terms
DECADES = 9  # either side of its start, over which a state is varied
POINTS_PER_VARIABLE = 6
MOST_CANDIDATES = 48  # the simplest are kept; twelve states have room for four each
MOST_SETTINGS = 12  # combinations of regimes in which candidates are looked for; enough for any one chain
PASTS = 12  # tried at each point, if the equations have a delay
PAST_SHARES = (1.0, 1e-6, 0.5)  # of another point on the wall


@dataclass(frozen=True)
class Walls(Rows):
    """A position x is inside a wall if Σ weights*x < 1."""

    weights: Floats  # (cell, wall, state); all 0 where the candidate is no wall in this cell
    is_hard: Mask  # (cell, wall); the equations mean nothing beyond it


@dataclass(frozen=True)
class _Crossings:
    """What the equations do at each (point, cell) of one candidate."""

    leaks: Mask
    is_hard: Mask
    is_defined: Mask
    beyond_others: Mask  # (candidate, point, cell)


class WallFinder:
    def __init__(self, process: Process) -> None:
        self.process = process
        self.is_density = np.array([state.is_density for state in process.states])
        self.keeps_sign = np.array([state.is_density or _keeps_sign(process, state) for state in process.states])
        self.terms = [term for term in process.terms if term.state.is_density]
        self.events = EventWalls(process)
        self.candidates = _candidates(process, self.events)
        self.own_noises = [_own_noise(process, state) for state in process.states]
        is_forced = any(term.value.has(TIME) for term in self.terms)
        self.design = _Design.of(self.is_density, is_forced)
        self.cases = _Cases.of(process, self.terms, self.design.shares.shape[1])

    def walls(self, values: Mapping[str, Floats], start: Floats) -> Walls:
        """`values` are those of `Process.values`, and `start` is (cell, state)."""
        weights, is_written_positive = self._around(values, start)
        is_shaken = columns(self.own_noises, values) != 0
        is_wall: Mask = (weights.sum(axis=2) > 0) & ((weights * is_shaken[:, None]).sum(axis=2) == 0)
        is_hard = np.zeros(is_wall.shape, dtype=bool)
        crossings = {}
        with np.errstate(all="ignore"):
            for wall in np.flatnonzero(is_wall.any(axis=0)).tolist():
                crossings[wall] = found = self._crossings(values, start, weights, wall)
                is_hard[:, wall] = found.is_hard.any(axis=0)
            is_wall = _holding_together(crossings, is_wall & (is_hard | is_written_positive))
            scene = Scene(values, start, weights * is_wall[:, :, None])
            while (jumped_over := self.events.jumped_over(scene)).any():
                is_wall = _holding_together(crossings, is_wall & ~jumped_over)
                scene = replace(scene, walls=weights * is_wall[:, :, None])
            is_hard = self.events.hardened(scene, is_hard & is_wall)
        return Walls(weights * is_wall[:, :, None], is_hard & is_wall)

    def _around(self, values: Mapping[str, Floats], start: Floats) -> tuple[Floats, Mask]:
        """The weights of the candidates that hold the start, and whether each is written as positive inside."""
        weights = np.zeros((len(start), len(self.candidates), len(self.is_density)))
        is_written_positive = np.zeros(weights.shape[:2], dtype=bool)
        for wall, (own, wholes) in enumerate(self.candidates.items()):
            table = columns([*own, *wholes], values)
            shares = table[:, : len(own)]
            is_remainder = (np.isfinite(shares) & (shares >= 0)).all(axis=1, keepdims=True)
            weights[:, wall, self.is_density] = np.where(is_remainder, shares, 0)
            is_written_positive[:, wall] = (table[:, len(own) :] > 0).any(axis=1)
        holds_start = (weights * start[:, None]).sum(axis=2) <= 1 + ROUND_OFF
        return weights * holds_start[:, :, None], is_written_positive

    def _points(self, start: Floats, weights: Floats, wall: int) -> Floats:
        """(state, point, cell), on the wall."""
        design, own = self.design, weights[:, wall].T[:, None]
        typical = np.where(self.is_density, start[:, self.is_density].max(axis=1, keepdims=True), 1)
        sizes = np.where(start != 0, start, np.where(typical > 0, typical, 1)).T[:, None]
        points = sizes * np.where(self.keeps_sign[:, None], design.factors, design.factors * design.signs)[..., None]
        tightest = weights.max(axis=1).T[:, None]
        points = np.where(design.is_confined & (tightest > 0), design.shares / tightest, points)
        shares = design.shares * (own > 0)
        return np.where(own > 0, shares / (shares.sum(axis=0) * own), points)

    def _crossings(self, values: Mapping[str, Floats], start: Floats, weights: Floats, wall: int) -> _Crossings:
        states, own = self.process.states, weights[:, wall].T
        cases, distinct = self.cases, self._points(start, weights, wall)
        layers = {
            state.name: x * np.where(w > 0, LAYERS[:, None, None], 1) if w.any() else x
            for state, x, w in zip(states, distinct, own, strict=True)
        }
        points = distinct[:, cases.now]
        at = {**values, "t": self.design.times[cases.now]} | {name: x[..., cases.now, :] for name, x in layers.items()}
        at |= cases.regimes | {
            lag.symbol.name: x * layers[lag.state][..., cases.then, :] for lag, x in cases.pasts.items()
        }
        zeros = np.zeros((len(LAYERS), *points.shape[1:]))
        across: dict[str | None, list[Floats]] = {}  # by noise; None is the drift
        is_undefined = np.zeros(zeros.shape, dtype=bool)
        is_hard = is_undefined[AT].copy()
        seen: dict[Expr, Floats] = {}
        for term in self.terms:
            index, value = states.index(term.state), np.broadcast_to(evaluate(term.value, at, seen), zeros.shape)
            is_undefined |= np.isnan(value)
            if own[index].any():
                across.setdefault(term.noise if isinstance(term, Diffusion) else None, []).append(own[index] * value)
            if isinstance(term, Drift):  # an inflow that would become a loss from nothing
                is_hard |= (points[index] == 0) & (value[INSIDE] > 0) & (value[BEYOND] < 0)
        is_hard |= is_undefined[BEYOND] & ~is_undefined[INSIDE]

        leaks = np.zeros_like(is_hard)
        for noise, parts in across.items():
            total, round_off = sum(parts, zeros), ROUND_OFF * sum(np.abs(part[INSIDE]) for part in parts)
            if noise is None:
                leaks |= total[AT] > VANISHING * np.maximum(total[INSIDE], 0) + round_off
            else:
                leaks |= np.abs(total[AT]) > VANISHING * np.abs(total[INSIDE]) + round_off
                is_hard |= np.abs(total[INSIDE]) > round_off
        filled = sum(w.T[:, None] * x for w, x in zip(np.moveaxis(weights, 2, 0), distinct, strict=True))
        is_beyond = np.asarray(filled) > 1 + ROUND_OFF
        return _Crossings(leaks, is_hard, ~is_undefined[AT], is_beyond[:, cases.now] | is_beyond[:, cases.then])


def _holding_together(crossings: Mapping[int, _Crossings], is_wall: Mask) -> Mask:
    """The largest set of candidates of which none leaks inside the others, as the sides of a simplex do not."""
    while True:
        leaking, untried = np.zeros_like(is_wall), np.zeros_like(is_wall)
        for wall, found in crossings.items():
            is_reached = found.is_defined & ~(found.beyond_others & is_wall.T[:, None]).any(axis=0)
            leaking[:, wall] = (found.leaks & is_reached).any(axis=0)
            untried[:, wall] = ~is_reached.any(axis=0) & (found.leaks.any(axis=0) | ~found.is_defined.any(axis=0))
        # One that lies wholly beyond another is judged last, since the other may yet fall.
        falls = is_wall & np.where((leaking & is_wall).any(axis=1, keepdims=True), leaking, untried)
        if not falls.any():
            return is_wall
        is_wall = is_wall & ~falls


@dataclass(frozen=True)
class _Design:
    """Where the points lie, whatever the cell. The arrays are (state, point), or can be broadcast to it and a cell."""

    shares: Floats  # of the wall's total, or of the room that other candidates leave
    factors: Floats  # of the start, for a state that is not confined
    signs: Ints
    is_confined: Mask
    times: Floats

    @staticmethod
    def of(is_density: Mask, is_forced: bool) -> "_Design":
        states, random = len(is_density), np.random.default_rng(0)
        count = max(1, POINTS_PER_VARIABLE * (states - 1 + 2 * is_forced))

        def spread(low: float, high: float) -> Floats:
            return np.array([random.permutation(np.linspace(low, high, count)) for _ in range(states)])

        shares = np.where(spread(0, 1) < 1 / 3, 10 ** spread(-4, -1), spread(0.05, 0.99))
        factors = 10 ** (DECADES * spread(-1, 1) ** 3)
        # Corners: each density absent in turn, and then all but one nearly so.
        densities = np.eye(states, dtype=bool)[:, is_density]
        corners = np.hstack([np.where(densities, 0, 0.5 / states), np.where(densities, 0.99, 1e-6)])[:, : count - 1]
        shares, factors = np.hstack([shares, corners]), np.hstack([factors, 10.0**DECADES * corners**3])
        points = np.arange(shares.shape[1])
        return _Design(
            shares=shares[..., None],
            factors=factors,
            signs=np.array([random.permutation(1 - 2 * (points % 2)) for _ in range(states)]),
            is_confined=((points % 3 > 0) | (points >= count))[:, None],
            times=random.permutation(np.geomspace(1.37e-4, 1.37e6, len(points)))[:, None],
        )


@dataclass(frozen=True)
class _Cases:
    """Each point of the design in every regime, and after several pasts. The first past is the point itself."""

    now: Ints  # the point of each case
    then: Ints  # the point from which its past is made
    pasts: dict[Lag, Floats]  # (case, 1): shares of that
    regimes: dict[str, Floats]  # (case, 1)

    @staticmethod
    def of(process: Process, terms: list[Term], points: int) -> "_Cases":
        read, random = set().union(*(term.value.free_symbols for term in terms)), np.random.default_rng(0)
        regimes = every_regime([chain for chain in process.chains if any(each.symbol in read for each in chain)])
        lags = [lag for lag in process.lags if lag.symbol in read]
        past, regime, now = np.indices((PASTS if lags else 1, combinations_in(regimes), points)).reshape(3, -1)
        # The first few pasts shrink every delayed state alike, and the others each by itself.
        shares = (
            np.where(past < len(PAST_SHARES), past, random.integers(len(PAST_SHARES), size=len(past))) for _ in lags
        )
        return _Cases(
            now=now,
            then=np.where(past < len(PAST_SHARES), now, random.integers(points, size=len(now))),
            pasts={lag: np.array(PAST_SHARES)[own, None] for lag, own in zip(lags, shares, strict=True)},
            regimes={name: values[regime, None] for name, values in regimes.items()},
        )


def _moving(process: Process) -> set[Expr]:
    variates = (variate for event in process.events for variate in event.variates)
    return {TIME, *(each.symbol for each in process.states), *(lag.symbol for lag in process.lags)} | {
        v.symbol for v in variates
    }


def _own_noise(process: Process, state: State) -> Expr:
    """σ, if a density alone has a noise σ*x dB, or else 0. Such a noise crosses every wall, with no need to try."""
    moving = _moving(process)
    for noise, loading in zip(process.noises, process.loadings(state), strict=True):
        moved = {term.state for term in process.terms if isinstance(term, Diffusion) and term.noise == noise}
        if moved == {state} and not (loading / state.symbol).free_symbols & moving:
            return loading / state.symbol
    return sympy.S.Zero


def _keeps_sign(process: Process, state: State) -> bool:
    """Whether a real state is of the kind that never reaches 0: a Cox-Ingersoll-Ross or a geometric rate."""
    loadings = [loading for loading in process.loadings(state) if loading != 0]
    return bool(loadings) and all(loading.xreplace({state.symbol: sympy.S.Zero}) == 0 for loading in loadings)


def _settings(process: Process) -> list[dict[Expr, Expr]]:
    """A steady past: with the regimes left open, and then in each of them, since a capacity may differ between them."""
    symbols = {state.name: state.symbol for state in process.states}
    steady, regimes = {lag.symbol: symbols[lag.state] for lag in process.lags}, every_regime(process.chains)
    rows = itertools.islice(zip(*regimes.values(), strict=True), MOST_SETTINGS)
    return [
        steady,
        *(
            steady | {symbols[name]: sympy.Integer(int(x)) for name, x in zip(regimes, row, strict=True)}
            for row in rows
        ),
    ]


def _candidates(process: Process, events: EventWalls) -> dict[tuple[Expr, ...], list[Expr]]:
    """For each set of weights, the wholes with which it is written."""
    densities = [state for state in process.states if state.is_density]
    reader = RemainderReader([each.symbol for each in densities], _moving(process), _settings(process))
    of_noises = list(
        reader.remainders(reader.cases(*(each for state in densities for each in process.loadings(state))))
    )
    of_drifts = reader.remainders(reader.cases(*(term.value for term in process.terms), *map(process.drift, densities)))
    candidates: dict[tuple[Expr, ...], list[Expr]] = {}
    for remainder in [*of_noises, *_simplex(of_noises), *events.candidates(reader), *sorted(of_drifts, key=_members)]:
        if remainder.weights in candidates or len(candidates) < MOST_CANDIDATES:
            candidates.setdefault(remainder.weights, []).append(remainder.whole)
    return {weights: list(dict.fromkeys(wholes)) for weights, wholes in candidates.items()}


def _members(remainder: Remainder) -> int:
    return sum(weight != 0 for weight in remainder.weights)


def _simplex(remainders: list[Remainder]) -> list[Remainder]:
    """Frequencies with the noises x*(1 - x) and y*(1 - y) may share one whole, though 1 - x - y is written nowhere."""
    singles = [each.weights for each in remainders if _members(each) == 1]
    weights = tuple(next((w for w in column if w != 0), sympy.S.Zero) for column in zip(*singles, strict=True))
    simplex = Remainder(sympy.S.NegativeOne, weights)  # not written as positive, so it counts only if it is hard
    return [simplex] if _members(simplex) > 1 else []
