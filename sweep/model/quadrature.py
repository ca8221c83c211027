"""Means under the stationary law of a one-dimensional diffusion, for many cells at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import Floats, Ints
from sweep.model.crossings import EPSILON
from sweep.model.landmarks import Evaluator, find_landmarks
from sweep.model.searches import Search

Function = Callable[[Ints, Floats], Floats]  # (rows, z with one row for each) to values

CELLS_AT_ONCE = 64
ORDER = 12
NODES, WEIGHTS = legendre.leggauss(ORDER)
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1))
_RUNNING = legendre.legvander(NODES, ORDER) @ legendre.legint(TO_SERIES, lbnd=-1)  # values to ∫ from -1 to each node
_EDGES = np.sinh(np.linspace(-1, 1, 41) * 3) / np.sinh(3)  # the first panels, as shares of the reach
TOLERANCE = 1e-10
REGULAR = 1e-3  # the most that f's power may change over a unit of u, for it to be carried beyond the reach
SPLIT = 3  # panels quartered in each round
ROUNDS = 80
BREAKS = 8  # jumps and kinks that get an edge of their own; any more are left to the splitting of rough panels


@dataclass(frozen=True)
class Diffusion:
    """dz = drift dt + noise dB between two ends, seen in a coordinate u that stretches them to infinity."""

    drift: Function
    noise: Function
    low: Floats
    high: Floats

    @property
    def reach(self) -> Floats:
        """How far u goes. Next to an end other than 0, z runs out of digits sooner."""
        sharp = [(end == 0) | np.isinf(end) for end in (self.low, self.high)]
        return np.where(sharp[0] & sharp[1], 100.0, 22.0)

    def position(self, rows: Ints, u: Floats) -> tuple[Floats, Floats]:
        """z and dz/du."""
        low, high = (end[rows].reshape(-1, *[1] * (u.ndim - 1)) for end in (self.low, self.high))
        e = np.exp(u)
        if np.isfinite(low).all() and np.isinf(high).all():
            return low + e, e
        cases = [np.isfinite(low) & np.isfinite(high), np.isfinite(low), np.isfinite(high)]
        z = np.select(cases, [low + (high - low) * e / (1 + e), low + e, high - 1 / e], np.sinh(u))
        return z, np.select(cases, [(high - low) * e / (1 + e) ** 2, e, 1 / e], np.cosh(u))


def first_edges(law: Diffusion, searches: Sequence[Search], at: Evaluator) -> Floats:
    """Of the panels, in u. If the searches can find breaks, there are BREAKS more edges in every row."""
    edges: Floats = law.reach[:, None] * _EDGES
    if not any(search.is_break for search in searches):
        return edges
    breaks = find_landmarks(
        searches, lambda part, rows, u: at(part, rows, law.position(rows, u)[0]), edges, np.full(len(edges), EPSILON)
    ).breaks
    rank = np.arange(len(breaks.cells)) - np.searchsorted(breaks.cells, breaks.cells)
    kept = rank < BREAKS
    more = (edges[:, :BREAKS] + edges[:, 1 : BREAKS + 1]) / 2  # a row with fewer breaks halves its first panels
    more[breaks.cells[kept], rank[kept]] = breaks.times[kept]
    return np.sort(np.hstack([edges, more]), axis=1)


def stationary_mean(f: Function, law: Diffusion, edges: Floats) -> Floats:
    """Where z is drawn to an end, f there; with no noise, f at the highest stable equilibrium."""
    rows = np.arange(len(law.low))
    silent = (law.noise(rows, law.position(rows, edges)[0]) == 0).all(axis=1)
    means = np.empty(len(rows))
    if silent.any():
        means[silent] = _at_equilibrium(f, law, rows[silent])
    if not silent.all():
        means[~silent] = _integrate(f, law, rows[~silent], edges[~silent])
    return means


def _at_end(f: Function, law: Diffusion, rows: Ints, side: int) -> Floats:
    exact = f(rows, (law.low if side < 0 else law.high)[rows])
    return np.where(np.isnan(exact), f(rows, law.position(rows, side * law.reach[rows])[0]), exact)


def _at_equilibrium(f: Function, law: Diffusion, rows: Ints) -> Floats:
    u = law.reach[rows, None] * np.linspace(-1, 1, 4001)
    rising = law.drift(rows, law.position(rows, u)[0]) > 0
    stable = rising[:, :-1] & ~rising[:, 1:]
    last = stable.shape[1] - 1 - stable[:, ::-1].argmax(axis=1)
    left, right = u[np.arange(len(rows)), last], u[np.arange(len(rows)), last + 1]
    for _ in range(55):
        middle = (left + right) / 2
        up = law.drift(rows, law.position(rows, middle)[0]) > 0
        left, right = np.where(up, middle, left), np.where(up, right, middle)
    end = np.where(rising[:, 0], _at_end(f, law, rows, 1), _at_end(f, law, rows, -1))
    return np.where(stable.any(axis=1), f(rows, law.position(rows, left)[0]), end)


def _roughness(values: Floats) -> Floats:
    """The size of a panel's last two Legendre coefficients."""
    return np.asarray(np.abs(np.einsum("rpn,kn->rpk", values, TO_SERIES[-2:])).sum(axis=2))


