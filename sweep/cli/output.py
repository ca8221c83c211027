"""Results on stdout, and warnings on stderr."""

import codecs
import io
import json
import locale
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sweep.addresses import shown as shown
from sweep.api.readouts import measured as measured
from sweep.api.readouts import number as number

if TYPE_CHECKING:
    import xarray

    from sweep.analysis.claims.audit import ClaimAudit
    from sweep.analysis.claims.shares import Share
    from sweep.api.running import Finished

MOST_SHARES = 48  # rows


def keep_every_letter() -> None:
    """Windows gives a file or a pipe a code page that has no Greek. Write UTF-8, unless the user chose otherwise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if is_chosen else "utf-8", errors="backslashreplace")


def print_json(value: Any) -> None:
    """In ASCII, with escapes, wherever the program that reads it may not expect UTF-8."""
    from sweep.api.documents import plain

    encodings = (sys.stdout.encoding or "utf-8", locale.getpreferredencoding(False))
    is_utf8 = all(codecs.lookup(name).name == "utf-8" for name in encodings)
    print(json.dumps(plain(value), indent=2, ensure_ascii=not is_utf8))


def warn(message: str) -> None:
    if message:
        print(f"Warning: {message}", file=sys.stderr)


def warn_if_older(*results: "xarray.Dataset | None") -> None:
    from sweep.api.older import caution_about

    warn(caution_about(*results, overwrite="--overwrite"))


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


def print_shares(shares: Sequence["Share"]) -> None:
    """Of many cells, only those in which each species persists least and most often."""
    if len(shares) > MOST_SHARES:
        by_species = [
            [each for each in shares if each.species == name] for name in dict.fromkeys(s.species for s in shares)
        ]
        shares = [end(own, key=lambda each: each.share) for own in by_species for end in (min, max)]
        print("The least and the greatest share; shares.csv has them all.")
    rows = (
        [*each.line.values(), each.species, *(f"{x:.1%}" for x in (each.share, each.lower, each.upper)), each.unknown]
        for each in shares
    )
    print_table(
        [*(shares[0].line if shares else ()), "samples", "persists in", "95% lower", "95% upper", "unknown"], rows
    )


def print_claims(claims: Iterable["ClaimAudit"]) -> None:
    from sweep.analysis.claims.verdicts import Verdict

    counted = (Verdict.confirmed, Verdict.contradicted, Verdict.inconclusive, Verdict.silent)
    rows = (
        [each.name, *map(each.verdicts.get, counted), each.slack and f"{each.slack:.1%}", each.sharpness]
        for each in claims
    )
    print_table(["claim", *(verdict.name for verdict in counted), "slack", "on this grid"], rows)


def print_files(finished: "Finished", unit: str = "cells") -> None:
    outcome = finished.outcome
    mended = f"; mended {outcome.mended} damaged files" if outcome.mended else ""
    print(f"Computed {outcome.store.cells - outcome.reused} {unit} and reused {outcome.reused}{mended}. Files:")
    for name in (outcome.store.name, *finished.files):
        print(" ", shown(f"{outcome.store.folder.url}/{name}"))
