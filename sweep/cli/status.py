"""Say how far a run is, and check every chunk of it."""

from argparse import ArgumentParser, Namespace

from sweep.cli import options, output
from sweep.version import METHOD_VERSION, made_by


def declare(parser: ArgumentParser) -> None:
    options.declare_folder(parser, json=True)


def command(given: Namespace) -> int:
    from sweep.api.older import caution
    from sweep.api.stores import status

    found = status(given.folder)
    method = found["method_version"]
    output.warn(caution(method, found["store"], "--overwrite"))
    if given.json:
        output.print_json(found)
    else:
        print(f"{output.shown(found['store'])}: {found['state']}")
        print("{cells_done} of {cells} cells, {tiles_done} of {tiles} tiles".format(**found))
        for key in found["damaged"]:
            print(f"damaged or missing: {key}")
        if found["state"] in ("damaged", "partial"):
            print(_how_to_finish(method))
    return 1 if found["damaged"] else 0


def _how_to_finish(method: int) -> str:
    if method == METHOD_VERSION:
        return "Run the same command again to finish it."
    remedy = "Run the same command with --overwrite to recompute it." if method < METHOD_VERSION else "Upgrade sweep."
    return f"It {made_by(method)}, and cannot be resumed. {remedy}"
