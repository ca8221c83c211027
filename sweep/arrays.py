"""Names for array types, and arrays that share their rows."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Array = NDArray[Any]


@dataclass(frozen=True)
class Rows:
    """A dataclass whose arrays all have a row for each cell or run. Indexing it indexes them all."""

    def _by_row(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray | Rows)}

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{name: value[rows] for name, value in self._by_row().items()})

    def __setitem__(self, rows: Any, other: Self) -> None:
        for name, value in self._by_row().items():
            value[rows] = getattr(other, name)

    def copy(self) -> Self:
        return replace(self, **{name: value.copy() for name, value in self._by_row().items()})

    def _table(self) -> Floats:
        parts = (each._table() if isinstance(each, Rows) else each for each in self._by_row().values())
        return np.column_stack([np.reshape(part, (len(part), -1)) for part in parts]).astype(float)

    def distinct(self) -> tuple[Ints, Ints]:
        """The first of each set of rows that have the same bits, and for every row the number of its set."""
        table = np.ascontiguousarray(self._table())
        _, first, inverse = np.unique(table.view(f"V{table[0].nbytes}").ravel(), return_index=True, return_inverse=True)
        return first, inverse

    @classmethod
    def stack(cls, many: Sequence[Self]) -> Self:
        """Side by side, along a new last axis."""
        columns = {name: [getattr(each, name) for each in many] for name in many[0]._by_row()}
        stacked = {
            name: column[0].stack(column) if isinstance(column[0], Rows) else np.stack(column, axis=-1)
            for name, column in columns.items()
        }
        return replace(many[0], **stacked)
