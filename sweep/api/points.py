"""One cell, in depth."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from sweep.analysis.claims.verdicts import Verdict
from sweep.analysis.fates.flags import Fate, Reason
from sweep.analysis.requests import choose
from sweep.api.inputs import Location, Model
from sweep.engine.jobs import SweepJob
from sweep.engine.metadata import provenance, variable_attributes
from sweep.errors import Place
from sweep.model.grid import GridFile, single_cell
from sweep.model.model import ModelFile, built_in_models
from sweep.model.names import normal, suggest
from sweep.model.syntax import parse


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


def cell_of(
    model: ModelFile,
    grid: GridFile | None,
    changes: Mapping[str, float | str],
    example: str | None = None,
    simulation: Mapping[str, float] | None = None,
) -> GridFile:
    entries: dict[str, Any] = (
        {name: each.text for name, each in (grid.parameters | grid.initial).items()} if grid else {}
    )
    if example is not None:
        chosen = model.examples[choose(example, model.examples, "--example", model.name)]
        entries |= {name: formula.text for name, formula in (chosen.parameters | chosen.initial).items()}
    entries |= {normal(name): value for name, value in changes.items()}
    known = [*model.parameters, *model.states]
    own = {name: value for name, value in entries.items() if name in known}
    used = {node.text for name, value in own.items() for node in parse(str(value), Place("--set", name)).tree.walk()}
    for name in entries.keys() - {*known, *used}:
        raise Place("--set", name).error(f'"{model.name}" has no parameter or state {name}. {suggest(name, known)}')
    settings = {key: value for key, value in asdict(grid.settings).items() if value is not None} if grid else {}
    return single_cell(
        model,
        "--set",
        parameters=[(name, value) for name, value in own.items() if name in model.parameters],
        initial=[(name, value) for name, value in own.items() if name in model.states],
        axes=[(name, [value]) for name, value in entries.items() if name not in known],
        simulation=(settings | dict(simulation or {})).items(),
    )


def examine_cell(grid: GridFile) -> xarray.Dataset:
    from sweep.analysis.experiments.portraits import portray

    job, cell = SweepJob(grid), grid.cells(np.zeros(1, dtype=np.int64))
    results = job.compute(cell)
    portrait = portray(grid, cell, float(results["dt"][0]), float(results["horizon"][0]))
    is_density = np.arange(len(grid.model.states))[:, None] < len(grid.model.densities)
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
        attrs=provenance(job),
    )


def plain(value: Any) -> Any:
    """For JSON, which has no NaN or infinity: null, "inf" and "-inf"."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def describe(cell: xarray.Dataset) -> dict[str, Any]:
    """A cell's results, without its paths."""
    values = {str(name): each.values for name, each in cell.data_vars.items() if "state" not in each.dims}
    own = [name for name in values if "species" in cell[name].dims]
    species = {str(name): {key: values[key][i] for key in own} for i, name in enumerate(cell["species"].values)}
    for entry in species.values():
        entry |= {"fate": Fate(entry["fate"]).name, "reason": Reason(entry["reason"]).name}

    def prefixed(prefix: str) -> dict[str, Any]:
        return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}

    verdicts = zip(cell["claim"].values, values["verdict"], strict=True)
    described = {
        "model": cell.attrs["model_name"],
        "species": species,
        "observables": prefixed("observable_"),
        "thresholds": prefixed("threshold_"),
        "verdicts": {str(name): Verdict(verdict).name for name, verdict in verdicts},
        "horizon": values["horizon"],
        "dt": values["dt"],
        "census_time": cell.attrs["census_time"],
    }
    return dict(plain(described))
