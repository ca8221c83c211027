"""Models and grids, as users hand them in."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sweep.api.grid_texts import grid_text
from sweep.arrays import Floats
from sweep.errors import InputError, Place
from sweep.model.grid import GridFile, find_grid
from sweep.model.latex import typeset
from sweep.model.model import ModelFile, find_model, parse_model
from sweep.model.rates import rate_texts
from sweep.model.system import System

Location = str | PathLike[str]


class Model:
    """A checked model: a built-in name, or the path of a model file."""

    def __init__(self, source: Location) -> None:
        self._use(find_model(_location(source, "model"), Path(), Place("")))

    @classmethod
    def from_text(cls, text: str, name: str = "model") -> "Model":
        model = cls.__new__(cls)
        model._use(parse_model(_text(text), name, name))
        return model

    def _use(self, file: ModelFile) -> None:
        self._file, self._system = file, System(file)

    @property
    def name(self) -> str:
        return self._file.name

    @property
    def text(self) -> str:
        return self._file.text

    @property
    def parameters(self) -> dict[str, float]:
        """Those that do not depend on t."""
        values = self._system.values({})
        return {name: float(values[name][0]) for name in self._system.static}

    @property
    def rates(self) -> dict[str, str]:
        """Each species' exact invasion rate, as text for [thresholds]. A species is absent if none can be derived."""
        return rate_texts(self._own_cell())

    def _own_cell(self) -> GridFile:
        return GridFile("", self.name, self._file.place.file, self._file, single=True).check_for_risk()

    def __repr__(self) -> str:
        return f"<sweep.Model {self.name}: {', '.join(self._file.states)}>"

    def _repr_latex_(self) -> str:
        """A notebook shows the equations."""
        return f"$${typeset(self._file)}$$"


class Grid:
    """A checked grid: a built-in name, or the path of a grid file.

    One that only `risk` can take, such as a model with a constant quota, is refused by `run` and `boundary` themselves.
    """

    def __init__(self, source: Location) -> None:
        self._use(find_grid(_location(source, "grid")))

    @classmethod
    def from_text(cls, text: str, model: Model | None = None, name: str = "grid") -> "Grid":
        """`model` stands in for the one that the text names."""
        grid = cls.__new__(cls)
        grid._use(GridFile(_text(text), name, name, model_file(model) if model else None, Path()))
        return grid

    @classmethod
    def from_model(
        cls,
        model: Model | Location,
        axes: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | None = None,
        samples: Any = None,
        simulation: Mapping[str, Any] | None = None,
        name: str | None = None,
    ) -> "Grid":
        """The tables of a grid file, as dicts. An axis may be any list or array.

        `samples` is a data frame or a dict of columns, the path of a CSV file, or {"count": ..., "ranges": ...}.
        `name` is that of the default folder of results; by default it is the model's and the axes'.
        """
        file, grid, place = model_file(model), cls.__new__(cls), Place("Grid.from_model")
        tables = {"axes": axes, "parameters": parameters, "initial": initial, "simulation": simulation}
        text, notices = grid_text(file, tables, samples, place)
        usual_name = "-".join([file.name, *(axes or ()), *["samples"] * (samples is not None)])
        grid._use(GridFile(text, str(name or usual_name), place.file, file, Path()), notices)
        return grid

    def _use(self, file: GridFile, notices: Iterable[str] = ()) -> None:
        self._file = file.check_for_risk()
        for notice in (*notices, *file.notices):
            warnings.warn(notice, stacklevel=3)

    @property
    def name(self) -> str:
        return self._file.name

    @property
    def text(self) -> str:
        return self._file.text

    @property
    def model(self) -> Model:
        return Model.from_text(self._file.model.text, self._file.model.name)

    @property
    def axes(self) -> dict[str, Floats]:
        return {name: np.array(axis.values) for name, axis in self._file.axes.items()}

    def __repr__(self) -> str:
        sides = " × ".join(f"{len(values)} {name}" for name, values in self.axes.items())
        return f"<sweep.Grid {self.name}: {sides}>"


def _location(source: Any, what: str) -> Location:
    if not isinstance(source, str | PathLike):
        remedy = "Make a grid of it with sweep.Grid.from_model." if isinstance(source, Model | Mapping) else ""
        raise InputError(
            f"the {what} is of type {type(source).__name__}. Give a sweep.{what.title()}, a built-in name or the path "
            f"of a file. {remedy * (what == 'grid')}".strip()
        )
    if "\n" in str(source):
        raise InputError(f"the {what} is a text of several lines. Read it with sweep.{what.title()}.from_text.")
    return source


def _text(text: Any) -> str:
    if not isinstance(text, str):
        raise InputError(f"the text is of type {type(text).__name__}. Give the contents of a file as a str.")
    return text


def model_file(model: Model | Location) -> ModelFile:
    return (model if isinstance(model, Model) else Model(model))._file


def grid_file(grid: Grid | Location) -> GridFile:
    return grid_file_for_risk(grid).refuse_losses()


def grid_file_for_risk(grid: Grid | Location) -> GridFile:
    return (grid if isinstance(grid, Grid) else Grid(grid))._file
