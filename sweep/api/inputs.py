"""Models and grids, as users hand them in."""

from os import PathLike
from pathlib import Path

import numpy as np

from sweep.arrays import Floats
from sweep.errors import Place
from sweep.model.grid import GridFile, find_grid
from sweep.model.model import ModelFile, find_model, parse_model
from sweep.model.system import System

Location = str | PathLike[str]


class Model:
    """A checked model: a built-in name, or the path of a model file."""

    def __init__(self, source: Location) -> None:
        self._use(find_model(source, Path(), Place("")))

    @classmethod
    def from_text(cls, text: str, name: str = "model") -> "Model":
        model = cls.__new__(cls)
        model._use(parse_model(text, name, name))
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

    def __repr__(self) -> str:
        return f"<sweep.Model {self.name}: {', '.join(self._file.states)}>"


class Grid:
    """A checked grid: a built-in name, or the path of a grid file.

    One that only `risk` can take, such as a model with a constant quota, is refused by `run` and `boundary` themselves.
    """

    def __init__(self, source: Location) -> None:
        self._file = find_grid(source).check_for_risk()

    @classmethod
    def from_text(cls, text: str, model: Model | None = None, name: str = "grid") -> "Grid":
        """`model` stands in for the one that the text names."""
        grid = cls.__new__(cls)
        grid._file = GridFile(text, name, name, model._file if model else None, Path()).check_for_risk()
        return grid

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


def grid_file(grid: Grid | Location) -> GridFile:
    return grid_file_for_risk(grid).refuse_losses()


def grid_file_for_risk(grid: Grid | Location) -> GridFile:
    return (grid if isinstance(grid, Grid) else Grid(grid))._file
