"""The sweeps under a root folder, as the disk shows them.

The folders are the only record, so the command line and the service see each other's sweeps, and a restart resumes.
"""

import contextlib
import json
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


class Unknown(SweepError):
    pass


@dataclass(frozen=True)
class Entry:
    """One folder of the root."""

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


class Shelf:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()

    def holds(self, name: str) -> bool:
        is_plain = Path(name).name == name and "\\" not in name and name.isprintable() and len(name) <= 60 * 4
        if not name or name.startswith(".") or not is_plain:
            return False
        try:
            return any((self.root / name / each).exists() for each in (RECORD, *STORES.values()))
        except OSError:
            return False

    def names(self) -> list[str]:
        return sorted(path.name for path in self.root.iterdir() if self.holds(path.name))

    def entry(self, name: str) -> Entry:
        if not self.holds(name):
            raise Unknown("There is no sweep with this id. GET /api/sweeps lists them.")
        return Entry(Directory(self.root / name), self.record(name))

    def record(self, name: str) -> Record:
        try:
            return cast(Record, dict(json.loads(Directory(self.root / name).get(RECORD) or "{}")))
        except (SweepError, ValueError, TypeError):
            return {}

    def note(self, name: str, changes: Record) -> None:
        Directory(self.root / name).put(RECORD, json.dumps(self.record(name) | changes).encode())
