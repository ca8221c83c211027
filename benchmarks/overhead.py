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
        seconds.append(
            measured(sys.executable, "-m", __name__, "run", grid, "--workers", workers, "--out", out).seconds
        )
        outside = 1 - float((out / "kernel-seconds").read_text()) / (workers * seconds[-1])
        rows.append([workers, f"{seconds[-1]:.0f}", f"{seconds[0] / seconds[-1]:.2f}", f"{outside:.1%}"])
    return table(["workers", "seconds", "speed-up", "time outside the kernel"], rows)


if __name__ == "__main__":  # the command line itself, which also notes the kernel's time
    from sweep.cli import main, options

    def run_and_note(job, given, run_job=options.run_job):
        finished = run_job(job, given)
        Path(given.out, "kernel-seconds").write_text(str(finished.outcome.spent.kernel_seconds))
        return finished

    options.run_job = run_and_note
    main()
