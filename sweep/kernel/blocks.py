"""A block of steps by Heun's rule, in plain arithmetic wherever that is exact.

Plain arithmetic is several times faster than the careful kind, but cannot hold e^-100000. So each block first closes up
the wide gaps between the ln densities, keeping their order and their small differences, and runs plainly on those.
The result stands if the plain terms equal the careful ones at both ends. If not, the block is run again, carefully.
"""

import math

from sweep.kernel import heun
from sweep.kernel.implicit import MODERATE, is_moderate
from sweep.kernel.lanes import (
    absolute,
    any_beyond,
    call,
    call_between,
    call_steps,
    copysign,
    equal,
    exp,
    greatest,
    least,
    less,
    load,
    rows_from,
    store,
    where,
)
from sweep.kernel.layout import PIECES, Compiled, Layout, Scratch, Step
from sweep.kernel.scratch import Pointer, fetch, inlined, is_density, linked
from sweep.kernel.segments import has_ended
from sweep.kernel.substeps import integrate, next_seed, seed_of, spare_normals, split_step, trapezoid

euler, strain = inlined(heun.euler), inlined(heun.strain)

LARGEST_EXPONENT = 680.0  # that plain arithmetic can take
WIDEST_GAP, ALL_GAPS = 100.0, 560.0  # a block gains about 64 at most, and all the gaps must stay within a float
AGREEMENT = 1e-8  # between plain and careful terms, relatively
CARE_IN_PIECES = 2 / 3  # of the stride
MOST_CRUMBLED = 4  # pieces of one step; with more it is stiff, and implicit substeps are cheaper
MOST_STRIDES = 3.0  # a density's strain times dt, beyond which the step is split; and never beyond 1


@inlined
def most_strain(step: Step) -> float:
    return min(MOST_STRIDES * step.stride, 1.0) / step.dt


@linked
def some_steps(work: Scratch, model: Compiled, step: Step, most: int, implicit: bool, allowance: float) -> int:
    """Advance the path up to and through the next hard step, and return the steps taken.

    What comes between two steps is done, but not after the last.
    """
    if implicit:
        split_step(work, model, step, allowance)
        return 1
    taken = block(work, model, step, most)
    if taken == most:
        return taken
    hard_step(work, model, later(step, taken, model.layout), allowance)
    return taken + 1


@linked
def block(work: Scratch, model: Compiled, step: Step, count: int) -> int:
    """Advance the path until a step has to be split, and return the steps taken."""
    layout, path, shift = model.layout, work.path, work.shift
    integral, earlier = rows_from(path, layout.density_integral), rows_from(work.saved, layout.density_integral)
    near = is_moderate(path, layout)
    close_gaps(work, layout, near)
    if near or plain_is_exact(work, model, step, step.t):
        fetch(work.saved, path, layout.path_rows, 1, 0)
        for i in range(layout.states):
            store(path, i, load(path, i) + load(shift, i))
            store(integral, i, 0.0)
        taken: int = call_steps(
            model.steps, path, step.constants, step.normals, step.t, step.tick, step.dt, most_strain(step), count,
            step.between, shift,
        )  # fmt: skip
        for i in range(layout.states):
            store(path, i, load(path, i) - load(shift, i))
            store(integral, i, load(earlier, i) + load(integral, i) * exp(-load(shift, i)))
        if (near and is_moderate(path, layout)) or plain_is_exact(work, model, step, step.t + taken * step.tick):
            return taken
        fetch(path, work.saved, layout.path_rows, 1, 0)
    return careful_steps(work, model, step, count)


@linked
def hard_step(work: Scratch, model: Compiled, step: Step, allowance: float) -> None:
    """One step, in equal pieces along a Brownian bridge. A few of those may be cut likewise, into crumbs.

    What is too hard even so is left to `split_step`.
    """
    layout, crumbled = model.layout, 0
    piece = in_pieces(work, model, step, work.pieces, CARE_IN_PIECES * step.stride)
    done, crumbs_done = block(work, model, piece, PIECES), 0
    while 0 < done < PIECES and crumbled < MOST_CRUMBLED:  # one that is too hard from the start is stiff too
        crumb = in_pieces(work, model, later(piece, done, layout), work.crumbs, piece.stride)
        crumbled, crumbs_done = crumbled + 1, block(work, model, crumb, PIECES)
        if crumbs_done < PIECES:
            break
        done, crumbs_done = done + 1, 0
        if done < PIECES:
            done += block(work, model, later(piece, done, layout), PIECES - done)
    if done < PIECES:
        split_step(work, model, remainder(work, layout, piece, done, crumbs_done, step.stride), allowance)


