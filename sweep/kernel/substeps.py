"""A step that is too hard for Heun's rule, taken in implicit substeps that are as short as the equations need.

The substeps follow a Brownian bridge, so the step keeps the noise that it shares with other runs. The lanes of a group
take the same substeps.
"""

import math
from typing import Any

from sweep.kernel import heun
from sweep.kernel.implicit import find_slopes, find_stages, find_terms, misfit, noise_rate
from sweep.kernel.lanes import (
    absolute,
    any_beyond,
    copysign,
    greatest,
    largest,
    least,
    less,
    load,
    log,
    pointer_to,
    rows_from,
    store,
    where,
)
from sweep.kernel.layout import DEEPEST, EXHAUSTED, NOT_FINITE, SPARE_NORMALS, WIDTH, Compiled, Layout, Scratch, Step
from sweep.kernel.scratch import Pointer, inlined, is_cut, is_density, linked

trapezoid = inlined(heun.trapezoid)

# Drifts, times the step. A density that is pulled back at over INSTANT leaps to where that is NEARLY_THERE, in a time
# in which no state below BYSTANDER moves.
INSTANT, NEARLY_THERE, BYSTANDER = 1e14, 1e12, 1e10
SOONER = 1e9  # these are so many times lower where every event leaves such a gap
SATURATED = 1e250  # a drift at which the kernel's exp has stopped growing
LEAST_PULL = 0.05  # a density's own slope, over its drift, for it to limit itself
BLOWN_UP, TOOK_PART = 150.0, 75.0  # ln densities: of one that still rises at over NEARLY_THERE, and of its partners
LEAST_RELIEF = 0.25  # the share of a new drift that giving way to it removes, for it to be the density's own
SAFETY, MOST_GROWTH, MOST_SHRINKING = 0.8, 4.0, 1e-3  # of a substep, from one try to the next


@inlined
def seed_of(step: Step, layout: Layout) -> int:
    """From the leading bits of a normal, which another CPU's round-off leaves alone."""
    return int(abs(step.normals[0]) * 2.0**22) if layout.normals else 0


@inlined
def next_seed(seed: int) -> int:
    """A linear congruential generator, modulo 2^64. Its sign flips the normals that it picks."""
    return seed * 6364136223846793005 + 1442695040888963407


@inlined
def spare_normals(model: Compiled, seed: int) -> Pointer:
    return pointer_to(model.spare_normals + 8 * (seed >> 40 & SPARE_NORMALS - 1))


@linked
def split_step(work: Scratch, model: Compiled, step: Step, allowance: float) -> None:
    """Advance the path by one step. It gives up if no lane is left, or its substeps have used up the `allowance`."""
    layout, left, h = model.layout, step.dt, step.dt
    seed = seed_of(step, layout)
    for k in range(layout.normals):
        store(work.increments, k, load(step.normals, k) * math.sqrt(step.dt))
    while left > 0:
        t = step.t + step.tick * (1 - left / step.dt)
        find_slopes(work, model, step.constants, t)
        store(work.path, layout.substeps, load(work.path, layout.substeps) + 1.0)
        if work.path[layout.substeps * WIDTH] > allowance:
            store(work.path, layout.mishap, EXHAUSTED)
            return
        if find_mishaps(work, layout, step.dt):
            store(work.path, layout.substeps, 0.0)  # each lane may take as many to blow up
            if not replace_lanes(work, layout):
                for i in range(layout.states):
                    store(work.path, i, math.nan)
                return
        elif not leap(work, model, step, t):
            h = min(h, step.stride / largest(noise_rate(work, layout, step.stride)))
            h = left if h >= left else min(h, left / 2)
            error = largest(misfit(work, model, step, t + h * step.tick / step.dt, h))
            while error > 1 and h > 0:
                h *= max(SAFETY / math.sqrt(error), MOST_SHRINKING)
                error = largest(misfit(work, model, step, t + h * step.tick / step.dt, h))
            if layout.normals:
                seed = draw_bridge(model, work.increments, work.normals, seed, h, left)
                find_terms(model, work.path, work.before, step.constants, work.normals, t, h)
                find_stages(
                    work, model, step.constants, rows_from(work.before, layout.kick), t + h * step.tick / step.dt, h
                )
            commit(work, layout, h, share_of_correction(work, model, step, t + h * step.tick / step.dt))
            left -= h
            h = max(h * min(SAFETY / math.sqrt(error + 1e-300), MOST_GROWTH), 1e-300)


@linked
def draw_bridge(model: Compiled, increments: Pointer, normals: Pointer, seed: int, h: float, left: float) -> int:
    """The `normals` of a substep, given the `increments` over all the time `left`. Returns the next seed."""
    share = h / left
    for k in range(model.layout.normals):
        seed = next_seed(seed)
        spare = load(spare_normals(model, seed), 0)
        z = load(increments, k) * math.sqrt(share / left) + spare * math.copysign(math.sqrt(1 - share), seed)
        store(normals, k, z)
        store(increments, k, load(increments, k) - z * math.sqrt(h))
    return seed


