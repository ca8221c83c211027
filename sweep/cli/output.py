"""Results on stdout."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.analysis.claims.audit import ClaimAudit
    from sweep.api.running import Finished


def print_json(value: Any) -> None:
    from sweep.api.documents import plain

    print(json.dumps(plain(value), indent=2, ensure_ascii=False))


def number(value: Any, digits: int = 6) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Never wrapped or cut, so that a row can be found with grep."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(number, row))
    if table.row_count:
        Console(width=1000, markup=False, highlight=False, emoji=False).print(table)
        print()


def print_fates(fates: Mapping[str, Mapping[str, int]]) -> None:
    seen = [fate for fate in next(iter(fates.values())) if any(counts[fate] for counts in fates.values())]
    print_table(["cells", *seen], ([species, *(counts[fate] for fate in seen)] for species, counts in fates.items()))


def print_claims(claims: Iterable["ClaimAudit"]) -> None:
    from sweep.analysis.claims.verdicts import Verdict

    counted = (Verdict.confirmed, Verdict.contradicted, Verdict.inconclusive, Verdict.silent)
    rows = (
        [each.name, *map(each.verdicts.get, counted), each.slack and f"{each.slack:.1%}", each.sharpness]
        for each in claims
    )
    print_table(["claim", *(verdict.name for verdict in counted), "slack", "on this grid"], rows)


def shown(url: str) -> str:
    return os.path.relpath(url) if url.startswith(os.getcwd() + os.sep) else url


def print_files(finished: "Finished", unit: str = "cells") -> None:
    outcome = finished.outcome
    mended = f"; mended {outcome.mended} damaged files" if outcome.mended else ""
    print(f"Computed {outcome.store.cells - outcome.reused} {unit} and reused {outcome.reused}{mended}. Files:")
    for name in (outcome.store.name, *finished.files):
        print(" ", shown(f"{outcome.store.folder.url}/{name}"))
