"""What the routes answer, and what is kept of a submission. Each field is a key of the JSON, in this order."""

from dataclasses import dataclass
from typing import Literal, TypedDict

from sweep.api.descriptions import CellDescription
from sweep.api.documents import Json
from sweep.arrays import Array, Floats, Mask
from sweep.figures.palette import Region

State = Literal["queued", "running", "done", "failed", "cancelled"]


@dataclass(frozen=True)
class BuiltInModel:
    name: str
    title: str
    source: str
    text: str
    parameters: dict[str, float]
    grids: list[Json]  # each file's own entries, after its `name` and `text`


class Tree(TypedDict):
    kind: str
    text: str
    parts: list["Tree"]


class TypesetEquation(TypedDict):
    name: str
    tree: Tree


class TypesetArrow(TypedDict):
    source: str
    target: str
    rate: Tree


class TypesetChain(TypedDict):
    start: str
    arrows: list[TypesetArrow]


class TypesetEvent(TypedDict):
    name: str
    clock: str  # rate, every or at
    timing: list[Tree]  # the rate; the period and the first time; or the dates
    draws: list[TypesetEquation]
    changes: list[TypesetEquation]
    observed: list[TypesetEquation]
    compensated: bool


class Mistake(TypedDict):
    message: str
    file: str
    key: str
    column: int | None


class CheckedDraft(TypedDict, total=False):
    """Only the keys that were reached before the first mistake."""

    equations: list[TypesetEquation]
    regimes: list[TypesetChain]  # these three only if the model has any
    by_regime: list[TypesetEquation]
    events: list[TypesetEvent]
    parameters: dict[str, float]
    species: list[str]
    cells: int
    error: Mistake


class Record(TypedDict, total=False):
    """A sweep's submission.json. One from the command line has none, and so no keys, until it is recomputed."""

    id: str
    title: str
    cells: int
    grid: str
    model: str | None
    state: State
    error: str | None
    submitted: float  # seconds since the epoch
    recompute: bool  # asked for and not yet finished: the inputs are then the store's, and not those above


@dataclass(frozen=True)
class Status:
    id: str
    title: str
    cells: int
    cells_done: int
    state: State
    progress: float
    has_results: bool
    error: str | None
    method_version: int | None  # of the results
    warning: str | None  # if that is not this service's
    can_recompute: bool


@dataclass(frozen=True)
class SliceAxis:
    label: str
    scale: str
    values: Floats  # thinned
    size: int  # before thinning


@dataclass(frozen=True)
class Slice:
    """Arrays are [x][y], and from `fate` on also [species]; with one axis shown there is no [y]."""

    shown: list[str]
    at: dict[str, float]
    axes: dict[str, SliceAxis]
    species: list[str]
    fates: list[str]
    reasons: list[str]
    legend: list[Region]
    region: Array  # an index into `legend`
    contradicted: Mask
    fate: Array
    reason: Array
    invasion_rate: Floats
    invasion_rate_se: Floats


@dataclass(frozen=True)
class Histogram:
    edges: Floats
    heights: Floats


@dataclass(frozen=True)
class StatePortrait:
    label: str
    log10_paths: Floats  # (path, time)
    log10_density: Histogram | None  # only of a state that lasts


@dataclass(frozen=True)
class CellPortrait(CellDescription):
    at: dict[str, float]
    time: Floats
    states: dict[str, StatePortrait]
