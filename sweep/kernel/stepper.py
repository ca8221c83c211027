"""The stepper: what simulates every model, by the rule of `heun.py`.

It reaches a model through the addresses of its generated functions, so it is compiled once. `cache.py` loads it.

Plain arithmetic is several times faster than the careful kind, but cannot hold e^-100000. So each block of steps
first closes up the wide gaps between the ln densities, keeping their order and their small differences, and runs
plainly on those. The result stands if the plain terms equal the careful ones at both ends of the block. If not, the
block is run again, carefully.
"""

import math
from typing import Any

from sweep.arrays import Floats, Ints
from sweep.kernel import heun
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
    store,
    where,
)
from sweep.kernel.layout import BLOCK, Compiled, Layout, Scratch
from sweep.kernel.scratch import (
    F1,
    F2,
    F3,
    F4,
    FLAG,
    FLOAT,
    I1,
    INT,
    LAYOUT,
    MODEL,
    SCRATCH,
    Pointer,
    compiled,
    fetch,
    inlined,
    is_density,
    put,
    scratch_in,
)

CACHE = globals().get("CACHE", False)
euler, trapezoid = inlined(heun.euler), inlined(heun.trapezoid)

WILD = 1e3  # a drift times dt that plain arithmetic may have got wrong
MODERATE = 40.0  # a ln density within which plain arithmetic needs no check
LARGEST_EXPONENT = 680.0  # that plain arithmetic can take
WIDEST_GAP, ALL_GAPS = 100.0, 560.0  # a block gains about 64 at most, and all the gaps must stay within a float
AGREEMENT = 1e-8  # between plain and careful terms, relatively


@compiled(SCRATCH, LAYOUT, POINTER, FLOAT, cache=CACHE)
def limit(work: Scratch, layout: Layout, terms: Pointer, dt: float) -> bool:
    """Bound the densities' drifts so that a stiff term cannot blow up. Returns whether one was wild."""
    drift, wild = rows_from(terms, layout.drift), False
    for i in range(layout.states):
        h = load(drift, i) * dt
        if is_density(layout, i) and any_beyond(h, 1.0):
            wild |= any_beyond(h, WILD)
            over = less(1.0, absolute(h))
            bounded = copysign(1.0 + log(least(absolute(h), 1e300)), h)
            store(drift, i, where(over, bounded / dt, load(drift, i)))
            store(work.path, layout.limited_steps, load(work.path, layout.limited_steps) + 0.5 * over)
    return wild


@inlined
def integrate(totals: Pointer, rates: Pointer, rows: int, dt: float) -> None:
    for row in range(rows):
        store(totals, row, euler(load(totals, row), load(rates, row), dt))


@compiled(SCRATCH, MODEL, POINTER, POINTER, FLOAT, FLOAT, INT, FLAG, cache=CACHE)
def steps(work: Scratch, model: Compiled, c: Pointer, z: Pointer, t: float, dt: float, count: int, plain: bool) -> bool:
    """Advance the path. Plain steps give up, and return False, where a drift is wild.

    The model's own loop takes the plain steps that need no limiting.
    """
    layout, terms, root_dt = model.layout, model.plain_terms if plain else model.careful_terms, math.sqrt(dt)
    u, gain = work.path, rows_from(work.path, layout.expected_gain)
    before, after = rows_from(work.before, layout.drift), rows_from(work.after, layout.drift)
    kicks = rows_from(work.before, layout.kick)
    step, fused = 0, plain and count > 1
    while step < count:
        if fused:
            step += call_steps(model.steps, u, c, rows_from(z, step * layout.normals), t + step * dt, dt, count - step)
            if step == count:
                break
        normals = rows_from(z, step * layout.normals)
        call(terms, u, work.before, c, normals, t + step * dt, dt, root_dt)
        if limit(work, layout, work.before, dt) and plain:
            return False
        for i in range(layout.states):
            store(work.trial, i, euler(load(u, i) + load(kicks, i), load(before, i), dt))
        step += 1
        call(terms, work.trial, work.after, c, normals, t + step * dt, dt, root_dt)
        if limit(work, layout, work.after, dt) and plain:
            return False
        for i in range(layout.states):
            first, second = load(before, i), load(after, i)
            store(u, i, trapezoid(load(u, i) + load(kicks, i), first, second, dt))
            store(gain, i, trapezoid(load(gain, i), first, second, dt))
        if not fused:  # the model's loop added these before it stopped
            densities, observables = rows_from(work.before, layout.density), rows_from(work.before, layout.observable)
            integrate(rows_from(u, layout.density_integral), densities, layout.states, dt)
            integrate(rows_from(u, layout.observable_integral), observables, layout.observables, dt)
    return True


