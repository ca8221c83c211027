"""The tables of a search, a risk or samples, rounded and in words."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import xarray

from sweep.analysis.fates.flags import Fate
from sweep.api import tables
from sweep.api.markup import Block, Heading, Paragraph, Table
from sweep.engine.datasets import open_dataset
from sweep.engine.store import Store
from sweep.service.questions import Question

MOST_ROWS = 200
HEADINGS = {
    "boundary.csv": "Crossings, with 95% bounds",
    "sharpness.csv": "Claims against the crossings",
    "optimum.csv": "The best value, with 95% bounds",
    "shares.csv": "Share of the samples in which each species persists",
}
_RISK_COLUMNS = [f"{name}{end}" for name in ("p_fallen", "median_time") for end in ("", "_lower", "_upper")]
_OWN_COLUMNS = {*tables.SHARPNESS_COLUMNS, *tables.OPTIMUM_COLUMNS, *_RISK_COLUMNS, "by_time"}
_DIGITS = dict.fromkeys(("value_se", "gap", "gap_lower", "gap_upper"), 2) | dict.fromkeys(_RISK_COLUMNS, 3)
_OF_SHARES = dict.fromkeys(("share", "lower", "upper"), 3)
USUAL_DIGITS = 6


def of_file(name: str, data: bytes) -> Iterator[Block]:
    return _blocks(HEADINGS[name], _rows_in([data]), _OF_SHARES if name == "shares.csv" else _DIGITS)


def of_store(store: Store, question: Question) -> Iterator[Block]:
    """What no file beside it says."""
    results = open_dataset(store, lazy=True)
    if question.kind == "risk":
        heading = f"The chance that {question.options['species']} has fallen, and the median time, with 95% bounds"
        yield from _blocks(heading, _rows_in(tables.csv_pieces(results)), _DIGITS)
    elif question.kind == "boundary":
        yield from _blocks("Lines with no crossing", _uncrossed(results, question.options["species"]), {})


def _uncrossed(results: xarray.Dataset, species: str) -> Iterator[list[str]]:
    is_crossed = results["estimate"].notnull().any("crossing")
    axes, fates = list(map(str, is_crossed.dims)), results["fate"].sel(species=species)
    yield [*axes, f"{species} is"]
    for line in np.argwhere(~is_crossed.values):
        own = fates.isel(dict(zip(axes, line, strict=True)))
        found = ", or ".join(Fate(each).name for each in np.unique(own))
        yield [*(str(own[name].item()) for name in axes), f"{found} throughout"]


def _rows_in(pieces: Iterable[bytes]) -> Iterator[list[str]]:
    for piece in pieces:
        yield from csv.reader(io.StringIO(piece.decode(errors="replace")))


def _blocks(heading: str, lines: Iterator[list[str]], digits: dict[str, int]) -> Iterator[Block]:
    """`lines` begin with the header. A table with no rows is left out."""
    header, rows = next(lines, []), list(itertools.islice(lines, MOST_ROWS + 1))
    if rows:
        yield Heading(heading)
        yield Table(
            [name.replace("_", " ") if name in _OWN_COLUMNS else name for name in header],
            [[_entry(*each, digits) for each in zip(header, row, strict=False)] for row in rows[:MOST_ROWS]],
        )
    if len(rows) > MOST_ROWS:
        yield Paragraph(f"These are the first {MOST_ROWS} rows. The downloads hold them all.")


def _entry(column: str, text: str, digits: dict[str, int]) -> str:
    if column == "converged":
        return {"1.0": "yes", "0.0": "no"}.get(text, text)
    if column in ("claim", "species"):
        return text
    try:
        return f"{float(f'{float(text):.{digits.get(column, USUAL_DIGITS)}g}'):g}"
    except ValueError:
        return text.replace("_", " ") if column in _OWN_COLUMNS else text
