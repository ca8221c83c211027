"""Switching, jumps and a delay: the kernel beside a plain numba loop of the same scheme, jitcsde and jitcdde."""

import functools
import math
import os
import time

import numpy as np

import sweep
from benchmarks import event_peers as peers
from benchmarks.processes import SWEEP, measured, on_one_core, table
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.parts import parts_of
from sweep.kernel.schedule import Schedule

CELLS, STEPS, DT, ROUNDS = 256, 2048, 0.05, 9
HORIZON = STEPS * DT
NOISE, PATHS = 0.2, 400  # of the prey, and the paths by which two contenders are compared
TOLERANCES = 10 ** -np.arange(1, 10.1, 0.5)

MODEL = """
parameters = {{ s = 0.1, s2 = 0.1, b = {b} }}
initial = {{ N = 0.9, P = 0.6 }}
equations.dN = "N*(0.08*(1 - {crowd}/100) - N*P/(2*N^2 + 1)) dt + s*N dB1"
equations.dP = "P*(b*N^2/(2*N^2 + 1) - (0.2 + 0.4*P)/(1 + P)) dt + s2*P dB2"
{more}
"""
MODELS = {
    "switching": MODEL.format(
        b="{ on = 1.2, off = 0.6 }", crowd="N", more='regimes = { "on -> off" = 1, "off -> on" = 1 }'
    ),
    "jumps": MODEL.format(
        b=0.9, crowd="N", more='events.fire = { rate = 1, draw.U = "uniform(0.9, 1.1)", set.N = "U*N" }'
    ),
    "delay": MODEL.format(b=0.9, crowd="N(t - 2)", more=""),
}


def product(name):
    grid = sweep.Grid.from_text("[axes]\ns = [0.1]\ns2 = [0.1]", sweep.Model.from_text(MODELS[name]))._file
    community = parts_of(grid).whole.community

    def run(noises, seed, lanes=peers.LANES, s2=0.1, dt=DT):
        count = len(noises)
        start = Cells.of(community, {"s": noises, "s2": np.full(count, s2)}).start.replicated(lanes)
        schedule = Schedule.through(np.tile([0, HORIZON], (count, 1)), np.full(count, dt), np.full(count, 0.5))
        return start.advance(schedule, (seed,)).end.position[:, :2]

    return run


def agree(ours, theirs):
    """Whether the means of two sets of end states, each (state, path), are within three errors."""
    error = np.sqrt(ours.var(axis=1) / ours.shape[1] + theirs.var(axis=1) / theirs.shape[1])
    return (np.abs(ours.mean(axis=1) - theirs.mean(axis=1)) < 3 * error).all()


def seconds(function, *arguments):
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def beside_the_loop(name):
    """Nanoseconds a path-step, for the kernel and for the loop."""
    ours, loop, cells = product(name), peers.plain_loop(name), np.linspace(0.03, 0.3, CELLS)
    many = np.hstack(loop(np.full(CELLS, NOISE), STEPS, DT, np.random.default_rng(0)))
    assert agree(ours(np.array([NOISE]), 0, CELLS * peers.LANES)[0], many), name
    rounds = [
        (seconds(ours, cells, seed), 16 * seconds(loop, cells[::16], STEPS, DT, np.random.default_rng(seed)))
        for seed in range(1, ROUNDS + 1)
    ]
    return np.min(rounds, axis=0) * 1e9 / (CELLS * peers.LANES * STEPS)


def beside_jitcsde(name):
    """Microseconds a path, at the loosest tolerance that PATHS paths cannot tell from the kernel."""
    ours, theirs = product(name)(np.array([NOISE]), 0, 2**14)[0], peers.with_jitcsde(name, NOISE, HORIZON)
    for tolerance in TOLERANCES:
        began = time.perf_counter()
        ends = theirs(tolerance, PATHS)
        if agree(ours, ends):
            return (time.perf_counter() - began) * 1e6 / PATHS
    return math.nan


def beside_jitcdde(name):
    """Microseconds a path with no noise, at the loosest tolerance that ends as near the truth as the kernel does."""
    ours, theirs = product(name)(np.zeros(1), 0, s2=0.0)[0, :, 0], peers.with_jitcdde(HORIZON)
    exact = theirs(1e-12)
    tolerance = next(each for each in TOLERANCES if np.abs(theirs(each) - exact).max() <= np.abs(ours - exact).max())
    return min(seconds(theirs, tolerance) for _ in range(ROUNDS)) * 1e6


def measure(folder):
    os.chdir(folder)  # jitcsde builds with setuptools, which would read the project's own settings
    library = {"switching": beside_jitcsde, "jumps": beside_jitcsde, "delay": beside_jitcdde}
    return {name: (*beside_the_loop(name), library[name](name)) for name in MODELS}


def maps(folder):
    (folder / "mortality.toml").write_text(
        'model = "mortality"\n[axes]\n'
        "sigma1 = { start = 0, stop = 0.5, num = 32 }\nsigma2 = { start = 0, stop = 1, num = 32 }"
    )
    run = functools.partial(measured, *SWEEP, "run", "--workers", 2, "--overwrite", "--out")
    grids = {"plain": folder / "mortality.toml", "switched": "switching-competitors"}
    plain, switched = np.min(
        [[run(folder / key, grid).seconds for key, grid in grids.items()] for _ in range(3)], axis=0
    )
    results = sweep.open(folder / "switched")
    invades = np.stack([results[f"threshold_{name}_rate"] > 0 for name in "xy"], axis=-1)
    exact, fate = np.select([invades, invades[..., ::-1]], [2, 1], 4), results["fate"].values
    wrong, undecided = ((fate != exact) & (fate != 5)).any(axis=-1).sum(), (fate == 5).any(axis=-1).mean()
    return (
        f"`sweep run switching-competitors` takes {switched:.1f} s on 2 cores, which is "
        f"**{switched / plain:.1f} times** a 32 × 32 map of `mortality`. "
        f"Of its 1,024 cells, {wrong} are wrong and {undecided:.1%} undecided.\n"
    )


def report(folder):
    rows = [
        [name, f"{ours:.1f}", f"{loop:.1f}", f"**{loop / ours:.1f}**", f"{ours * STEPS / 1e3:.0f}", f"{library:.0f}"]
        for name, (ours, loop, library) in on_one_core(measure, folder).items()
    ]
    header = ["", "sweep, ns a path-step", "plain numba", "ratio", "sweep, µs a path", "jitcsde or jitcdde"]
    return table(header, rows) + "\n" + maps(folder)
