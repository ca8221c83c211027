"""First passage: the stepper for paths that may fall below a level. It is compiled once for all, on first use.

Between two steps a path is a Brownian bridge, whose chance of touching a level is known. `survival.py` says what is
kept of that. Where there are events, or terms that grow without bound near zero, steps are taken in pieces.
"""

import math
from typing import Any, NamedTuple

from sweep.arrays import Floats, Ints, Mask
from sweep.kernel.between import JUST_PAST, SHORTEST_PIECE
from sweep.kernel.blocks import most_strain, some_steps
from sweep.kernel.implicit import find_terms, is_moderate
from sweep.kernel.lanes import (
    address,
    any_beyond,
    at_most,
    call,
    call_between,
    call_steps,
    exp,
    greatest,
    largest,
    less,
    load,
    log,
    lowest_bit,
    rows_from,
    set_lanes,
    store,
    where,
)
from sweep.kernel.layout import EXHAUSTED, WIDTH, Compiled, Layout, Scratch, Step
from sweep.kernel.scratch import (
    B1,
    F1,
    F2,
    F3,
    F4,
    FLOAT,
    I1,
    INT,
    MODEL,
    Pointer,
    entry,
    fetch,
    inlined,
    linked,
    put,
    scratch_in,
)
from sweep.kernel.segments import has_ended, segment_of, step_of
from sweep.kernel.substeps import draw_bridge, seed_of

CACHE = globals().get("CACHE", False)

# Calibrated: the most fall, and variance, of ln density in a piece; test_risk_near_zero_solves_the_backward_equation.
GENTLE = 1 / 64
FAR_TAIL = 25.0  # derived: in standard deviations; beyond it a normal tail is its leading term, and soon underflows
BISECTIONS = 40  # of a step, for the time of a fall


class Watch(NamedTuple):
    """What is watched in one group of lanes. The last three are its rows of a `Survival`."""

    members: Any
    level: float
    variance_row: int
    nears_zero: bool
    chance: Any
    luck: Any
    fell_at: Any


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


@inlined
def height_of(work: Scratch, watch: Watch) -> Any:
    return log_total(work.path, watch.members) - watch.level


@inlined
def chance_of_touching(before: float, after: float, spread: float, share: float) -> float:
    """That a bridge between two heights has touched 0 within this share of its time. By the reflection principle."""
    deviation = math.sqrt(spread) * math.sqrt(share * (1 - share))
    direct = (before * (1 - share) + after * share) / deviation
    mirrored = (before * (1 - share) - after * share) / deviation
    if mirrored > FAR_TAIL:
        came_back = math.exp(-direct * direct / 2) / (mirrored * math.sqrt(2 * math.pi))
    else:
        came_back = math.exp(-2 * before * after / spread) * math.erfc(mirrored / math.sqrt(2)) / 2
    return math.erfc(direct / math.sqrt(2)) / 2 + came_back


@linked
def share_until(chance: float, before: float, after: float, spread: float) -> float:
    """The share of its time by which the bridge has this chance of having touched 0."""
    low, high = 0.0, 1.0
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if chance_of_touching(before, after, spread, middle) < chance else (low, middle)
    return low


@linked
def note_bridge(work: Scratch, layout: Layout, watch: Watch, before: Any, spread: Any, t: float, dt: float) -> None:
    """The path has come from the height `before` at t to where it is. A lane with a mishap keeps its chance."""
    had, luck, after = load(watch.chance, 0), load(watch.luck, 0), height_of(work, watch)
    stayed_above = 1.0 - exp(-2.0 * greatest(before, 0.0) * greatest(after, 0.0) / spread)
    has = where(had, where(load(work.path, layout.mishap), had, had * stayed_above), 0.0)
    store(watch.chance, 0, has)
    lanes = set_lanes(less(luck, had) * at_most(has, luck))
    if lanes:
        store(work.first, 0, 1.0 - luck / had)
        store(work.first, 1, before)
        store(work.first, 2, after)
        store(work.first, 3, spread)
    while lanes:
        lane, rows = lowest_bit(lanes), work.first
        share = share_until(rows[lane], rows[WIDTH + lane], rows[2 * WIDTH + lane], rows[3 * WIDTH + lane])
        watch.fell_at[lane] = t + share * dt
        lanes &= lanes - 1


@linked
def note_instant(work: Scratch, layout: Layout, watch: Watch, t: float) -> None:
    """Only where the path is counts: at its start, or after an event."""
    height = height_of(work, watch)
    if any_beyond(at_most(height, 0.0), 0.0):
        note_bridge(work, layout, watch, height, load(work.zeros, 0) + 1e-300, t, 0.0)


@linked
def flow(work: Scratch, model: Compiled, watch: Watch, step: Step, allowance: float) -> None:
    """One step of the equations."""
    c, z, before = step.constants, step.normals, height_of(work, watch)
    near = is_moderate(work.path, model.layout)
    terms = model.plain_terms if near and len(watch.members) == 1 else model.careful_terms
    call(terms, work.path, work.before, c, z, step.t, step.dt, math.sqrt(step.dt))
    spread = load(work.before, watch.variance_row) * step.dt + 1e-300
    if not (
        near
        and call_steps(model.steps, work.path, c, z, step.t, step.tick, step.dt, most_strain(step), 1, 0, work.zeros)
    ):
        some_steps(work, model, step, 1, False, allowance)
    note_bridge(work, model.layout, watch, before, spread, step.t, step.dt)


