"""Find the value along an axis that maximises a mean while every species persists."""

from argparse import ArgumentParser, Namespace
from collections import Counter

from sweep.cli import options, output


def declare(parser: ArgumentParser) -> None:
    options.declare_run(parser)
    parser.add_argument("--variable", required=True, metavar="V", help="an observable, a species, or mean_density")
    parser.add_argument("--species", metavar="S", help="whose mean_density is meant")
    parser.add_argument("--along", required=True, metavar="AXIS", help="the best is looked for between its ends")
    parser.add_argument("--tol", type=float, metavar="X", help="half-width wanted; by default 1/100 of the axis")


def command(given: Namespace) -> None:
    from sweep.analysis.requests import Objective
    from sweep.model.grid import find_grid

    grid = find_grid(given.grid).check()
    objective = Objective.checked(grid, given.variable, given.species, given.along, given.tol)

    from sweep.analysis.claims.locations import MEANINGS, Location
    from sweep.api.tables import OPTIMUM_COLUMNS, optimum_columns
    from sweep.engine.optimum_job import OptimumJob

    finished = options.run_job(OptimumJob(grid, objective=objective), given)
    columns = optimum_columns(finished.results)
    others = [name for name in columns if name not in OPTIMUM_COLUMNS]
    lines = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    output.print_table(
        [*others, f"best {objective.along}", "lower", "upper", objective.caption, "location", ""],
        (
            [
                *(line[name] for name in (*others, "estimate", "lower", "upper")),
                output.measured(line["value"], line["value_se"]),
                line["location"],
                "wider than --tol" if line["converged"] == 0 else "",
            ]
            for line in lines
        ),
    )
    for name, count in Counter(columns["location"]).items():
        if Location[name] != Location.inside:
            print(f"{name}, on {count} of {len(lines)} lines: {MEANINGS[Location[name]]}.")
    if wide := columns["converged"].count(0):
        print(f"--tol was not met on {wide} of {len(lines)} lines; their intervals are wider.")
    output.print_files(finished, "lines")
