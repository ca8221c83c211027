"""Writing a figure to the file that the user names."""

from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Unpack

from sweep.cli import output
from sweep.errors import Place

if TYPE_CHECKING:
    import xarray

    from sweep.api.plotting import PlotOptions

_OTHER_FORMATS = ("jpg", "jpeg", "eps", "ps", "tif", "tiff", "gif", "webp")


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
