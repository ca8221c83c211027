"""What a user may choose about the look of any figure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from sweep.errors import Place
from sweep.model.names import suggest

INSIDE = (
    *("upper right", "upper left", "lower left", "lower right"),
    *("center right", "center left", "lower center", "upper center", "center"),
)
OUTSIDE = (
    *(f"outside {edge} {end}" for edge in ("upper", "lower") for end in ("left", "center", "right")),
    *(f"outside {edge} {end}" for edge in ("left", "right") for end in ("upper", "center", "lower")),
)
LOCATIONS = ("best", *INSIDE[:4], "right", *INSIDE[4:])  # in the order of matplotlib's numbers for them
INCHES = (1.5, 50)  # less holds no axes with their labels, and more is a size in another unit

LegendPlace = str | int | tuple[float, float]
Size = float | Sequence[float | None]


@dataclass(frozen=True)
class Style:
    legend: bool | str | tuple[float, float] | None = None  # None: as much of it as there is room for
    colors: Mapping[str, str] = field(default_factory=dict)  # each is "#rrggbb"
    labels: Mapping[str, str] = field(default_factory=dict)
    width: float | None = None  # inches
    height: float | None = None
    smooth: bool = True

    @staticmethod
    def checked(
        legend: bool | LegendPlace | None = None,
        colors: Mapping[str, object] | None = None,
        labels: Mapping[str, str] | None = None,
        size: Size | None = None,
        smooth: bool = True,
    ) -> "Style":
        """From the keywords of `plot`. The keys are checked by the figure, which knows what it shows."""
        if smooth not in (True, False):
            raise Place("", "smooth").error(f"is {smooth!r}. Give True, or False for the raw cells.")
        return Style(
            _location(legend),
            {key: _colour(key, value) for key, value in _by_name(colors, "colors").items()},
            {key: _words(key, value) for key, value in _by_name(labels, "labels").items()},
            *_inches(size),
            smooth=bool(smooth),
        )


def _location(legend: object) -> bool | str | tuple[float, float] | None:
    match legend:
        case None | bool():
            return legend
        case int() if 0 <= legend < len(LOCATIONS):
            return LOCATIONS[legend]
        case str() if legend in (*LOCATIONS, *OUTSIDE):
            return legend
        case (int() | float() as x, int() | float() as y) if math.isfinite(x + y):
            return x, y
    raise Place("", "legend").error(
        f"{legend!r} is no place for a legend. Choose from: {', '.join(LOCATIONS)}, or one such as "
        '"outside lower center". True shows all of it wherever it fits, and False none.'
    )


def _by_name(table: object, option: str) -> Mapping[str, object]:
    if table is None:
        return {}
    if not isinstance(table, Mapping) or not all(isinstance(key, str) for key in table):
        raise Place("", option).error(f'is {table!r}. Give a dict by name, such as {{"undecided": "white"}}.')
    return table


def _colour(key: str, value: object) -> str:
    from matplotlib import colors

    try:
        *parts, opacity = colors.to_rgba(value)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        close = suggest(str(value), colors.CSS4_COLORS)
        remedy = close if close.endswith("?") else 'Give one that matplotlib knows, such as "navy" or "#0072b2".'
        raise Place("colors", key).error(f"{value!r} is not a colour. {remedy}") from None
    red, green, blue = (opacity * part + 1 - opacity for part in parts)  # as it looks on paper
    return colors.to_hex((red, green, blue))


def _words(key: str, value: object) -> str:
    from sweep.figures.lettering import can_be_typeset

    if not isinstance(value, str):
        raise Place("labels", key).error(f"is {value!r}. Give the text to show.")
    if not can_be_typeset(value):
        raise Place("labels", key).error(rf"matplotlib cannot typeset {value}. Mend it, or write \$ for a dollar.")
    return value


def _inches(size: object) -> tuple[float | None, float | None]:
    sides: list[Any] = (
        [size] if size is None or isinstance(size, Real | str) or not hasattr(size, "__iter__") else list(size)
    )
    fits = [side is None or (isinstance(side, Real) and INCHES[0] <= float(side) <= INCHES[1]) for side in sides]
    if len(sides) not in (1, 2) or not all(fits):
        raise Place("", "size").error(
            f"is {size!r}. Give a width, or a width and a height, each from {INCHES[0]} to {INCHES[1]} inches."
        )
    width, height = (None if side is None else float(side) for side in [*sides, None][:2])
    return width, height
