"""One cell: fates, rates, thresholds and verdicts, with its paths and densities in point.png."""

import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from sweep.cli import options, output

if TYPE_CHECKING:
    from sweep.api.descriptions import CellDescription

_SETTINGS = {"replicates": int, "seed": int, "horizon": float, "dt": float}


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a built-in name, a model file, or the folder of a sweep")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter or a start")
    parser.add_argument("--example", metavar="NAME", help="one of the model's examples: see sweep models MODEL")
    parser.add_argument("--json", action="store_true", help="print JSON, and draw only if --out is given")
    parser.add_argument("--out", metavar="DIR", help="by default outputs/<model>/point")
    for name, kind in _SETTINGS.items():
        parser.add_argument(f"--{name}", type=kind, help="as in [simulation]")


def command(given: Namespace) -> None:
    from sweep.api.descriptions import describe
    from sweep.api.plotting import picture
    from sweep.api.points import examine
    from sweep.engine.folders import open_folder

    settings = {name: getattr(given, name) for name in _SETTINGS if getattr(given, name) is not None}
    changes = options.assignments(given.set, "--set")
    examined = examine(given.model, changes, given.example, settings, overwrite="--overwrite")
    output.warn(examined.caution)
    found = describe(examined.cell)
    if given.json:
        output.print_json(found)
    else:
        _print_tables(found)
    if given.out or not given.json:
        folder = open_folder(given.out or f"outputs/{found.model}/point")
        folder.put("point.png", picture(examined.cell, "png"))
        print(output.shown(f"{folder.url}/point.png"), file=sys.stderr if given.json else sys.stdout)


def _print_tables(cell: "CellDescription") -> None:
    species = (
        [
            name,
            each.fate if each.reason == "none" else f"{each.fate} ({each.reason})",
            output.measured(each.invasion_rate, each.invasion_rate_se),
            output.measured(each.growth_rate, each.growth_rate_se),
            output.measured(each.mean_density, each.mean_density_se),
        ]
        for name, each in cell.species.items()
    )
    output.print_table(["species", "fate", "invasion rate", "growth rate", "mean density"], species)
    witnesses = [f"{name} is {each.fate}: {each.witness}" for name, each in cell.species.items() if each.witness]
    if witnesses:
        print(*witnesses, sep="\n", end="\n\n")
    observed = cell.observables
    means = (
        [name, output.measured(mean, observed[f"{name}_se"])]
        for name, mean in observed.items()
        if f"{name}_se" in observed
    )
    output.print_table(["observable", "mean"], means)
    output.print_table(["threshold", "value"], ([name, output.number(x, 10)] for name, x in cell.thresholds.items()))
    output.print_table(["claim", "verdict"], cell.verdicts.items())
