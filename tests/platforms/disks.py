"""Names that only some disks keep apart, and a stand-in for a disk that does not."""

import shutil
import unicodedata
import zipfile
from pathlib import Path

import numpy as np

from tests.support import grid_text, model_text

# Written by release 0.1.0 from MODEL and GRIDS. It is a zip, because git could not check it out on every disk.
RELEASED = Path(__file__).parent / "released-clashes.zip"
MODEL = model_text(
    {"dx": "x*(K - k - x) dt"},
    {"x": 1},
    dict.fromkeys(("K", "k", "DT", "Fate", "_Tiles", "Species", "Sample", "aux", "NUL", "COM1", "σ", "Σ", "ς"), 1),
    thresholds={"g": "K - k"},
)
TWO_THRESHOLDS = MODEL + 'G = "K + k"\n'
BIG, SMALL = [2.0, 3.0], [0.5, 4.0]  # of K and k: one length, so that no shape gives a mix-up away


def grid(**axes):
    return grid_text("m.toml", {"horizon": 10, "dt": 0.5, "replicates": 16}, **axes)


GRIDS = {
    "axes": (grid(K=BIG, k=SMALL), MODEL),
    "axis-and-variable": (grid(DT=BIG), MODEL),
    "variables": (grid(K=BIG), TWO_THRESHOLDS),
}


def assert_has_both_axes(results):
    assert (results["K"].values.tolist(), results["k"].values.tolist()) == (BIG, SMALL)
    np.testing.assert_allclose(results["invasion_rate"].isel(species=0), np.subtract.outer(BIG, SMALL))


def released(name):
    with zipfile.ZipFile(RELEASED) as archive:
        archive.extractall("released", [each for each in archive.namelist() if each.startswith(f"{name}/")])
    return Path("released", name)


def copy_ignoring_case(source, target, reverse=False):
    """As on macOS, a name keeps its first spelling, and any other leads to the same place: here, through a link."""
    target = Path(target)
    target.mkdir(exist_ok=True)
    spellings = {}
    for entry in sorted(Path(source).iterdir(), reverse=reverse):
        first = spellings.setdefault(unicodedata.normalize("NFD", entry.name).casefold(), entry.name)
        if first != entry.name:
            (target / entry.name).symlink_to(first)
        if entry.is_dir():
            copy_ignoring_case(entry, target / first, reverse)
        else:
            shutil.copy(entry, target / first)
    return target
