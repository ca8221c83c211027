"""Columns of numbers from a CSV file, as people and programs save one."""

import csv
import io
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats
from sweep.errors import Place
from sweep.model.names import normal

DELIMITERS = (";", "\t", ",", "|", " ")  # the first wins a tie, so that 0,5 in a lone column stays one number
HEADER_WITHIN = 200  # lines; Stan writes about 50 above its own
_COMMENT = re.compile(r"#(?![A-Z/]+[0!?]*$)")  # but not #N/A or #DIV/0!
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|count|mean|average|median|s\.?d|s\.?e|sem|std?\.? ?dev|std|standard|var|variance"
    r"|min|minimum|max|maximum|quantile|percentile)\b.*|[\d.,]+ ?%",
    re.IGNORECASE,
)
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+"  # with this mark between the thousands
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 is about one, or about a thousand
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_SIGNS = str.maketrans({"−": "-", "–": "-", " ": None, "'": None, "’": None})


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet:
    """`is_wanted` tells the names that mark the header, below any title."""

    def __init__(self, text: str, place: Place, is_wanted: Callable[[str], bool]) -> None:
        self.place, self.notices = place, list[str]()
        top = "\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN])
        headers = {mark: _header(self._rows(top, mark), is_wanted) for mark in DELIMITERS}
        self.delimiter = max(headers, key=lambda mark: sum(map(is_wanted, _names_in(headers[mark]))))
        header = headers[self.delimiter]
        self.rows = [row for row in self._rows(text, self.delimiter) if row.line > header.line]
        # Files that were joined repeat their header.
        self.rows = [row for row in self.rows if row.cells != header.cells and not _COMMENT.match(row.cells[0])]
        self.names = self._with_row_names(_names_in(header))

    def _rows(self, text: str, delimiter: str) -> list[_Row]:
        """Those that are not empty."""
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [_Row(reader.line_num, [normal(cell) for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise (self.place / f"line {reader.line_num}").error(f"is not CSV ({error}). Check its quotes.") from None
        for row in rows:
            while row.cells and not row.cells[-1]:
                row.cells.pop()
        return [row for row in rows if row.cells]

    def _with_row_names(self, names: list[str]) -> list[str]:
        """R writes no name above its row names, and numpy's # may stand apart from the first name."""
        if names[:1] == [""] and self.delimiter == " ":
            names = names[1:]
        is_shifted = {len(row.cells) for row in self.rows} == {len(names) + 1} and self.counts_rows(0)
        return [""] * is_shifted + names

    def counts_rows(self, column: int) -> bool:
        """Whether the column only numbers the rows."""
        cells = [row.cell(column) for row in self.rows]
        return len(cells) > 2 and any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))

    def numbers(self, columns: Sequence[int]) -> list[Floats]:
        rows = self._samples(columns)
        marks = {mark for row in rows for column in columns if (mark := _decimal_mark(row.cell(column)))}
        if not marks and self.delimiter != ";":
            marks = {"."} if not any("," in row.cell(column) for row in rows for column in columns) else set()
        return [np.array([self._number(row, column, marks) for row in rows]) for column in columns]

    def _samples(self, columns: Sequence[int]) -> list[_Row]:
        """Without the units above them, and the notes and totals below."""
        has_numbers = [
            any(_decimal(row.cell(k), mark) is not None for k in columns for mark in ".,") for row in self.rows
        ]
        first = has_numbers.index(True) if any(has_numbers) else len(self.rows)
        rows = self.rows[first : len(self.rows) - has_numbers[::-1].index(True)] if any(has_numbers) else []
        # Where the first column holds values, a share such as 10% is one of them, and a misprint is to be reported.
        labels = [row.cells[0] for row in rows]
        labels = [each * (0 not in columns or bool(_SUMMARY.fullmatch(each.rstrip("%")))) for each in labels]
        rows = [row for row, is_summary in zip(rows, summaries(labels), strict=True) if not is_summary]
        if not rows:
            raise self.place.error("has no numbers under its header. Add a row for each sample.")
        for line in sorted({row.line for row in self.rows} - {row.line for row in rows}):
            self.notices.append(f"{self.place.file}: line {line} is no sample, and is left out.")
        for row in (each for each in rows if len(each.cells) > len(self.names)):
            raise (self.place / f"line {row.line}").error(
                f"has {len(row.cells)} values under {len(self.names)} names. Name every column, and if a comma is the "
                "decimal mark, separate the columns with semicolons."
            )
        return rows

    def _number(self, row: _Row, column: int, marks: set[str]) -> float:
        text, place = row.cell(column), self.place / f"line {row.line}"
        if _EITHER.fullmatch(text) and len(marks) != 1:
            raise place.error(
                f"{self.names[column]} is {text}, whose mark may be a decimal one or one between thousands. Write "
                f"{text}0 or {re.sub('[.,]', '', text)}, and keep to one decimal mark in the file."
            )
        value = _decimal(text, _decimal_mark(text) or min(marks, default="."))
        if value is None:
            found = f"is {text[:40]}, which is not a finite number" if text else "is missing"
            raise place.error(f"{self.names[column]} {found}. Give one, or remove the row.")
        return value


def summaries(labels: Sequence[str]) -> list[bool]:
    """Which rows are a mean, a total or the like. Below numbered samples, so is any named row that follows one."""
    named = [bool(_SUMMARY.fullmatch(label)) for label in labels]
    first = named.index(True) if any(named) else len(labels)
    is_plain = [not label or bool(_NUMBER.fullmatch(label)) for label in labels]
    below_numbers = first > 0 and all(is_plain[:first])
    return [named[row] or (below_numbers and row > first and not is_plain[row]) for row in range(len(labels))]


def _names_in(row: _Row) -> list[str]:
    """numpy writes a header as a comment."""
    return [cell.lstrip("# ") for cell in row.cells]


def _header(rows: list[_Row], is_wanted: Callable[[str], bool]) -> _Row:
    """The row with the most wanted names; of several, the last before the numbers begin."""
    best, most = _Row(0, []), 0
    for row in rows:
        count = sum(map(is_wanted, _names_in(row)))
        if count and count >= most:
            best, most = row, count
        elif len(row.cells) >= len(best.cells) > 1 and any(map(_decimal_mark, row.cells)):
            break
    return best


def _decimal_mark(text: str) -> str | None:
    """The one mark with which the text is a number; None if it has none, or could have either."""
    fitting = [mark for mark in ".," if _decimal(text, mark) is not None]
    return fitting[0] if len(fitting) == 1 else None


def _decimal(text: str, mark: str) -> float | None:
    text, other = text.translate(_SIGNS), "," if mark == "." else "."
    whole, found, fraction = text.removesuffix("%").partition(mark)
    if other in whole and re.fullmatch(_GROUPED % re.escape(other), whole):
        whole = whole.replace(other, "")
    elif other in whole:
        return None
    plain = f"{whole}.{fraction}" if found else whole
    if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
        return None
    return value / 100 if text.endswith("%") else value
