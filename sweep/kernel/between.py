"""Where the stepper lets events happen.

Timed events end a segment. The random clocks run between the steps, for the half of each step that is nearer, while
the flow stands still. That is Strang's splitting: it has weak order 2, and all the lanes keep to the same steps. Only
where an event all but empties a state that is refilled is the step cut at the event itself.
"""

import math

from sweep.kernel.blocks import some_steps
from sweep.kernel.lanes import call_between, load, store
from sweep.kernel.layout import Compiled, Scratch, Step
from sweep.kernel.scratch import is_cut, linked
from sweep.kernel.segments import has_ended
from sweep.kernel.substeps import draw_bridge, seed_of

JUST_PAST = 1 + 1e-9  # so that round-off cannot keep a clock from firing
SHORTEST_PIECE = 1e-9  # of a step


@linked
def open_segment(work: Scratch, model: Compiled, step: Step, t: float, due: int) -> None:
    """`due` are the timed events at the very start of a run."""
    c = step.constants
    if due:
        call_between(model.between, work.path, work.zeros, c, t, 0.0, due, 0.0, 0.0)
    h = 0.0 if is_cut(model, c) else step.dt / 2
    call_between(model.between, work.path, work.zeros, c, step.t, h, 0, 0.0, step.dt)


@linked
def end_step(work: Scratch, model: Compiled, step: Step, taken: int, is_last: bool, stop: float, due: int) -> None:
    """After `taken` steps. If that was the last of its segment, the events that are `due` at its `stop` happen."""
    c, t = step.constants, step.t + taken * step.tick
    h = 0.0 if is_cut(model, c) else step.dt / 2 if is_last else step.dt
    call_between(model.between, work.path, work.zeros, c, t, h, 0, step.dt, 0.0 if is_last else step.dt)
    if is_last and due:
        call_between(model.between, work.path, work.zeros, c, stop, 0.0, due, 0.0, 0.0)


@linked
def cut_step(work: Scratch, model: Compiled, step: Step, allowance: float) -> None:
    """One step, in pieces along a Brownian bridge that each end at a random event in some lane."""
    c, left, seed = step.constants, step.dt, seed_of(step, model.layout) + 1
    for k in range(model.layout.normals):
        store(work.uncut, k, load(step.normals, k) * math.sqrt(step.dt))
    while left > 0 and not has_ended(work, model.layout):
        t = step.t + step.tick * (1 - left / step.dt)
        h = call_between(model.soonest, work.path, work.zeros, c, t, left, 0, 0.0, 0.0)
        h = min(max(h, SHORTEST_PIECE * step.dt), left)
        seed = draw_bridge(model, work.uncut, work.cut, seed, h, left)
        tick = h * step.tick / step.dt
        call_between(model.between, work.path, work.zeros, c, t, h / 2, 0, 0.0, 0.0)
        some_steps(work, model, Step(c, work.cut, t, tick, h, step.stride, step.elapsed, 0), 1, False, allowance)
        call_between(model.between, work.path, work.zeros, c, t + tick, JUST_PAST * h / 2, 0, 0.0, 0.0)
        left -= h
