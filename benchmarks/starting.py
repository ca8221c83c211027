"""The cost of starting: imports and compilation."""

import os
import sys
import time

import numpy as np

from benchmarks.processes import SWEEP, measured, on_one_core, table


def food_chain(exp, s, u):
    x, y, z = exp(u[0]), exp(u[1]), exp(u[2])
    ito = 0.5 * s * s
    return (2 - x - y - ito, 0.8 * x - 0.3 - z - ito, 0.5 * y - 0.2 - ito), (s, s, s), (x, y, z)


def compile_times(folder):
    """Each library has compiled another model first, so that only the new model's own cost counts."""
    from benchmarks import peers
    from sweep.analysis.runs.parts import parts_of
    from sweep.model.grid import find_grid

    os.environ["SWEEP_CACHE"] = str(folder / "empty-cache")
    seconds = []
    for grid, peer in (
        ("noise", peers.PEERS["mortality"]),
        ("food-chain", peers.Peer("", 0, (1, 0.5, 0.3), food_chain)),
    ):
        began = time.perf_counter()
        _ = parts_of(find_grid(grid).check()).whole.community
        between = time.perf_counter()
        peers.diffrax_heun(peer)(np.array([0.1]), 0.05, np.zeros((8, len(peer.start), peers.LANES)))[
            0
        ].block_until_ready()
        seconds.append((between - began, time.perf_counter() - between))
    return seconds


def report(folder):
    commands = {
        "`sweep --help`": (*SWEEP, "--help"),
        '`python -c "import xarray"`': (sys.executable, "-c", "import xarray"),
        "`sweep point mortality --json`, warm": (*SWEEP, "point", "mortality", "--json"),
    }
    times = np.min([[measured(*command).seconds for command in commands.values()] for _ in range(5)], axis=0)
    first, new = on_one_core(compile_times, folder)
    rows = [
        *zip(commands, times, strict=True),
        ("compiling a new three-species model", new[0]),
        ("the same in diffrax", new[1]),
    ]
    rows.append(("the first model on a machine, with the stepper that all share", first[0]))
    return table(["", "seconds"], [[name, f"{seconds:.2f}"] for name, seconds in rows])
