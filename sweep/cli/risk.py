"""Map the probability that a species has fallen below a level by given times."""

from argparse import ArgumentParser, Namespace

from sweep.cli import options, output


def declare(parser: ArgumentParser) -> None:
    options.declare_run(parser)
    parser.add_argument("--species", required=True, metavar="S")
    parser.add_argument("--level", required=True, type=float, metavar="X", help="a density, in the model's units")
    parser.add_argument("--times", required=True, type=float, nargs="+", metavar="T")
    parser.add_argument("--paths", type=int, default=256, metavar="N", help="in each cell; by default 256")


def command(given: Namespace) -> None:
    from sweep.analysis.requests import Risk
    from sweep.engine.jobs import RiskJob
    from sweep.model.grid import find_grid

    grid = find_grid(given.grid).check()
    risk = Risk.checked(grid, given.species, given.level, given.times, given.paths)
    finished = options.run_job(RiskJob(grid, risk=risk), given)
    shares = (finished.results["p_fallen"].sel(by_time=time) for time in risk.times)
    rows = (
        [time, int((p < 0.05).sum()), int((p > 0.95).sum()), int(p.isnull().sum())]
        for time, p in zip(risk.times, shares, strict=True)
    )
    output.print_table(["by time", "cells under 5%", "cells over 95%", "failed or beyond the budget"], rows)
    output.print_files(finished)
