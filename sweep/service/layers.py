"""A stored variable or a claim as the colours of a map. They are those of `sweep plot`."""

import xarray

from sweep.api.subjects import Asked
from sweep.figures.subject import Subject
from sweep.model.grid import GridFile
from sweep.service.documents import Choice, Layer


def choices(results: xarray.Dataset) -> list[Choice]:
    species, claims = ([str(name) for name in results[dimension].values] for dimension in ("species", "claim"))
    subjects = [Subject("verdict", claim=claim) for claim in claims]
    for name, values in results.data_vars.items():
        if name != "verdict":
            subjects += [Subject(str(name), each) for each in (species if "species" in values.dims else [None])]
    return [Choice(each.caption, each.variable or "", each.species, each.claim) for each in subjects]


def subject_of(grid: GridFile, results: xarray.Dataset, asked: Asked) -> Subject | None:
    """One species is needed even along one axis, since a map has no room for more."""
    return asked.subject(grid, results, shown=[]) if asked.variable or asked.claim else None


def variables_for(results: xarray.Dataset, subject: Subject | None) -> list[str]:
    names = [f"{subject.variable}{suffix}" for suffix in ("", "_se")] if subject else []
    return [name for name in names if name in results]


def layer_of(cut: xarray.Dataset, subject: Subject) -> Layer:
    from sweep.figures.phase import categories
    from sweep.figures.values import shades

    if "flag_meanings" in cut[subject.variable].attrs:
        index, legend = categories(cut, subject)
        return Layer(subject.caption, index, [each.colour for each in legend], legend=legend)
    values = subject.of(cut).values
    errors = subject.of(cut, "_se").values if f"{subject.variable}_se" in cut else None
    index, colours, ticks = shades(values)
    return Layer(subject.caption, index, colours, values=values, errors=errors, ticks=ticks)
