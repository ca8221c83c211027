"""What a search or a referee found, as blocks for the page to set, and the files that a run leaves beside its store."""

import contextlib
import json
import re
from typing import TYPE_CHECKING

from sweep.api.documents import Json, plain
from sweep.api.markup import Block, Code, Paragraph
from sweep.engine.folders import Directory
from sweep.engine.store import Store
from sweep.service import result_tables
from sweep.service.questions import Kind, Question

if TYPE_CHECKING:
    from sweep.api.reviews import Review

REVIEW = "review.json"  # written last, so it shows that a referee has finished
_OWN_FILES: dict[Kind, str] = {
    "sweep": r"phase\.png|shares\.csv",
    "boundary": r"boundary\.(png|csv)|sharpness\.csv",
    "risk": r"risk\.png",
    "optimum": r"optimum\.(png|csv)",
    "referee": r"report\.(md|tex)|samples\.png|counterexample-\d+\.png|refereed-model\.toml|review\.json",
}


def own_files(folder: Directory, kind: Kind) -> list[str]:
    """A link is never one of them."""
    with folder.reporting():
        named = [path for path in folder.path.iterdir() if re.fullmatch(_OWN_FILES[kind], path.name)]
        return sorted(path.name for path in named if path.is_file() and not path.is_symlink())


def findings_in(folder: Directory, kind: Kind, store: Store | None) -> Json:
    files, blocks = own_files(folder, kind), list[Block]()
    if REVIEW in files:
        with contextlib.suppress(ValueError, TypeError):  # a damaged one leaves the reports
            return dict(json.loads(folder.get(REVIEW) or b"")) | {"files": files}
    for name in (each for each in result_tables.HEADINGS if each in files):
        blocks += result_tables.of_file(name, folder.get(name) or b"")
    if store:
        blocks += result_tables.of_store(store, Question.of(kind, store))
    return {"blocks": list(map(_document, blocks)), "files": files}


def review_document(found: "Review") -> Json:
    """As `sweep referee --json`, with the report, and without its folder and files."""
    from sweep.api import reports

    review = {name: value for name, value in plain(found).items() if name not in ("folder", "files")}
    return review | {"blocks": list(map(_document, reports.report(found)))}


def _document(block: Block) -> Json:
    document = {"kind": type(block).__name__.lower(), **plain(block)}
    if isinstance(block, Paragraph):
        pieces = [block.words] if isinstance(block.words, str) else block.words
        document["words"] = [{"text": str(each), "is_code": isinstance(each, Code)} for each in pieces]
    return document
