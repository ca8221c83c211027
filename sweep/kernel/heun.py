"""Heun's rule, of weak order 2 (Kloeden and Platen 1992). With a the drift of u, a step is

    kicked = u + kick,    trial = euler(kicked, a(u)),    u' = trapezoid(kicked, a(u), a(trial)).

The stepper compiles these functions, and `source.py` writes them out into each model's hot loop.
"""

from typing import Any


def euler(start: Any, rate: Any, dt: Any) -> Any:
    return start + rate * dt


def strain(before: Any, after: Any, absolute: Any, greatest: Any) -> Any:
    """How hard a step is on a density: the change in its drift, or the drift itself. A steady fall does little harm."""
    return greatest(greatest(absolute(after - before), before), -0.125 * before)


def trapezoid(start: Any, before: Any, after: Any, dt: Any) -> Any:
    return start + (before + after) * (0.5 * dt)
