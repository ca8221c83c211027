"""Errors and warnings that are meant for the user, and are shown without a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


class SweepError(Exception):
    """Something outside the input went wrong: a full disk, a lost cluster."""


class InputError(SweepError, ValueError):
    """Bad input. The message names the file, the key, the cause and the remedy."""

    def __init__(self, message: str, place: "Place | None" = None, column: int | None = None) -> None:
        super().__init__(message)
        self.place = place
        self.column = column  # within the key's expression, from 0
        self.cells: list[int] = []  # of a grid, by flat index, if only their values are at fault

    def about(self, cells: Iterable[int]) -> Self:
        self.cells = list(map(int, cells))
        return self

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.args[0], self.place, self.column)

    def __str__(self) -> str:
        where = (self.place.file, self.place.key) if self.place else ()
        return ": ".join(part for part in (*where, self.args[0]) if part)


class LimitError(InputError):
    """The input is larger than a stated limit."""


class OlderMethodWarning(UserWarning):
    """The results were computed by a version of the method that has since been corrected."""


@dataclass(frozen=True)
class Place:
    """A key of a file."""

    file: str
    key: str = ""

    def __truediv__(self, key: str) -> "Place":
        return Place(self.file, f"{self.key}.{key}" if self.key else key)

    def error(self, message: str, column: int | None = None) -> InputError:
        return InputError(message, self, column)
