"""Time to a correct answer: a whole map, and a boundary."""

import csv
import time

import numpy as np

import sweep
from benchmarks import usual_script
from benchmarks.processes import SWEEP, measured, table
from sweep.analysis.results import measure
from sweep.kernel.meter import Meter, metering

ROUNDS = 3  # interleaved, of which each contender's best counts
SAMPLE = 64  # cells of the plain script that are timed; every cell costs it the same
EXACT = {"sigma2": (0.707062, 1.0), "sigma1": (0.374436, 0.5)}  # the boundary, and the end of the axis


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def whole_map(folder):
    measured(*SWEEP, "run", "noise", "--dry-run")
    cold = measured(
        *SWEEP, "run", "noise", "--workers", 2, "--out", folder / "cold", env={"SWEEP_CACHE": str(folder / "cache")}
    )
    results = sweep.open(folder / "cold").stack(cell=["sigma1", "sigma2"])
    cells = np.column_stack([results["sigma1"], results["sigma2"]])
    lives, fate = results["threshold_lambda"].values > 0, results["fate"].sel(species="predator").values
    wrong, undecided = int(((fate == 1) & lives | (fate == 2) & ~lives).sum()), int((fate > 2).sum())
    for script in (usual_script.plain, usual_script.vectorised):
        script(cells[:0].copy(), np.random.default_rng(0))
    sample, rounds = cells[:: len(cells) // SAMPLE + 1].copy(), []
    for number in range(ROUNDS):
        ours = measured(*SWEEP, "run", "noise", "--workers", 2, "--out", folder / f"noise-{number}").seconds
        plain = timed(usual_script.on_cores, usual_script.plain, sample)[1] * len(cells) / SAMPLE
        dead, vectorised = timed(usual_script.on_cores, usual_script.vectorised, cells)
        rounds.append((ours, plain, vectorised))
    warm, plain, vectorised = np.min(rounds, axis=0)
    theirs = int(((dead < 0.5) != lives).sum())
    rows = [
        ["`sweep run noise`", f"{warm:.1f}", 1, wrong, undecided],
        [
            f"the same, compiling from an empty cache ({cold.megabytes:.0f} MB)",
            f"{cold.seconds:.1f}",
            f"{cold.seconds / warm:.1f}",
            "",
            "",
        ],
        [
            f"the usual script, scaled from {SAMPLE} cells",
            f"{plain:.0f}",
            f"**{plain / warm:.0f}**",
            "as below",
            "",
        ],
        [
            "the usual script, vectorised with shared noise",
            f"{vectorised:.0f}",
            f"{vectorised / warm:.1f}",
            theirs,
            0,
        ],
    ]
    return table(["64 × 64 map, 2 cores", "seconds", "ratio", "wrong cells", "undecided"], rows)


def bisect(axis, stop):
    low, high = 0.0, stop
    for _ in range(11):
        middle = (low + high) / 2
        cell = np.array([[middle, 0.1] if axis == "sigma1" else [0.1, middle]])
        low, high = (middle, high) if usual_script.plain(cell, np.random.default_rng(0))[0] < 0.5 else (low, middle)
    return (low + high) / 2


def boundaries(folder):
    rows = []
    for axis, (exact, stop) in EXACT.items():
        (folder / "line.toml").write_text(
            f'model = "mortality"\n[axes]\n{axis} = {{ start = 0, stop = {stop}, num = 8 }}'
        )
        for share in (0.01, 0.001):
            out, search = folder / f"{axis}-{share}", ("--species", "predator", "--along", axis, "--tol", share * exact)
            usage = measured(*SWEEP, "boundary", folder / "line.toml", *search, "--out", out)
            (found,) = csv.DictReader((out / "boundary.csv").read_text().splitlines())
            estimate, lower, upper = (float(found[key]) / exact for key in ("estimate", "lower", "upper"))
            rows.append(
                [
                    axis,
                    f"`sweep boundary` to {share:.1%}",
                    f"{usage.seconds:.1f}",
                    f"{estimate - 1:+.3%}",
                    f"±{(upper - lower) / 2:.3%}",
                ]
            )
        found, seconds = timed(bisect, axis, stop)
        rows.append([axis, "the usual script, bisected", f"{seconds:.1f}", f"{found / exact - 1:+.1%}", "none"])
    return table(["along", "method", "seconds", "error", "stated interval"], rows)


def curve(folder):
    text = 'model = "mortality"\n[axes]\nsigma1 = {{ start = 0, stop = 0.3, num = 32 }}\n'
    text += "sigma2 = {{ start = 0, stop = 1, num = {} }}"
    traced = sweep.boundary(
        sweep.Grid.from_text(text.format(5)), "predator", "sigma2", 0.001, folder / "curve", progress=False
    )
    grid, search = sweep.Grid.from_text(text.format(501))._file, float(traced["path_steps"].sum())
    with metering(Meter()) as meter:
        measure(grid, grid.cells(np.arange(grid.size)))
    return (
        f"A 32-point curve to ±0.001 ({int(traced['converged'].sum())} points met it), bracketed on 5 values, takes "
        f"{search:.2g} path-steps. The 32 × 501 grid of that accuracy takes {meter.path_steps:.2g}: "
        f"**{meter.path_steps / search:.0f} times** as many.\n"
    )


def report(folder):
    return "\n".join([whole_map(folder), boundaries(folder), curve(folder)])
