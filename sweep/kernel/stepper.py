"""The stepper: what simulates every model. `scheme.py` states the scheme.

It reaches a model through the addresses of its generated functions, so it is compiled once. `cache.py` loads it.

Plain arithmetic is several times faster than the careful kind, but cannot hold e^-100000. So each block of steps
first closes up the wide gaps between the ln densities, keeping their order and their small differences, and runs
plainly on those. The result stands if the plain terms equal the careful ones at both ends of the block. If not, the
block is run again, carefully.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit, types

from sweep.arrays import Floats, Ints
from sweep.kernel.lanes import (
    POINTER,
    absolute,
    address,
    any_beyond,
    call,
    call_steps,
    copysign,
    equal,
    exp,
    greatest,
    least,
    less,
    load,
    log,
    rows_from,
    sqrt,
    store,
    where,
)
from sweep.kernel.layout import BLOCK, WIDTH

Function = TypeVar("Function", bound=Callable[..., Any])
Pointer = Any  # to rows of WIDTH floats
_CACHE = globals().get("CACHE", False)
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
F1, F2, F3, F4 = (types.Array(types.float64, rank, "C") for rank in (1, 2, 3, 4))
INT, FLOAT, FLAG = types.int64, types.float64, types.boolean
I1 = types.Array(types.int64, 1, "C")
MODEL = types.UniTuple(types.int64, 7)
Model = tuple[int, int, int, int, int, int, int]  # addresses of steps, terms, careful_terms; then the sizes below
STEPS, TERMS, CAREFUL, STATES, DENSITIES, OBSERVABLES, NORMALS = range(7)

# The work area, in parts of equal size. A path's rows: u, ∫drift, ∫density, ∫observable, limited steps.
PATH, SAVED, OUT, OTHER, TRIAL, SHIFT, ZEROS, SLOPES = range(8)


def inner(*arguments: Any) -> Callable[[Function], Function]:
    options = {"no_cpython_wrapper": True, "cache": _CACHE, **_OPTIONS}
    return cast(Callable[[Function], Function], njit(arguments, **options))


def entry(*arguments: Any) -> Callable[[Function], Function]:
    return cast(Callable[[Function], Function], njit(arguments, cache=_CACHE, **_OPTIONS))


@inner(POINTER, MODEL, INT)
def part(work: Pointer, model: Model, index: int) -> Pointer:
    return rows_from(work, index * (5 * model[STATES] + model[OBSERVABLES] + model[NORMALS] + 1))


@inner(POINTER, MODEL, POINTER, FLOAT)
def limit(work: Pointer, model: Model, pushes: Pointer, dt: float) -> bool:
    """Bound the densities' drifts so that a stiff term cannot blow up. Returns whether one was wild."""
    path, counter = part(work, model, PATH), 3 * model[STATES] + model[OBSERVABLES]
    wild = False
    for i in range(model[DENSITIES]):
        h = load(pushes, i) * dt
        if any_beyond(h, 1.0):
            wild |= any_beyond(h, 1e3)
            over = less(1.0, absolute(h))
            bounded = copysign(1.0 + log(least(absolute(h), 1e300)), h)
            store(pushes, i, where(over, bounded / dt, load(pushes, i)))
            store(path, counter, load(path, counter) + 0.5 * over)
    return wild


