"""A linearly implicit step: the method ROS2 of Verwer, Spee, Blom and Hundsdorfer (1999), with the kick as a force.

With J the Jacobian of the drift a, and W = I - γ h J,

    W k1 = a(u) h + kick,    W k2 = a(u + k1) h + kick - 2 k1,    u' = u + (3 k1 + k2)/2.

Where J is 0 this is Heun's rule. It has the same order, and a mode that decays cannot make it unstable.
"""

import math
from typing import Any

from sweep.kernel.lanes import absolute, any_beyond, call, greatest, least, less, load, rows_from, sqrt, store, where
from sweep.kernel.layout import Compiled, Layout, Scratch, Step
from sweep.kernel.scratch import Pointer, is_density, linked

GAMMA = 1 - math.sqrt(0.5)  # the more accurate of the two values that damp a stiff mode fully
MODERATE = 40.0  # a ln density within which plain arithmetic needs no check
NUDGE, LEAST_NUDGE = 1e-6, 1e-11  # of a finite difference: relative, and for a real state that is 0
LEAST_PIVOT = 0.5  # a smaller one shows a mode that grows faster than the step can follow
QUIET = 1e-3  # times stride²: a variance of ln density that an implicit step may damp away
SIGNIFICANT = 1e-4  # of its mean so far, for a density to count in its own integral


@linked
def is_moderate(u: Pointer, layout: Layout) -> bool:
    far = False
    for i in range(layout.states):
        far |= any_beyond(load(u, i), MODERATE if is_density(layout, i) else 1e300)
    return not far


@linked
def find_terms(model: Compiled, u: Pointer, out: Pointer, c: Pointer, z: Pointer, t: float, h: float) -> None:
    terms = model.plain_terms if is_moderate(u, model.layout) else model.careful_terms
    call(terms, u, out, c, z, t, h, math.sqrt(h))


@linked
def find_slopes(work: Scratch, model: Compiled, c: Pointer, t: float) -> None:
    """The terms at the path's position, into `before`, and the drift's Jacobian."""
    layout, n = model.layout, model.layout.states
    find_terms(model, work.path, work.before, c, work.zeros, t, 1.0)
    for j in range(n):
        here = load(work.path, j)
        size = absolute(here)
        there = here + (greatest(size * 1e-14, NUDGE) if is_density(layout, j) else size * NUDGE + LEAST_NUDGE)
        store(work.path, j, there)
        find_terms(model, work.path, work.after, c, work.zeros, t, 1.0)
        store(work.path, j, here)
        for i in range(n):
            slope = (load(work.after, layout.drift + i) - load(work.before, layout.drift + i)) / (there - here)
            store(work.slopes, i * n + j, where(less(absolute(slope), 1e300), slope, 0.0))


@linked
def factor(work: Scratch, n: int, h: float) -> Any:
    """W as L and U, in place. Returns 1 in each lane that has too small a pivot."""
    matrix, unstable = work.matrix, load(work.zeros, 0)
    for i in range(n):
        for j in range(n):
            store(matrix, i * n + j, (1.0 if i == j else 0.0) - GAMMA * h * load(work.slopes, i * n + j))
    for k in range(n):
        pivot = load(matrix, k * n + k)
        unstable = where(less(LEAST_PIVOT, pivot), unstable, 1.0)
        for i in range(k + 1, n):
            ratio = load(matrix, i * n + k) / pivot
            store(matrix, i * n + k, ratio)
            for j in range(k + 1, n):
                store(matrix, i * n + j, load(matrix, i * n + j) - ratio * load(matrix, k * n + j))
    return unstable


@linked
def solve(work: Scratch, n: int, side: Pointer) -> None:
    for i in range(n):
        for k in range(i):
            store(side, i, load(side, i) - load(work.matrix, i * n + k) * load(side, k))
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            store(side, i, load(side, i) - load(work.matrix, i * n + k) * load(side, k))
        store(side, i, load(side, i) / load(work.matrix, i * n + i))


@linked
def find_stages(work: Scratch, model: Compiled, c: Pointer, kicks: Pointer, later: float, h: float) -> None:
    """k1 and k2, from the terms in `before` and the factors of W. The terms at u + k1 are left in `after`."""
    n, drift = model.layout.states, model.layout.drift
    for i in range(n):
        store(work.first, i, load(work.before, drift + i) * h + load(kicks, i))
    solve(work, n, work.first)
    for i in range(n):
        store(work.trial, i, load(work.path, i) + load(work.first, i))
    find_terms(model, work.trial, work.after, c, work.zeros, later, 1.0)
    for i in range(n):
        store(work.second, i, load(work.after, drift + i) * h + load(kicks, i) - 2.0 * load(work.first, i))
    solve(work, n, work.second)


@linked
def misfit(work: Scratch, model: Compiled, step: Step, later: float, h: float) -> Any:
    """For each lane, the error of a substep without noise, as a multiple of what is allowed.

    The substep is chosen before its noise is drawn, so that choosing it brings no bias.
    """
    layout, allowed = model.layout, step.stride * step.stride / 4
    worst = factor(work, layout.states, h) * 4.0
    find_stages(work, model, step.constants, work.zeros, later, h)
    for i in range(layout.states):
        move = absolute(load(work.first, i))
        scale = move + 1.0 if is_density(layout, i) else move + absolute(load(work.path, i)) + 1e-300
        error = absolute(load(work.first, i) + load(work.second, i)) / (2 * allowed * scale)
        worst = greatest(worst, where(less(error, 1e300), error, 1e300))
        if is_density(layout, i):  # the trapezoid rule needs a density to change little
            density = greatest(load(work.before, layout.density + i), load(work.after, layout.density + i))
            counts = less(SIGNIFICANT * load(work.path, layout.density_integral + i), density * step.elapsed)
            leap = least(move / (4 * step.stride), 1e100)
            worst = greatest(worst, where(counts, leap * leap, 0.0))
    return worst


@linked
def is_quiet(work: Scratch, layout: Layout, j: int, stride: float) -> Any:
    """Whether a state is pulled back so hard that its noise hardly moves it."""
    if not is_density(layout, j):
        return load(work.zeros, 0)
    pull = -load(work.slopes, j * layout.states + j)
    return less(load(work.before, layout.variance + j), 2 * QUIET * stride * stride * pull)


@linked
def noise_rate(work: Scratch, layout: Layout, stride: float) -> Any:
    """The fastest rate that a substep must follow, since noise would show it: an implicit step damps what it skips."""
    n, variances, rate = layout.states, rows_from(work.before, layout.variance), load(work.zeros, 0)
    for j in range(n):
        own = absolute(load(work.slopes, j * n + j))
        if is_density(layout, j):
            own = greatest(own, load(variances, j))
        for k in range(n):  # a loop through a state that relaxes at once is slower than its two slopes suggest
            loop = absolute(load(work.slopes, j * n + k) * load(work.slopes, k * n + j))
            own = greatest(own, loop / (greatest(sqrt(loop), absolute(load(work.slopes, k * n + k))) + 1e-300))
        shows = less(0.0, load(variances, j)) * (1.0 - is_quiet(work, layout, j, stride))
        rate = greatest(rate, where(shows, own, 0.0))
    return rate
