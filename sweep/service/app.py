"""The routes."""

import contextlib
import functools
import mimetypes
import shutil
import tempfile
from collections.abc import AsyncIterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from fastapi import FastAPI, Query, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, Response, StreamingResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat
from starlette.background import BackgroundTask

from sweep.api.documents import Json, plain
from sweep.api.inputs import Model
from sweep.api.plotting import PlotOptions
from sweep.api.tables import csv_pieces
from sweep.engine.datasets import open_dataset
from sweep.errors import InputError, Place, SweepError
from sweep.model import files
from sweep.model.grid import GRIDS, built_in_grids
from sweep.model.model import built_in_models
from sweep.service import slices, tasks
from sweep.service.child import Busy, Child
from sweep.service.documents import BuiltInModel
from sweep.service.guard import Guard
from sweep.service.sweeps import Sweeps, Unknown
from sweep.version import __version__

PAGE = Path(__file__).parent / "page"
At = Annotated[list[str], Query(default_factory=list, description="AXIS=VALUE, once for each axis to hold")]
_TYPES = {"png": "image/png", "pdf": "application/pdf", "svg": "image/svg+xml"}
_PAGE_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Submitted(Strict):
    grid: str = Field(description="the text of a grid file")
    model: str | None = Field(None, description="the text of a model file; without it the grid's model is built in")


class Draft(Strict):
    model: str = Field(description="the text of a model file")
    grid: str | None = Field(None, description="the text of a grid file")


class Box(Strict):
    box: dict[str, tuple[FiniteFloat, FiniteFloat]] = Field(description="for each axis, its two ends")
    at: dict[str, FiniteFloat] = Field({}, description="values at which to hold other axes")


def _axis_values(words: list[str]) -> dict[str, float]:
    try:
        return {name: float(value) for name, _, value in (word.partition("=") for word in words)}
    except ValueError:
        raise Place("at").error("is not AXIS=VALUE. Write at=sigma1=0.2.") from None


