"""One cell: fates, rates, thresholds and verdicts, with a figure of its paths and densities."""

import math
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.cli import options, output, pictures
from sweep.errors import Place

if TYPE_CHECKING:
    from sweep.api.descriptions import CellDescription, SlopesDescription

_SETTINGS = {"replicates": int, "seed": int, "horizon": float, "dt": float}


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a built-in name, a model file, or the folder of a sweep")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter or a start")
    parser.add_argument("--example", metavar="NAME", help="one of the model's examples: see sweep models MODEL")
    parser.add_argument("--sensitivity", action="store_true", help="rank the parameters by their effect on each rate")
    parser.add_argument("--json", action="store_true", help="print JSON, and draw only if asked to")
    parser.add_argument("--out", metavar="DIR", help="the folder of the figure; by default outputs/<model>/point")
    parser.add_argument("--to", metavar="FILE", help="the figure's own name instead: a .png, .pdf or .svg")
    parser.add_argument("--panel", metavar="NAME", help="draw just one: paths, density, joint or portrait")
    parser.add_argument("--species", metavar="S", help="draw just this species or state, or these two, as in x,y")
    pictures.declare_style(parser)
    for name, kind in _SETTINGS.items():
        parser.add_argument(f"--{name}", type=kind, help="as in [simulation]")


def command(given: Namespace) -> None:
    from sweep.api.descriptions import describe, describe_slopes
    from sweep.api.points import examine
    from sweep.figures.panels import check_panel

    check_panel(given.panel)
    target, style = _target(given), pictures.style_of(given)
    settings = {name: getattr(given, name) for name in _SETTINGS if getattr(given, name) is not None}
    changes = options.assignments(given.set, "--set")
    examined = examine(
        given.model, changes, given.example, settings, sensitivity=given.sensitivity, overwrite="--overwrite"
    )
    output.warn(examined.caution)
    found, slopes = describe(examined.cell), describe_slopes(examined.cell)
    if given.json:
        document = asdict(found)
        for name, own in slopes.items():
            document["species"][name] |= asdict(own)
        output.print_json(document)
    else:
        _print_tables(found)
        _print_slopes(found, slopes, examined.cell.attrs.get("varying_parameters", ""))
    if target or given.panel or given.species or not given.json:
        target = target or f"outputs/{found.model}/point/{_file_name(given)}"
        written = pictures.write(examined.cell, target, panel=given.panel, species=given.species, style=style)
        print(written, file=sys.stderr if given.json else sys.stdout)


def _file_name(given: Namespace) -> str:
    return f"{given.panel or 'point'}.png"


def _target(given: Namespace) -> str | None:
    """The file that the user asks for. An --out that is named like a picture, and is no folder yet, is that file."""
    if given.to and given.out:
        raise Place("", "--to").error("names the file, so --out has nothing to add. Give one of the two.")
    if given.out and not (pictures.is_named_like_one(given.out) and not Path(given.out).is_dir()):
        return f"{given.out.rstrip('/')}/{_file_name(given)}"
    if target := given.to or given.out:
        pictures.check_name(target, "--to" if given.to else "--out")
    return target or None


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


def _print_slopes(cell: "CellDescription", slopes: "dict[str, SlopesDescription]", varying: str) -> None:
    for species, own in slopes.items():
        if not any(map(math.isfinite, own.rate_slope.values())):
            rate = cell.species[species].invasion_rate
            why = "is infinite" if math.isinf(rate) else "has not settled" if own.rate_slope else "has no parameter"
            print(f"The invasion rate of {species} {why}, so it has no slopes.", end="\n\n")
            continue
        idle = [name for name, slope in own.rate_slope.items() if slope == 0]
        rows = (
            [
                name,
                output.measured(slope, own.rate_slope_se[name]) if math.isfinite(slope) else "none: rough or unsettled",
                output.measured(own.rate_elasticity[name], own.rate_elasticity_se[name]),
            ]
            for name, slope in own.rate_slope.items()
            if name not in idle
        )
        output.print_table([f"invasion rate of {species}", "slope", "elasticity"], rows)
        if idle:
            print(f"The invasion rate of {species} has a slope of 0 along: {', '.join(idle)}.", end="\n\n")
    if varying:
        print(f"No single slope, for changing with t or the regime: {varying}. Name their values to get those.\n")
