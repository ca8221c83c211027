"""The application: the routes behind the guard, and the page."""

import asyncio
import contextlib
import mimetypes
from collections.abc import AsyncIterator
from pathlib import Path

import anyio.to_thread
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, Response
from fastapi.staticfiles import StaticFiles

from sweep.errors import InputError, SweepError
from sweep.service.guard import Guard
from sweep.service.pools import IDLE, MOST_CALLS, Busy, Pools
from sweep.service.routes.drafting import drafting
from sweep.service.routes.queueing import managing, submitting
from sweep.service.routes.reading import browsing, downloading
from sweep.service.shelf import Unknown
from sweep.service.sweeps import Sweeps
from sweep.version import __version__

PAGE = Path(__file__).parent / "page"
SPARE_THREADS = 40  # for requests that need no child, however many are waiting for one
_PAGE_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


def _refuse(_: Request, error: Exception) -> Response:
    codes = {Unknown: 404, Busy: 429, InputError: 422}
    code = next((code for kind, code in codes.items() if isinstance(error, kind)), 409)
    return JSONResponse({"detail": str(error)}, code)


def _refuse_its_shape(_: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    faults = (f"{'.'.join(map(ascii, each['loc']))}: {each['msg']}".replace("'", "") for each in error.errors()[:5])
    return JSONResponse({"detail": "; ".join(faults) + ". See /docs."}, 422)


async def _retire_idle_children(pools: Pools) -> None:
    while True:
        await asyncio.sleep(IDLE / 5)
        for pool in pools.each:
            await asyncio.to_thread(pool.retire_the_idle)


def create_app(
    root: Path,
    scheduler: str | None = None,
    token: str | None = None,
    any_host: bool = False,
    most_cells: int = 1_000_000,
) -> FastAPI:
    sweeps, pools = Sweeps(root, scheduler), Pools()

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        anyio.to_thread.current_default_thread_limiter().total_tokens = SPARE_THREADS + MOST_CALLS * len(pools.each)
        pools.checks.keep_one_ready()
        retiring = asyncio.create_task(_retire_idle_children(pools))
        yield
        retiring.cancel()
        sweeps.close()
        pools.stop()

    app = FastAPI(title="sweep", version=__version__, docs_url=None, redoc_url=None, lifespan=lifespan)
    app.state.pools = pools
    app.add_middleware(Guard, token=token, any_host=any_host)
    app.add_exception_handler(SweepError, _refuse)
    app.add_exception_handler(RequestValidationError, _refuse_its_shape)
    app.include_router(submitting(sweeps, pools, most_cells))
    app.include_router(managing(sweeps, pools))
    app.include_router(browsing(sweeps.shelf, pools))
    app.include_router(downloading(sweeps.shelf, pools))
    app.include_router(drafting(pools, most_cells))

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
