"""Draw stored results, finished or not."""

import re
from argparse import ArgumentParser, Namespace

from sweep.cli import options, output, pictures
from sweep.errors import Place


def declare(parser: ArgumentParser) -> None:
    options.declare_folder(parser)
    parser.add_argument("--variable", metavar="NAME", help="map a stored variable")
    parser.add_argument("--species", metavar="S", help="of this species")
    parser.add_argument("--claim", metavar="NAME", help="map a claim's verdicts: its name, part of it, or its number")
    parser.add_argument("--at", action="append", default=[], metavar="AXIS=VALUE", help="choose a slice")
    parser.add_argument("--best", metavar="AXIS", help="mark the variable's best sustainable value along an axis")
    parser.add_argument("--boundary", metavar="DIR", help="lay the results of sweep boundary on top")
    parser.add_argument("--formula", metavar="TEXT", help="compare the variable with a formula, or with a threshold")
    parser.add_argument("--cells", action="store_true", help="draw the raw cells, with no boundary between them")
    pictures.declare_style(parser)
    parser.add_argument("--to", metavar="FILE", help="a .png, .pdf or .svg; by default a PNG in DIR")


def command(given: Namespace) -> None:
    from sweep.api.plotting import boundary_of, figure_of
    from sweep.api.stores import dataset_of
    from sweep.model.axes import number

    style = pictures.style_of(given, smooth=not given.cells)
    results, boundary = dataset_of(given.folder), boundary_of(given.boundary)
    output.warn_if_older(results, boundary)
    at = {name: number(value, Place("--at", name)) for name, value in options.assignments(given.at, "--at").items()}
    chosen = {name: getattr(given, name) for name in ("variable", "species", "claim", "best", "formula")}
    words = "-".join(filter(None, [given.variable, given.species, given.claim and f"claim-{given.claim}"]))
    name = re.sub(r"[^\w.+]+", "-", words).strip("-")[:100] + ".png" if words else figure_of(results)
    target = given.to or f"{results.encoding['source']}/{name}"
    print(pictures.write(results, target, at=at, boundary=boundary, style=style, **chosen))
