"""The same sweep over a box of it. It is worked out in a child process."""

import math
from dataclasses import dataclass

import numpy as np

from sweep.api import stores
from sweep.errors import Place
from sweep.figures.views import nearest
from sweep.model import files
from sweep.model.axes import Axis
from sweep.model.samples import SAMPLE
from sweep.service.submissions import Submission

FEWEST, MOST = 16, 128  # values on a side, unless it needs more to be finer
FINER = 2  # times, for a side that would otherwise be hardly finer
HARDLY = 1.25


@dataclass(frozen=True)
class Side:
    start: float
    stop: float
    num: int
    scale: str
    finer: float | None  # its steps for each of the sweep's own


@dataclass(frozen=True)
class Refinement:
    sides: dict[str, Side]
    submission: Submission


def refinement(folder: str, box: dict[str, tuple[float, float]], at: dict[str, float]) -> Refinement:
    """Other axes are held `at` values, or else kept whole. So are the samples."""
    grid = stores.find_store(folder).grid
    data = files.parse_toml(grid.text, grid.place)
    axes = data["axes"] = files.table(data.get("axes", {}), grid.place)
    if grid.samples:
        at = {name: value for name, value in at.items() if name != SAMPLE}
    for name in (box.keys() | at.keys()) - set(grid.real_axes):
        raise Place("box", name).error(f"is not an axis. Choose from: {', '.join(grid.real_axes) or 'none'}.")
    sides = {name: _side(grid.axes[name], *ends) for name, ends in box.items()}
    axes |= {name: [nearest(grid, name, value)] for name, value in at.items()}
    axes |= {name: {"start": s.start, "stop": s.stop, "num": s.num, "scale": s.scale} for name, s in sides.items()}
    return Refinement(sides, Submission(files.toml_text(data | {"model": "model.toml"}), grid.model.text))


def _side(axis: Axis, start: float, stop: float) -> Side:
    if start == stop:
        return Side(start, stop, 1, axis.scale, None)
    count = int(np.clip(len(axis.values), FEWEST, MOST))
    places = np.interp([start, stop], np.sort(axis.values), np.arange(len(axis.values)))
    steps = float(np.ptp(places))  # of the sweep's own, that the box covers
    if count - 1 < HARDLY * steps:
        count = math.ceil(FINER * steps) + 1
    return Side(start, stop, count, axis.scale, (count - 1) / steps if steps else None)
