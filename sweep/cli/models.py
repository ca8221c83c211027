"""List the built-in models and grids, or check and print one model."""

from argparse import ArgumentParser, Namespace

from sweep.cli import output


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a built-in name, or a model file")


def command(given: Namespace) -> None:
    from sweep.api.inputs import Model
    from sweep.model.grid import built_in_grids
    from sweep.model.model import built_in_models
    from sweep.model.rates import rate_texts

    if given.name:
        cell = Model(given.name)._own_cell()
        print(cell.model.text.rstrip(), end="\n\n")
        for name, rate in rate_texts(cell).items():
            print(f"# invasion rate of {name}: {rate}")
        print("# species:", "; ".join(f"{name} ({', '.join(states)})" for name, states in cell.species.items()))
        return
    models = (Model(name)._file for name in built_in_models())
    output.print_table(
        ["model", "source", "examples"], ([each.name, each.source, ", ".join(each.examples)] for each in models)
    )
    print("Grids:", ", ".join(built_in_grids()))
