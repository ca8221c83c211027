"""Results as CSV, NetCDF and LaTeX."""

import csv
import functools
import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from sweep.analysis.claims.audit import slabs
from sweep.analysis.claims.locations import Location
from sweep.api.latex_tables import table_of
from sweep.api.stores import grid_of
from sweep.errors import Place, SweepError

SHARE_COLUMNS = ("species", "share", "lower", "upper", "unknown", "samples")
SHARPNESS_COLUMNS = ("claim", "condition_flips", "fate_flips", "gap", "gap_lower", "gap_upper", "sharpness")
OPTIMUM_COLUMNS = ("estimate", "lower", "upper", "value", "value_se", "location", "converged")


def inert(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe. NaN is an empty field."""
    if isinstance(value, str):
        return "'" + value if value.lstrip().startswith(tuple("=+-@＝＋－＠")) or value[:1] in ("\t", "\r") else value
    return "" if value != value else value


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def records(rows: Iterable[Any], axes: list[str], fields: Sequence[str]) -> bytes:
    """Rows that each have a `line`: the other axes, then these fields."""
    body = ([*(row.line[name] for name in axes), *(inert(getattr(row, name)) for name in fields)] for row in rows)
    return _lines([[*axes, *fields], *body])


def optimum_columns(results: xarray.Dataset) -> dict[str, list[Any]]:
    """The other axes, and then what was found on each line."""
    lines = results["estimate"]
    names = [*lines.dims, *(name for name in lines.coords if name not in lines.dims), *OPTIMUM_COLUMNS]
    columns = {str(name): results[name].broadcast_like(lines).values.ravel().tolist() for name in names}
    return columns | {"location": [Location(number).name for number in columns["location"]]}


def csv_pieces(results: xarray.Dataset) -> Iterator[bytes]:
    """A row for each cell and species, flags as words, and a column for each claim. An optimum's rows are lines."""
    if "value_se" in results.data_vars:
        table = optimum_columns(results)
        yield _lines(map(inert, row) for row in [table, *zip(*table.values(), strict=True)])
        return
    if "estimate" in results:
        raise Place("").error("a boundary search is already a table. Use its boundary.csv.")
    is_point = "log_path" in results
    if is_point:
        results = results.drop_dims(["time", "state", "replicate", "sample", "parameter"], errors="ignore")
    axes = [] if is_point else list(grid_of(results).axes)
    sampled = [name for name in grid_of(results).sampled if name in results.coords]
    dims = [*axes, "species" if "species" in results.dims else "by_time"]
    for number, slab in enumerate([results] if is_point else slabs(results, axes, 50_000)):
        slab = slab.load()
        columns = {name: slab[name].variable for name in (*axes, *sampled, dims[-1])}
        for name, values in slab.data_vars.items():
            if name == "verdict":
                columns |= {f"verdict_{claim}": values.variable[..., i] for i, claim in enumerate(slab["claim"].values)}
            else:
                columns[str(name)] = values.variable
        if number == 0:
            yield _lines([map(inert, columns)])
        sizes = {name: slab.sizes[name] for name in dims}
        flat = [(each.set_dims(sizes).values.ravel(), each.attrs.get("flag_meanings")) for each in columns.values()]
        for first in range(0, len(flat[0][0]), 10_000):
            yield _lines(zip(*(_fields(values[first : first + 10_000], flags) for values, flags in flat), strict=True))


def _fields(values: Any, flags: str | None) -> list[Any]:
    if flags:
        return list(np.array(flags.split(), dtype=object)[values])
    if values.dtype.kind != "f":
        return [inert(str(value)) for value in values]
    distinct, index = np.unique(values, return_inverse=True)  # printing a float is the slow part
    return list(np.array([str(inert(value)) for value in distinct.tolist()], dtype=object)[index])


def write_netcdf(results: xarray.Dataset, path: Path) -> None:
    results = results.drop_encoding()
    if "claim" in results.dims and not results.sizes["claim"]:
        results = results.drop_dims("claim")
    for name, values in list(results.variables.items()):
        if name in results.data_vars and values.dtype.kind in "OT":
            results[name] = values.copy(data=np.array(values.values.tolist(), dtype=str))
        elif values.dtype.kind == "T":
            results = results.assign_coords({name: values.values.astype(object)})
        if "flag_values" in values.attrs:
            results[name] = results[name].assign_attrs(flag_values=np.array(values.attrs["flag_values"], dtype=np.int8))
    first = next(iter(next(iter(results.data_vars.values())).dims))
    rows = max(1, results.sizes[first] * 200_000_000 // max(results.nbytes, 1))
    results.chunk({first: rows}).to_netcdf(path, engine="h5netcdf", compute=False).compute(scheduler="synchronous")


def _write_csv(results: xarray.Dataset, path: Path) -> None:
    with path.open("wb") as file:
        file.writelines(csv_pieces(results))


def export(results: xarray.Dataset, path: Path) -> None:
    writers: dict[str, Callable[[Path], object]] = {
        ".csv": functools.partial(_write_csv, results),
        ".nc": functools.partial(write_netcdf, results),
        ".tex": lambda to: to.write_text(table_of(results), encoding="utf-8"),
    }
    if path.suffix.lower() not in writers:
        raise Place(str(path), "--to").error("is neither .csv nor .nc nor .tex. End it in one of those.")
    write_whole(path, writers[path.suffix.lower()])


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """The file appears only once it is whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write(partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise SweepError(f"{path}: {error.strerror or error}. Choose another --to, or free some space.") from None
