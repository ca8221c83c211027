"""Sweep a grid, or resume one: results.zarr, phase.png and a summary."""

from argparse import ArgumentParser, Namespace

from sweep.cli import options, output


def declare(parser: ArgumentParser) -> None:
    options.declare_run(parser)
    parser.add_argument("--dry-run", action="store_true", help="only estimate cells, storage and time")


def command(given: Namespace) -> None:
    from sweep.model.grid import find_grid

    grid = find_grid(given.grid).check()

    from sweep.analysis.claims.audit import audit_claims, count_fates
    from sweep.analysis.claims.shares import shares
    from sweep.engine.jobs import SweepJob

    if given.dry_run:
        from sweep.api.costs import estimate
        from sweep.engine.clusters import Compute

        for notice in grid.notices:
            output.warn(notice)
        cost, cores = estimate(grid), Compute(workers=given.workers).local_cores
        about, seconds = "more than" if cost.at_least else "about", cost.core_seconds
        print(f"{cost.cells} cells in {cost.tiles} tiles; storage up to {cost.bytes / 1e6:.3g} MB.")
        print(f"Estimated time: {about} {seconds:.3g} core-seconds, or {seconds / cores:.3g} s on {cores} cores.")
        print("Cells that share runs make it shorter, and cells on a boundary longer.")
        return
    finished = options.run_job(SweepJob(grid), given)
    output.print_fates(count_fates(grid, finished.results))
    if grid.samples:
        output.print_shares(shares(grid, finished.results))
    output.print_claims(audit_claims(grid, finished.results))
    output.print_files(finished)