@linked
def replace_fallen(work: Scratch, layout: Layout, watch: Watch) -> bool:
    """Put each lane that has fallen or blown up where one stands, so that it costs nothing. Returns if one does."""
    chance, luck = load(watch.chance, 0), load(watch.luck, 0)
    store(watch.chance, 0, chance * less(luck, chance))
    stands = where(load(work.path, layout.mishap), 0.0, less(luck, chance) * at_most(0.0, luck))
    lanes = set_lanes(stands)
    for i in range(layout.states if lanes else 0):
        store(work.path, i, where(stands, load(work.path, i), work.path[i * WIDTH + lowest_bit(lanes)]))
    return bool(lanes)


@linked
def gentle_piece(work: Scratch, model: Compiled, watch: Watch, step: Step, t: float, left: float) -> float:
    """A time in which no lane can get from above the level to near zero, even if a season is about to begin."""
    rate = 0.0
    for when in (t, step.t + step.tick):
        find_terms(model, work.path, work.before, step.constants, work.zeros, when, 1.0)
        fall = -load(work.before, model.layout.drift + watch.members[0])
        rate = max(rate, largest(greatest(fall, load(work.before, watch.variance_row))))
    return GENTLE / rate if GENTLE < rate * left < math.inf else left


@linked
def flow_in_pieces(work: Scratch, model: Compiled, watch: Watch, step: Step, allowance: float) -> None:
    """One step, along a Brownian bridge. A piece ends at each random event, so that no brief fall is missed."""
    layout, c, left = model.layout, step.constants, step.dt
    seed = seed_of(step, layout) + 1
    for k in range(layout.normals):
        store(work.uncut, k, load(step.normals, k) * math.sqrt(step.dt))
    while left > 0 and not has_ended(work, layout) and replace_fallen(work, layout, watch):
        t = step.t + step.tick * (1 - left / step.dt)
        h = gentle_piece(work, model, watch, step, t, left) if watch.nears_zero else left
        if model.between:
            until_an_event = call_between(model.soonest, work.path, work.zeros, c, t, h, 0, 0.0, 0.0)
            h = min(max(until_an_event, SHORTEST_PIECE * step.dt), h)
            call_between(model.between, work.path, work.zeros, c, t, h / 2, 0, 0.0, 0.0)
        seed = draw_bridge(model, work.uncut, work.cut, seed, h, left)
        tick = h * step.tick / step.dt
        flow(work, model, watch, Step(c, work.cut, t, tick, h, step.stride, step.elapsed, 0), allowance)
        if model.between and not has_ended(work, layout):
            call_between(model.between, work.path, work.zeros, c, t + tick, JUST_PAST * h / 2, 0, 0.0, 0.0)
            note_instant(work, layout, watch, t + tick)
        left -= h
        store(work.path, layout.substeps, load(work.path, layout.substeps) + 1.0)
        if work.path[layout.substeps * WIDTH] > allowance:
            store(work.path, layout.mishap, EXHAUSTED)


@linked
def pulse(work: Scratch, model: Compiled, watch: Watch, c: Pointer, t: float, due: int) -> None:
    """The timed events that are `due`. Only where they leave the path counts."""
    if due and not has_ended(work, model.layout):
        call_between(model.between, work.path, work.zeros, c, t, 0.0, due, 0.0, 0.0)
        note_instant(work, model.layout, watch, t)


@entry(F1, MODEL, F2, I1, INT, FLOAT, F1, F1, I1, F1, F1, I1, F1, I1, I1, INT, F4, F3, B1, F2, F2, F2, cache=CACHE)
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
    nears_zero: Mask,
    chance: Floats,
    luck: Floats,
    fell_at: Floats,
) -> None:
    """Take each path through this chunk, watching whether its species stays above ln density `level`."""
    layout, groups = model.layout, noise.shape[0]
    work = scratch_in(memory, layout)
    variance_row = layout.variance + members[0] if len(members) == 1 else layout.species_variance + species
    for run in range(current.shape[0]):
        c, opening, total = address(constants[run]), offsets[run], ends[offsets[run + 1] - 1]
        for group in range(groups):
            watch = Watch(
                members, level, variance_row, nears_zero[run], rows_from(address(chance[run]), group),
                rows_from(address(luck[run]), group), rows_from(address(fell_at[run]), group),
            )  # fmt: skip
            fetch(work.path, address(current[run]), layout.path_rows, groups, group)
            if first == 0:
                note_instant(work, layout, watch, start[opening])
                pulse(work, model, watch, c, start[opening], due_at_once[run])
            segment = segment_of(ends, opening, offsets[run + 1], first)
            for done in range(first, min(total, first + noise.shape[1])):
                if not any_beyond(load(watch.chance, 0), 0.0) or has_ended(work, layout):
                    break
                segment += done == ends[segment]
                began = ends[segment - 1] if segment > opening else 0
                z = rows_from(address(noise[group]), (done - first) * layout.normals)
                count, allowed = ends[segment] - began, allowance[0] + allowance[1] * done
                step = step_of(c, z, start[segment], dt[segment], count, done - began, stride[run], start[opening], 0)
                if model.between:  # the delayed states set out
                    call_between(model.between, work.path, work.zeros, c, step.t, 0.0, 0, 0.0, step.dt)
                if model.between or watch.nears_zero:
                    flow_in_pieces(work, model, watch, step, allowed)
                else:
                    flow(work, model, watch, step, allowed)
                if model.between:  # the step goes into their past
                    call_between(model.between, work.path, work.zeros, c, step.t + step.tick, 0.0, 0, step.dt, 0.0)
                if done + 1 == ends[segment]:
                    pulse(work, model, watch, c, stop[segment], due[segment])
            put(address(current[run]), work.path, layout.path_rows, groups, group)
