"""Progress on stderr: a bar on a terminal, and an occasional line in a log."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from datetime import timedelta
from time import monotonic

LOG_EVERY = 10.0  # seconds


@contextlib.contextmanager
def reporting(unit: str, enabled: bool = True) -> Iterator[Callable[[int, int, str], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    console = Console(stderr=True)
    live = enabled and (console.is_terminal or console.is_jupyter)
    columns = (TextColumn(unit), BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"))
    began, first, logged, last_note = monotonic(), -1, -LOG_EVERY, ""

    with (
        Progress(*columns, console=console, disable=not live, refresh_per_second=2)
        if live
        else contextlib.nullcontext() as bar
    ):
        task = bar.add_task("starting", total=None) if bar else None

        def report(done: int, total: int, note: str) -> None:
            nonlocal began, first, logged, last_note
            if first < 0 or (note and done == first):
                began, first = monotonic(), done
            left = (total - done) * (monotonic() - began) / (done - first) if done > first else None
            words = note or (
                "done" if done == total else "" if left is None else f"{timedelta(seconds=round(left))} left"
            )
            if bar and task is not None:
                bar.update(task, completed=done, total=total, description=words)
            elif enabled and (monotonic() - logged > LOG_EVERY or note != last_note or done == total):
                print(f"{done}/{total} {unit} {words}".rstrip(), file=sys.stderr, flush=True)
                logged, last_note = monotonic(), note

        yield report
