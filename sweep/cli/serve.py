"""Serve the page and the JSON API."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sweep.errors import SweepError


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--root", type=Path, default=Path("outputs"), metavar="DIR", help="by default outputs")
    parser.add_argument("--port", type=int, default=8000, metavar="N", help="by default 8000; 0 picks a free one")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="an existing dask scheduler")
    parser.add_argument("--host", default="127.0.0.1", metavar="ADDRESS", help="any other needs SWEEP_TOKEN set")
    parser.add_argument("--max-cells", type=int, default=1_000_000, metavar="N", help="the cost limit of one sweep")


def command(given: Namespace) -> None:
    try:
        from sweep.service.server import serve
    except ModuleNotFoundError as error:
        raise SweepError(f'sweep serve needs {error.name}. Install the extra: pip install ".[service]".') from None
    serve(given.root, given.host, given.port, given.scheduler, given.max_cells)