@inner(POINTER, MODEL, POINTER, POINTER, FLOAT, FLOAT, INT, FLAG)
def steps(work: Pointer, model: Model, c: Pointer, z: Pointer, t: float, dt: float, count: int, plain: bool) -> bool:
    """Advance the path. Plain steps give up, and return False, where a drift is wild.

    The model's own loop takes the plain steps that need no limiting.
    """
    n, terms = model[STATES], model[TERMS] if plain else model[CAREFUL]
    u, trial = part(work, model, PATH), part(work, model, TRIAL)
    before, after = part(work, model, OUT), part(work, model, OTHER)
    kicks, root = rows_from(before, 2 * n + model[OBSERVABLES]), math.sqrt(dt)
    step, fused = 0, plain and count > 1
    while step < count:
        if fused:
            step += call_steps(model[STEPS], u, c, rows_from(z, step * model[NORMALS]), t + step * dt, dt, count - step)
            if step == count:
                break
        normals = rows_from(z, step * model[NORMALS])
        call(terms, u, before, c, normals, t + step * dt, dt, root)
        if limit(work, model, before, dt) and plain:
            return False
        for i in range(n):
            store(trial, i, load(u, i) + load(kicks, i) + load(before, i) * dt)
        step += 1
        call(terms, trial, after, c, normals, t + step * dt, dt, root)
        if limit(work, model, after, dt) and plain:
            return False
        for i in range(n):
            gain = (load(before, i) + load(after, i)) * (0.5 * dt)
            store(u, i, load(u, i) + load(kicks, i) + gain)
            store(u, n + i, load(u, n + i) + gain)
        for i in range(0 if fused else n + model[OBSERVABLES]):  # the model's loop added these before it stopped
            store(u, 2 * n + i, load(u, 2 * n + i) + load(before, n + i) * dt)
    return True


@inner(POINTER, MODEL)
def moderate(u: Pointer, model: Model) -> bool:
    far = False
    for i in range(model[STATES]):
        far |= any_beyond(load(u, i), 40.0 if i < model[DENSITIES] else 1e300)
    return not far


@inner(POINTER, MODEL)
def close_gaps(work: Pointer, model: Model) -> None:
    """Find the shifts that leave no gap between neighbouring ln densities, or 0, wider than `widest`."""
    u, shift, n = part(work, model, PATH), part(work, model, SHIFT), model[DENSITIES]
    widest = min(100.0, 560.0 / n)  # a block gains about 64 at most, and n gaps must stay within a float
    for i in range(model[STATES]):
        store(shift, i, 0.0)
    for j in range(n):
        side = copysign(1.0, load(u, j))
        far = load(u, j) * side
        gap = far
        for k in range(n):
            other = load(u, k) * side
            nearer = less(other, far) + equal(other, far) * (1.0 if k < j else 0.0)
            gap = where(nearer, least(gap, far - other), gap)
        excess = greatest(gap - widest, 0.0) * side
        for i in range(n):
            store(shift, i, load(shift, i) - where(less(load(u, i) * side, far), 0.0, excess))


@inner(POINTER, MODEL, POINTER, POINTER, FLOAT, FLOAT)
def plain_is_exact(work: Pointer, model: Model, c: Pointer, z: Pointer, t: float, dt: float) -> bool:
    n, observables = model[STATES], model[OBSERVABLES]
    u, shift, trial = part(work, model, PATH), part(work, model, SHIFT), part(work, model, TRIAL)
    plain, careful = part(work, model, OUT), part(work, model, OTHER)
    for i in range(n):
        store(trial, i, load(u, i) + load(shift, i))
        if i < model[DENSITIES] and any_beyond(load(trial, i), 680.0):
            return False
    call(model[TERMS], trial, plain, c, z, t, dt, math.sqrt(dt))
    call(model[CAREFUL], u, careful, c, z, t, dt, math.sqrt(dt))
    for row in range(3 * n + observables):
        if n <= row < 2 * n:
            continue  # the densities, which the shifts change by a known factor
        scale = 0.1 / dt if row < n else 1e-20 if row < 2 * n + observables else 0.1
        if any_beyond((load(plain, row) - load(careful, row)) / (absolute(load(careful, row)) + scale), 1e-8):
            return False
    return True


