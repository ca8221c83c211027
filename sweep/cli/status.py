"""Say how far a run is, and check every chunk of it."""

from argparse import ArgumentParser, Namespace

from sweep.cli import options, output


def declare(parser: ArgumentParser) -> None:
    options.declare_folder(parser, json=True)


def command(given: Namespace) -> int:
    from sweep.api.stores import status

    found = status(given.folder)
    if given.json:
        output.print_json(found)
    else:
        print(f"{output.shown(found['store'])}: {found['state']}")
        print("{cells_done} of {cells} cells, {tiles_done} of {tiles} tiles".format(**found))
        for key in found["damaged"]:
            print(f"damaged or missing: {key}")
        if found["state"] in ("damaged", "partial"):
            print("Run the same command again to finish it.")
    return 1 if found["damaged"] else 0
