"""Which parameters matter to each invasion rate."""

import functools

import numpy as np
import xarray

from sweep.analysis.experiments.dials import Dial
from sweep.analysis.experiments.sensitivity import elasticities, rate_slopes
from sweep.analysis.runs.estimates import Estimate
from sweep.api.cell_grids import cell_of
from sweep.arrays import Floats
from sweep.errors import InputError
from sweep.model.grid import GridFile
from sweep.model.system import System


def with_sensitivity(grid: GridFile, cell: xarray.Dataset) -> xarray.Dataset:
    """With the slope and the elasticity of each rate, along every parameter that has a single value."""
    dials = _dials(grid)
    values = np.array([dial.value for dial in dials])
    rates = Estimate(cell["invasion_rate"].values, cell["invasion_rate_se"].values)
    slopes = rate_slopes(grid.process, dials, grid.settings, rates)
    shares, dims = elasticities(slopes, rates, values), ("species", "parameter")
    varying = ", ".join(name for name in grid.system.formulas if name not in grid.system.static)
    cell = cell.assign_attrs(varying_parameters=varying)
    return cell.assign_coords(
        parameter=np.array([dial.name for dial in dials], dtype=str), parameter_value=("parameter", values)
    ).assign(
        rate_slope=(dims, slopes.value, {"long_name": "derivative of the invasion rate"}),
        rate_slope_se=(dims, slopes.se, {"long_name": "its standard error"}),
        rate_elasticity=(dims, shares.value, {"long_name": "that derivative, times the parameter, over the rate"}),
        rate_elasticity_se=(dims, shares.se, {"long_name": "its standard error"}),
    )


def _dials(grid: GridFile) -> list[Dial]:
    """The model's parameters in its own order, and then the names to which the user has tied some."""
    axes = grid.cells(np.zeros(1, dtype=np.int64))
    values = grid.system.values(axes)
    names = [*grid.system.static, *axes]
    return [_dial(grid, axes, name, float(values[name][0])) for name in names]


def _dial(grid: GridFile, axes: dict[str, Floats], name: str, value: float) -> Dial:
    """As an axis, a parameter loses its own formula, and moves those that are tied to it."""
    system = System(grid.model, grid.parameters, grid.initial, {*axes, name})

    def turned_to(values: Floats) -> dict[str, Floats]:
        return system.values({axis: np.repeat(own, len(values)) for axis, own in axes.items()} | {name: values})

    @functools.cache
    def allows(other: float) -> bool:
        try:
            cell_of(grid.model, grid, {axis: float(own[0]) for axis, own in axes.items()} | {name: other})
        except InputError:
            return False
        return True

    return Dial(name, value, turned_to, allows)
