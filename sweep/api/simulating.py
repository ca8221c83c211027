"""Paths at the user's own times, with no classification."""

import numbers
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import xarray
from numpy.typing import ArrayLike

from sweep.api.cell_grids import cell_of, named, source_of
from sweep.api.inputs import Location, Model
from sweep.api.points import paths_dataset
from sweep.arrays import Floats
from sweep.engine.metadata import Provenance
from sweep.errors import Place
from sweep.model import limits
from sweep.model.axes import whole_number

MOST_NUMBERS = 2 * 10**8  # that the stepper records, at 8 bytes each
_EXAMPLE = "such as numpy.linspace(0, 100, 1001)"


def simulate(
    model: Model | Location,
    times: ArrayLike,
    set: Mapping[str, float | str] | None = None,
    example: str | None = None,
    replicates: int = 32,
    seed: int = 0,
) -> xarray.Dataset:
    """`path` and `log_path` over `time`, `state` and `replicate`, at exactly these times.

    Paths start at t = 0, whatever the first time is, and an event at any later one of the times has happened by then.
    `set` overrides parameters and starting values, after those of a named `example`. A path that blows up is infinite
    from then on, and one that reaches a place where the equations have no value is NaN.
    """
    from sweep.analysis.experiments.flows import paths_from_the_start
    from sweep.analysis.runs.parts import parts_of

    wanted, replicates, seed = _times(times), _count(replicates, "replicates", 1), _count(seed, "seed", 0)
    limits.at_most(replicates, limits.REPLICATES, "replicates", Place("", "replicates"), "Use several seeds.")
    source = source_of(model)
    grid = cell_of(source.model, source.grid, named(set, "set"), example, {"seed": seed})
    recorded = len(wanted) * replicates * parts_of(grid).whole.community.kernel.layout.path_rows
    limits.at_most(recorded, MOST_NUMBERS, "numbers to record", Place("", "times"), "Use fewer times or replicates.")
    paths = paths_dataset(grid, wanted, paths_from_the_start(grid, wanted, replicates))
    return paths.assign_attrs(asdict(Provenance.of(grid)))


def _count(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
        raise Place("", name).error(f"is {value!r}. Give a whole number, {least} or more.")
    return whole_number(int(value) if isinstance(value, numbers.Integral) else float(value), Place("", name), least)


def _times(times: ArrayLike) -> Floats:
    place = Place("", "times")
    try:
        given = np.asarray(times)
    except ValueError:  # rows of different lengths
        given = np.array(None)
    if given.dtype.kind not in "iuf" or given.ndim != 1 or not len(given):
        raise place.error(f"must be a list of one or more numbers. Give every time that you want, {_EXAMPLE}.")
    limits.at_most(len(given), limits.AXIS_VALUES, "times", place, "Use fewer.")
    values = given.astype(float)
    if len(bad := values[~(np.isfinite(values) & (values >= 0))]):
        raise place.error(f"holds {bad[0]:g}. Paths start at t = 0: give finite times of 0 or later.")
    if len(falls := np.flatnonzero(np.diff(values) <= 0)):
        before, after = values[falls[0] : falls[0] + 2]
        raise place.error(f"must rise, but {after:g} follows {before:g}. Sort them, as numpy.unique does.")
    return values
