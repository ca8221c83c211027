"""The look of a figure, and writing it to the file that the user names."""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Unpack

from sweep.cli import output
from sweep.errors import Place

if TYPE_CHECKING:
    import xarray

    from sweep.api.plotting import PlotOptions
    from sweep.figures.style import Style

_OTHER_FORMATS = ("jpg", "jpeg", "eps", "ps", "tif", "tiff", "gif", "webp")


def declare_style(parser: ArgumentParser) -> None:
    parser.add_argument("--size", nargs="+", type=float, metavar=("W", "H"), help="the width in inches, and the height")
    parser.add_argument("--legend", metavar="WHERE", help='yes, no, or a place such as "upper right"')
    parser.add_argument("--color", action="append", default=[], metavar="NAME=COLOR", help="of an outcome or a line")
    parser.add_argument("--label", action="append", default=[], metavar="NAME=TEXT", help="reword a name, or the title")


def style_of(given: Namespace, smooth: bool = True) -> "Style":
    from sweep.figures.style import Style

    legend = {"yes": True, "true": True, "no": False, "false": False}.get(str(given.legend).lower(), given.legend)
    colors, labels = _by_name(given.color, "--color"), _by_name(given.label, "--label")
    return Style.checked(legend, colors, labels, given.size, smooth)


def _by_name(words: list[str], option: str) -> dict[str, str]:
    """A name may itself be an equation, as "λ = 0" is, so an = without a space before it comes first."""
    pairs = {}
    for word in words:
        parts = re.split(r"(?<=\S)=", word, maxsplit=1)
        name, *value = parts if len(parts) == 2 else word.rsplit("=", 1)
        if not value or not name.strip():
            raise Place("", option).error(f'"{word}" is not NAME=VALUE. Write {option} undecided=white.')
        pairs[name.strip()] = value[0].strip()
    return pairs


def _kind(target: str) -> str:
    return "" if target.endswith("/") else PurePosixPath(target).suffix[1:].lower()


def is_named_like_one(target: str) -> bool:
    from sweep.figures.canvas import FORMATS

    return _kind(target) in (*FORMATS, *_OTHER_FORMATS)


def check_name(target: str, option: str) -> None:
    """Before any work is done."""
    from sweep.figures.canvas import FORMATS

    if _kind(target) not in FORMATS:
        endings = ", ".join(f".{kind}" for kind in FORMATS)
        raise Place("", option).error(f'"{target}" is in no format for figures. End its name in one of: {endings}.')
    if Path(target).is_dir():
        raise Place("", option).error(f'"{target}" is a folder. Remove it, or give another name.')


def write(results: "xarray.Dataset", target: str, **options: "Unpack[PlotOptions]") -> str:
    """To a path or an s3:// address, in the format of its ending. Returns its name, for printing."""
    from sweep.api.plotting import picture
    from sweep.engine.folders import open_folder

    where, slash, name = target.rpartition("/")
    folder = open_folder(where or slash or ".")
    folder.put(name, picture(results, _kind(name), **options))
    return output.shown(f"{folder.url}/{name}")
