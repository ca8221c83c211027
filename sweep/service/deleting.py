"""Deleting a sweep. Only files that sweep writes are removed, and a folder only once it is empty."""

import contextlib
import os
from pathlib import Path

from sweep.engine import locks, publish
from sweep.engine.folders import PARTIAL
from sweep.errors import SweepError
from sweep.service.documents import Record
from sweep.service.findings import own_files
from sweep.service.questions import STORES
from sweep.service.shelf import RECORD, ROUNDS, Entry

MOST_LISTED = 100


def delete(entry: Entry) -> list[str]:
    """Returns some of the files that are left. The record goes last, so a deletion that was cut off can be repeated."""
    folder, kind = entry.folder, entry.kind
    stores = [(folder, STORES[kind])] if kind in STORES else [(each, STORES["sweep"]) for each in entry.rounds()]
    _refuse_links(folder.path, folder.path / ROUNDS, *(home.path for home, _ in stores))
    _refuse_links(*(home.path / each for home, name in stores for each in (name, publish.staged(name))))
    # Another program may have a file of the record's name.
    has_a_record = bool(entry.record) and entry.record.keys() <= Record.__annotations__.keys()
    if not (has_a_record or any((home.path / name).exists() for home, name in stores)):
        raise SweepError(f"{RECORD} is damaged, or is not sweep's, so nothing was deleted. Remove it yourself.")
    files = own_files(folder, kind) + [RECORD] * has_a_record
    for home, name in stores:
        with locks.exclusive(home, name):
            publish.discard(home, name)
        for leftover in [f".{name}.lock", f".{name}.lease", *(path.name for path in home.path.glob(f"{PARTIAL}*"))]:
            home.delete(leftover)
        _remove_if_empty(*reversed([Path(inside) for inside, _, _ in os.walk(home.path / name)]))
    for name in files:
        folder.delete(name)
    _remove_if_empty(*(home.path for home, _ in stores), folder.path / ROUNDS, folder.path)
    return sorted(folder.keys(""))[:MOST_LISTED]


def _refuse_links(*paths: Path) -> None:
    for path in filter(Path.is_symlink, paths):
        raise SweepError(f"{path.name} is a link to another place, so nothing was deleted. Remove the link yourself.")


def _remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()
