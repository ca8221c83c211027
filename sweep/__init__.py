"""Phase diagrams of stochastic population models."""

import importlib
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, OlderMethodWarning, SweepError
from sweep.version import __version__ as __version__

if TYPE_CHECKING:
    from sweep.api.auditing import audit
    from sweep.api.inputs import Grid, Model
    from sweep.api.plotting import plot
    from sweep.api.points import point
    from sweep.api.refereeing import referee
    from sweep.api.running import boundary, optimum, risk, run
    from sweep.api.simulating import simulate
    from sweep.api.stores import open

__all__ = [
    "Grid",
    "InputError",
    "Model",
    "OlderMethodWarning",
    "SweepError",
    "audit",
    "boundary",
    "open",
    "optimum",
    "plot",
    "point",
    "referee",
    "risk",
    "run",
    "simulate",
]

# Imported on first use, so that `sweep --help` is instant.
_HOMES = {"Grid": "inputs", "Model": "inputs", "audit": "auditing", "open": "stores", "plot": "plotting"}
_HOMES |= {"point": "points", "referee": "refereeing", "simulate": "simulating"}
_HOMES |= dict.fromkeys(("boundary", "optimum", "risk", "run"), "running")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sweep.api.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
