"""Draw stored results, finished or not."""

import re
from argparse import ArgumentParser, Namespace
from pathlib import PurePosixPath

from sweep.cli import options, output


def declare(parser: ArgumentParser) -> None:
    options.declare_folder(parser)
    parser.add_argument("--variable", metavar="NAME", help="map a stored variable")
    parser.add_argument("--species", metavar="S", help="of this species")
    parser.add_argument("--claim", metavar="NAME", help="map a claim's verdicts: its name, part of it, or its number")
    parser.add_argument("--at", action="append", default=[], metavar="AXIS=VALUE", help="choose a slice")
    parser.add_argument("--best", metavar="AXIS", help="mark the variable's best sustainable value along an axis")
    parser.add_argument("--boundary", metavar="DIR", help="lay the results of sweep boundary on top")
    parser.add_argument("--to", metavar="FILE", help="a .png, .pdf or .svg; by default a PNG in DIR")


def command(given: Namespace) -> None:
    from sweep.api.plotting import boundary_of, figure_of, picture
    from sweep.api.stores import dataset_of
    from sweep.engine.folders import open_folder
    from sweep.errors import Place
    from sweep.model.axes import number

    results, boundary = dataset_of(given.folder), boundary_of(given.boundary)
    output.warn_if_older(results, boundary)
    at = {name: number(value, Place("--at", name)) for name, value in options.assignments(given.at, "--at").items()}
    chosen = {name: getattr(given, name) for name in ("variable", "species", "claim", "best")}
    words = "-".join(filter(None, [given.variable, given.species, given.claim and f"claim-{given.claim}"]))
    name = re.sub(r"[^\w.+]+", "-", words).strip("-")[:100] + ".png" if words else figure_of(results)
    where, slash, name = given.to.rpartition("/") if given.to else (results.encoding["source"], "", name)
    data = picture(results, PurePosixPath(name).suffix[1:].lower(), at=at, boundary=boundary, **chosen)
    folder = open_folder(where or slash or ".")
    folder.put(name, data)
    print(output.shown(f"{folder.url}/{name}"))