def _attachment(sweep: str, name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{tasks.file_name(sweep, name)}"'}


@functools.cache
def _models() -> list[BuiltInModel]:
    texts = {name: files.read_text(GRIDS / f"{name}.toml") for name in built_in_grids()}
    grids = [{"name": name, "text": text, **files.parse_toml(text, Place(name))} for name, text in texts.items()]
    return [
        BuiltInModel(
            name=model.name,
            title=model._file.title,
            source=model._file.source,
            text=model.text,
            parameters=model.parameters,
            grids=[grid for grid in grids if grid["model"] == model.name],
        )
        for model in map(Model, built_in_models())
    ]


def create_app(
    root: Path,
    scheduler: str | None = None,
    token: str | None = None,
    any_host: bool = False,
    most_cells: int = 1_000_000,
) -> FastAPI:
    sweeps, quick, slow = Sweeps(root, scheduler), Child(patience=30), Child(patience=120)

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        quick.start()
        yield
        sweeps.close()
        quick.stop()
        slow.stop()

    app = FastAPI(title="sweep", version=__version__, docs_url=None, redoc_url=None, lifespan=lifespan)
    app.add_middleware(Guard, token=token, any_host=any_host)

    @app.exception_handler(SweepError)
    def refuse(_: Request, error: SweepError) -> Response:
        codes = {Unknown: 404, Busy: 429, InputError: 422}
        return JSONResponse(
            {"detail": str(error)}, next((code for kind, code in codes.items() if isinstance(error, kind)), 409)
        )

    @app.exception_handler(RequestValidationError)
    def refuse_shape(_: Request, error: RequestValidationError) -> Response:
        faults = (f"{'.'.join(map(ascii, each['loc']))}: {each['msg']}".replace("'", "") for each in error.errors()[:5])
        return JSONResponse({"detail": "; ".join(faults) + ". See /docs."}, 422)

    def submit(submission: tasks.Submission) -> Json:
        return asdict(sweeps.submit(submission, quick.call(tasks.admit, submission, most_cells)))

    def url(id: str) -> str:
        return sweeps.store(id).folder.url

    @app.get("/api/models")
    def models() -> list[Json]:
        """The built-in models, each with its text, parameters and grids."""
        return list(map(asdict, _models()))

    @app.post("/api/check")
    def check(draft: Draft) -> Json:
        """A draft's equations as trees, its parameters and species, and its first mistake as `error`."""
        return dict(quick.call(tasks.check, draft.model, draft.grid, most_cells))

    @app.post("/api/estimate")
    def estimate(sent: Submitted) -> Json:
        """Cells, bytes and core-seconds, from a small sample."""
        return asdict(slow.call(tasks.estimate, tasks.Submission(sent.grid, sent.model), most_cells))

    @app.post("/api/sweeps")
    def create(sent: Submitted) -> Json:
        """Queue a sweep, and answer with its status. The same submission is the same sweep.

        One that another method began is not resumed, and its status says so in `warning`.
        """
        return submit(tasks.Submission(sent.grid, sent.model))

    @app.get("/api/sweeps")
    def every() -> list[Json]:
        """The status of every sweep under the root."""
        return [asdict(sweeps.status(name)) for name in sweeps.names()]

    @app.get("/api/sweeps/{id}")
    def status(id: str) -> Json:
        """`state` is queued, running, done, failed or cancelled; `progress` runs from 0 to 1.

        `warning` is set if another version of the method made the results, and `can_recompute` if they can be replaced.
        """
        return asdict(sweeps.status(id))

    @app.post("/api/sweeps/{id}/cancel")
    def cancel(id: str) -> Json:
        """Stop a sweep and keep its finished tiles. Submitting it again resumes it."""
        return asdict(sweeps.cancel(id))

    @app.post("/api/sweeps/{id}/recompute")
    def recompute(id: str) -> Json:
        """Queue a sweep of an older method to be run again. Its results are discarded when its turn comes."""
        stored = sweeps.store(id).attributes
        quick.call(tasks.admit, tasks.Submission(stored["grid"], stored["model"]), most_cells)
        return asdict(sweeps.recompute(id))

    @app.post("/api/sweeps/{id}/refine")
    def refine(id: str, sent: Box) -> Json:
        """Queue the same sweep over a box."""
        return submit(quick.call(tasks.finer, url(id), sent.box, sent.at))

    @app.get("/api/sweeps/{id}/slice")
    def slice_of(id: str, at: At, x: str | None = None, y: str | None = None) -> Response:
        """Fates and rates over one or two axes, thinned to at most 128 cells a side."""
        store = sweeps.store(id)
        return JSONResponse(plain(slices.slice_of(store, slices.view_of(store, x, y, _axis_values(at)))))

    @app.get("/api/sweeps/{id}/curves")
    def curves(id: str, at: At, x: str | None = None, y: str | None = None) -> list[Json]:
        """The analytic boundaries of a slice."""
        view = slices.view_of(sweeps.store(id), x, y, _axis_values(at))
        return list(plain(quick.call(tasks.lines, url(id), view.shown, view.fixed)))

    @app.get("/api/sweeps/{id}/cell")
    def cell(id: str, at: At) -> Json:
        """One cell's fates, rates, verdicts, paths and densities."""
        return dict(plain(slow.call(tasks.cell, url(id), _axis_values(at))))

    @app.get("/api/sweeps/{id}/audit")
    def audit(id: str) -> Json:
        """As `sweep audit --json`."""
        return dict(plain(slow.call(tasks.audit, url(id)).document()))

    @app.get("/api/sweeps/{id}/figure.{kind}")
    def figure(
        id: str,
        kind: Literal["png", "pdf", "svg"],
        at: At,
        variable: str | None = None,
        species: str | None = None,
        claim: str | None = None,
    ) -> Response:
        """As `sweep plot`."""
        options = PlotOptions(at=_axis_values(at), variable=variable, species=species, claim=claim)
        return Response(
            slow.call(tasks.figure, url(id), kind, options), 200, _attachment(id, f"figure.{kind}"), _TYPES[kind]
        )

    @app.get("/api/sweeps/{id}/download/{name}")
    def download(id: str, name: Literal["results.csv", "results.nc", "grid.toml", "model.toml"]) -> Response:
        """The results as `sweep export` writes them, or the files that repeat the sweep."""
        store, headers = sweeps.store(id), _attachment(id, name)
        if name == "results.csv":
            return StreamingResponse(csv_pieces(open_dataset(store, lazy=True)), 200, headers, "text/csv")
        if name != "results.nc":
            return Response(store.attributes[name.removesuffix(".toml")], 200, headers, "text/plain")
        with contextlib.ExitStack() as stack:
            scratch = tempfile.mkdtemp()
            stack.callback(shutil.rmtree, scratch)
            slow.call(tasks.netcdf, url(id), f"{scratch}/{name}")
            cleanup = BackgroundTask(stack.pop_all().close)
            return FileResponse(f"{scratch}/{name}", 200, headers, "application/x-netcdf", cleanup)

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return FileResponse(PAGE / "index.html")

    @app.get("/docs", include_in_schema=False)
    def docs() -> Response:
        return FileResponse(PAGE / "docs.html")

    for ending, kind in _PAGE_TYPES.items():  # Windows' registry may call a script text/plain, which browsers refuse
        mimetypes.add_type(kind, ending)
    app.mount("/page", StaticFiles(directory=PAGE))
    return app
