"""The work behind the routes that reads a user's model. It runs in a child process."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sweep.api import auditing, costs, plotting, points, stores, tables
from sweep.api.cell_grids import cell_of
from sweep.api.descriptions import describe
from sweep.arrays import Floats
from sweep.engine.jobs import SweepJob
from sweep.errors import InputError, Place
from sweep.figures.curves import Curve, curves
from sweep.figures.views import nearest
from sweep.model import files, limits
from sweep.model.grid import GridFile, single_cell
from sweep.model.inputs import inputs_of
from sweep.model.model import parse_model
from sweep.model.names import pretty
from sweep.model.samples import SAMPLE
from sweep.service.documents import CellPortrait, CheckedDraft, Histogram, StatePortrait
from sweep.service.typesetting import typeset
from sweep.version import METHOD_VERSION

USUAL_STEPS = 4096  # about what a cell takes when the method chooses
SHOWN_PATHS, TIME_STRIDE, BINS = 3, 2, 40  # of a cell on the page


@dataclass(frozen=True)
class Submission:
    grid: str
    model: str | None = None

    def parse(self, most_cells: int = limits.CELLS) -> GridFile:
        """With no folder, the grid can name only a built-in model."""
        model = None if self.model is None else parse_model(self.model, "model", "model")
        return GridFile(self.grid, "grid", "grid", model, folder=None, most_cells=most_cells).check()


@dataclass(frozen=True)
class Admission:
    id: str  # depends on what the texts mean, and not on their layout
    title: str
    cells: int


def _afford(grid: GridFile, cells: int, most_cells: int) -> None:
    settings = grid.settings
    steps = settings.horizon / (settings.dt or 0.5) if settings.horizon else USUAL_STEPS * 0.5 / (settings.dt or 0.5)
    cost = cells * max(1, settings.replicates / 32) * max(1, steps / USUAL_STEPS)
    remedy = "Use fewer cells or replicates, a shorter horizon or a larger dt."
    limits.at_most(cost, most_cells, "usual cells' worth of work", Place("grid"), remedy)


def admit(submission: Submission, most_cells: int) -> Admission:
    grid = submission.parse(most_cells)
    _afford(grid, grid.size, most_cells)
    digest = hashlib.sha256(json.dumps([inputs_of(grid), grid.title]).encode())
    for values in [
        *(axis.values for axis in grid.axes.values()),
        *(grid.samples.columns.values() if grid.samples else ()),
    ]:
        digest.update(values.tobytes() + b"|")
    return Admission(f"{grid.model.name}-{digest.hexdigest()[:12]}", grid.title, grid.size)


def check(model_text: str, grid_text: str | None, most_cells: int) -> CheckedDraft:
    """What can be shown of a draft, and its first mistake."""
    found: CheckedDraft = {}
    try:
        model = parse_model(model_text, "model", "model")
        found = typeset(model)
        cell = single_cell(model, "model")
        found["parameters"] = {name: float(column[0]) for name, column in cell.system.values({}).items() if name != "t"}
        found["species"] = list(cell.species)
        if grid_text is not None:
            found["cells"] = admit(Submission(grid_text, model_text), most_cells).cells
    except InputError as error:
        place = error.place or Place("")
        found["error"] = {"message": str(error), "file": place.file, "key": place.key, "column": error.column}
    return found


def estimate(submission: Submission, most_cells: int) -> costs.Cost:
    admit(submission, most_cells)
    return costs.estimate(submission.parse())


def run(submission: Submission, folder: str, scheduler: str | None) -> None:
    _sweep(submission.parse(), folder, scheduler, overwrite=False)


def recompute(folder: str, scheduler: str | None) -> None:
    """Only results of an older method are discarded, so that a recomputation that was stopped resumes."""
    store = stores.find_store(folder, (SweepJob.store,))
    _sweep(store.grid.check(), folder, scheduler, overwrite=store.method < METHOD_VERSION)


def _sweep(grid: GridFile, folder: str, scheduler: str | None, overwrite: bool) -> None:
    from sweep.api.running import carry_out
    from sweep.engine.clusters import Compute

    carry_out(SweepJob(grid), folder, Compute(scheduler=scheduler), overwrite, progress=False)


def finer(folder: str, box: dict[str, tuple[float, float]], at: dict[str, float]) -> Submission:
    """The same sweep over a box, with at least as many values on each of its sides, and other axes held `at`."""
    grid = stores.find_store(folder).grid
    data = files.parse_toml(grid.text, grid.place)
    axes = data["axes"] = files.table(data.get("axes", {}), grid.place)
    if grid.samples:  # they are all kept
        at = {name: value for name, value in at.items() if name != SAMPLE}
    for name in (box.keys() | at.keys()) - set(grid.real_axes):
        raise Place("box", name).error(f"is not an axis. Choose from: {', '.join(grid.real_axes) or 'none'}.")
    axes |= {name: [nearest(grid, name, value)] for name, value in at.items()}
    for name, (low, high) in box.items():
        count = int(np.clip(len(grid.axes[name].values), 16, 128)) if low != high else 1
        axes[name] = {"start": low, "stop": high, "num": count, "scale": grid.axes[name].scale}
    return Submission(files.toml_text(data | {"model": "model.toml"}), grid.model.text)


def lines(folder: str, shown: list[str], fixed: dict[str, float]) -> list[Curve]:
    return curves(stores.find_store(folder).grid, shown, fixed)


def figure(folder: str, kind: str, options: plotting.PlotOptions) -> bytes:
    return plotting.picture(stores.dataset_of(folder), kind, **options)


def audit(folder: str) -> auditing.Audit:
    return auditing.audit_of(folder)


def netcdf(folder: str, path: str) -> None:
    tables.export(stores.dataset_of(folder), Path(path))


def cell(folder: str, at: dict[str, float]) -> CellPortrait:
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
    states = {}
    for name in grid.model.densities:
        logs, samples = (found[key].sel(state=name).values / np.log(10) for key in ("log_path", "log_sample"))
        density = _histogram(samples) if name in lasting and np.isfinite(samples).all() else None
        states[name] = StatePortrait(pretty(name), logs[::TIME_STRIDE, :SHOWN_PATHS].T.round(4), density)
    return CellPortrait(**vars(description), at=at, time=found["time"].values[::TIME_STRIDE], states=states)


def _histogram(samples: Floats) -> Histogram:
    room = 1e-3  # so that a constant density still has a range
    heights, edges = np.histogram(samples, BINS, (samples.min() - room, samples.max() + room), density=True)
    return Histogram(edges, heights)


def file_name(sweep: str, name: str) -> str:
    """Safe in a header."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", f"{sweep}-{name}") if name.startswith(("results", "figure")) else name
