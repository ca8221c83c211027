"""The service's child processes. Whatever a model makes them do, the server only loses a child.

`python -m sweep.service.child` answers calls, one at a time, and ends when its parent does.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any, BinaryIO, TypeVar, cast

from sweep.errors import SweepError

Result = TypeVar("Result")
# Ctrl-C is for the server alone. Else a running sweep would be recorded as failed, and not resumed at the next start.
_APART: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


class Busy(SweepError):
    pass


class Child:
    """One with `patience` is ended when a call outlasts it, and is replaced when it dies. Any other lives once."""

    def __init__(self, patience: float | None = None, waiting: int = 8) -> None:
        self.patience = patience
        self.process: subprocess.Popen[bytes] | None = None
        self.turn, self.places = threading.Lock(), threading.Semaphore(waiting)

    def start(self) -> subprocess.Popen[bytes]:
        if self.process is None or (self.patience and self.process.poll() is not None):
            self.stop()
            command = [sys.executable, "-P", "-m", __name__]
            self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **_APART)
        return self.process

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        if not self.places.acquire(blocking=False):
            raise Busy("Too many requests of this kind are waiting. Try again in a moment.")
        try:
            with self.turn:
                answer = self._exchange(self.start(), (function, arguments))
        finally:
            self.places.release()
        if isinstance(answer, SweepError):
            raise answer
        return cast(Result, answer)

    def _exchange(self, process: subprocess.Popen[bytes], call: Any) -> Any:
        assert process.stdin and process.stdout
        timer = threading.Timer(self.patience or threading.TIMEOUT_MAX, process.kill)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump(call, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            process.wait()
            limit = f", or took over {self.patience:g} s" if self.patience else ""
            return SweepError(f"The computation was stopped{limit}. Simplify the model or shorten the run.")
        finally:
            timer.cancel()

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
    import sweep.service.tasks  # noqa: F401 - before the first call, which then finds it ready

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = calls.get()
        try:
            answer = function(*arguments)
        except SweepError as error:
            answer = error
        except Exception as error:
            traceback.print_exc()
            answer = SweepError(f"This could not be computed ({type(error).__name__}). The server's log has more.")
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        _serve()
    os._exit(130)
