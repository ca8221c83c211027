"""Routes that read a sweep's results."""

import contextlib
import itertools
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Depends
from fastapi.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.background import BackgroundTask

from sweep.api.documents import Json, plain
from sweep.api.plotting import PlotOptions
from sweep.api.subjects import Asked
from sweep.api.tables import csv_pieces
from sweep.engine.datasets import open_dataset
from sweep.engine.store import Store
from sweep.figures.views import View
from sweep.service import readings, slices
from sweep.service.findings import findings_in, own_files
from sweep.service.pools import Pools
from sweep.service.routes.bodies import At, axis_values
from sweep.service.shelf import Shelf, Unknown

_TYPES = {"png": "image/png", "pdf": "application/pdf", "svg": "image/svg+xml", "csv": "text/csv"}
Download = Literal["results.csv", "results.nc", "whole-grid.toml", "grid.toml", "model.toml"]


@dataclass
class SliceQuery:
    """The axes across and up, and where the others are held."""

    at: At
    x: str | None = None
    y: str | None = None

    def view_of(self, store: Store) -> View:
        return slices.view_of(store, self.x, self.y, axis_values(self.at))


@dataclass
class SubjectQuery:
    """What to show in place of the outcomes."""

    variable: str | None = None
    species: str | None = None
    claim: str | None = None


Where = Annotated[SliceQuery, Depends()]
What = Annotated[SubjectQuery, Depends()]


def _attachment(name: str) -> dict[str, str]:
    safe = re.sub(r"[^A-Za-z0-9_.-]", "_", name)
    return {"Content-Disposition": f'attachment; filename="{safe}"'}


def browsing(shelf: Shelf, pools: Pools) -> APIRouter:
    router = APIRouter(prefix="/api/sweeps/{id}", tags=["Results"])

    @router.get("/slice")
    def slice_of(id: str, place: Where, shown: What) -> Response:
        """Fates and rates over one or two axes, thinned to at most 128 cells a side.

        Given a `variable` or a `claim`, as listed in `choices`, `layer` holds its values and colours.
        """
        store = shelf.entry(id).map()
        return JSONResponse(plain(slices.slice_of(store, place.view_of(store), Asked(**vars(shown)))))

    @router.get("/curves")
    def curves(id: str, place: Where) -> list[Json]:
        """The analytic boundaries of a slice."""
        store = shelf.entry(id).map()
        view = place.view_of(store)
        return list(plain(pools.curves.call(readings.lines, store.folder.url, view.shown, view.fixed)))

    @router.get("/cell")
    def cell(id: str, at: At, figure: bool = False) -> Json:
        """One cell's fates, witnesses, rates, verdicts, paths and densities; with `figure`, a PNG in base 64."""
        return dict(plain(pools.cells.call(readings.cell, shelf.entry(id).map().folder.url, axis_values(at), figure)))

    @router.get("/audit")
    def audit(id: str) -> Json:
        """As `sweep audit --json`."""
        return dict(plain(pools.tables.call(readings.audit, shelf.entry(id).store().folder.url).document()))

    @router.get("/findings")
    def findings(id: str) -> Json:
        """The tables of a search, or a referee's report, as `blocks`; and the `files` that the run wrote.

        A referee's also has the keys of `sweep referee --json`.
        """
        entry = shelf.entry(id)
        return findings_in(entry.folder, entry.kind, entry.find_store())

    return router


def downloading(shelf: Shelf, pools: Pools) -> APIRouter:
    router = APIRouter(prefix="/api/sweeps/{id}", tags=["Results"])

    @router.get("/figure.{kind}")
    def figure(id: str, kind: Literal["png", "pdf", "svg"], place: Where, shown: What) -> Response:
        """As `sweep plot`. With `x` or `y` it draws just that slice of a map."""
        options = PlotOptions(
            at=axis_values(place.at), variable=shown.variable, species=shown.species, claim=shown.claim
        )
        entry = shelf.entry(id)
        if place.x or place.y:
            options["view"] = place.view_of(entry.map())
        picture = pools.figures.call(readings.figure, entry.store().folder.url, kind, options)
        return Response(picture, 200, _attachment(f"{id}-figure.{kind}"), _TYPES[kind])

    @router.get("/download/{name}")
    def download(id: str, name: Download) -> Response:
        """The results as `sweep export` writes them, or the inputs.

        `whole-grid.toml` holds its model, and alone repeats the sweep. The other two are as they were given.
        """
        store, headers = shelf.entry(id).store(), _attachment(f"{id}-{name.removeprefix('whole-')}")
        match name:
            case "results.csv":
                pieces = csv_pieces(open_dataset(store, lazy=True))  # any refusal comes with the first
                return StreamingResponse(itertools.chain([next(pieces)], pieces), 200, headers, "text/csv")
            case "results.nc":
                return netcdf(store.folder.url, headers)
            case "whole-grid.toml":
                return Response(pools.checks.call(readings.whole_grid, store.folder.url), 200, headers, "text/plain")
        return Response(store.attributes[name.removesuffix(".toml")], 200, _attachment(name), "text/plain")

    def netcdf(folder: str, headers: dict[str, str]) -> Response:
        with contextlib.ExitStack() as stack:
            path = Path(tempfile.mkdtemp(), "results.nc")
            stack.callback(shutil.rmtree, path.parent)
            pools.tables.call(readings.netcdf, folder, str(path))
            return FileResponse(path, 200, headers, "application/x-netcdf", BackgroundTask(stack.pop_all().close))

    @router.get("/files/{name}")
    def file(id: str, name: str) -> Response:
        """One of the `files` that `findings` lists, such as `report.md` or `boundary.csv`."""
        entry = shelf.entry(id)
        if name not in own_files(entry.folder, entry.kind):
            raise Unknown("This sweep wrote no such file. GET .../findings lists those that it did.")
        kind = _TYPES.get(name.rpartition(".")[2], "text/plain")
        return Response(entry.folder.get(name), 200, _attachment(name), kind)

    return router
