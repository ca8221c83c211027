"""The grid of one cell, from a model and what the user changes in it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import TypeVar

from sweep.analysis.requests import choose
from sweep.api.inputs import Location, Model
from sweep.errors import Place
from sweep.model.grid import GridFile, single_cell
from sweep.model.model import ModelFile, built_in_models
from sweep.model.names import normal, suggest
from sweep.model.samples import SAMPLE
from sweep.model.syntax import parse
from sweep.version import METHOD_VERSION

Value = TypeVar("Value")


@dataclass(frozen=True)
class Source:
    """A model, and the sweep that it was taken from, if any."""

    model: ModelFile
    grid: GridFile | None = None
    method: int = METHOD_VERSION


def source_of(model: Model | Location) -> Source:
    if isinstance(model, Model):
        return Source(model._file)
    if not isinstance(model, str | PathLike):
        raise Place("", "model").error(
            f"is of the type {type(model).__name__}. Give a sweep.Model, a built-in name, or a file or folder."
        )
    if model in built_in_models() or not ("://" in str(model) or Path(model).is_dir()):
        return Source(Model(model)._file)
    from sweep.api.stores import find_store

    store = find_store(str(model))
    return Source(store.grid.model, store.grid, store.method)


def named(values: Mapping[str, Value] | None, argument: str) -> Mapping[str, Value]:
    """A user's argument, which should give values by name."""
    if values is not None and not (isinstance(values, Mapping) and all(isinstance(key, str) for key in values)):
        raise Place("", argument).error(f'must give values by name. Write {argument}={{"name": 0.5}}.')
    return values or {}


def cell_of(
    model: ModelFile,
    grid: GridFile | None,
    changes: Mapping[str, float | str],
    example: str | None = None,
    simulation: Mapping[str, float] | None = None,
) -> GridFile:
    """`changes` override the `example`, which overrides the `grid`. A name that only an override uses is an axis."""
    entries: dict[str, float | str] = (
        {name: each.text for name, each in (grid.parameters | grid.initial).items()} if grid else {}
    )
    if example is not None:
        example = str(example)
        chosen = model.examples[choose(example, model.examples, "--example", model.name)]
        entries |= {name: formula.text for name, formula in (chosen.parameters | chosen.initial).items()}
    changes = {normal(name): value for name, value in changes.items()}
    if grid and grid.samples and SAMPLE in changes:
        entries |= grid.samples.row(grid.samples.number(changes.pop(SAMPLE), Place("--set", SAMPLE)))
    entries |= changes
    known = [*model.parameters, *model.states]
    own = {name: value for name, value in entries.items() if name in known}
    used = {node.text for name, value in own.items() for node in parse(str(value), Place("--set", name)).tree.walk()}
    for name in entries.keys() - {*known, *used}:
        raise Place("--set", name).error(f'"{model.name}" has no parameter or state {name}. {suggest(name, known)}')
    settings = {key: value for key, value in asdict(grid.settings).items() if value is not None} if grid else {}
    return single_cell(
        model,
        "--set",
        parameters=[(name, value) for name, value in own.items() if name in model.parameters],
        initial=[(name, value) for name, value in own.items() if name in model.states],
        axes=[(name, [value]) for name, value in entries.items() if name not in known],
        simulation=(settings | dict(simulation or {})).items(),
    )