def _panels(f: Function, law: Diffusion, rows: Ints, left: Floats, width: Floats) -> Floats:
    """For each panel: left, width, the potential's rise, ln mass relative to its left edge, mean of f, error."""
    half = width[..., None] / 2
    z, stretch = law.position(rows, left[..., None] + half * (1 + NODES))
    variance = law.noise(rows, z) ** 2
    pull = np.clip(2 * law.drift(rows, z) * stretch / variance, -1e250, 1e250) * half
    log_density = np.einsum("rpn,kn->rpk", pull, _RUNNING) + np.log(stretch / variance)
    rise = (pull * WEIGHTS).sum(axis=2)
    top = log_density.max(axis=2)
    density, values = np.exp(log_density - top[..., None]), f(rows, z)
    mass = (density * WEIGHTS).sum(axis=2)
    mean = (density * values * WEIGHTS).sum(axis=2) / mass
    size = np.abs(values).max(axis=2) + 1e-300
    error = (_roughness(density) + _roughness(density * values) / size) / mass + _roughness(pull)
    return np.stack([left, width, rise, top + np.log(mass * width / 2), mean, np.minimum(error, 1)])


def _potential(rise: Floats) -> Floats:
    """At each edge, summed outwards from the peak: far from it the rises are too large to cancel."""
    index = np.arange(rise.shape[1])
    zero = np.zeros((len(rise), 1))
    potential = np.hstack([zero, np.cumsum(np.arcsinh(rise), axis=1)])
    for _ in range(2):
        after = index >= potential.argmax(axis=1)[:, None]
        down = np.cumsum(np.where(after, 0, rise)[:, ::-1], axis=1)[:, ::-1]
        potential = np.hstack([zero, np.cumsum(np.where(after, rise, 0), axis=1)]) - np.hstack([down, zero])
    return potential


def _tail(law: Diffusion, rows: Ints, side: int) -> tuple[Floats, Floats]:
    """Beyond the reach the density in u is exponential: its rate of decay, and its ln less the potential."""
    z, stretch = law.position(rows, side * (law.reach[rows, None] - np.array([0.0, 1.0])))
    variance = law.noise(rows, z) ** 2
    weight = np.log(stretch / variance)
    pull = 2 * law.drift(rows, z) * stretch / variance
    return weight[:, 1] - weight[:, 0] - side * pull[:, 0], weight[:, 0]


def _mean_in_tail(f: Function, law: Diffusion, rows: Ints, side: int, decay: Floats) -> Floats:
    """Where f still changes as a power of z or as ln z, a heavy tail can hold much of its mean, or make it inf."""
    values = f(rows, law.position(rows, side * (law.reach[rows, None] - np.arange(4.0)))[0])
    last, changes = values[:, 0], values[:, :-1] - values[:, 1:]
    growth, earlier_growth = np.log(changes[:, :-1] / changes[:, 1:]).T
    is_regular = (np.abs(growth - earlier_growth) < REGULAR) & (np.abs(changes[:, 0]) > TOLERANCE * np.abs(last))
    slope = changes[:, 0] * np.where(growth == 0, 1, -growth / np.expm1(-growth))
    return np.where(is_regular, last + slope / np.maximum(decay - growth, 0), last)


def _integrate(f: Function, law: Diffusion, rows: Ints, edges: Floats) -> Floats:
    """Gauss-Legendre panels, split where they are rough and hold mass."""
    decay, weight = np.stack([_tail(law, rows, -1), _tail(law, rows, 1)], axis=2)
    escapes = decay <= 1e-12
    means = np.where(escapes[:, 0], _at_end(f, law, rows, -1), _at_end(f, law, rows, 1))
    means[escapes.all(axis=1)] = np.nan
    live = np.flatnonzero(~escapes.any(axis=1))
    if not len(live):
        return means
    far = np.column_stack([_mean_in_tail(f, law, rows, *each) for each in zip((-1, 1), decay.T, strict=True)])
    panels = _panels(f, law, rows[live], edges[live, :-1], np.diff(edges[live], axis=1))
    for _ in range(ROUNDS):
        left, width, rise, log_mass, mean, error = panels
        potential = _potential(rise)
        # A steep panel's own digits are lost, but it lies below the higher of its edges unless it holds a peak.
        crest = np.maximum(potential[:, :-1], potential[:, 1:])
        logs = np.where(np.abs(rise) > 1e4, crest - 1e4, potential[:, :-1] + log_mass)
        logs = np.hstack([logs, potential[:, [0, -1]] + weight[live] - np.log(decay[live])])
        share = np.exp(logs - logs.max(axis=1, keepdims=True))
        share /= share.sum(axis=1, keepdims=True)
        parts = np.where(share > 0, share * np.hstack([mean, far[live]]), 0)
        means[live] = parts.sum(axis=1)
        importance = np.maximum(share, np.abs(parts) / (np.abs(parts).sum(axis=1, keepdims=True) + 1e-300))[:, :-2]
        need = np.where((crest > -30) & (np.abs(rise) > 20), 1.0, np.where(importance > 0, importance * error, 0))
        need[width < 1e-11] = 0
        more = need.max(axis=1) > TOLERANCE
        if not more.any():
            break
        live, panels, left, width = live[more], panels[:, more], left[more], width[more]
        order = np.argsort(-need[more], axis=1, kind="stable")
        quarter = np.repeat(np.take_along_axis(width, order[:, :SPLIT], axis=1) / 4, 4, axis=1)
        starts = np.repeat(np.take_along_axis(left, order[:, :SPLIT], axis=1), 4, axis=1)
        fresh = _panels(f, law, rows[live], starts + quarter * np.tile(np.arange(4), SPLIT), quarter)
        panels = np.concatenate([np.take_along_axis(panels, order[None, :, SPLIT:], axis=2), fresh], axis=2)
        panels = np.take_along_axis(panels, np.argsort(panels[0], axis=1, kind="stable")[None], axis=2)
    return means
