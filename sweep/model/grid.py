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
from sweep.model.samples import SAMPLE, Samples, parse_samples
from sweep.model.stored_names import is_stored_name
from sweep.model.structure.loss_advice import refusal
from sweep.model.structure.positivity import Loss, Losses
from sweep.model.syntax import Formula, Node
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
    return GridFile(files.read_text(path, limits.SAMPLES_BYTES), path.stem, str(path), folder=path.parent)


class GridFile:
    """A checked grid. One with no axes is a single cell, which only `point` makes.

    Its samples are a first axis, whose values are their numbers. `spread` turns those into what they stand for.
    """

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
        data = files.table(data, place, ("title", "model", "parameters", "axes", "samples", "initial", "simulation"))
        self.model = model or self._model(data.get("model"), folder)
        self.title = files.string(data.get("title", self.model.title), place / "title")
        self.parameters = self.model.overrides(data.get("parameters", {}), place / "parameters")
        self.initial = self.model.starts(data.get("initial", {}), place / "initial")
        self.settings = parse_settings(data.get("simulation", {}), place / "simulation")
        self.samples = self._samples(data, folder) if "samples" in data else None
        self.notices = self.samples.notices if self.samples else []
        self.axes = self._axes(files.table(data.get("axes", {}), place / "axes"), most_cells)
        if not self.axes and not single:
            raise (place / "axes").error("is missing or empty. Add one, such as r = { start = 0, stop = 1, num = 11 }.")
        self.shape = tuple(len(axis.values) for axis in self.axes.values())
        self.size = math.prod(self.shape)
        self.real_axes = [name for name in self.axes if not (self.samples and name == SAMPLE)]
        # The name by which the equations read each sampled column.
        self.sampled = {name: self._input_for(name) for name in (self.samples.columns if self.samples else ())}
        starts = {
            name: Formula(Node("name", read_as), read_as, place / "samples" / name)
            for name, read_as in self.sampled.items()
            if name in self.model.states
        }
        self.system = System(
            self.model, self.parameters, self.initial | starts, [*self.real_axes, *self.sampled.values()]
        )

    def _model(self, entry: Any, folder: Path | None) -> ModelFile:
        if isinstance(entry, dict):
            return parse_model(files.model_text(entry), self.name, f"{self.place.file}: model")
        return find_model(files.string(entry, self.place / "model"), folder, self.place / "model")

    def _input_for(self, name: str) -> str:
        return f"{name}(0)" if name in self.model.states else name

    def _samples(self, data: dict[str, Any], folder: Path | None) -> Samples:
        """Those of a file are written into the text, so that the text alone repeats the grid."""
        place, axes = self.place / "samples", files.table(data.get("axes", {}), self.place / "axes")
        known = names_to_sample(self.model, [*self.parameters.values(), *self.initial.values()])
        samples = parse_samples(data["samples"], place, known, folder, self.settings.seed)
        if SAMPLE in axes or SAMPLE in known:
            raise place.error(f"the dimension of samples is called {SAMPLE}. Give the other {SAMPLE} a new name.")
        for name in samples.columns:
            for table, entries in {"parameters": self.parameters, "initial": self.initial, "axes": axes}.items():
                if name in entries:
                    raise (self.place / table / name).error("is also among the samples. Remove one of the two.")
            if is_stored_name(name):
                raise (place / name).error(
                    f'the results use the name {name}. Sample my_{name}, and tie it: {name} = "my_{name}".'
                )
        if "file" in data["samples"]:
            self.text = files.toml_text({key: each for key, each in data.items() if key != "samples"}) + samples.text
        return samples

    def _axes(self, entries: dict[str, Any], most_cells: int) -> dict[str, Axis]:
        limits.at_most(len(entries), limits.AXES, "axes", self.place / "axes", "Fix some in [parameters].")
        model = self.model
        used = _names_in([*self.parameters.values(), *self.initial.values()])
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
        cells *= len(self.samples) if self.samples else 1
        limits.at_most(cells, most_cells, "cells", self.place / "axes", "Use fewer values, or split the grid.")
        numbers = {SAMPLE: Axis(np.arange(len(self.samples), dtype=float))} if self.samples else {}
        return numbers | {name: parse_axis(entry, self.place / "axes" / name) for name, entry in entries.items()}

    def cells(self, flat: Ints) -> dict[str, Floats]:
        """All that varies, in these cells."""
        indices = np.unravel_index(flat, self.shape) if self.axes else ()
        return self.spread({name: self.axes[name].values[at] for name, at in zip(self.axes, indices, strict=True)})

    def spread(self, cells: Mapping[str, Floats]) -> dict[str, Floats]:
        """The axes' values, with each sample's own values in place of its number."""
        spread = dict(cells)
        if self.samples and SAMPLE in spread:
            rows = np.asarray(spread.pop(SAMPLE)).astype(int)
            spread |= {self.sampled[name]: column[rows] for name, column in self.samples.columns.items()}
        return spread

    def named(self, cell: Mapping[str, float]) -> dict[str, float]:
        """The same for one cell, in the user's names."""
        if not self.samples or SAMPLE not in cell:
            return dict(cell)
        return self.samples.row(cell[SAMPLE]) | {name: value for name, value in cell.items() if name != SAMPLE}

    @functools.cached_property
    def home(self) -> dict[str, Floats]:
        """A cell that no axis's values affect: the model's own value of each axis, or 1 where it has none."""
        system = System(self.model)
        own = system.values({})
        own |= {self._input_for(name): evaluate(start, own) + own["t"] for name, start in system.initial.items()}
        return {name: own.get(name, np.ones(1)) for name in self.system.axes}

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


def _names_in(formulas: Iterable[Formula]) -> set[str]:
    return {node.text for formula in formulas for node in formula.tree.walk() if node.kind == "name"}


def names_to_sample(model: ModelFile, overrides: Iterable[Formula]) -> list[str]:
    """Parameters, states, and the new names that a grid's overrides use."""
    taken = {*model.parameters, *model.states, *model.definitions, *model.thresholds, *model.regimes.names, "t", "pi"}
    return [*model.parameters, *model.states, *sorted(_names_in(overrides) - taken)]


@functools.lru_cache(maxsize=8)
def restore_grid(text: str, name: str, model_text: str, model_name: str) -> GridFile:
    """A grid that was checked before."""
    return GridFile(text, name, name, parse_model(model_text, model_name, model_name), single=True)


def single_cell(model: ModelFile, file: str, **tables: Iterable[tuple[str, Any]]) -> GridFile:
    """The grid of one cell, from the entries of its tables."""
    text = files.toml_text({table: dict(entries) for table, entries in tables.items()})
    return GridFile(text, model.name, file, model, single=True).check()