@inner(POINTER, MODEL, POINTER, POINTER, FLOAT, FLOAT, INT, FLAG)
def block(work: Pointer, model: Model, c: Pointer, z: Pointer, t: float, dt: float, count: int, trust: bool) -> bool:
    """Advance the path, plainly if that is exact, and return whether it was. `trust` skips the first check."""
    n, rows = model[STATES], 3 * model[STATES] + model[OBSERVABLES] + 1
    path, saved, shift = part(work, model, PATH), part(work, model, SAVED), part(work, model, SHIFT)
    close_gaps(work, model)
    near = moderate(path, model)
    if trust or near or plain_is_exact(work, model, c, z, t, dt):
        for row in range(rows):
            store(saved, row, load(path, row))
        for i in range(n):
            store(path, i, load(path, i) + load(shift, i))
            store(path, 2 * n + i, 0.0)
        if steps(work, model, c, z, t, dt, count, True):
            for i in range(n):
                store(path, i, load(path, i) - load(shift, i))
                store(path, 2 * n + i, load(saved, 2 * n + i) + load(path, 2 * n + i) * exp(-load(shift, i)))
            if (near and moderate(path, model)) or plain_is_exact(work, model, c, z, t + count * dt, dt):
                return True
        for row in range(rows):
            store(path, row, load(saved, row))
    steps(work, model, c, z, t, dt, count, False)
    return False


@inner(POINTER, POINTER, INT, INT, INT)
def fetch(target: Pointer, source: Pointer, rows: int, groups: int, group: int) -> None:
    """Copy one group of lanes out of a (rows, lanes) array."""
    for row in range(rows):
        store(target, row, load(source, row * groups + group))


@inner(POINTER, POINTER, INT, INT, INT)
def put(target: Pointer, source: Pointer, rows: int, groups: int, group: int) -> None:
    for row in range(rows):
        store(target, row * groups + group, load(source, row))


@entry(F1, MODEL, F2, I1, F1, I1, F1, I1, INT, F4, F4)
def advance(
    area: Floats,
    model: Model,
    constants: Floats,
    held: Ints,
    start: Floats,
    edges: Ints,
    dt: Floats,
    counts: Ints,
    first: int,
    noise: Floats,
    marks: Floats,
) -> None:
    """Take every run through one chunk of noise, which begins at step `first`.

    `marks` is (run, mark, row, lane): the paths at shares `edges/edges[-1]` of the run's steps.
    The first mark not yet reached holds the paths so far.
    """
    work = address(area)
    path = part(work, model, PATH)
    runs, intervals, rows, groups = marks.shape[0], marks.shape[1] - 1, marks.shape[2], noise.shape[0]
    for run in range(runs):
        c, end = address(constants[run]), min(counts[run], first + noise.shape[1])
        if first and first >= end:
            continue
        for group in range(groups):
            mark = 1
            while first and edges[mark] * counts[run] // edges[intervals] <= first:
                mark += 1
            fetch(path, address(marks[run, mark if first else 0]), rows, groups, group)
            step, trust = first, False
            while mark <= intervals:
                goal = edges[mark] * counts[run] // edges[intervals]
                while step < min(goal, end):
                    count = min(goal, end, step + BLOCK) - step
                    z = rows_from(address(noise[group]), (step - first) * model[NORMALS])
                    depth = load(path, max(held[run], 0))
                    trust = block(work, model, c, z, start[run] + step * dt[run], dt[run], count, trust)
                    if held[run] >= 0:
                        store(path, held[run], depth)
                    step += count
                put(address(marks[run, mark]), path, rows, groups, group)
                if goal > end:
                    break
                mark += 1


@entry(F1, MODEL, F2, F1, F3, F3)
def drifts(area: Floats, model: Model, constants: Floats, time: Floats, u: Floats, result: Floats) -> None:
    """The drift of u at each (run, state, lane)."""
    work, groups = address(area), u.shape[2] // WIDTH
    point, out, zeros = part(work, model, PATH), part(work, model, OUT), part(work, model, ZEROS)
    for run in range(u.shape[0]):
        for group in range(groups):
            fetch(point, address(u[run]), model[STATES], groups, group)
            call(model[CAREFUL], point, out, address(constants[run]), zeros, time[run], 1.0, 1.0)
            put(address(result[run]), out, model[STATES], groups, group)


