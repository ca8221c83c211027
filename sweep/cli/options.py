"""Options that several commands share."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from sweep.cli import output
from sweep.errors import Place

if TYPE_CHECKING:
    from sweep.api.running import Finished
    from sweep.engine.clusters import Compute
    from sweep.engine.jobs import Job


def declare_run(parser: ArgumentParser) -> None:
    parser.add_argument("grid", metavar="GRID", help="a grid file, or the name of a built-in one")
    declare_compute(parser)


def declare_compute(parser: ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="a folder or s3:// address; by default under outputs/")
    parser.add_argument("--workers", type=int, metavar="N", help="cores of this machine to use; by default all")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="an existing dask scheduler")
    parser.add_argument("--cluster", metavar="FILE", help="a file that describes a Slurm, PBS or other queue")
    parser.add_argument("--overwrite", action="store_true", help="discard the results that are there")


def declare_folder(parser: ArgumentParser, json: bool = False) -> None:
    parser.add_argument("folder", metavar="DIR", help="the folder or s3:// address that a run wrote")
    if json:
        parser.add_argument("--json", action="store_true", help="print JSON")


def compute(options: Namespace) -> "Compute":
    from sweep.engine.clusters import Compute

    return Compute(None, options.workers, options.scheduler, options.cluster)


def run_job(job: "Job", options: Namespace) -> "Finished":
    from sweep.api.running import carry_out

    for notice in job.grid.notices:
        output.warn(notice)
    finished = carry_out(job, options.out, compute(options), options.overwrite, progress=True)
    output.warn_if_older(finished.results)
    return finished


def assignments(words: list[str], option: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not name or not value:
            raise Place("", option).error(f'"{word}" is not NAME=VALUE. Write {option} sigma1=0.2.')
        if name in pairs:
            raise Place("", option).error(f"{name} is given twice. Remove one.")
        pairs[name] = value
    return pairs
