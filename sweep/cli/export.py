"""Write stored results as tidy CSV or as NetCDF."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sweep.cli import options


def declare(parser: ArgumentParser) -> None:
    options.declare_folder(parser)
    parser.add_argument("--to", required=True, type=Path, metavar="FILE", help="a .csv or a .nc")


def command(given: Namespace) -> None:
    from sweep.api.stores import open
    from sweep.api.tables import export

    export(open(given.folder), given.to)
    print(given.to)
