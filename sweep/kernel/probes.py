"""What the equations say at given positions, with no step taken. Like `stepper.py`, it is compiled once for all."""

from typing import Any

from sweep.arrays import Floats
from sweep.kernel.lanes import POINTER, absolute, address, call, greatest, load, rows_from, sqrt, store
from sweep.kernel.layout import WIDTH, Compiled, Scratch
from sweep.kernel.scratch import (
    F1,
    F2,
    F3,
    FLOAT,
    MODEL,
    SCRATCH,
    Pointer,
    compiled,
    fetch,
    is_density,
    put,
    scratch_in,
)

CACHE = globals().get("CACHE", False)
NUDGE = 1e-4  # of a finite difference, relative to the state
LEAST_NUDGE = 1e-11  # for a real state that is 0


@compiled(F1, MODEL, F2, F1, F3, F3, cache=CACHE, from_python=True)
def drifts(memory: Floats, model: Compiled, constants: Floats, time: Floats, u: Floats, result: Floats) -> None:
    """The drift of u at each (run, state, lane)."""
    layout, groups = model.layout, u.shape[2] // WIDTH
    work = scratch_in(memory, layout)
    for run in range(u.shape[0]):
        for group in range(groups):
            fetch(work.path, address(u[run]), layout.states, groups, group)
            call(model.careful_terms, work.path, work.before, address(constants[run]), work.zeros, time[run], 1.0, 1.0)
            put(address(result[run]), rows_from(work.before, layout.drift), layout.states, groups, group)


@compiled(SCRATCH, MODEL, POINTER, FLOAT, cache=CACHE)
def find_slopes(work: Scratch, model: Compiled, c: Pointer, t: float) -> None:
    """The terms at the path's position, and the size of each entry of the drift's Jacobian."""
    layout, n = model.layout, model.layout.states
    call(model.careful_terms, work.path, work.before, c, work.zeros, t, 1.0, 1.0)
    for j in range(n):
        here = load(work.path, j)
        nudge = absolute(here) * 0.0 + NUDGE if is_density(layout, j) else absolute(here) * NUDGE + LEAST_NUDGE
        store(work.path, j, here + nudge)
        call(model.careful_terms, work.path, work.after, c, work.zeros, t, 1.0, 1.0)
        store(work.path, j, here)
        for i in range(n):
            change = load(work.after, layout.drift + i) - load(work.before, layout.drift + i)
            store(work.slopes, i * n + j, absolute(change) / nudge)


@compiled(SCRATCH, MODEL, cache=CACHE)
def fastest_rate(work: Scratch, model: Compiled) -> Any:
    """Every candidate is per unit time, whatever the states' units."""
    layout, n = model.layout, model.layout.states
    drift, variance = rows_from(work.before, layout.drift), rows_from(work.before, layout.variance)
    first_density = 0
    while not is_density(layout, first_density):
        first_density += 1
    rate = absolute(load(drift, first_density))
    for i in range(n):
        if is_density(layout, i):
            rate = greatest(rate, greatest(absolute(load(drift, i)), 0.5 * load(variance, i)))
        for j in range(n):
            slope = load(work.slopes, i * n + j)
            rate = greatest(rate, sqrt(slope * load(work.slopes, j * n + i)))
            if is_density(layout, i):  # how fast j's drift and noise change i's rate
                rate = greatest(rate, sqrt(slope * absolute(load(drift, j))))
                rate = greatest(rate, sqrt(slope * sqrt(load(variance, j) * rate)))
    return rate


@compiled(F1, MODEL, F2, F1, F3, F2, cache=CACHE, from_python=True)
def fastest_rates(memory: Floats, model: Compiled, constants: Floats, time: Floats, u: Floats, result: Floats) -> None:
    """The fastest rate at work in each (run, lane)."""
    work, groups = scratch_in(memory, model.layout), u.shape[2] // WIDTH
    for run in range(u.shape[0]):
        for group in range(groups):
            fetch(work.path, address(u[run]), model.layout.states, groups, group)
            find_slopes(work, model, address(constants[run]), time[run])
            store(address(result[run]), group, fastest_rate(work, model))
