"""Measure where a species is lost along an axis, and say whether each claim is sharp."""

from argparse import ArgumentParser, Namespace

from sweep.cli import options, output


def declare(parser: ArgumentParser) -> None:
    options.declare_run(parser)
    parser.add_argument("--species", required=True, metavar="S")
    parser.add_argument("--along", required=True, metavar="AXIS", help="its values bracket the crossings")
    parser.add_argument("--tol", type=float, metavar="X", help="half-width wanted; by default 1/500 of the axis")


def command(given: Namespace) -> None:
    from sweep.analysis.requests import Search
    from sweep.model.grid import find_grid

    grid = find_grid(given.grid).check()
    search = Search.checked(grid, given.species, given.along, given.tol)

    from sweep.analysis.claims.sharpness import WORDS, crossings
    from sweep.analysis.fates.flags import ALIVE, LOST
    from sweep.engine.jobs import BoundaryJob

    job = BoundaryJob(grid, search=search)
    finished = options.run_job(job, given)
    found, report = crossings(finished.results), finished.report
    output.print_table(
        [*job.axes, search.along, "lower", "upper", "below", "above", ""],
        (
            [
                *each.line.values(),
                each.estimate,
                each.lower,
                each.upper,
                each.fate_below.name,
                each.fate_above.name,
                "" if each.converged else "wider than --tol",
            ]
            for each in found
        ),
    )
    output.print_table(
        [*job.axes, "claim", "condition flips", "fate flips", "gap", "lower", "upper", ""],
        (
            [
                *row.line.values(),
                row.claim,
                row.condition_flips,
                row.fate_flips,
                row.gap,
                row.gap_lower,
                row.gap_upper,
                row.sharpness,
            ]
            for row in report
        ),
    )
    for claim in dict.fromkeys(row.claim for row in report):
        print(f"{claim}: {max((row.sharpness for row in report if row.claim == claim), key=WORDS.index)}")
    lines = finished.outcome.store.cells
    if empty := lines - len({tuple(each.line.values()) for each in found}):
        print(f"No crossing of {search.species} along {search.along} on {empty} of {lines} lines.")
    if unknown := int((~finished.results["fate"].sel(species=search.species).isin(ALIVE + LOST)).sum()):
        print(f"{unknown} bracketing cells are undecided or failed, and were passed over.")
    if wide := sum(not each.converged for each in found):
        print(f"The budget ended before --tol was met at {wide} crossings; their intervals are wider.")
    output.print_files(finished, "lines")
