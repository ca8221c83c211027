"""Values made plain, for JSON."""

import math
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """For JSON, which has no NaN or infinity: null, "inf" and "-inf"."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
