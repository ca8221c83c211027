"""The audit of a sweep."""

import json
import os
import shlex
from typing import Any

import xarray

from sweep.analysis.claims.audit import audit_claims, count_fates, open_intervals
from sweep.api.inputs import Location
from sweep.api.stores import dataset_of, grid_of, whole
from sweep.engine.jobs import SweepJob
from sweep.errors import Place
from sweep.model.axes import Settings
from sweep.model.grid import GridFile
from sweep.model.model import built_in_models, find_model


def audit(results: xarray.Dataset | Location) -> dict[str, Any]:
    """Cells by fate; for each claim its verdicts, slack and clearest counterexample; and what no claim covers."""
    data = whole(dataset_of(results, (SweepJob.store,)))
    grid = grid_of(data)
    claims = audit_claims(grid, data)
    for claim in claims:
        cell = claim["counterexample_at"]
        claim["counterexample"] = cell and point_command(grid, cell, data.encoding.get("source", "DIR"))
    return {"fates": count_fates(grid, data), "claims": claims, "open_intervals": open_intervals(grid, data)}


def point_command(grid: GridFile, cell: dict[str, float], folder: str) -> str:
    """A store stands for its model and settings; a built-in model needs no store."""
    name, entries = grid.model.name, {key: json.dumps(value) for key, value in cell.items()}
    built_in = name in built_in_models() and find_model(name, None, Place("")).text == grid.model.text
    if built_in and grid.settings == Settings():
        entries = {key: formula.text for key, formula in (grid.parameters | grid.initial).items()} | entries
    else:
        name = os.path.relpath(folder) if folder.startswith(os.getcwd() + os.sep) else folder
    return shlex.join(
        ["sweep", "point", name, *(word for key in entries for word in ("--set", f"{key}={entries[key]}"))]
    )
