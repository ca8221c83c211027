"""One cell, in depth."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray

from sweep.api.cell_grids import cell_of, named, source_of
from sweep.api.inputs import Location, Model
from sweep.api.older import caution
from sweep.arrays import Floats
from sweep.engine.jobs import SweepJob
from sweep.engine.metadata import root_attributes, variable_attributes
from sweep.errors import OlderMethodWarning
from sweep.model.grid import GridFile


@dataclass(frozen=True)
class Examined:
    cell: xarray.Dataset
    caution: str  # empty unless the cell is of a sweep of an older method


def point(
    model: Model | Location,
    set: Mapping[str, float | str] | None = None,
    example: str | None = None,
    simulation: Mapping[str, float] | None = None,
    *,
    sensitivity: bool = False,
) -> xarray.Dataset:
    """One cell: what a sweep stores of it, and `path`, `log_path` and `log_sample` for pictures.

    `model` may also be the folder of a sweep, whose grid then gives the defaults. `set` overrides parameters and
    starting values, after those of a named `example`. `simulation` is as the table of a grid file.
    `sensitivity` adds `rate_slope` and `rate_elasticity`, with their errors, over `species` and `parameter`.
    A sweep of an older method gives an OlderMethodWarning.
    """
    changes, settings = named(set, "set"), named(simulation, "simulation")
    examined = examine(model, changes, example, settings, sensitivity=sensitivity, overwrite="overwrite=True")
    if examined.caution:
        warnings.warn(examined.caution, OlderMethodWarning, stacklevel=2)
    return examined.cell


def examine(
    model: Model | Location,
    changes: Mapping[str, float | str],
    example: str | None,
    simulation: Mapping[str, float],
    *,
    sensitivity: bool = False,
    overwrite: str,
) -> Examined:
    """`point`, with the warning left to the caller. `overwrite` is that option as the reader would type it."""
    source = source_of(model)
    grid = cell_of(source.model, source.grid, changes, example, simulation)
    cell = examine_cell(grid)
    if sensitivity:
        from sweep.api.sensitivities import with_sensitivity

        cell = with_sensitivity(grid, cell)
    if message := caution(source.method, str(model), overwrite):
        message += " This cell is computed by the current method, and may differ from the stored one."
    return Examined(cell, message)


def examine_cell(grid: GridFile) -> xarray.Dataset:
    from sweep.analysis.experiments.portraits import portray
    from sweep.analysis.results import measure

    job, cell = SweepJob(grid), grid.cells(np.zeros(1, dtype=np.int64))
    results = measure(grid, cell, witnesses=True)
    portrait = portray(grid, cell, results)
    paths = paths_dataset(grid, portrait.times, portrait.paths)
    is_density = np.array([[state.is_density] for state in grid.process.states])
    return xarray.Dataset(
        {name: (each.inner, results[name][0], variable_attributes(job, name)) for name, each in job.variables.items()}
        | {
            "witness": ("species", results["witness"][0].astype(str)),
            "path": paths["path"],
            "log_path": paths["log_path"],
            "log_sample": (("state", "sample"), np.where(is_density, portrait.samples, np.nan)),
        },
        coords=job.labels,
        attrs=root_attributes(job),
    )


def paths_dataset(grid: GridFile, times: Floats, position: Floats) -> xarray.Dataset:
    """`position` is (time, state, replicate), with each density as its logarithm."""
    is_density = np.array([[state.is_density] for state in grid.process.states])
    with np.errstate(over="ignore"):
        paths = np.where(is_density, np.exp(position), position)
    dims = ("time", "state", "replicate")
    return xarray.Dataset(
        {"path": (dims, paths), "log_path": (dims, np.where(is_density, position, np.nan))},
        coords={"time": times, "state": [state.name for state in grid.process.states]},
    )
