"""Numbers as they are printed."""

import math
from typing import Any

UNREADABLE = 1e4  # an error of this size that also exceeds its value says only that a run had not settled


def number(value: Any, digits: int = 6) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def measured(value: float, se: float) -> str:
    """A value to the digits that its error supports, 2 to 6 of them. The page's dom.js has the same rule."""
    if not math.isfinite(value) or math.isnan(se):
        return number(value)
    if se >= UNREADABLE and se > abs(value):
        return f"{_rounded(value, 2)} (unsettled)"
    supported = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(se)) if value and se else 6
    return f"{_rounded(value, min(max(supported, 2), 6))} ± {_rounded(se, 2)}"


def _rounded(value: float, digits: int) -> str:
    return number(float(number(value, digits)))  # 1200, and not 1.2e+03


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}" if not 0 < share < 0.1 else f"{100 * share:.2g}%"
