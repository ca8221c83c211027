"""What is worked out from a stored sweep and its model. It is done in a child process."""

import base64
from pathlib import Path

import numpy as np
import xarray

from sweep.api import auditing, plotting, points, stores, tables
from sweep.api.cell_grids import cell_of
from sweep.api.descriptions import describe
from sweep.arrays import Floats
from sweep.errors import Place
from sweep.figures.curves import Curve, curves
from sweep.figures.views import nearest
from sweep.model import files
from sweep.model.grid import GridFile
from sweep.model.names import pretty
from sweep.service.documents import CellPortrait, Histogram, StatePortrait

SHOWN_PATHS, TIME_STRIDE, BINS = 3, 2, 40  # of a cell


def lines(folder: str, shown: list[str], fixed: dict[str, float]) -> list[Curve]:
    return curves(stores.find_store(folder).grid, shown, fixed)


def figure(folder: str, kind: str, options: plotting.PlotOptions) -> bytes:
    return plotting.picture(stores.dataset_of(folder), kind, **options)


def audit(folder: str) -> auditing.Audit:
    return auditing.audit_of(folder)


def netcdf(folder: str, path: str) -> None:
    tables.export(stores.dataset_of(folder), Path(path))


def whole_grid(folder: str) -> str:
    return with_its_model(stores.find_store(folder).grid)


def with_its_model(grid: GridFile) -> str:
    """A grid file that needs no other."""
    model = {"title": grid.model.title} | files.parse_toml(grid.model.text, grid.model.place)
    own = {key: value for key, value in files.parse_toml(grid.text, grid.place).items() if key != "model"}
    return f"{files.toml_text(own)}\n{files.model_text({'model': model})}"


def cell(folder: str, at: dict[str, float], with_a_figure: bool) -> CellPortrait:
    """The results of one cell of a sweep, with a few of its paths and its long-run densities."""
    grid = stores.find_store(folder).grid
    if at.keys() != grid.axes.keys():
        raise Place("at").error(f"must give each axis once. Give: {', '.join(grid.axes)}.")
    at = {name: nearest(grid, name, value) for name, value in at.items()}
    found = points.examine_cell(cell_of(grid.model, grid, at))
    description = describe(found)
    lasting = {
        state
        for name, states in grid.species.items()
        for state in states
        if description.species[name].fate in ("persistent", "contingent")
    }
    return CellPortrait(
        **vars(description),
        at=at,
        time=found["time"].values[::TIME_STRIDE],
        states={name: _portrait(found, name, name in lasting) for name in grid.model.densities},
        sampled={name: value for name, value in grid.named(at).items() if name not in at},
        figure=base64.b64encode(plotting.picture(found, "png")).decode() if with_a_figure else None,
    )


def _portrait(found: xarray.Dataset, state: str, lasts: bool) -> StatePortrait:
    logs, samples = (found[key].sel(state=state).values / np.log(10) for key in ("log_path", "log_sample"))
    density = _histogram(samples) if lasts and np.isfinite(samples).all() else None
    return StatePortrait(pretty(state), logs[::TIME_STRIDE, :SHOWN_PATHS].T.round(4), density)


def _histogram(samples: Floats) -> Histogram:
    room = 1e-3  # so that a constant density still has a range
    heights, edges = np.histogram(samples, BINS, (samples.min() - room, samples.max() + room), density=True)
    return Histogram(edges, heights)
