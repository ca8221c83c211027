"""The command line. Each command imports what it needs when it runs, so that --help is instant."""

import argparse
import contextlib
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import NoReturn

from sweep.cli import audit, boundary, export, models, optimum, plot, point, referee, risk, run, serve, status
from sweep.cli.output import keep_every_letter
from sweep.errors import InputError, SweepError
from sweep.version import __version__

COMMANDS = (run, point, referee, boundary, optimum, risk, plot, audit, status, export, models, serve)
GRACE = 8.0  # seconds for an interrupted run to wind down
GC_THRESHOLD = 100_000  # the default collects again and again during the imports, and finds nothing
_INTERRUPTED = "Interrupted. Finished tiles are kept, and the same command resumes."


def execute(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser("sweep", description="Phase diagrams of stochastic population models.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.declare(command)
        command.set_defaults(command=module.command)
    options = parser.parse_args(arguments or ["--help"])
    try:
        return int(options.command(options) or 0)
    except SweepError as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print(_INTERRUPTED, file=sys.stderr)
        return 130
    except BrokenPipeError:
        return 1


def _leave(code: int) -> NoReturn:
    """Every write is atomic, so nothing is gained by waiting for dask's threads or for the interpreter's teardown."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    os._exit(code)


def _interrupt(*_: object) -> None:
    # An exception raised inside the compiler's callbacks is swallowed, and a lost cluster can be slow to close.
    watchdog = threading.Timer(GRACE, _leave, [130])
    watchdog.daemon = True
    watchdog.start()
    raise KeyboardInterrupt


def main() -> None:
    gc.set_threshold(GC_THRESHOLD)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    keep_every_letter()
    _leave(execute(sys.argv[1:]))
