"""A first range for a new axis: the widest of a few about the model's own value that nowhere breaks the model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep.errors import InputError
from sweep.model.grid import GridFile
from sweep.model.model import parse_model
from sweep.model.ranges import Range
from sweep.model.system import columns
from sweep.service.forms import AxisFields, Form, submission_of

SHARES = ((0, 2), (0.1, 2), (0, 1), (0.5, 1.5), (0.5, 1), (1, 2), (0.9, 1.1), (0.9, 1), (1, 1.1))  # of the value
ABOUT_ZERO = ((0, 1), (0, 0.1), (-0.1, 0))
FIRST_TWO, FURTHER = 32, 5  # values on an axis
TRIED = 5  # values of a range


def usual_axis(form: Form, name: str) -> AxisFields:
    """The form's other axes are taken into account if they are sound themselves."""
    others = [axis for axis in form.axes if axis.name != name]
    own = GridFile("", "model", "model", parse_model(form.model, "model", "model"), single=True)
    count, ranges = FIRST_TWO if len(others) < 2 else FURTHER, list(_ranges(own, form, name))
    axes = [
        AxisFields(name, "log" if r.scale == "log" else "linear", f"{r.start:.4g}", f"{r.stop:.4g}") for r in ranges
    ]
    coarse = [replace(axis, num="2") for axis in others]
    for context in (replace(form, axes=coarse), replace(form, axes=[], samples={}, more="")):
        for axis in axes:
            if _is_sound(replace(context, axes=[*context.axes, replace(axis, num=str(TRIED))]), form.kind == "risk"):
                return replace(axis, num=str(count))
    return replace(axes[0], num=str(count))  # the check of the form says what is wrong


def _ranges(own: GridFile, form: Form, name: str) -> Iterator[Range]:
    stands_for = next((state for state, typed in form.initial.items() if typed.strip() == name), name)
    if isinstance(given := own.model.ranges.get(stands_for), Range):
        yield given
    value = own.points({})[0].get(stands_for, 1.0)
    try:
        value = float(form.parameters.get(name, ""))
    except ValueError:
        value = value if np.isfinite(value) else 1.0
    for ends in [(low * value + 0.0, high * value + 0.0) for low, high in SHARES] if value else ABOUT_ZERO:
        yield Range(min(ends), max(ends))


def _is_sound(form: Form, for_risk: bool) -> bool:
    try:
        grid = submission_of(replace(form, kind="sweep")).parse()
        return _has_values(grid.check_for_risk() if for_risk else grid.check())
    except InputError:
        return False


@np.errstate(all="ignore")
def _has_values(grid: GridFile) -> bool:
    """Whether every term has a value near the start, as it has not with a capacity of 0. Such a cell would fail."""
    process = grid.process
    values = process.values(grid.cells(np.arange(grid.size)))
    start = columns([state.start for state in process.states], values)
    near = np.where([state.is_density for state in process.states], np.maximum(start, 1e-3), start)
    now = values | process.by_name(near)
    terms = [term for state in process.states for term in (process.drift(state), *process.loadings(state))]
    terms += [change for event in process.events if not event.variates for change in event.changes.values()]
    return bool(np.isfinite(columns(terms, now)).all())
