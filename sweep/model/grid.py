"""The grid file, and the cells that it spans."""

import functools
import math
from collections.abc import Collection, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sweep.arrays import Floats, Ints, Mask
from sweep.errors import Place
from sweep.model import files, limits, structure
from sweep.model.axes import Axis, axis_length, parse_axis, parse_settings
from sweep.model.checks import check_cells, points_to_check
from sweep.model.evaluate import evaluate
from sweep.model.model import ModelFile, find_model, parse_model
from sweep.model.names import check_name, suggest
from sweep.model.process import Process
from sweep.model.stored_names import is_stored_name
from sweep.model.structure.loss_advice import refusal
from sweep.model.structure.positivity import Loss, Losses
from sweep.model.system import System

_PACKAGE = Path(__file__).parent.parent
GRIDS = _PACKAGE / "grids" if (_PACKAGE / "grids").is_dir() else _PACKAGE.parent / "grids"  # a wheel, or a checkout


def built_in_grids() -> list[str]:
    return sorted(path.stem for path in GRIDS.glob("*.toml"))


def find_grid(source: str | PathLike[str]) -> "GridFile":
    path = Path(source)
    if not files.is_file(path):
        if str(source) not in built_in_grids():
            raise Place(str(source)).error(f"is no file and no built-in grid. {suggest(path.stem, built_in_grids())}")
        path = GRIDS / f"{source}.toml"
    return GridFile(files.read_text(path), path.stem, str(path), folder=path.parent)


