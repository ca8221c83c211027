"""What requests may hold. The examples are shown at /docs."""

from typing import Annotated

from fastapi import Query
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from sweep.analysis.refereeing.search import USUAL_SAMPLES
from sweep.analysis.requests import USUAL_PATHS
from sweep.errors import Place
from sweep.service.forms import Form

_GRID = 'model = "mortality"\naxes.sigma2 = { start = 0, stop = 1, num = 8 }'
_MODEL = 'parameters.r = 1\nequations.dx = "x*(r - x) dt + 0.5*x dB"\ninitial.x = 1'
_FORM = {"model": _MODEL, "axes": [{"name": "r", "start": "0", "stop": "1", "num": "8"}]}

At = Annotated[list[str], Query(default_factory=list, description="`AXIS=VALUE`, once for each axis to hold")]
Species = Annotated[str, Field(examples=["predator"])]
Along = Annotated[str, Field(description="the axis to search", examples=["sigma2"])]
Tolerance = Annotated[FiniteFloat | None, Field(description="the half-width wanted")]
Fields = Annotated[Form, Field(description="the editor's fields, as in `/api/gallery`", examples=[_FORM])]


def axis_values(words: list[str]) -> dict[str, float]:
    try:
        return {name: float(value) for name, _, value in (word.partition("=") for word in words)}
    except ValueError:
        raise Place("at").error("is not AXIS=VALUE. Write at=sigma1=0.2.") from None


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Texts(Strict):
    grid: str = Field(description="the text of a grid file", examples=[_GRID])
    model: str | None = Field(None, description="the text of a model file; without it the grid's model is built in")


class Descendant(Strict):
    parent: str | None = Field(None, description="the id of the sweep that this one was made from", max_length=240)


class Submitted(Descendant, Texts):
    pass


class Boundary(Submitted):
    species: Species
    along: Along
    tol: Tolerance = None


class Risk(Submitted):
    species: Species
    level: FiniteFloat = Field(description="of its density", examples=[0.01])
    times: list[FiniteFloat] = Field(examples=[[20, 80]])
    paths: int = Field(USUAL_PATHS, description="in each cell")


class Optimum(Submitted):
    variable: str = Field(description="an observable, a species, or `mean_density`", examples=["prey"])
    along: Along
    species: str | None = Field(None, description="whose `mean_density` is meant")
    tol: Tolerance = None


class Referee(Descendant):
    model: str = Field(description="the text of a model file, or a built-in name", examples=["interference"])
    samples: int = Field(USUAL_SAMPLES, description="spread evenly over the model's ranges", examples=[64])
    seed: int = 0


class Draft(Strict):
    model: str = Field(description="the text of a model file", examples=[_MODEL])
    grid: str | None = Field(None, description="the text of a grid file")


class Filled(Strict):
    form: Fields


class NewAxis(Filled):
    name: str = Field(description="a parameter, or a name to which the form ties one", examples=["r"])


class Table(Filled):
    name: str = Field(description="what messages are to call it", max_length=240, examples=["fit.csv"])
    text: str = Field(description="the text of a CSV file", examples=["r\n0.5\n0.7"])


class Box(Strict):
    box: dict[str, tuple[FiniteFloat, FiniteFloat]] = Field(
        description="for each axis, its two ends", examples=[{"sigma2": [0.6, 0.8]}]
    )
    at: dict[str, FiniteFloat] = Field({}, description="values at which to hold other axes")


class Name(Strict):
    name: str = Field(max_length=200, description="if empty, the usual one", examples=["Figure 2"])
