"""Names for array types, and arrays that share their rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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
        own = vars(self)
        return {name: own[name] for name in self.__dataclass_fields__ if isinstance(own[name], _HAVE_ROWS)}

    def __getitem__(self, rows: Any) -> Self:
        own = map(vars(self).__getitem__, self.__dataclass_fields__)
        return type(self)(*[value[rows] if isinstance(value, _HAVE_ROWS) else value for value in own])

    def __setitem__(self, rows: Any, other: Self) -> None:
        for name, value in self._by_row().items():
            value[rows] = getattr(other, name)

    def copy(self) -> Self:
        return replace(self, **{name: value.copy() for name, value in self._by_row().items()})

    @classmethod
    def joined(cls, many: Sequence[Self]) -> Self:
        """One after another."""
        return cls._combined(many, np.concatenate)

    def _table(self) -> Floats:
        parts = (each._table() if isinstance(each, Rows) else each for each in self._by_row().values())
        return np.column_stack(
            [part.reshape(len(part), part[0].size) for part in parts if part.dtype != object]
        ).astype(float)

    def distinct(self) -> tuple[Ints, Ints]:
        """The first of each set of rows that have the same numbers, and for every row the number of its set."""
        table = np.ascontiguousarray(self._table())
        _, first, inverse = np.unique(table.view(f"V{table[0].nbytes}").ravel(), return_index=True, return_inverse=True)
        return first, inverse

    @classmethod
    def stack(cls, many: Sequence[Self]) -> Self:
        """Side by side, along a new last axis."""
        return cls._combined(many, lambda arrays: np.stack(arrays, axis=-1))

    @classmethod
    def _combined(cls, many: Sequence[Self], combine: Callable[[list[Array]], Array]) -> Self:
        columns = {name: [getattr(each, name) for each in many] for name in many[0]._by_row()}
        combined = {
            name: column[0]._combined(column, combine) if isinstance(column[0], Rows) else combine(column)
            for name, column in columns.items()
        }
        return replace(many[0], **combined)


_HAVE_ROWS = (np.ndarray, Rows)