class GridFile:
    """A checked grid. One with no axes is a single cell, which only `point` makes."""

    def __init__(
        self,
        text: str,
        name: str,
        file: str,
        model: ModelFile | None = None,
        folder: Path | None = None,
        single: bool = False,
        most_cells: int = limits.CELLS,
    ) -> None:
        self.text, self.name, self.place = text, name, Place(file)
        place = self.place
        data = files.parse_toml(text, place)
        if "equations" in data:
            raise place.error(
                f'is a model, where a grid is wanted. Write a file with model = "{name}.toml" and [axes].'
            )
        data = files.table(data, place, ("title", "model", "parameters", "axes", "initial", "simulation"))
        self.model = model or find_model(files.string(data.get("model"), place / "model"), folder, place / "model")
        self.title = files.string(data.get("title", self.model.title), place / "title")
        self.parameters = self.model.overrides(data.get("parameters", {}), place / "parameters")
        self.initial = self.model.starts(data.get("initial", {}), place / "initial")
        self.settings = parse_settings(data.get("simulation", {}), place / "simulation")
        self.axes = self._axes(files.table(data.get("axes", {}), place / "axes"), most_cells)
        if not self.axes and not single:
            raise (place / "axes").error("is missing or empty. Add one, such as r = { start = 0, stop = 1, num = 11 }.")
        self.shape = tuple(len(axis.values) for axis in self.axes.values())
        self.size = math.prod(self.shape)
        self.system = System(self.model, self.parameters, self.initial, self.axes)

    def _axes(self, entries: dict[str, Any], most_cells: int) -> dict[str, Axis]:
        limits.at_most(len(entries), limits.AXES, "axes", self.place / "axes", "Fix some in [parameters].")
        model = self.model
        tied = [*self.parameters.values(), *self.initial.values()]
        used = {node.text for formula in tied for node in formula.tree.walk() if node.kind == "name"}
        for name in entries:
            place = self.place / "axes" / name
            check_name(name, place)
            if is_stored_name(name):
                raise place.error(
                    f'the results use the name {name}. Call the axis my_{name}, and tie it: {name} = "my_{name}".'
                )
            if name in model.states:
                raise place.error(f'{name} is a state. Call the axis {name}0, and put {name} = "{name}0" in [initial].')
            if name in model.definitions or name in model.thresholds or name in model.regimes.names:
                raise place.error(f"{name} is computed by the model. Sweep one of the parameters that it uses.")
            if name in self.parameters:
                raise place.error("is also set in [parameters]. Remove one of the two.")
            if name not in model.parameters and name not in used:
                raise place.error(f'"{model.name}" has no parameter {name}. {suggest(name, model.parameters)}')
        cells = math.prod(axis_length(entry, self.place / "axes" / name) for name, entry in entries.items())
        limits.at_most(cells, most_cells, "cells", self.place / "axes", "Use fewer values, or split the grid.")
        return {name: parse_axis(entry, self.place / "axes" / name) for name, entry in entries.items()}

    def cells(self, flat: Ints) -> dict[str, Floats]:
        """The axes' values in these cells."""
        indices = np.unravel_index(flat, self.shape) if self.axes else ()
        return {name: axis.values[index] for (name, axis), index in zip(self.axes.items(), indices, strict=True)}

    @functools.cached_property
    def home(self) -> dict[str, Floats]:
        """A cell that no axis's values affect: the model's own value of each axis, or 1 where it has none."""
        own = System(self.model).values({})
        return {name: own.get(name, np.ones(1)) for name in self.axes}

    def points(self, cells: Mapping[str, Floats]) -> list[dict[str, float]]:
        """For each cell, the value of every parameter and the start of every state."""
        values = self.system.values(cells)
        values |= {name: evaluate(start, values) + values["t"] for name, start in self.system.initial.items()}
        return [{name: float(column[row]) for name, column in values.items()} for row in range(len(values["t"]))]

    @functools.cached_property
    def closed_sets(self) -> list[tuple[str, ...]]:
        point = self.points(self.home)[0]
        return structure.closed_sets(self.system, {name: np.nan_to_num(value) for name, value in point.items()})

    @functools.cached_property
    def species(self) -> dict[str, tuple[str, ...]]:
        return structure.find_species(self.system, self.closed_sets)

    @functools.cached_property
    def process(self) -> Process:
        return Process.of(self.system, self.species, self.closed_sets)

    @functools.cached_property
    def losses(self) -> list[Loss]:
        """One for each density that has a term which does not vanish with it, in some cell."""
        return Losses(self.system).worst(points_to_check(self))

    def nears_zero(self, cells: Mapping[str, Floats]) -> Mask:
        """For each cell, whether it has such a term itself."""
        losses, points = Losses(self.system), self.points(cells)
        return np.array([any(any(losses.of(each.state, point)) for each in self.losses) for point in points])

    def check(self) -> "GridFile":
        """Refuse, before any work, what would go wrong in some cell."""
        check_cells(self)
        return self.refuse_losses()

    def check_for_risk(self) -> "GridFile":
        """The same, but for what `risk` could take if it watched the right species."""
        check_cells(self)
        return self.refuse_losses(but_in=self.species)

    def refuse_losses(self, but_in: Collection[str] = ()) -> "GridFile":
        """A path of `risk` stops at its level, so the species that is watched may have them, if it is one state."""
        losing = tuple(loss.state for loss in self.losses)
        watchable = next((name for name, states in self.species.items() if states == losing[:1] == losing), None)
        if losing and watchable not in but_in:
            raise refusal(self.system, self.losses[0], watchable)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers get the texts, and need no file."""
        return restore_grid, (self.text, self.name, self.model.text, self.model.name)


@functools.lru_cache(maxsize=8)
def restore_grid(text: str, name: str, model_text: str, model_name: str) -> GridFile:
    """A grid that was checked before."""
    return GridFile(text, name, name, parse_model(model_text, model_name, model_name), single=True)


def single_cell(model: ModelFile, file: str, **tables: Iterable[tuple[str, Any]]) -> GridFile:
    """The grid of one cell, from the entries of its tables."""
    text = files.toml_text({table: dict(entries) for table, entries in tables.items()})
    return GridFile(text, model.name, file, model, single=True).check()
