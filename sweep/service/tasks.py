"""The work behind the routes that reads a user's model. It runs in a child process."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sweep.api import auditing, costs, plotting, points, stores, tables
from sweep.api.cell_grids import cell_of
from sweep.api.descriptions import describe
from sweep.api.documents import plain
from sweep.errors import InputError, Place
from sweep.figures.curves import curves
from sweep.figures.views import nearest
from sweep.model import files, limits
from sweep.model.grid import GridFile, single_cell
from sweep.model.inputs import inputs_of
from sweep.model.model import parse_model
from sweep.model.names import pretty
from sweep.model.syntax import Node

USUAL_STEPS = 4096  # about what a cell takes when the method chooses


@dataclass(frozen=True)
class Submission:
    grid: str
    model: str | None = None

    def parse(self, most_cells: int = limits.CELLS) -> GridFile:
        """With no folder, the grid can name only a built-in model."""
        model = None if self.model is None else parse_model(self.model, "model", "model")
        return GridFile(self.grid, "grid", "grid", model, folder=None, most_cells=most_cells).check()


def _afford(grid: GridFile, cells: int, most_cells: int) -> None:
    settings = grid.settings
    steps = settings.horizon / (settings.dt or 0.5) if settings.horizon else USUAL_STEPS * 0.5 / (settings.dt or 0.5)
    cost = cells * max(1, settings.replicates / 32) * max(1, steps / USUAL_STEPS)
    remedy = "Use fewer cells or replicates, a shorter horizon or a larger dt."
    limits.at_most(cost, most_cells, "usual cells' worth of work", Place("grid"), remedy)


def admit(submission: Submission, most_cells: int) -> dict[str, Any]:
    """The id, which depends on what the texts mean and not on their layout, and a description."""
    grid = submission.parse(most_cells)
    _afford(grid, grid.size, most_cells)
    digest = hashlib.sha256(json.dumps([inputs_of(grid), grid.title]).encode())
    for axis in grid.axes.values():
        digest.update(axis.values.tobytes() + b"|")
    return {"id": f"{grid.model.name}-{digest.hexdigest()[:12]}", "title": grid.title, "cells": grid.size}


def _tree(node: Node) -> dict[str, Any]:
    return {
        "kind": node.kind,
        "text": pretty(node.text) if node.kind == "name" else node.text,
        "parts": list(map(_tree, node.parts)),
    }


def check(model_text: str, grid_text: str | None, most_cells: int) -> dict[str, Any]:
    """What can be shown of a draft, and its first mistake."""
    found: dict[str, Any] = {}
    try:
        model = parse_model(model_text, "model", "model")
        formulas = {f"d{pretty(name)}": each.formula for name, each in model.equations.items()}
        formulas |= {pretty(name): formula for name, formula in model.definitions.items()}
        found["equations"] = [{"name": name, "tree": _tree(formula.tree)} for name, formula in formulas.items()]
        cell = single_cell(model, "model")
        found["parameters"] = {name: float(column[0]) for name, column in cell.system.values({}).items() if name != "t"}
        found["species"] = list(cell.species)
        if grid_text is not None:
            found["cells"] = admit(Submission(grid_text, model_text), most_cells)["cells"]
    except InputError as error:
        place = error.place or Place("")
        found["error"] = {"message": str(error), "file": place.file, "key": place.key, "column": error.column}
    return found


def estimate(submission: Submission, most_cells: int) -> dict[str, Any]:
    admit(submission, most_cells)
    return asdict(costs.estimate(submission.parse()))


def run(submission: Submission, folder: str, scheduler: str | None) -> None:
    from sweep.api.running import carry_out
    from sweep.engine.clusters import Compute
    from sweep.engine.jobs import SweepJob

    carry_out(SweepJob(submission.parse()), folder, Compute(scheduler=scheduler), overwrite=False, progress=False)


def finer(folder: str, box: dict[str, tuple[float, float]], at: dict[str, float]) -> Submission:
    """The same sweep over a box, with at least as many values on each of its sides, and other axes held `at`."""
    grid = stores.find_store(folder).grid
    data = files.parse_toml(grid.text, grid.place)
    axes = data["axes"] = files.table(data["axes"], grid.place)
    for name in (box.keys() | at.keys()) - grid.axes.keys():
        raise Place("box", name).error(f"is not an axis. Choose from: {', '.join(grid.axes)}.")
    axes |= {name: [nearest(grid, name, value)] for name, value in at.items()}
    for name, (low, high) in box.items():
        count = int(np.clip(len(grid.axes[name].values), 16, 128)) if low != high else 1
        axes[name] = {"start": low, "stop": high, "num": count, "scale": grid.axes[name].scale}
    return Submission(files.toml_text(data | {"model": "model.toml"}), grid.model.text)


def lines(folder: str, shown: list[str], fixed: dict[str, float]) -> list[dict[str, Any]]:
    found = curves(stores.find_store(folder).grid, shown, fixed)
    return list(plain([asdict(curve) for curve in found]))


def figure(folder: str, kind: str, options: dict[str, Any]) -> bytes:
    return plotting.picture(stores.open(folder), kind, **options)


def audit(folder: str) -> dict[str, Any]:
    return dict(plain(auditing.audit(folder)))


def netcdf(folder: str, path: str) -> None:
    tables.export(stores.open(folder), Path(path))


def cell(folder: str, at: dict[str, float]) -> dict[str, Any]:
    """The results of one cell of a sweep, with a few of its paths and its long-run densities."""
    grid = stores.find_store(folder).grid
    if at.keys() != grid.axes.keys():
        raise Place("at").error(f"must give each axis once. Give: {', '.join(grid.axes)}.")
    at = {name: nearest(grid, name, value) for name, value in at.items()}
    found = points.examine_cell(cell_of(grid.model, grid, at))
    fates = describe(found)["species"]
    lasting = {
        s
        for name, states in grid.species.items()
        for s in states
        if fates[name]["fate"] in ("persistent", "contingent")
    }
    states = {}
    for name in grid.model.densities:
        logs, samples = (found[key].sel(state=name).values / np.log(10) for key in ("log_path", "log_sample"))
        states[name] = {"label": pretty(name), "log10_paths": logs[::2, :3].T.round(4), "log10_density": None}
        if name in lasting and np.isfinite(samples).all():
            heights, edges = np.histogram(samples, 40, (samples.min() - 1e-3, samples.max() + 1e-3), density=True)
            states[name]["log10_density"] = {"edges": edges, "heights": heights}
    return describe(found) | dict(plain({"at": at, "time": found["time"].values[::2], "states": states}))


def file_name(sweep: str, name: str) -> str:
    """Safe in a header."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", f"{sweep}-{name}") if name.startswith(("results", "figure")) else name
