"""The values of an axis, and the settings of a simulation."""

import math
from dataclasses import dataclass, fields
from decimal import Context, Decimal
from typing import Any

import numpy as np

from sweep.arrays import Floats
from sweep.errors import Place
from sweep.model import files, limits
from sweep.model.algebra import names_in
from sweep.model.evaluate import evaluate
from sweep.model.names import suggest
from sweep.model.scope import Scope
from sweep.model.syntax import parse

_RANGE = ("start", "stop", "num", "scale")


def number(value: Any, place: Place) -> float:
    """A number; in quotes it may be arithmetic, such as "1/6"."""
    if value is None:
        raise place.error("is missing. Add it.")
    if isinstance(value, float) and math.isfinite(value):
        return value + 0.0
    expression = Scope({}, {}).build(parse(files.expression_text(value, place), place))
    if names_in(expression) or not math.isfinite(result := float(evaluate(expression, {}))):
        raise place.error(f"{value} is not a finite number. Give one.")
    return result


def whole_number(value: Any, place: Place, least: int) -> int:
    result = value if type(value) is int else number(value, place)
    if result != int(result) or result < least:
        raise place.error(f"is {value}. Give a whole number, {least} or more.")
    return int(result)


@dataclass(frozen=True)
class Axis:
    values: Floats
    scale: str = "linear"


def axis_length(value: Any, place: Place) -> int:
    """Known before any value is computed, so that a grid that is too large is refused at once."""
    if not isinstance(value, dict):
        return len(value) if isinstance(value, list) else 1
    count = whole_number(files.table(value, place, _RANGE).get("num"), place / "num", 1)
    limits.at_most(count, limits.AXIS_VALUES, "values", place / "num", "Use fewer.")
    return count


def parse_axis(value: Any, place: Place) -> Axis:
    if isinstance(value, list):
        if not value:
            raise place.error("is empty. List at least one value, or remove the axis.")
        axis = Axis(np.array([number(entry, place) for entry in value]))
    elif isinstance(value, dict):
        axis = _range(files.table(value, place, _RANGE), place)
    else:
        raise place.error("must be a list, or a range. Write [0.1, 0.5] or { start = 0, stop = 1, num = 11 }.")
    ordered = np.sort(axis.values)
    if len(repeats := ordered[1:][np.diff(ordered) == 0]):
        raise place.error(f"holds {repeats[0]:g} twice. Give each value once, with a decimal point and not a comma.")
    return axis


def scale_of(entries: dict[str, Any], lowest: float, place: Place) -> str:
    scale = entries.get("scale", "linear")
    if scale not in ("linear", "log"):
        raise (place / "scale").error(f"{scale} is not a scale. {suggest(str(scale), ('linear', 'log'))}")
    if scale == "log" and lowest <= 0:
        raise place.error('a log scale needs start and stop above 0. Change them, or use scale = "linear".')
    return str(scale)


def _range(entries: dict[str, Any], place: Place) -> Axis:
    start, stop = (Decimal(repr(number(entries.get(key), place / key))) for key in ("start", "stop"))
    count = axis_length(entries, place)
    scale = scale_of(entries, float(min(start, stop)), place)
    # Exact decimals, rounded once: a refined axis then holds the coarse one's values bit for bit.
    exact, rounded, gaps = Context(prec=40), Context(prec=12), max(count - 1, 1)
    if scale == "log":
        start, stop = exact.ln(start), exact.ln(stop)
    values = (exact.divide(exact.fma(start, gaps - i, exact.multiply(stop, i)), gaps) for i in range(count))
    finish = rounded.exp if scale == "log" else rounded.plus
    return Axis(np.array([float(finish(value)) for value in values]) + 0.0, scale)


@dataclass(frozen=True)
class Settings:
    """The [simulation] table. None is chosen by the method."""

    replicates: int = 32
    seed: int = 0
    horizon: float | None = None
    dt: float | None = None
    census_time: float | None = None
    cutoff: float = 1e-6
    scrutiny: int | None = None  # each level halves the steps, and makes the windows four times as long


def parse_settings(value: Any, place: Place) -> Settings:
    given: dict[str, Any] = {}
    for key, entry in files.table(value, place, [each.name for each in fields(Settings)]).items():
        if key in ("replicates", "seed", "scrutiny"):
            given[key] = whole_number(entry, place / key, 2 if key == "replicates" else 0)
        else:
            given[key] = number(entry, place / key)
            if given[key] <= 0:
                raise (place / key).error(f"is {entry}. Give a number above 0.")
    settings = Settings(**given)
    limits.at_most(settings.replicates, limits.REPLICATES, "replicates", place / "replicates", "Use fewer.")
    limits.at_most(settings.scrutiny or 0, limits.SCRUTINY, "levels", place / "scrutiny", "Use fewer.")
    if settings.scrutiny and (settings.horizon or settings.dt):
        raise (place / "scrutiny").error("refines the step and horizon that the method chooses. Remove dt and horizon.")
    if settings.cutoff >= 1:
        raise (place / "cutoff").error("is a share of the start. Give a number below 1, such as 1e-6.")
    if settings.horizon and settings.census_time and settings.census_time > settings.horizon:
        raise (place / "census_time").error("is later than the horizon. Lower it, or raise the horizon.")
    if settings.dt and settings.horizon and settings.horizon < 4 * settings.dt:
        raise (place / "dt").error("leaves fewer than 4 steps in the horizon. Lower it, or raise the horizon.")
    if settings.dt:
        steps = (settings.horizon or settings.census_time or 0) / settings.dt
        limits.at_most(steps, limits.STEPS, "steps", place / "dt", "Raise dt, or shorten the run.")
    return settings