@compiled(POINTER, LAYOUT, cache=CACHE)
def is_moderate(u: Pointer, layout: Layout) -> bool:
    far = False
    for i in range(layout.states):
        far |= any_beyond(load(u, i), MODERATE if is_density(layout, i) else 1e300)
    return not far


@compiled(SCRATCH, LAYOUT, cache=CACHE)
def close_gaps(work: Scratch, layout: Layout) -> None:
    """Find the shifts that leave no gap between neighbouring ln densities, or 0, wider than `widest`."""
    u, shift, densities = work.path, work.shift, 0
    for i in range(layout.states):
        store(shift, i, 0.0)
        densities += is_density(layout, i)
    widest = min(WIDEST_GAP, ALL_GAPS / densities)
    for j in range(layout.states):
        if not is_density(layout, j):
            continue
        side = copysign(1.0, load(u, j))
        far = load(u, j) * side
        gap = far
        for k in range(layout.states):
            if is_density(layout, k):
                other = load(u, k) * side
                nearer = less(other, far) + equal(other, far) * (1.0 if k < j else 0.0)
                gap = where(nearer, least(gap, far - other), gap)
        excess = greatest(gap - widest, 0.0) * side
        for i in range(layout.states):
            if is_density(layout, i):
                store(shift, i, load(shift, i) - where(less(load(u, i) * side, far), 0.0, excess))


@inlined
def agree(work: Scratch, first: int, rows: int, scale: float) -> bool:
    """Whether these rows of the two sets of terms are equal, but for a share of their size or of `scale`."""
    for row in range(first, first + rows):
        plain, careful = load(work.before, row), load(work.after, row)
        if any_beyond((plain - careful) / (absolute(careful) + scale), AGREEMENT):
            return False
    return True


@compiled(SCRATCH, MODEL, POINTER, POINTER, FLOAT, FLOAT, cache=CACHE)
def plain_is_exact(work: Scratch, model: Compiled, c: Pointer, z: Pointer, t: float, dt: float) -> bool:
    """The densities are not compared: the shifts change them by a known factor."""
    layout = model.layout
    for i in range(layout.states):
        store(work.trial, i, load(work.path, i) + load(work.shift, i))
        if is_density(layout, i) and any_beyond(load(work.trial, i), LARGEST_EXPONENT):
            return False
    call(model.plain_terms, work.trial, work.before, c, z, t, dt, math.sqrt(dt))
    call(model.careful_terms, work.path, work.after, c, z, t, dt, math.sqrt(dt))
    return (
        agree(work, layout.drift, layout.states, 0.1 / dt)
        and agree(work, layout.observable, layout.observables, 1e-20)
        and agree(work, layout.kick, layout.states, 0.1)
    )


@compiled(SCRATCH, MODEL, POINTER, POINTER, FLOAT, FLOAT, INT, FLAG, cache=CACHE)
def block(work: Scratch, model: Compiled, c: Pointer, z: Pointer, t: float, dt: float, count: int, trust: bool) -> bool:
    """Advance the path, plainly if that is exact, and return whether it was. `trust` skips the first check."""
    layout, path, shift = model.layout, work.path, work.shift
    integral, earlier = rows_from(path, layout.density_integral), rows_from(work.saved, layout.density_integral)
    close_gaps(work, layout)
    near = is_moderate(path, layout)
    if trust or near or plain_is_exact(work, model, c, z, t, dt):
        fetch(work.saved, path, layout.path_rows, 1, 0)
        for i in range(layout.states):
            store(path, i, load(path, i) + load(shift, i))
            store(integral, i, 0.0)
        if steps(work, model, c, z, t, dt, count, True):
            for i in range(layout.states):
                store(path, i, load(path, i) - load(shift, i))
                store(integral, i, load(earlier, i) + load(integral, i) * exp(-load(shift, i)))
            if (near and is_moderate(path, layout)) or plain_is_exact(work, model, c, z, t + count * dt, dt):
                return True
        fetch(path, work.saved, layout.path_rows, 1, 0)
    steps(work, model, c, z, t, dt, count, False)
    return False