@linked
def share_of_correction(work: Scratch, model: Compiled, step: Step, later: float) -> Any:
    """Noise that carries a density into a far stronger drift is undone, and little more.

    It has then felt that drift for only a share of the substep. Every state and every integral must feel the same
    share, or a catch would not equal what the stock lost. A drift that the density's own move leaves as it is, such
    as one from the weather, is felt in full.
    """
    layout, share = model.layout, load(work.zeros, 0) + 1.0
    for i in range(layout.states):
        first, trial = load(work.first, i), load(work.trial, i)
        correction = 0.5 * (first + load(work.second, i))
        excess = absolute(correction) / (absolute(first) + step.stride * step.stride)
        if is_density(layout, i) and any_beyond(excess, 1.0):
            store(work.trial, i, trial + correction)
            find_terms(model, work.trial, work.corrected, step.constants, work.zeros, later, 1.0)
            store(work.trial, i, trial)
            before, after = load(work.before, layout.drift + i), load(work.after, layout.drift + i)
            relief = absolute(load(work.corrected, layout.drift + i) - after)
            is_from_outside = less(relief, LEAST_RELIEF * absolute(after - before))
            share = least(share, where(is_from_outside, 1.0, 1.0 / greatest(excess, 1.0)))
    return share


@linked
def commit(work: Scratch, layout: Layout, h: float, share: Any) -> None:
    """A lane that noise has pushed to where the equations have no value stays where it was."""
    path, sound = work.path, load(work.zeros, 0) + 1.0
    for i in range(layout.states):
        sound = sound * less(absolute(load(work.second, i)), 1e300)
    for i in range(layout.states):
        first = load(work.first, i)
        move = first + share * 0.5 * (first + load(work.second, i))
        gain = move - load(work.before, layout.kick + i) if layout.normals else move
        moved = load(path, i) + where(sound, move, 0.0)
        store(path, i, greatest(moved, DEEPEST) if is_density(layout, i) else moved)
        store(path, layout.expected_gain + i, load(path, layout.expected_gain + i) + where(sound, gain, 0.0))
    for row in range(layout.density, layout.kick):
        before = load(work.before, row)
        store(work.after, row, where(sound, (1.0 - share) * before + share * load(work.after, row), before))
    integrate(work, layout.density_integral, layout.density, layout.states, h)
    integrate(work, layout.observable_integral, layout.observable, layout.observables, h)


@linked
def integrate(work: Scratch, total: int, term: int, rows: int, h: float) -> None:
    """Add these rows of the terms to these rows of the path."""
    for k in range(rows):
        before, after = load(work.before, term + k), load(work.after, term + k)
        store(work.path, total + k, trapezoid(load(work.path, total + k), before, after, h))


@linked
def leap(work: Scratch, model: Compiled, step: Step, t: float) -> bool:
    """Close, in no time, a gap that would take a substep for each e-folding: an inflow to e^-100000, for one."""
    layout, n = model.layout, model.layout.states
    dt = step.dt * (SOONER if is_cut(model, step.constants) else 1.0)
    drifts, moves = rows_from(work.before, layout.drift), work.first
    leaps, free = load(work.zeros, 0), load(work.zeros, 0) + 1.0
    for i in range(n):
        size, pull = absolute(load(drifts, i)), -load(work.slopes, i * n + i)
        store(moves, i, 0.0)
        if is_density(layout, i) and any_beyond(size * dt, BYSTANDER):
            limits_itself = greatest(less(SATURATED, size), less(LEAST_PULL * size, pull))
            instant = less(INSTANT, size * dt) * limits_itself
            move = log(least(size, 1e280) * dt / NEARLY_THERE) / greatest(pull / size, 1.0)
            store(moves, i, where(instant, copysign(move, load(drifts, i)), 0.0))
            leaps, free = greatest(leaps, instant), where(less(BYSTANDER, size * dt), free * limits_itself, free)
    leaps = leaps * free
    for share in (1.0, 0.25, 0.05):
        if not any_beyond(leaps, 0.0):
            return False
        for i in range(n):
            store(work.trial, i, load(work.path, i) + share * load(moves, i))
        find_terms(model, work.trial, work.after, step.constants, work.zeros, t, 1.0)
        falls_short = leaps
        for i in range(n):
            onwards = load(work.after, layout.drift + i) * copysign(dt, load(moves, i))
            falls_short = where(load(moves, i), falls_short * less(BYSTANDER, onwards), falls_short)
        if any_beyond(falls_short, 0.0):
            for i in range(n):
                move = where(falls_short, share * load(moves, i), 0.0)
                store(work.path, i, load(work.path, i) + move)
                store(work.path, layout.expected_gain + i, load(work.path, layout.expected_gain + i) + move)
            return True
    return False


@linked
def find_mishaps(work: Scratch, layout: Layout, dt: float) -> bool:
    """Into the first row of `shift`: the lanes that have blown up, or at which the equations have no value."""
    zero = load(work.zeros, 0)
    sound, blown, partners = zero + 1.0, zero, zero
    for i in range(layout.states):
        u, drift = load(work.path, i), load(work.before, layout.drift + i)
        sound = sound * less(absolute(drift) + load(work.before, layout.variance + i) + absolute(u), math.inf)
        if is_density(layout, i):
            blown = greatest(blown, less(BLOWN_UP, u) * less(NEARLY_THERE, drift * dt))
            partners = partners + less(TOOK_PART, u) * float(1 << i)
    store(work.shift, 0, where(blown, partners, where(sound, 0.0, NOT_FINITE)))
    return bool(any_beyond(load(work.shift, 0), 0.0))


@linked
def replace_lanes(work: Scratch, layout: Layout) -> bool:
    """Note each mishap, and let a sound lane take that lane's place. Returns whether there is one."""
    mishaps = work.shift
    store(
        work.path,
        layout.mishap,
        where(load(work.path, layout.mishap), load(work.path, layout.mishap), load(mishaps, 0)),
    )
    for lane in range(WIDTH):
        donor = lane
        while mishaps[donor % WIDTH] != 0:
            donor += 1
            if donor == lane + WIDTH:
                return False
        for row in range(layout.pinned_gain + 1):
            work.path[row * WIDTH + lane] = work.path[row * WIDTH + donor % WIDTH]
    return True
