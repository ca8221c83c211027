"""Regimes as papers give them, a matrix Q and a list for each parameter, and the tables that say the same."""

import itertools
import json
import math
import re
from typing import Any

from sweep.errors import Place
from sweep.model import limits

GENERATOR_NAMES = ("q", "gamma", "γ", "generator")
ROUNDING = 1e-3  # of a row's sum, as a share of its largest rate: a paper may print 1/3 as 0.3333


def refuse_generator(data: dict[str, Any], place: Place) -> None:
    """`data` is a whole model file."""
    tables = {"": data} | {key: data[key] for key in ("parameters", "regimes") if isinstance(data.get(key), dict)}
    matrices = [(table, key, rows) for table, each in tables.items() for key, rows in each.items() if _is_square(rows)]
    for table, key, rows in matrices:
        here = (place / table if table else place) / key
        is_named = key.lower() in GENERATOR_NAMES or table == "regimes"
        if not _sums_to_zero(rows) and _sums_to_zero(columns := [list(each) for each in zip(*rows, strict=True)]):
            rows = columns
        is_numeric = all(isinstance(entry, int | float) for row in rows for entry in row)
        if is_named and is_numeric and not _sums_to_zero(rows):
            raise here.error(
                "is no generator, whose rows each add up to 0. If it holds rates of switching, write each in "
                '[regimes], as "wet -> dry" = its rate. Chances of switching in one step are not such rates.'
            )
        if is_named:
            lines = "\n".join(_tables(rows, tables.get("parameters", {})))
            raise here.error(
                "is a matrix, which is not read. If it is a Markov chain's generator, whose rows add up to 0, use "
                f"these lines in place of it and of the lists; the chain starts in regime1:\n{lines}"
            )


def _is_square(rows: Any) -> bool:
    is_sized = isinstance(rows, list) and 1 < len(rows) <= limits.REGIMES
    return is_sized and all(_is_row(row, len(rows)) for row in rows)


def _is_row(row: Any, length: int) -> bool:
    return isinstance(row, list) and len(row) == length and all(isinstance(each, int | float | str) for each in row)


def _sums_to_zero(rows: list[list[Any]]) -> bool:
    if all(isinstance(entry, str) for row in rows for entry in row):  # each row has its names once more, negated
        names = [[sorted(re.findall(r"\w+", entry)) for entry in row] for row in rows]
        return all(row[i] == sorted(itertools.chain(*row[:i], *row[i + 1 :])) for i, row in enumerate(names))
    return all(
        all(isinstance(entry, int | float) and abs(entry) < math.sqrt(1e308) for entry in row)
        and abs(sum(row)) <= ROUNDING * max(map(abs, row))
        for row in rows
    )


def _tables(rows: list[list[Any]], parameters: dict[str, Any]) -> list[str]:
    names = [f"regime{number}" for number in range(1, len(rows) + 1)]

    def written(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)

    # A rate of 0 to the next regime is kept, so that all of them are in one chain, which starts in the first.
    arrows = [
        f'"{names[i]} -> {names[j]}" = {written(rate)}'
        for i, row in enumerate(rows)
        for j, rate in enumerate(row)
        if i != j and (rate != 0 or j == i + 1)
    ]
    by_regime = [
        f"{key} = {{ {', '.join(f'{name} = {written(value)}' for name, value in zip(names, values, strict=True))} }}"
        for key, values in parameters.items()
        if _is_row(values, len(rows))
    ]
    return ["[regimes]", *arrows, "[parameters]", *by_regime]
