"""The warning that goes with results of an older method.

Only the public functions and the commands give it, so that one call warns once.
"""

import warnings

import xarray

from sweep.errors import OlderMethodWarning
from sweep.version import METHOD_VERSION, corrected_since, made_by


def caution(method: int, subject: str, overwrite: str) -> str:
    """Two lines, or nothing unless the method is older. `overwrite` is that option as the reader would type it."""
    if method >= METHOD_VERSION:
        return ""
    return (
        f"{subject} {made_by(method)}, so some of its results may be wrong. {corrected_since(method)}\n"
        f"To recompute it, and discard these results, repeat the run that made it with {overwrite}."
    )


def caution_about(*results: xarray.Dataset | None, overwrite: str) -> str:
    """One caution for them all, which names each that is older and lists the corrections since the oldest."""
    older = sorted(
        (int(each.attrs["method_version"]), str(each.encoding.get("source", "This Dataset")))
        for each in results
        if each is not None and each.attrs.get("method_version", METHOD_VERSION) < METHOD_VERSION
    )
    if not older:
        return ""
    first, *others = dict.fromkeys(source for _, source in older)
    return caution(older[0][0], first, overwrite) + "".join(f" Do the same for {other}." for other in others)


def warn_if_older(*results: xarray.Dataset | None) -> None:
    """To be called by a public function itself: the warning points at that function's caller."""
    if message := caution_about(*results, overwrite="overwrite=True"):
        warnings.warn(message, OlderMethodWarning, stacklevel=3)
