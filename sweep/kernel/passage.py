"""First passage: the stepper for paths that may fall below a level. It is compiled once for all, on first use."""

import math
from typing import Any

from sweep.arrays import Floats, Ints
from sweep.kernel.between import cut_step, end_step, is_cut, open_segment
from sweep.kernel.blocks import most_strain, some_steps
from sweep.kernel.implicit import is_moderate
from sweep.kernel.lanes import (
    address,
    any_beyond,
    at_most,
    call,
    call_steps,
    exp,
    greatest,
    load,
    log,
    rows_from,
    store,
    where,
)
from sweep.kernel.layout import Compiled
from sweep.kernel.scratch import F1, F2, F3, F4, FLOAT, I1, INT, MODEL, Pointer, entry, fetch, linked, put, scratch_in
from sweep.kernel.segments import has_ended, segment_of, step_of

CACHE = globals().get("CACHE", False)


@linked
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


@entry(F1, MODEL, F2, I1, INT, FLOAT, F1, F1, I1, F1, F1, I1, F1, I1, I1, INT, F4, F3, F2, cache=CACHE)
def survive(
    memory: Floats,
    model: Compiled,
    constants: Floats,
    members: Ints,
    species: int,
    level: float,
    stride: Floats,
    allowance: Floats,
    offsets: Ints,
    start: Floats,
    dt: Floats,
    ends: Ints,
    stop: Floats,
    due: Ints,
    due_at_once: Ints,
    first: int,
    noise: Floats,
    current: Floats,
    chance: Floats,
) -> None:
    """Multiply each path's `chance` by that of its species staying above ln density `level` through this chunk.

    Between two steps the path is a Brownian bridge, whose chance of touching a level is known.
    """
    layout, groups = model.layout, noise.shape[0]
    work = scratch_in(memory, layout)
    variance_row = layout.variance + members[0] if len(members) == 1 else layout.species_variance + species
    for run in range(current.shape[0]):
        c, opening, total = address(constants[run]), offsets[run], ends[offsets[run + 1] - 1]
        for group in range(groups):
            fetch(work.path, address(current[run]), layout.path_rows, groups, group)
            alive, height = load(address(chance[run]), group), log_total(work.path, members) - level
            segment = segment_of(ends, opening, offsets[run + 1], first)
            for done in range(first, min(total, first + noise.shape[1])):
                if not any_beyond(alive, 0.0) or has_ended(work, layout):
                    break
                segment += done == ends[segment]
                began, z = (
                    ends[segment - 1] if segment > opening else 0,
                    rows_from(address(noise[group]), (done - first) * layout.normals),
                )
                step = step_of(
                    c,
                    z,
                    start[segment],
                    dt[segment],
                    ends[segment] - began,
                    done - began,
                    stride[run],
                    start[opening],
                    0,
                )
                if model.between and done == began:
                    open_segment(work, model, step, start[segment], 0 if done else due_at_once[run])
                    height = log_total(work.path, members) - level
                near = is_moderate(work.path, layout)
                terms = model.plain_terms if near and len(members) == 1 else model.careful_terms
                call(terms, work.path, work.before, c, z, step.t, step.dt, math.sqrt(step.dt))
                spread = load(work.before, variance_row) * step.dt + 1e-300
                if is_cut(model, c):
                    cut_step(work, model, step, allowance[0] + allowance[1] * done)
                elif not (
                    near
                    and call_steps(
                        model.steps, work.path, c, z, step.t, step.tick, step.dt, most_strain(step), 1, 0, work.zeros
                    )
                ):
                    some_steps(work, model, step, 1, False, allowance[0] + allowance[1] * done)
                previous, height = height, log_total(work.path, members) - level
                stayed_above = 1.0 - exp(-2.0 * greatest(previous, 0.0) * greatest(height, 0.0) / spread)
                if model.between and not has_ended(work, layout):
                    end_step(work, model, step, 1, done + 1 == ends[segment], stop[segment], due[segment])
                    height = log_total(work.path, members) - level
                    stayed_above = where(at_most(height, 0.0), 0.0, stayed_above)
                alive = where(alive, where(load(work.path, layout.mishap), alive, alive * stayed_above), 0.0)
            put(address(current[run]), work.path, layout.path_rows, groups, group)
            store(address(chance[run]), group, alive)
