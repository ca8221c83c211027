"""The figure of any results."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypedDict, Unpack

import xarray

from sweep.analysis.claims.sharpness import Sharpness, crossings, sharpness
from sweep.analysis.requests import Risk, Search, choose
from sweep.api.inputs import Location
from sweep.api.older import warn_if_older
from sweep.api.stores import dataset_of, grid_of, whole
from sweep.engine.jobs import BoundaryJob
from sweep.errors import InputError, Place
from sweep.figures.views import MOST_PANELS, views
from sweep.model.samples import SAMPLE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PlotOptions(TypedDict, total=False):
    """The keywords of `plot`, with the boundary opened."""

    variable: str | None
    species: str | None
    claim: str | None
    at: Mapping[str, float] | None
    best: str | None
    boundary: xarray.Dataset | None
    panel: str | None


def figure_of(results: xarray.Dataset) -> str:
    """The name of the file that holds the usual figure."""
    marks = {"value_se": "optimum.png", "estimate": "boundary.png", "p_fallen": "risk.png", "log_path": "point.png"}
    return next((name for variable, name in marks.items() if variable in results), "phase.png")


def _search_of(traced: xarray.Dataset) -> Search:
    request = json.loads(traced.attrs["request"])
    return Search(request["species"], request["along"], request["tol"])


def plot(
    results: xarray.Dataset | Location,
    ax: "Axes | None" = None,
    *,
    variable: str | None = None,
    species: str | None = None,
    claim: str | None = None,
    at: Mapping[str, float] | None = None,
    best: str | None = None,
    boundary: xarray.Dataset | Location | None = None,
    panel: str | None = None,
) -> "Figure":
    """Draw results, or the folder that holds them.

    A sweep shows the community's outcome, or else a stored `variable` (of a `species`), or one `claim`'s verdicts.
    `at` fixes axes, to choose a slice. `best` marks the variable's greatest value along that axis, among the cells
    where every species persists. `boundary` lays the results of a search on top.
    """
    data, traced = dataset_of(results), boundary_of(boundary)
    warn_if_older(data, traced)
    return _draw(
        data, ax, variable=variable, species=species, claim=claim, at=at, best=best, boundary=traced, panel=panel
    )


def boundary_of(source: xarray.Dataset | Location | None) -> xarray.Dataset | None:
    return None if source is None else dataset_of(source, (BoundaryJob.store,))


def _draw(
    data: xarray.Dataset,
    ax: "Axes | None" = None,
    *,
    variable: str | None = None,
    species: str | None = None,
    claim: str | None = None,
    at: Mapping[str, float] | None = None,
    best: str | None = None,
    boundary: xarray.Dataset | None = None,
    panel: str | None = None,
) -> "Figure":
    grid, kind = grid_of(data), figure_of(data)
    if kind == "point.png" and not (variable or claim or best or boundary is not None):
        from sweep.figures import point

        return point.draw(grid, data, ax, panel, species)
    if kind != "phase.png" and (ax or variable or species or claim or best or boundary is not None):
        raise InputError(f"these results have one figure, {kind}, which takes no options. Give the folder of a sweep.")
    if kind == "boundary.png":
        return _boundary_figure(data, list(sharpness(grid, data, _search_of(data))))
    if kind == "optimum.png":
        from sweep.figures import optimum

        return optimum.draw(grid, data)
    from sweep.figures import phase, samples

    data = whole(data)
    at = {name: float(data[name][0]) for name in grid.axes if data.sizes[name] == 1} | dict(at or {})
    if kind == "risk.png":
        if grid.samples and SAMPLE not in at:
            last = data.isel(by_time=-1)
            return samples.draw(grid, last, at, phase.Subject("p_fallen"), None)
        from sweep.figures import risk

        return risk.draw(grid, data, Risk(**json.loads(data.attrs["request"])), views(grid, at, 1)[0])

    shown = views(grid, at, 1 if ax else MOST_PANELS)
    if variable:
        short = [f"{prefix}{variable}" for prefix in ("", "observable_", "threshold_") if f"{prefix}{variable}" in data]
        variable = choose(short[0] if short else variable, map(str, data.data_vars), "--variable")
    if claim or variable == "verdict":
        variable, claim = "verdict", _claim([str(name) for name in data["claim"].values], claim or "")
    names = [str(name) for name in data["species"].values]
    if species:
        species = choose(species, names, "--species")
    elif variable not in (None, "fate") and "species" in data[variable].dims:
        if len(names) > 1 and (len(shown[0].shown) == 2 or grid.samples or variable == "reason" or best):
            raise Place("", "--variable").error(
                f"{variable} differs by species. Add --species, one of: {', '.join(names)}."
            )
        species = names[0] if len(names) == 1 else None
    if grid.samples and (SAMPLE not in at or not grid.real_axes):
        if best or boundary is not None:
            raise InputError(f"a best value or a boundary is drawn for one sample. Add --at {SAMPLE}=0.")
        return samples.draw(grid, data, at, phase.Subject(variable, species, claim), ax)
    if best:
        best = choose(best, shown[0].shown, "--best")
        if not variable or "flag_meanings" in data[variable].attrs:
            raise Place("", "--best").error("needs a quantity to maximise. Add --variable, such as an observable.")
    traced = None
    if boundary is not None:
        if set(grid_of(boundary).axes) != set(grid.axes):
            raise Place("", "--boundary").error("was traced over other axes. Search a grid with the same ones.")
        traced = phase.Traced(_search_of(boundary).along, crossings(boundary))
    return phase.draw(grid, data, shown, phase.Subject(variable, species, claim, best, traced), ax)


def _claim(names: list[str], wanted: str) -> str:
    """By its name, a part of it that no other has, or its number from 1."""
    if wanted.isdecimal() and wanted not in names and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    matches = [name for name in names if name == wanted] or [name for name in names if wanted in name]
    if len(matches) != 1:
        listed = "; ".join(matches or names) or "there are none"
        raise Place("", "--claim").error(f'"{wanted}" does not pick one claim. Choose from: {listed}.')
    return matches[0]


def _boundary_figure(traced: xarray.Dataset, report: list[Sharpness]) -> "Figure":
    from sweep.figures import boundary

    return boundary.draw(grid_of(traced), traced, _search_of(traced), report)


def picture(
    results: xarray.Dataset, kind: str, report: list[Sharpness] | None = None, **options: Unpack[PlotOptions]
) -> bytes:
    """The figure as a file's bytes. `report` saves working out a search's sharpness again."""
    from sweep.figures.canvas import FORMATS, render

    if kind not in FORMATS:
        raise InputError(f'"{kind}" is not a format for figures. Use {", ".join(FORMATS)}.')
    return render(_boundary_figure(results, report) if report else _draw(results, **options), kind)
