"""What `stepper.py` and `probes.py` share: numba's types, and moving rows in and out of the scratch memory."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.extending import register_jitable

from sweep.arrays import Floats
from sweep.kernel.lanes import address, load, rows_from, store
from sweep.kernel.layout import PIECES, WIDTH, Compiled, Layout, Scratch

Function = TypeVar("Function", bound=Callable[..., Any])
Pointer = Any  # to rows of WIDTH floats

INT, FLOAT, FLAG = types.int64, types.float64, types.boolean
F1, F2, F3, F4 = (types.Array(FLOAT, rank, "C") for rank in (1, 2, 3, 4))
I1, B1 = types.Array(INT, 1, "C"), types.Array(FLAG, 1, "C")
LAYOUT = types.NamedUniTuple(INT, len(Layout._fields), Layout)
MODEL = types.NamedTuple([INT] * (len(Compiled._fields) - 1) + [LAYOUT], Compiled)
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_CACHE_LINE = 8  # floats


def entry(*arguments: Any, cache: bool) -> Callable[[Function], Function]:
    """A function that Python calls."""
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Callable[[Function], Function], njit(arguments, cache=cache, **options))


def inlined(function: Function) -> Function:
    """Compiled only as a part of its callers, so it costs nothing where they are cached."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def linked(function: Function) -> Function:
    """Likewise, but called and not copied."""
    return cast(Function, register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function))


@inlined
def _rows_of_a_part(layout: Layout) -> int:
    return max(layout.path_rows, layout.term_rows, layout.states**2, layout.normals)


def allocate(layout: Layout) -> Floats:
    rows = len(Scratch._fields) * _rows_of_a_part(layout) + 2 * PIECES * layout.normals
    memory = np.zeros(rows * WIDTH + _CACHE_LINE)
    start, _ = memory.__array_interface__["data"]
    return memory[-start // memory.itemsize % _CACHE_LINE :]


@inlined
def scratch_in(memory: Floats, layout: Layout) -> Scratch:
    first, rows = address(memory), _rows_of_a_part(layout)
    return Scratch(
        path=first,
        saved=rows_from(first, rows),
        before=rows_from(first, 2 * rows),
        after=rows_from(first, 3 * rows),
        trial=rows_from(first, 4 * rows),
        shift=rows_from(first, 5 * rows),
        zeros=rows_from(first, 6 * rows),
        slopes=rows_from(first, 7 * rows),
        matrix=rows_from(first, 8 * rows),
        first=rows_from(first, 9 * rows),
        second=rows_from(first, 10 * rows),
        increments=rows_from(first, 11 * rows),
        normals=rows_from(first, 12 * rows),
        uncut=rows_from(first, 13 * rows),
        cut=rows_from(first, 14 * rows),
        corrected=rows_from(first, 15 * rows),
        pieces=rows_from(first, 16 * rows),
        crumbs=rows_from(first, 16 * rows + PIECES * layout.normals),
    )


@inlined
def is_density(layout: Layout, state: int) -> bool:
    return layout.density_bits >> state & 1 == 1


@inlined
def is_cut(model: Compiled, c: Pointer) -> bool:
    """Whether this cell's steps are cut at random events."""
    return bool(model.cut_column >= 0 and c[model.cut_column] > 0)


@inlined
def fetch(target: Pointer, source: Pointer, rows: int, groups: int, group: int) -> None:
    """Copy one group of lanes out of a (rows, lanes) array."""
    for row in range(rows):
        store(target, row, load(source, row * groups + group))


@inlined
def put(target: Pointer, source: Pointer, rows: int, groups: int, group: int) -> None:
    for row in range(rows):
        store(target, row * groups + group, load(source, row))
