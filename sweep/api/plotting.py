"""The figure of any results."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import xarray

from sweep.analysis.claims.sharpness import Sharpness, sharpness
from sweep.analysis.requests import Risk, Search
from sweep.api.inputs import Location
from sweep.api.older import warn_if_older
from sweep.api.stores import dataset_of, grid_of, whole
from sweep.engine.jobs import BoundaryJob
from sweep.errors import InputError, Place
from sweep.figures.style import LegendPlace, Size, Style
from sweep.figures.views import MOST_PANELS, View, views
from sweep.model.axes import number
from sweep.model.samples import SAMPLE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PlotOptions(TypedDict, total=False):
    """The keywords of `plot`, with the boundary opened and the style checked."""

    variable: str | None
    species: str | None
    claim: str | None
    at: Mapping[str, float] | None
    best: str | None
    boundary: xarray.Dataset | None
    formula: str | None
    panel: str | None
    style: Style
    view: View  # one slice of a map, with its axes in this order


def figure_of(results: xarray.Dataset) -> str:
    """The name of the file that holds the usual figure."""
    marks = {"value_se": "optimum.png", "estimate": "boundary.png", "p_fallen": "risk.png", "log_path": "point.png"}
    return next((name for variable, name in marks.items() if variable in results.data_vars), "phase.png")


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
    formula: str | None = None,
    panel: str | None = None,
    smooth: bool = True,
    legend: bool | LegendPlace | None = None,
    colors: Mapping[str, object] | None = None,
    labels: Mapping[str, str] | None = None,
    size: Size | None = None,
) -> "Figure":
    """Draw results, or the folder that holds them.

    A sweep shows the community's outcome, or else a stored `variable` (of a `species`), or one `claim`'s verdicts.
    `at` fixes axes, to choose a slice. `best` marks the variable's greatest value along that axis, among the cells
    where every species persists. `boundary` lays the results of a search on top. `formula` is compared with the
    variable, and is anything that [thresholds] accepts. `smooth=False` draws the raw cells. Of a cell or of simulated
    paths, `panel` is "paths", "density", "joint" or "portrait".

    `legend` is True, False or a matplotlib location; by default it goes where it fits. `colors` and `labels` are keyed
    by an outcome's label, or by the name of an axis, a species, a threshold or a claim. `size` is the width in inches,
    or the width and the height.
    """
    style = Style.checked(legend, colors, labels, size, smooth)
    if ax is not None and not hasattr(ax, "transAxes"):
        raise Place("", "ax").error("must be one matplotlib Axes. To fill several, call plot once for each.")
    if not isinstance(at, Mapping | None):
        raise Place("", "at").error('must give values by name. Write at={"sigma1": 0.2}.')
    at = {name: number(_scalar(value), Place("at", str(name))) for name, value in (at or {}).items()}
    if ax is not None and size is not None:
        raise Place("", "size").error("cannot be given with ax, whose figure has its own. Leave out one of them.")
    data, traced = dataset_of(results), boundary_of(boundary)
    warn_if_older(data, traced)
    options = PlotOptions(variable=variable, species=species, claim=claim, at=at, best=best, boundary=traced)
    return _draw(data, ax, **options | PlotOptions(formula=formula, panel=panel, style=style))


def _scalar(value: Any) -> Any:
    """One of numpy's or xarray's numbers as Python's own."""
    return value.item() if getattr(value, "size", None) == 1 else value


def boundary_of(source: xarray.Dataset | Location | None) -> xarray.Dataset | None:
    return None if source is None else dataset_of(source, (BoundaryJob.store,))


def _draw(
    data: xarray.Dataset,
    ax: "Axes | None" = None,
    *,
    at: Mapping[str, float] | None = None,
    panel: str | None = None,
    style: Style | None = None,
    view: View | None = None,
    **subject: Any,
) -> "Figure":
    from sweep.api.subjects import Asked
    from sweep.figures import optimum, phase, risk, samples

    grid, kind, asked = grid_of(data), figure_of(data), Asked(**subject)
    takes = {"phase.png": asked.given, "point.png": ["species", "panel"]}.get(kind, [])
    for name in (each for each in [*asked.given, *["panel"] * bool(panel)] if each not in takes):
        source = "the Dataset of point or simulate" if name == "panel" else "the results of a sweep"
        raise Place("", f"--{name}").error(f"is no choice in the figure of these results, {kind}. Give {source}.")
    if kind == "point.png":
        from sweep.figures import point  # it alone needs the kernel, which is slow to load

        return point.draw(grid, data, ax, panel, asked.species, style)
    if kind == "boundary.png":
        return _boundary_figure(data, list(sharpness(grid, data, Search.of_request(data.attrs["request"]))), ax, style)
    if kind == "optimum.png":
        return optimum.draw(grid, data, ax, style)
    data = whole(data)
    at = {name: float(data[name][0]) for name in grid.axes if data.sizes[name] == 1} | dict(at or {})
    of_all_samples = grid.samples and (SAMPLE not in at or not grid.real_axes)
    if kind == "risk.png":
        if of_all_samples:
            return samples.draw(grid, data.isel(by_time=-1), at, phase.Subject("p_fallen"), ax, style)
        return risk.draw(grid, data, Risk(**json.loads(data.attrs["request"])), views(grid, at, 1)[0], ax, style)
    if of_all_samples and not view:
        for name in {"best", "boundary", "formula"}.intersection(asked.given):
            raise Place("", f"--{name}").error(f"is drawn along the axes, for one sample. Add --at {SAMPLE}=0.")
        return samples.draw(grid, data, at, asked.subject(grid, data, []), ax, style)
    shown = [view] if view else views(grid, at, 1 if ax else MOST_PANELS)
    return phase.draw(grid, data, shown, asked.subject(grid, data, shown[0].shown), ax, style)


def _boundary_figure(
    traced: xarray.Dataset, report: list[Sharpness], ax: "Axes | None" = None, style: Style | None = None
) -> "Figure":
    from sweep.figures import boundary

    return boundary.draw(grid_of(traced), traced, Search.of_request(traced.attrs["request"]), report, ax, style)


def picture(
    results: xarray.Dataset, kind: str, report: list[Sharpness] | None = None, **options: Unpack[PlotOptions]
) -> bytes:
    """The figure as a file's bytes. `report` saves working out a search's sharpness again."""
    from sweep.figures.canvas import FORMATS, render

    if kind not in FORMATS:
        raise InputError(f'"{kind}" is not a format for figures. Use {", ".join(FORMATS)}.')
    return render(_boundary_figure(results, report) if report else _draw(results, **options), kind)
