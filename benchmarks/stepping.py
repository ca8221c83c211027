"""Path-steps a second on one core: the generated kernel beside its peers, interleaved."""

import math
import time

import numpy as np

from benchmarks import assembly, by_hand, peers
from benchmarks.processes import OUTPUTS, on_one_core, table
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.parts import parts_of
from sweep.kernel.noise import chunk
from sweep.kernel.schedule import Schedule
from sweep.model.grid import GridFile
from sweep.model.model import built_in_models

CELLS, STEPS, DT, ROUNDS = 256, 2048, 0.05, 9
NAMES = ("sweep", "plain numba", "plain numba, shared noise", "jax scan", "diffrax")


def product(name, axis):
    community = parts_of(GridFile(f'model = "{name}"\n[axes]\n{axis} = [0.1]', name, name)).whole.community

    def run(values, steps, seed):
        start, count = Cells.of(community, {axis: values}).start.replicated(peers.LANES), len(values)
        schedule = Schedule.through(np.tile([0, steps * DT], (count, 1)), np.full(count, DT), np.full(count, 0.5))
        return start.advance(schedule, (seed,)).end.position

    return run


def normals(seed, steps, count):
    """The product's own, so that every contender can follow the same paths. Drawing them is timed."""
    drawn = [chunk((seed,), index, 2, count, steps).normals for index in range(-(-steps // 1024))]
    return np.concatenate(np.concatenate(drawn, axis=1), axis=2)[:steps]


def contenders(name):
    """Each takes the cells, a number of steps and a seed, and gives the end states."""
    peer = peers.PEERS[name]
    loop, scan, heun, n = peers.plain_loop(peer), peers.jax_scan(peer), peers.diffrax_heun(peer), len(peer.start)
    runs = (
        product(name, peer.axis),
        lambda cells, steps, seed: loop(cells, steps, DT, None, np.random.default_rng(seed))[0],
        lambda cells, steps, seed: loop(cells, steps, DT, normals(seed, steps, n), np.random.default_rng(seed))[0],
        lambda cells, steps, seed: np.asarray(scan(cells, DT, normals(seed, steps, n))[0]),
        lambda cells, steps, seed: np.asarray(heun(cells, DT, normals(seed, steps, n))[0]),
    )
    return dict(zip(NAMES, runs, strict=True))


def check(name, runs, cells):
    """The loop with a noise for each path is the same code as the one with shared noise."""
    ours = runs["sweep"](cells[::32], 512, 0)
    for other in NAMES[2:]:
        # With bending noise diffrax has another scheme, whose paths are near but not equal.
        tolerance = 0.01 if other == "diffrax" and peers.PEERS[name].bends else 1e-8
        np.testing.assert_allclose(runs[other](cells[::32], 512, 0), ours, rtol=0, atol=tolerance, err_msg=other)


def nanoseconds(runs, cells):
    """The best of several rounds. A jax peer gets whichever batch suits it, and its first round compiles."""
    best, seeds = dict.fromkeys(runs, math.inf), iter(range(1, 10**6))
    for _ in range(ROUNDS):
        for name, run in runs.items():
            for every in {"plain": [16], "jax s": [1, 4], "diffr": [1, 4]}.get(name[:5], [1]):
                began = time.perf_counter()
                run(cells[::every], STEPS, next(seeds))
                best[name] = min(
                    best[name], (time.perf_counter() - began) * 1e9 * every / (CELLS * peers.LANES * STEPS)
                )
    return best


def measure():
    found = {}
    for name, peer in peers.PEERS.items():
        cells, runs = np.linspace(peer.top / 10, peer.top, CELLS), contenders(name)
        check(name, runs, cells)
        if name == "mortality":
            runs["by hand"] = lambda s, steps, seed: by_hand.run_tile(
                np.column_stack([s, 0.1 + 0 * s]), steps, DT, seed
            )
        found[name] = nanoseconds(runs, cells)
    for name in built_in_models():
        if name not in found:
            found[name] = nanoseconds({"sweep": product(name, "sigma1")}, np.linspace(0.03, 0.3, CELLS))
    return found, assembly.nanoseconds_per_multiply()


def figure(found):
    from matplotlib.figure import Figure

    from sweep.figures.palette import SERIES

    picture = Figure(figsize=(8.5, 3.3), layout="constrained")
    ax, places = picture.add_subplot(), np.arange(len(peers.PEERS))
    for index, contender in enumerate(NAMES):
        heights = [1e3 / found[name][contender] for name in peers.PEERS]
        ax.bar(places + 0.17 * (index - 2), heights, 0.16, label=contender, color=SERIES[index])
    ax.set(xticks=places, xticklabels=peers.PEERS, ylabel="million path-steps a second")
    picture.legend(loc="outside right center", frameon=False)
    picture.savefig(OUTPUTS / "benchmark.png", dpi=110)


def report(_folder):
    found, multiply = on_one_core(measure)
    figure(found)
    counts = assembly.counts()
    rows = []
    for name, times in found.items():
        avx2, avx512 = counts[name]
        limit = avx2["multiplies"] * multiply / 16
        speeds = [f"{times[each]:.1f}" if each in times else "" for each in NAMES]
        packed = f"{avx2['packed']:.0%}, {avx512['packed']:.0%}"
        rows.append([f"`{name}`", *speeds, f"{avx2['multiplies'] / 4:.0f}", f"{times['sweep'] / limit:.1f}", packed])
    over_loop = [found[name]["plain numba"] / found[name]["sweep"] for name in peers.PEERS]
    over_jax = [min(found[name]["jax scan"], found[name]["diffrax"]) / found[name]["sweep"] for name in peers.PEERS]
    mean = [math.exp(np.log(ratios).mean()) for ratios in (over_loop, over_jax)]
    ours = found["mortality"]
    return table(["ns a path-step", *NAMES, "multiplies", "times the limit", "SIMD share: AVX2, AVX-512"], rows) + (
        f"\nAs a geometric mean over the five papers' models, `sweep` is **{mean[0]:.1f} times** as fast as the plain "
        f"numba loop (least {min(over_loop):.1f}) and **{mean[1]:.1f} times** the faster of jax and diffrax (least "
        f"{min(over_jax):.1f}). On `mortality` it is {over_loop[0]:.1f} times the plain loop, and takes "
        f"{ours['sweep'] / ours['by hand']:.2f} times as long as a kernel tuned by hand for that one model.\n"
    )