@compiled(F1, MODEL, F2, I1, F1, F1, I1, I1, INT, F4, F4, cache=CACHE, from_python=True)
def advance(
    memory: Floats,
    model: Compiled,
    constants: Floats,
    pinned: Ints,
    start: Floats,
    dt: Floats,
    counts: Ints,
    edges: Ints,
    first: int,
    noise: Floats,
    paths: Floats,
) -> None:
    """Take every run through one chunk of noise, which begins at step `first`.

    `paths` is (run, checkpoint, row, lane), with checkpoints at shares `edges/edges[-1]` of the run's steps.
    The first checkpoint not yet reached holds the paths so far.
    """
    layout, last, groups = model.layout, len(edges) - 1, noise.shape[0]
    work = scratch_in(memory, layout)
    for run in range(paths.shape[0]):
        c, end = address(constants[run]), min(counts[run], first + noise.shape[1])
        if first and first >= end:
            continue
        for group in range(groups):
            checkpoint = 1
            while first and edges[checkpoint] * counts[run] // edges[last] <= first:
                checkpoint += 1
            fetch(work.path, address(paths[run, checkpoint if first else 0]), layout.path_rows, groups, group)
            step, trust = first, False
            while checkpoint <= last:
                goal = edges[checkpoint] * counts[run] // edges[last]
                while step < min(goal, end):
                    count = min(goal, end, step + BLOCK) - step
                    z = rows_from(address(noise[group]), (step - first) * layout.normals)
                    depth = load(work.path, max(pinned[run], 0))
                    trust = block(work, model, c, z, start[run] + step * dt[run], dt[run], count, trust)
                    if pinned[run] >= 0:
                        store(work.path, pinned[run], depth)
                    step += count
                put(address(paths[run, checkpoint]), work.path, layout.path_rows, groups, group)
                if goal > end:
                    break
                checkpoint += 1


@compiled(POINTER, I1, cache=CACHE)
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


@compiled(F1, MODEL, F2, I1, INT, FLOAT, F1, F1, I1, INT, F4, F3, F2, cache=CACHE, from_python=True)
def survive(
    memory: Floats,
    model: Compiled,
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
    layout, groups = model.layout, noise.shape[0]
    work = scratch_in(memory, layout)
    variance_row = layout.variance + members[0] if len(members) == 1 else layout.species_variance + species
    for run in range(u.shape[0]):
        c, h = address(constants[run]), dt[run]
        for group in range(groups):
            fetch(work.path, address(u[run]), layout.states, groups, group)
            alive, height = load(address(chance[run]), group), log_total(work.path, members) - level
            for step in range(first, min(counts[run], first + noise.shape[1])):
                if not any_beyond(alive, 0.0):
                    break
                z, t = rows_from(address(noise[group]), (step - first) * layout.normals), start[run] + step * h
                plain = len(members) == 1 and is_moderate(work.path, layout)
                if not (plain and steps(work, model, c, z, t, h, 1, True)):
                    steps(work, model, c, z, t, h, 1, False)  # a plain step that gave up has not moved u
                previous, height = height, log_total(work.path, members) - level
                clear, variance = greatest(previous, 0.0) * greatest(height, 0.0), load(work.before, variance_row)
                alive = where(alive, alive * (1.0 - exp(-2.0 * clear / (variance * h + 1e-300))), 0.0)
            put(address(u[run]), work.path, layout.states, groups, group)
            store(address(chance[run]), group, alive)
