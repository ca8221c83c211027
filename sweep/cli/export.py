"""Write stored results as tidy CSV, as NetCDF or as a LaTeX table."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sweep.cli import options, output


def declare(parser: ArgumentParser) -> None:
    options.declare_folder(parser)
    parser.add_argument("--to", required=True, type=Path, metavar="FILE", help="a .csv, a .nc or a .tex")


def command(given: Namespace) -> None:
    from sweep.api.stores import dataset_of
    from sweep.api.tables import export

    results = dataset_of(given.folder)
    output.warn_if_older(results)
    export(results, given.to)
    print(given.to)
