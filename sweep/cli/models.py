"""List the built-in models and grids, or check and print one model."""

from argparse import ArgumentParser, Namespace

from sweep.cli import output


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a built-in name, or a model file")


def command(given: Namespace) -> None:
    from sweep.api.inputs import Model
    from sweep.model.grid import built_in_grids, single_cell
    from sweep.model.model import built_in_models

    if given.name:
        model = Model(given.name)._file
        species = single_cell(model, model.place.file).species
        print(model.text.rstrip())
        print("\n# species:", "; ".join(f"{name} ({', '.join(states)})" for name, states in species.items()))
        return
    models = (Model(name)._file for name in built_in_models())
    output.print_table(
        ["model", "source", "examples"], ([each.name, each.source, ", ".join(each.examples)] for each in models)
    )
    print("Grids:", ", ".join(built_in_grids()))
