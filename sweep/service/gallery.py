"""What is built in, to start from."""

import functools
from dataclasses import dataclass

from sweep.api.inputs import Model
from sweep.errors import Place
from sweep.model import files
from sweep.model.grid import GRIDS, built_in_grids, find_grid
from sweep.model.model import built_in_models
from sweep.model.names import pretty
from sweep.service.documents import BuiltInModel
from sweep.service.forms import AxisFields, Form, form_of
from sweep.service.submissions import Submission

OWN = """title = "Logistic growth"

[parameters]
r = 0.5
sigma = 0.3

[equations]
dx = "x*(r - x) dt + sigma*x dB"

[initial]
x = 0.5

[thresholds]
growth = "r - sigma^2/2"
"""
BLANK = Form(OWN, axes=[AxisFields("r", "linear", "0", "1", "32"), AxisFields("sigma", "linear", "0", "1.5", "32")])


@dataclass(frozen=True)
class Exhibit:
    name: str  # of a built-in grid
    model: str  # its model's name, as the next two are its model's
    title: str
    source: str
    about: str
    axes: dict[str, int]  # each one's label, and its number of values
    form: Form


@functools.cache
def exhibits() -> list[Exhibit]:
    found = []
    for grid in map(find_grid, built_in_grids()):
        about = " ".join(line.lstrip("# ") for line in grid.text.splitlines() if line.startswith("#"))
        axes = {pretty(name): len(axis.values) for name, axis in grid.axes.items()}
        form = form_of(Submission(grid.text, grid.model.text))
        found.append(Exhibit(grid.name, grid.model.name, grid.model.title, grid.model.source, about, axes, form))
    return found


@functools.cache
def models() -> list[BuiltInModel]:
    texts = {name: files.read_text(GRIDS / f"{name}.toml") for name in built_in_grids()}
    grids = [{"name": name, "text": text, **files.parse_toml(text, Place(name))} for name, text in texts.items()]
    return [
        BuiltInModel(
            name=model.name,
            title=model._file.title,
            source=model._file.source,
            text=model.text,
            parameters=model.parameters,
            grids=[grid for grid in grids if grid["model"] == model.name],
        )
        for model in map(Model, built_in_models())
    ]
