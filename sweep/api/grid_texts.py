"""A grid file's text, from Python's own values."""

import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sweep.errors import Place
from sweep.model import files
from sweep.model.grid import names_to_sample
from sweep.model.model import ModelFile, is_built_in
from sweep.model.ranges import rounded
from sweep.model.samples import Samples, samples_of_frame

EVEN = 1e-9  # relative: values whose ratios agree this well were made by geomspace or logspace


def grid_text(model: ModelFile, tables: Mapping[str, Any], samples: Any, place: Place) -> tuple[str, list[str]]:
    """With the notices of a data frame. The text holds the model too, unless that is built in."""
    data = {key: _table(value, place / key) for key, value in tables.items() if value is not None}
    data["axes"] = {name: _axis(value) for name, value in data.get("axes", {}).items()}
    listed, notices = "", list[str]()
    if isinstance(samples, str | os.PathLike):
        data["samples"] = {"file": os.fspath(samples)}
    elif isinstance(samples, Mapping) and set(samples) in ({"count", "ranges"}, {"values"}, {"file"}):
        data["samples"] = _table(samples, place / "samples")
    elif samples is not None:
        found = _frame(model, data, samples, place)
        listed, notices = found.text, found.notices
    if is_built_in(model):
        return files.toml_text({"model": model.name} | data) + listed, notices
    own = files.model_text({"model": files.parse_toml(model.text, model.place)})
    return f"{own}\n{files.toml_text(data)}{listed}", notices


def _frame(model: ModelFile, data: Mapping[str, Any], frame: Any, place: Place) -> Samples:
    if not hasattr(frame, "items") or hasattr(frame, "dtype"):
        raise (place / "samples").error(
            f"is of type {type(frame).__name__}. Give a data frame, a dict of columns, or the path of a CSV file."
        )
    overrides = [
        *model.overrides(data.get("parameters", {}), place / "parameters").values(),
        *model.starts(data.get("initial", {}), place / "initial").values(),
    ]
    return samples_of_frame(frame, names_to_sample(model, overrides), place / "samples")


def _table(value: Any, place: Place) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise place.error(
            f'is of type {type(value).__name__}. Give a dict with names as its keys, such as {{"r": ...}}.'
        )
    return {key: _plain(each, place / key) for key, each in value.items()}


def _plain(value: Any, place: Place) -> Any:
    if np.ma.is_masked(value):
        raise place.error("has a masked value. Leave it out, or give a number.")
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, str):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, int | np.integer) else float(value)
    if isinstance(value, Mapping):
        return _table(value, place)
    if isinstance(value, Iterable):
        entries = [_plain(each, place) for each in getattr(value, "values", value)]
        if not any(isinstance(each, list) for each in entries):
            return entries
    raise place.error(f"holds {str(value)[:40]}. Give a number, an expression in quotes, or a flat list of numbers.")


def _axis(value: Any) -> Any:
    """Rounded as a range is, so that `.sel(r=0.3)` finds its cell. Values in even ratios get a log scale."""
    if not isinstance(value, list) or not value or any(isinstance(each, str | dict) for each in value):
        return value
    values = np.array(value, dtype=float)
    if len(values) > 2 and np.isfinite(values).all() and (values > 0).all():
        ratios = values[1:] / values[:-1]
        if np.ptp(ratios) < EVEN * abs(ratios[0] - 1):
            return {"start": float(values[0]), "stop": float(values[-1]), "num": len(values), "scale": "log"}
    if len(np.unique(tidy := rounded(values))) < len(values):
        return value
    return tidy.tolist()
