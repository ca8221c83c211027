"""The sweeps under a root folder, as the disk shows them.

The folders are the only record, so the command line and the service see each other's sweeps, and a restart resumes.
"""

import contextlib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from sweep.engine import publish
from sweep.engine.folders import Directory
from sweep.engine.store import ROOT, Store
from sweep.errors import SweepError
from sweep.service.documents import Record
from sweep.service.findings import REVIEW
from sweep.service.questions import STORES, Kind, Question
from sweep.service.submissions import Submission

RECORD = "submission.json"
ROUNDS = "rounds"  # of a referee
# The command line puts a search or a risk beneath its grid's folder. Its id is the two names, joined by this.
BENEATH = "~"
_INNER_FOLDER = re.compile(r"(boundary|risk|optimum)-.+")


class Unknown(SweepError):
    pass


@dataclass(frozen=True)
class Entry:
    """The folder of one sweep."""

    folder: Directory
    record: Record

    @property
    def kind(self) -> Kind:
        stored = (kind for kind, name in STORES.items() if (self.folder.path / name).exists())
        recorded = self.record.get("kind")
        return recorded if recorded in (*STORES, "referee") else next(stored, "sweep")

    def find_store(self) -> Store | None:
        return publish.current(self.folder, STORES[self.kind]) if self.kind in STORES else None

    def store(self) -> Store:
        if store := self.find_store():
            return store
        if self.kind == "referee":
            raise Unknown("A referee's search has no one store. GET .../findings has its report.")
        raise Unknown("This sweep has no results yet. Wait until it has started.")

    def map(self) -> Store:
        """The store, where only that of a sweep will do."""
        if self.kind != "sweep":
            raise Unknown(f"This is no map of fates, but of the kind {self.kind}. GET .../findings has its results.")
        return self.store()

    def rounds(self) -> list[Directory]:
        return list(map(Directory, sorted(self.folder.path.glob(f"{ROUNDS}/*/"))))

    @property
    def has_a_report(self) -> bool:
        return (self.folder.path / REVIEW).is_file()

    @property
    def submitted(self) -> Submission:
        record = self.record
        return Submission(record.get("grid", ""), record.get("model"), Question(self.kind, record.get("options", {})))

    def inputs(self, store: Store | None) -> Submission:
        """Those of the store, if there is one: the command line may have changed it since it was submitted."""
        if store is None:
            return self.submitted
        return Submission(store.attributes["grid"], store.attributes["model"], Question.of(self.kind, store))

    @property
    def created(self) -> float | None:
        if noted := self.record.get("created") or self.record.get("submitted"):
            return noted
        with contextlib.suppress(OSError, KeyError):
            return (self.folder.path / STORES[self.kind] / ROOT).stat().st_mtime
        return None


def _is_plain(name: str) -> bool:
    """Whether it can name only a visible folder within another."""
    is_one_part = Path(name).name == name and "\\" not in name
    return is_one_part and name.isprintable() and 0 < len(name) <= 60 * 4 and not name.startswith(".")


class Shelf:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()

    def outer(self, name: str) -> str | None:
        """The folder that it lies beneath, if it is not the root's own. That may not be a link."""
        outer, _, inner = name.rpartition(BENEATH)
        if not (_is_plain(outer) and _is_plain(inner) and _INNER_FOLDER.fullmatch(inner)):
            return None
        return None if os.path.lexists(self.root / name) or os.path.islink(self.root / outer) else outer

    def _path(self, name: str) -> Path:
        outer = self.outer(name)
        return self.root / outer / name.removeprefix(outer + BENEATH) if outer else self.root / name

    def holds(self, name: str) -> bool:
        if not _is_plain(name):
            return False
        stores = (store for kind, store in STORES.items() if kind != "sweep" or not self.outer(name))
        return any(os.path.exists(self._path(name) / each) for each in (RECORD, *stores))

    def names(self) -> list[str]:
        own = [path.name for path in self.root.iterdir()]
        beneath = [f"{path.parent.name}{BENEATH}{path.name}" for path in self.root.glob("*/*-*/")]
        return sorted(filter(self.holds, {*own, *beneath}))

    def entry(self, name: str) -> Entry:
        if not self.holds(name):
            raise Unknown("There is no sweep with this id. GET /api/sweeps lists them.")
        return Entry(Directory(self._path(name)), self.record(name))

    def record(self, name: str) -> Record:
        try:
            return cast(Record, dict(json.loads(Directory(self._path(name)).get(RECORD) or "{}")))
        except (SweepError, ValueError, TypeError):
            return {}

    def note(self, name: str, changes: Record) -> None:
        Directory(self._path(name)).put(RECORD, json.dumps(self.record(name) | changes).encode())