@entry(F1, MODEL, F2, F1, F3, F2)
def paces(area: Floats, model: Model, constants: Floats, time: Floats, u: Floats, result: Floats) -> None:
    """The fastest rate at work in each (run, lane). Every candidate is per unit time, whatever the states' units."""
    work, groups, n = address(area), u.shape[2] // WIDTH, model[STATES]
    point, out, other = part(work, model, PATH), part(work, model, OUT), part(work, model, OTHER)
    zeros, slopes = part(work, model, ZEROS), part(work, model, SLOPES)
    variances = rows_from(out, 3 * n + model[OBSERVABLES])
    for run in range(u.shape[0]):
        c = address(constants[run])
        for group in range(groups):
            fetch(point, address(u[run]), n, groups, group)
            call(model[CAREFUL], point, out, c, zeros, time[run], 1.0, 1.0)
            for j in range(n):
                here = load(point, j)
                nudge = absolute(here) * (0.0 if j < model[DENSITIES] else 1e-4) + (
                    1e-4 if j < model[DENSITIES] else 1e-11
                )
                store(point, j, here + nudge)
                call(model[CAREFUL], point, other, c, zeros, time[run], 1.0, 1.0)
                store(point, j, here)
                for i in range(n):
                    store(slopes, i * n + j, absolute(load(other, i) - load(out, i)) / nudge)
            pace = absolute(load(out, 0))
            for i in range(n):
                if i < model[DENSITIES]:
                    pace = greatest(pace, greatest(absolute(load(out, i)), 0.5 * load(variances, i)))
                for j in range(n):
                    slope = load(slopes, i * n + j)
                    pace = greatest(pace, sqrt(slope * load(slopes, j * n + i)))
                    if i < model[DENSITIES]:  # how fast j's drift and noise change i's rate
                        pace = greatest(pace, sqrt(slope * absolute(load(out, j))))
                        pace = greatest(pace, sqrt(slope * sqrt(load(variances, j) * pace)))
            store(address(result[run]), group, pace)


@inner(POINTER, I1)
def log_total(u: Pointer, members: Ints) -> Any:
    top = load(u, members[0])
    if len(members) == 1:
        return top
    for i in range(len(members)):
        top = greatest(top, load(u, members[i]))
    total = top * 0.0
    for i in range(len(members)):
        total = total + exp(load(u, members[i]) - top)
    return top + log(total)


@entry(F1, MODEL, F2, I1, INT, FLOAT, F1, F1, I1, INT, F4, F3, F2)
def survive(
    area: Floats,
    model: Model,
    constants: Floats,
    members: Ints,
    species: int,
    level: float,
    start: Floats,
    dt: Floats,
    counts: Ints,
    first: int,
    noise: Floats,
    u: Floats,
    chance: Floats,
) -> None:
    """Multiply each path's `chance` by that of its species staying above ln density `level` through this chunk.

    Between two steps the path is a Brownian bridge, whose chance of touching a level is known.
    """
    work, groups, n = address(area), noise.shape[0], model[STATES]
    path = part(work, model, PATH)
    variances = rows_from(part(work, model, OUT), 3 * n + model[OBSERVABLES])
    for run in range(u.shape[0]):
        c, h = address(constants[run]), dt[run]
        for group in range(groups):
            fetch(path, address(u[run]), n, groups, group)
            alive, height = load(address(chance[run]), group), log_total(path, members) - level
            for step in range(first, min(counts[run], first + noise.shape[1])):
                if not any_beyond(alive, 0.0):
                    break
                z, t = rows_from(address(noise[group]), (step - first) * model[NORMALS]), start[run] + step * h
                plain = len(members) == 1 and moderate(path, model)
                if not (plain and steps(work, model, c, z, t, h, 1, True)):
                    steps(work, model, c, z, t, h, 1, False)  # a plain step that gave up has not moved u
                variance = load(variances, members[0] if len(members) == 1 else n + species)
                previous, height = height, log_total(path, members) - level
                clear = greatest(previous, 0.0) * greatest(height, 0.0)
                alive = where(alive, alive * (1.0 - exp(-2.0 * clear / (variance * h + 1e-300))), 0.0)
            put(address(u[run]), path, n, groups, group)
            store(address(chance[run]), group, alive)
