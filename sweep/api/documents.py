"""Values made plain, for JSON."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

Json = dict[str, Any]  # only where a document leaves the package


def plain(value: object) -> Any:
    """A dataclass becomes a dict, and an array a list. JSON has no NaN or infinity: they are null, "inf" and "-inf"."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, int | str) or not is_dataclass(value):  # the first test is quick, and a slice has many
        return value
    return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
