"""The service's child processes. Whatever a model makes them do, the server only loses a child.

`python -m sweep.service.child` answers calls, one at a time, and ends when its parent does.
"""

import contextlib
import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, TypeVar, cast

from sweep.errors import SweepError

Result = TypeVar("Result")
STARTING = 600.0  # seconds for a child's imports, which are slow the first time, above all on Windows
# Ctrl-C is for the server alone. Else a running sweep would be recorded as failed, and not resumed at the next start.
_APART: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


@contextlib.contextmanager
def _killed_after(seconds: float, process: subprocess.Popen[bytes]) -> Iterator[None]:
    timer = threading.Timer(seconds, process.kill)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


class Child:
    """One with `patience` is ended when a call outlasts it, and is replaced when it dies. Any other lives once."""

    def __init__(self, patience: float | None = None) -> None:
        self.patience = patience
        self.process: subprocess.Popen[bytes] | None = None
        self.is_ready = False

    def start(self) -> subprocess.Popen[bytes]:
        if self.process is None or (self.patience and self.process.poll() is not None):
            self.stop()
            self.is_ready = False
            command = [sys.executable, "-P", "-m", __name__]
            self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **_APART)
        return self.process

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """For one thread at a time."""
        answer = self._exchange(self.start(), (function, arguments))
        if isinstance(answer, SweepError):
            raise answer
        return cast(Result, answer)

    def _exchange(self, process: subprocess.Popen[bytes], call: Any) -> Any:
        assert process.stdin and process.stdout
        try:
            with _killed_after(STARTING, process):
                self.is_ready = self.is_ready or pickle.load(process.stdout)
            with _killed_after(self.patience or threading.TIMEOUT_MAX, process):
                pickle.dump(call, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            process.kill()
            process.wait()
            limit = f", or took over {self.patience:g} s" if self.patience else ""
            return SweepError(f"The computation was stopped{limit}. Simplify the model or shorten the run.")

    def interrupt(self, grace: float = 3.0) -> None:
        """Let it call off its tiles, which may be on a shared cluster, and then end it."""
        if process := self.process:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(grace)
            process.kill()

    def stop(self) -> None:
        if process := self.process:
            process.kill()
            with contextlib.suppress(OSError):
                process.__exit__(None, None, None)


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move requests and answers off the standard streams, which libraries touch.

    On Windows, loading scipy inspects stdin, and so hangs for as long as another thread is waiting to read from it.
    """
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return requests, answers


def _serve() -> None:
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    requests, answers = _take_pipes()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(AttributeError, OSError):
        os.nice(10)  # the server stays quick while every core is busy
    for module in ("drafts", "readings"):  # before the first call, whose patience is then for its own work
        importlib.import_module(f"sweep.service.{module}")

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(requests))
        finally:
            os._exit(0)

    def send(answer: object) -> None:
        pickle.dump(answer, answers)
        answers.flush()

    threading.Thread(target=listen, daemon=True).start()
    with contextlib.suppress(OSError):  # the server has already ended, and `listen` ends this process
        send(True)  # it is ready
    while True:
        function, arguments = calls.get()
        try:
            answer = function(*arguments)
        except SweepError as error:
            answer = error
        except Exception as error:
            traceback.print_exc()
            answer = SweepError(f"This could not be computed ({type(error).__name__}). The server's log has more.")
        send(answer)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        _serve()
    os._exit(130)
