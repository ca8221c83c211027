"""A million cells against a hundred thousand, and the commands that read the larger store."""

from benchmarks.processes import SWEEP, measured, table

GRID = """model = "mortality"
[axes]
sigma1 = {{ start = 0, stop = 0.5, num = {} }}
sigma2 = {{ start = 0, stop = 1, num = {} }}
[simulation]
horizon = 20
dt = 0.5
replicates = 16
"""


def report(folder):
    runs = {}
    for name, sides in {"small": (400, 250), "large": (1000, 1000)}.items():
        (folder / f"{name}.toml").write_text(GRID.format(*sides))
        measured(*SWEEP, "run", folder / f"{name}.toml", "--dry-run")  # so that neither run compiles
        runs[name] = measured(*SWEEP, "run", folder / f"{name}.toml", "--out", folder / name)
    small, large, store = runs["small"], runs["large"], folder / "large"
    rows = {"`run`, 1e5 cells": small, "`run`, 1e6 cells": large}
    rows |= {f"`{command}`, 1e6 cells": measured(*SWEEP, command, store) for command in ("plot", "audit", "status")}
    for kind in ("csv", "nc"):
        rows[f"`export` to .{kind}, 1e6 cells"] = measured(*SWEEP, "export", store, "--to", folder / f"large.{kind}")
    files = [path.stat().st_size for path in (store / "results.zarr").rglob("*") if path.is_file()]
    return (
        table(
            ["command", "seconds", "peak MB"],
            [[name, f"{u.seconds:.1f}", f"{u.megabytes:.0f}"] for name, u in rows.items()],
        )
        + f"\nTen times the cells take {large.seconds / small.seconds:.1f} times as long, and "
        f"{large.megabytes / small.megabytes:.2f} times the memory. The larger store is {sum(files) / 1e6:.0f} MB "
        f"in {len(files):,} files.\n"
    )
