"""One cell: fates, rates, thresholds and verdicts, with its paths and densities in point.png."""

import sys
from argparse import ArgumentParser, Namespace

from sweep.cli import options, output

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
    from sweep.api.points import point
    from sweep.engine.folders import open_folder

    settings = {name: getattr(given, name) for name in _SETTINGS if getattr(given, name) is not None}
    cell = point(given.model, options.assignments(given.set, "--set"), given.example, settings)
    found = describe(cell)
    if given.json:
        output.print_json(found)
    else:

        def measured(values: dict[str, float], name: str) -> str:
            return f"{output.number(values[name])} ± {output.number(values[name + '_se'], 2)}"

        names = ("invasion_rate", "growth_rate", "mean_density")
        rows = (
            [
                name,
                each["fate"] + f" ({each['reason']})" * (each["reason"] != "none"),
                *(measured(each, key) for key in names),
            ]
            for name, each in found["species"].items()
        )
        output.print_table(["species", "fate", *(name.replace("_", " ") for name in names)], rows)
        observed = found["observables"]
        output.print_table(
            ["observable", "mean"], ([key, measured(observed, key)] for key in observed if f"{key}_se" in observed)
        )
        output.print_table(
            ["threshold", "value"], ([key, output.number(value, 10)] for key, value in found["thresholds"].items())
        )
        output.print_table(["claim", "verdict"], found["verdicts"].items())
    if given.out or not given.json:
        folder = open_folder(given.out or f"outputs/{found['model']}/point")
        folder.put("point.png", picture(cell, "png"))
        print(output.shown(f"{folder.url}/point.png"), file=sys.stderr if given.json else sys.stdout)
