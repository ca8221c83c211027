"""Map the probability that a species has fallen below a level by given times, and the median time to fall."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from sweep.cli import options, output

if TYPE_CHECKING:
    import xarray

MOST_ROWS = 20  # of medians; a larger grid shows its shortest, middle and longest


def declare(parser: ArgumentParser) -> None:
    options.declare_run(parser)
    parser.add_argument("--species", required=True, metavar="S")
    parser.add_argument("--level", required=True, type=float, metavar="X", help="a density, in the model's units")
    parser.add_argument("--times", required=True, type=float, nargs="+", metavar="T")
    parser.add_argument("--paths", type=int, default=256, metavar="N", help="in each cell; by default 256")
    parser.add_argument("--json", action="store_true", help="print JSON")


def command(given: Namespace) -> None:
    from dataclasses import asdict

    from sweep.analysis.requests import Risk
    from sweep.engine.jobs import RiskJob
    from sweep.model.grid import find_grid

    grid = find_grid(given.grid).check_for_risk()
    risk = Risk.checked(grid, given.species, given.level, given.times, given.paths)
    finished = options.run_job(RiskJob(grid, risk=risk), given)
    results = finished.results
    if given.json:
        axes = {name: results[name].values for name in grid.axes}
        variables = {name: each.values for name, each in results.data_vars.items()}
        output.print_json({"store": finished.outcome.store.url, **asdict(risk), "axes": axes, **variables})
        return
    shares = (results["p_fallen"].sel(by_time=time) for time in risk.times)
    rows = (
        [time, int((p < 0.05).sum()), int((p > 0.95).sum()), int(p.isnull().sum())]
        for time, p in zip(risk.times, shares, strict=True)
    )
    output.print_table(["by time", "cells under 5%", "cells over 95%", "failed or beyond the budget"], rows)
    if "median_time" in results:  # a store of an older method has none
        _print_medians(results, risk.times[-1])
    output.print_files(finished)


def _print_medians(results: "xarray.Dataset", last_time: float) -> None:
    import numpy as np

    from sweep.analysis.requests import MEDIANS

    medians, axes = results["median_time"].values, [str(name) for name in results["median_time"].dims]
    shown = dict.fromkeys(range(medians.size), "")
    if medians.size > MOST_ROWS:
        ranked = np.argsort(medians, axis=None)[: np.count_nonzero(~np.isnan(medians))].tolist()
        beyond = np.count_nonzero(medians == np.inf)
        longest = f"one of {beyond} beyond the last time" if beyond > 1 else "longest"
        ranks = {"middle": len(ranked) // 2, "shortest": 0, longest: -1} if ranked else {}
        names = {ranked[rank]: name for name, rank in ranks.items()}
        shown = {cell: names[cell] for cell in ranked if cell in names}
    rows = []
    for number, name in shown.items():
        cell = results.isel(dict(zip(axes, np.unravel_index(number, medians.shape), strict=True)))
        at = ", ".join(f"{axis} = {cell[axis].item():g}" for axis in axes)
        times = (cell[variable].item() for variable in MEDIANS)
        written = (f"> {last_time:g}" if time == np.inf else output.number(time, 4) for time in times)
        rows.append([f"{name}: {at}" if name else at, *written])
    output.print_table(["cell", "median time to fall", "95% lower", "95% upper"], rows)
