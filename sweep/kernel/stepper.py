"""The stepper: what simulates every model. Steps go in `blocks.py`, and those that are too hard in `substeps.py`.

It reaches a model through the addresses of its generated functions, so it is compiled once. `cache.py` loads it.
"""

from typing import Any

from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.between import cut_step, end_step, open_segment
from sweep.kernel.blocks import some_steps
from sweep.kernel.lanes import (
    address,
    greatest,
    load,
    rows_from,
    store,
)
from sweep.kernel.layout import BLOCK, Compiled, Layout, Scratch
from sweep.kernel.scratch import (
    B1,
    F1,
    F2,
    F3,
    F4,
    I1,
    INT,
    MODEL,
    entry,
    fetch,
    is_cut,
    linked,
    put,
    scratch_in,
)
from sweep.kernel.segments import has_ended, segment_of, step_of

CACHE = globals().get("CACHE", False)


@linked
def repin(work: Scratch, layout: Layout, pinned: int, depth: Any) -> None:
    """Bring the commonest of the pinned states back to its depth, and the others with it. Any other may fall behind."""
    top = top_of(work, layout, pinned)
    for i in range(layout.states):
        if pinned >> i & 1:
            store(work.path, i, depth + (load(work.path, i) - top))
    store(work.path, layout.pinned_gain, load(work.path, layout.pinned_gain) + (top - depth))


@linked
def top_of(work: Scratch, layout: Layout, pinned: int) -> Any:
    first = 0
    while pinned and not pinned >> first & 1:
        first += 1
    top = load(work.path, first)
    for i in range(first + 1, layout.states):
        if pinned >> i & 1:
            top = greatest(top, load(work.path, i))
    return top


@entry(F1, MODEL, F2, I1, F1, B1, F1, I1, F1, F1, I1, I1, F1, I1, I1, INT, F4, F3, F4, cache=CACHE)
def advance(
    memory: Floats,
    model: Compiled,
    constants: Floats,
    pinned: Ints,
    stride: Floats,
    implicit: Mask,
    allowance: Floats,
    offsets: Ints,
    start: Floats,
    dt: Floats,
    ends: Ints,
    checkpoint: Ints,
    stop: Floats,
    due: Ints,
    due_at_once: Ints,
    first: int,
    noise: Floats,
    current: Floats,
    paths: Floats,
) -> None:
    """Take every run through one chunk of noise, which begins at step `first`. See `Schedule` for the arrays.

    `current` is (run, row, lane), and is copied to `paths`, which is (run, checkpoint, row, lane).
    """
    layout, groups = model.layout, noise.shape[0]
    work = scratch_in(memory, layout)
    for run in range(paths.shape[0]):
        c, opening, total = address(constants[run]), offsets[run], ends[offsets[run + 1] - 1]
        last = min(total, first + noise.shape[1])
        for group in range(groups if first < last else 0):
            fetch(work.path, address(current[run]), layout.path_rows, groups, group)
            done, segment = first, segment_of(ends, opening, offsets[run + 1], first)
            while done < last:
                began = ends[segment - 1] if segment > opening else 0
                count = min(ends[segment], last, done + BLOCK) - done
                if not has_ended(work, layout):
                    z = rows_from(address(noise[group]), (done - first) * layout.normals)
                    step = step_of(
                        c,
                        z,
                        start[segment],
                        dt[segment],
                        ends[segment] - began,
                        done - began,
                        stride[run],
                        start[opening],
                        model.between,
                    )
                    depth = top_of(work, layout, pinned[run])
                    if model.between and done == began:
                        open_segment(work, model, step, start[segment], 0 if done else due_at_once[run])
                    if is_cut(model, c):
                        cut_step(work, model, step, allowance[0] + allowance[1] * done)
                        count = 1
                    else:
                        count = some_steps(work, model, step, count, implicit[run], allowance[0] + allowance[1] * done)
                    if model.between and not has_ended(work, layout):
                        end_step(work, model, step, count, done + count == ends[segment], stop[segment], due[segment])
                    if pinned[run] and not has_ended(work, layout):
                        repin(work, layout, pinned[run], depth)
                done += count
                if done == ends[segment]:
                    if checkpoint[segment]:
                        put(address(paths[run, checkpoint[segment]]), work.path, layout.path_rows, groups, group)
                    segment += 1
            put(address(current[run]), work.path, layout.path_rows, groups, group)