@inlined
def later(step: Step, steps: int, layout: Layout) -> Step:
    """One of those that follow it, with nothing done between them."""
    z, t = rows_from(step.normals, steps * layout.normals), step.t + steps * step.tick
    return Step(step.constants, z, t, step.tick, step.dt, step.stride, step.elapsed + steps * step.dt, 0)


@linked
def in_pieces(work: Scratch, model: Compiled, step: Step, normals: Pointer, stride: float) -> Step:
    """The first piece of a step. The `normals` of them all are drawn, and they count as one substep."""
    layout, seed = model.layout, seed_of(step, model.layout)
    for k in range(layout.normals):
        seed = next_seed(seed)
        spare, total = spare_normals(model, seed), load(work.zeros, 0)
        for piece in range(PIECES):
            total = total + load(spare, piece)
        for piece in range(PIECES):
            bridge = (load(spare, piece) - total / PIECES) * math.copysign(1.0, seed)
            store(normals, piece * layout.normals + k, load(step.normals, k) / math.sqrt(PIECES) + bridge)
    store(work.path, layout.substeps, load(work.path, layout.substeps) + 1.0)
    return Step(step.constants, normals, step.t, step.tick / PIECES, step.dt / PIECES, stride, step.elapsed, 0)


@linked
def remainder(work: Scratch, layout: Layout, piece: Step, done: int, crumbs_done: int, stride: float) -> Step:
    """As one step, what is left after some pieces, and some crumbs of the next."""
    gone = done + crumbs_done / PIECES
    for k in range(layout.normals):
        total = load(work.zeros, 0)
        for each in range(done, PIECES):
            total = total + load(work.pieces, each * layout.normals + k)
        for each in range(crumbs_done):
            total = total - load(work.crumbs, each * layout.normals + k) / math.sqrt(PIECES)
        store(work.pieces, k, total / math.sqrt(PIECES - gone))
    t, left = piece.t + gone * piece.tick, PIECES - gone
    return Step(piece.constants, work.pieces, t, left * piece.tick, left * piece.dt, stride, piece.elapsed, 0)


@linked
def careful_steps(work: Scratch, model: Compiled, step: Step, count: int) -> int:
    layout, u, c, dt = model.layout, work.path, step.constants, step.dt
    before, after = rows_from(work.before, layout.drift), rows_from(work.after, layout.drift)
    kicks = rows_from(work.before, layout.kick)
    for taken in range(count):
        z, t = rows_from(step.normals, taken * layout.normals), step.t + taken * step.tick
        call(model.careful_terms, u, work.before, c, z, t, dt, math.sqrt(dt))
        for i in range(layout.states):
            store(work.trial, i, euler(load(u, i) + load(kicks, i), load(before, i), dt))
        call(model.careful_terms, work.trial, work.after, c, z, t + step.tick, dt, math.sqrt(dt))
        for i in range(layout.states):
            size = strain(load(before, i), load(after, i), absolute, greatest) + 0.0 * load(u, i)  # or no value
            if is_density(layout, i) and any_beyond(size, most_strain(step)):
                return taken
        for i in range(layout.states):
            store(u, i, trapezoid(load(u, i) + load(kicks, i), load(before, i), load(after, i), dt))
        integrate(work, layout.expected_gain, layout.drift, layout.states, dt)
        integrate(work, layout.density_integral, layout.density, layout.states, dt)
        integrate(work, layout.observable_integral, layout.observable, layout.observables, dt)
        if step.between and taken < count - 1:
            call_between(step.between, u, work.zeros, c, t + step.tick, dt, 0, dt, dt)
            if has_ended(work, layout):
                return taken + 1
    return count


@linked
def close_gaps(work: Scratch, layout: Layout, near: bool) -> None:
    """Find the shifts that leave no gap between neighbouring ln densities, or 0, wider than `widest`."""
    u, shift, densities = work.path, work.shift, 0
    for i in range(layout.states):
        store(shift, i, 0.0)
        densities += is_density(layout, i)
    widest = min(WIDEST_GAP, ALL_GAPS / densities)
    if near and widest >= MODERATE:
        return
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


@linked
def agree(work: Scratch, first: int, rows: int, scale: float) -> bool:
    """Whether these rows of the two sets of terms are equal, but for a share of their size or of `scale`."""
    for row in range(first, first + rows):
        plain, careful = load(work.before, row), load(work.after, row)
        if any_beyond((plain - careful) / (absolute(careful) + scale), AGREEMENT):
            return False
    return True


@linked
def plain_is_exact(work: Scratch, model: Compiled, step: Step, t: float) -> bool:
    """The densities are not compared: the shifts change them by a known factor."""
    layout, c, z, dt = model.layout, step.constants, step.normals, step.dt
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
