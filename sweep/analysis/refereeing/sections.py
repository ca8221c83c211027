"""A small map through a counterexample."""

from typing import Any

import numpy as np

from sweep.analysis.claims.shares import separation
from sweep.analysis.refereeing.evidence import Evidence
from sweep.analysis.refereeing.space import Space
from sweep.arrays import Floats
from sweep.model import files
from sweep.model.checks import admissible
from sweep.model.grid import GridFile
from sweep.model.ranges import Range
from sweep.model.stored_names import is_stored_name

# These only shape a figure.
SIDE = 13  # cells
REACH = 0.25  # shares of a range, on either side of the point and of the paper's value


def section(space: Space, seen: Evidence, claim: int, point: Floats, seed: int) -> GridFile | None:
    """Along the two parameters that were moved furthest; failing those, that best tell where the conclusion fails."""
    here, home = space.shares(np.array([point, space.home]))
    known = seen.holds[:, claim] | seen.fails[:, claim]
    outcome = 2 * seen.speaks[known, claim] + seen.fails[known, claim]
    telling = [separation(values, outcome) for values in seen.points[known].T]
    ranked = [k for k in np.lexsort((telling, np.abs(here - home)))[::-1] if _can_be_an_axis(space, space.names[k])]
    lines = {space.names[k]: _through(space.ranges[space.names[k]], here[k], home[k]) for k in sorted(ranked[:2])}
    values = dict(zip(space.names, point.tolist(), strict=True))
    while lines and all(len(line) > 1 for line in lines.values()):
        grid = _grid(space, values, lines, seed)
        refused = ~admissible(grid).reshape(grid.shape)
        if not refused.any():
            return grid
        # Drop the outer row or column with the most cells that the model cannot take.
        ends = {(name, end): refused.take(end, k).mean() for k, name in enumerate(lines) for end in (0, -1)}
        name, end = max(ends, key=ends.__getitem__)
        lines[name] = np.delete(lines[name], end)
    return None


def _can_be_an_axis(space: Space, name: str) -> bool:
    return name in space.model.parameters and not is_stored_name(name)


def _scale(own: Range) -> str:
    return own.scale if own.start > 0 else "linear"


def _through(own: Range, here: float, home: float) -> Floats:
    """Evenly spaced values, of which the point's is one."""
    low, high = own.at(np.clip([min(here, home) - REACH, max(here, home) + REACH], 0, 1))
    shown = Range(low, high, _scale(own))
    shares = np.arange(SIDE) / (SIDE - 1) + shown.share(own.at(np.array(here))) % (1 / (SIDE - 1))
    return shown.at(np.minimum(shares, 1)[: SIDE - 1])


def _grid(space: Space, values: dict[str, float], lines: dict[str, Floats], seed: int) -> GridFile:
    axes = {
        name: {"start": float(x[0]), "stop": float(x[-1]), "num": len(x), "scale": _scale(space.ranges[name])}
        for name, x in lines.items()
    }
    tables: dict[str, Any] = space.tables({name: x for name, x in values.items() if name not in lines})
    text = files.toml_text({"model": space.model.name, **tables, "axes": axes, "simulation": {"seed": seed}})
    return GridFile(text, space.model.name, space.model.place.file, space.model)
