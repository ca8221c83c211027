"""Starting the server."""

import contextlib
import os
import re
import socket
from pathlib import Path
from typing import Any, cast

import uvicorn

from sweep.engine import locks
from sweep.engine.folders import Directory
from sweep.errors import InputError, SweepError
from sweep.service.guard import LOOPBACK


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """The children go first, or a request that waits for one would be cut off with a traceback."""
        cast(Any, self.config.app).state.pools.stop()
        await super().shutdown(sockets)


def serve(root: Path, host: str, port: int, scheduler: str | None, most_cells: int) -> None:
    token = os.environ.get("SWEEP_TOKEN") or None
    if host not in LOOPBACK and not token:
        raise InputError(f"--host {host} would let other machines in. Set SWEEP_TOKEN to a long secret first.")
    if token and not re.fullmatch(r"[\w.~-]+", token, re.ASCII):
        raise InputError("SWEEP_TOKEN has characters that a link cannot carry. Use letters, digits and - _ . ~")
    if not 0 <= port < 65536:
        raise InputError(f"--port is {port}. Give a number from 0 to 65535.")
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise SweepError(f"cannot listen on {host}:{port} ({error.strerror}). Choose another --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    folder = Directory(root)
    with folder.reporting():
        folder.path.mkdir(parents=True, exist_ok=True)
    with listener, locks.exclusive(folder, "service"), contextlib.suppress(KeyboardInterrupt):
        from sweep.service.app import create_app

        app = create_app(folder.path, scheduler, token, host not in LOOPBACK, most_cells)
        shown = f"[{host}]" if ":" in host else host
        print(
            f"Serving {root} at http://{shown}:{listener.getsockname()[1]}/{'?token=...' if token else ''}", flush=True
        )
        _Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2)).run([listener])
