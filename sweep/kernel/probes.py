"""What the equations say at given positions, with no step taken. Like `stepper.py`, it is compiled once for all."""

from typing import Any

from sweep.arrays import Floats
from sweep.kernel.implicit import find_slopes, find_terms, is_quiet, misfit, noise_rate, solve
from sweep.kernel.lanes import absolute, address, greatest, largest, less, load, rows_from, sqrt, store
from sweep.kernel.layout import WIDTH, Compiled, Layout, Scratch, Step
from sweep.kernel.scratch import F1, F2, F3, MODEL, entry, fetch, is_density, linked, put, scratch_in

CACHE = globals().get("CACHE", False)
FORGOTTEN = 0.02  # the share of a kick that may outlast a step which damps it


@entry(F1, MODEL, F2, F1, F3, F3, cache=CACHE)
def terms(memory: Floats, model: Compiled, constants: Floats, time: Floats, u: Floats, result: Floats) -> None:
    """As many rows of the terms as `result` has, which is (run, row, lane)."""
    layout, groups = model.layout, u.shape[2] // WIDTH
    work = scratch_in(memory, layout)
    for run in range(u.shape[0]):
        for group in range(groups):
            fetch(work.path, address(u[run]), layout.states, groups, group)
            find_terms(model, work.path, work.before, address(constants[run]), work.zeros, time[run], 1.0)
            put(address(result[run]), work.before, result.shape[1], groups, group)


@linked
def fastest_rate(work: Scratch, layout: Layout) -> Any:
    """Every candidate is per unit time, whatever the states' units."""
    n, rate = layout.states, load(work.zeros, 0)
    drift, variance = rows_from(work.before, layout.drift), rows_from(work.before, layout.variance)
    for i in range(n):
        if is_density(layout, i):
            rate = greatest(greatest(absolute(load(drift, i)), 0.5 * load(variance, i)), rate)
        for j in range(n):
            slope = absolute(load(work.slopes, i * n + j))
            rate = greatest(rate, sqrt(slope * absolute(load(work.slopes, j * n + i))))
            if is_density(layout, i):  # how fast j's drift and noise change i's rate
                rate = greatest(rate, sqrt(slope * absolute(load(drift, j))))
                rate = greatest(rate, sqrt(slope * sqrt(load(variance, j) * rate)))
    return rate


@entry(F1, MODEL, F2, F1, F3, F3, F3, F2, cache=CACHE)
def linearise(
    memory: Floats,
    model: Compiled,
    constants: Floats,
    time: Floats,
    u: Floats,
    found: Floats,
    slopes: Floats,
    fastest: Floats,
) -> None:
    """For each (run, ..., lane): the terms, the Jacobian of the drift, and the fastest rate at work."""
    layout, groups = model.layout, u.shape[2] // WIDTH
    work = scratch_in(memory, layout)
    for run in range(u.shape[0]):
        for group in range(groups):
            fetch(work.path, address(u[run]), layout.states, groups, group)
            find_slopes(work, model, address(constants[run]), time[run])
            put(address(found[run]), work.before, found.shape[1], groups, group)
            put(address(slopes[run]), work.slopes, slopes.shape[1], groups, group)
            store(address(fastest[run]), group, fastest_rate(work, layout))


@linked
def forgets_what_it_damps(work: Scratch, layout: Layout, stride: float, h: float) -> bool:
    """Noise that fast dispersal shares out is damped in each patch, yet it lives on in their total."""
    n = layout.states
    for j in range(n):
        noisy = less(0.0, load(work.before, layout.variance + j)) * is_quiet(work, layout, j, stride)
        damped = noisy * less(1.0, -load(work.slopes, j * n + j) * h)
        for i in range(n):
            store(work.first, i, 1.0 if i == j else 0.0)
        solve(work, n, work.first)
        if largest(damped * absolute(load(work.first, j))) > FORGOTTEN:
            return False
    return True


@entry(F1, MODEL, F2, F1, F3, F1, F1, F1, F2, cache=CACHE)
def implicit_steps(
    memory: Floats,
    model: Compiled,
    constants: Floats,
    time: Floats,
    u: Floats,
    stride: Floats,
    shortest: Floats,
    longest: Floats,
    result: Floats,
) -> None:
    """For each (run, group of lanes), the longest implicit step between two bounds that is accurate; else 0."""
    layout, groups = model.layout, u.shape[2] // WIDTH
    work = scratch_in(memory, layout)
    for run in range(u.shape[0]):
        c = address(constants[run])
        for group in range(groups):
            fetch(work.path, address(u[run]), layout.states, groups, group)
            find_slopes(work, model, c, time[run])
            h = min(longest[run], stride[run] / largest(noise_rate(work, layout, stride[run])))
            while h >= shortest[run]:
                step = Step(c, work.zeros, time[run], h, h, stride[run], 0.0, 0)
                if largest(misfit(work, model, step, time[run], h)) <= 1 and forgets_what_it_damps(
                    work, layout, stride[run], h
                ):
                    break
                h /= 2
            result[run, group] = h if h >= shortest[run] else 0.0
