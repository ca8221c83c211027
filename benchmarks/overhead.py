"""Two workers against one, and the time that is not spent in the kernel."""

import sys
from pathlib import Path

from benchmarks.processes import SWEEP, measured, table

GRID = (
    'model = "harvesting"\n[axes]\nf1 = { start = 0, stop = 0.7, num = 192 }\nf2 = { start = 0, stop = 0.7, num = 192 }'
)


def report(folder):
    (grid := folder / "wide.toml").write_text(GRID)
    measured(*SWEEP, "run", grid, "--dry-run")
    rows, seconds = [], []
    for workers in (1, 2):
        out = folder / f"workers-{workers}"
        seconds.append(measured(sys.executable, "-m", __name__, grid, workers, out).seconds)
        outside = 1 - float((out / "kernel-seconds").read_text()) / (workers * seconds[-1])
        rows.append([workers, f"{seconds[-1]:.0f}", f"{seconds[0] / seconds[-1]:.2f}", f"{outside:.1%}"])
    return table(["workers", "seconds", "speed-up", "time outside the kernel"], rows)


if __name__ == "__main__":
    from sweep.api.running import carry_out
    from sweep.engine.clusters import Compute
    from sweep.engine.jobs import SweepJob
    from sweep.model.grid import find_grid

    file, workers, out = sys.argv[1:]
    finished = carry_out(SweepJob(find_grid(file).check()), out, Compute(workers=int(workers)), False, False)
    Path(out, "kernel-seconds").write_text(str(finished.outcome.effort.kernel_seconds))
