"""One cell, in depth."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray

from sweep.api.cell_grids import cell_of
from sweep.api.inputs import Location, Model
from sweep.engine.jobs import SweepJob
from sweep.engine.metadata import root_attributes, variable_attributes
from sweep.model.grid import GridFile
from sweep.model.model import built_in_models


def point(
    model: Model | Location,
    set: Mapping[str, float | str] | None = None,
    example: str | None = None,
    simulation: Mapping[str, float] | None = None,
) -> xarray.Dataset:
    """One cell: what a sweep stores of it, and `path`, `log_path` and `log_sample` for pictures.

    `model` may also be the folder of a sweep, whose grid then gives the defaults. `set` overrides parameters and
    starting values, after those of a named `example`. `simulation` is as the table of a grid file.
    """
    is_store = (
        not isinstance(model, Model)
        and model not in built_in_models()
        and ("://" in str(model) or Path(model).is_dir())
    )
    if is_store:
        from sweep.api.stores import find_store

        grid = find_store(str(model)).grid
        return examine_cell(cell_of(grid.model, grid, set or {}, example, simulation or {}))
    file = (model if isinstance(model, Model) else Model(model))._file
    return examine_cell(cell_of(file, None, set or {}, example, simulation or {}))


def examine_cell(grid: GridFile) -> xarray.Dataset:
    from sweep.analysis.experiments.portraits import portray

    job, cell = SweepJob(grid), grid.cells(np.zeros(1, dtype=np.int64))
    results = job.compute(cell)
    portrait = portray(grid, cell, float(results["dt"][0]), float(results["horizon"][0]))
    is_density = np.array([[state.is_density] for state in grid.process.states])
    with np.errstate(over="ignore"):
        paths = np.where(is_density, np.exp(portrait.paths), portrait.paths)
    dims = ("time", "state", "replicate")
    return xarray.Dataset(
        {name: (each.inner, results[name][0], variable_attributes(job, name)) for name, each in job.variables.items()}
        | {
            "path": (dims, paths),
            "log_path": (dims, np.where(is_density, portrait.paths, np.nan)),
            "log_sample": (("state", "sample"), np.where(is_density, portrait.samples, np.nan)),
        },
        coords=job.labels | {"time": portrait.times, "state": list(grid.model.states)},
        attrs=root_attributes(job),
    )
