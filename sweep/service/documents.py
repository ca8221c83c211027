"""What the routes answer, and what is kept of a submission. Each field is a key of the JSON, in this order."""

from dataclasses import dataclass, field
from typing import Literal, TypedDict

from sweep.api.descriptions import CellDescription
from sweep.api.documents import Json
from sweep.arrays import Array, Floats, Mask
from sweep.figures.palette import Region
from sweep.service.marks import Mark
from sweep.service.questions import Kind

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


@dataclass(frozen=True)
class Input:
    """A parameter, a start, or a new name to which a field ties one."""

    name: str
    label: str
    own: str = ""  # the model's value or formula


@dataclass(frozen=True)
class FieldMistake:
    message: str
    field: str  # of the form; empty if it is of none
    name: str = ""  # of an entry in that field
    part: str = ""  # of an axis
    mark: Mark | None = None  # in a field that is a text


@dataclass
class CheckedForm:
    """Filled in as far as the first mistake."""

    typeset: CheckedDraft | None = None
    title: str = ""
    parameters: list[Input] = field(default_factory=list)
    starts: list[Input] = field(default_factory=list)
    tied: list[Input] = field(default_factory=list)
    species: list[str] = field(default_factory=list)
    observables: list[str] = field(default_factory=list)
    cells: int | None = None
    request: Json | None = None  # the body for the route of its kind
    mistake: FieldMistake | None = None


class Record(TypedDict, total=False):
    """A sweep's submission.json. One from the command line has none until the service changes it, and then no grid."""

    id: str
    title: str
    cells: int
    grid: str
    model: str | None
    state: State
    error: str | None
    submitted: float  # seconds since the epoch, when it was last queued
    created: float  # and when it first was
    kind: Kind
    options: Json
    name: str
    parent: str | None
    as_stored: bool  # it is being resumed from the inputs in its store
    recompute: bool  # asked for and not yet finished: the inputs are then the store's, and not those above


@dataclass(frozen=True)
class AxisOutline:
    """As it is written, so a number may be a formula."""

    label: str
    start: float | str | None
    stop: float | str | None
    num: int | str
    scale: str = "list"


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
    can_resume: bool
    kind: Kind
    options: Json  # as the route of its kind takes them
    name: str
    created: float | None  # seconds since the epoch
    axes: dict[str, AxisOutline]
    changed: dict[str, str]  # parameters, starts and settings that the grid gives
    parent: str | None  # the id of the sweep that it was made from, while that exists


@dataclass(frozen=True)
class SliceAxis:
    label: str
    scale: str
    values: Floats  # thinned
    size: int  # before thinning
    digits: int  # enough to tell any two of its values apart


@dataclass(frozen=True)
class Choice:
    """Something that the map can show, with the parameters that ask for it."""

    label: str
    variable: str
    species: str | None
    claim: str | None


@dataclass(frozen=True)
class Layer:
    """Flags have a `legend`. Numbers have the rest, and an index of -1 where there is no finite value."""

    label: str
    index: Array  # into `colours`
    colours: list[str]
    legend: list[Region] | None = None
    values: Floats | None = None
    errors: Floats | None = None
    ticks: Floats | None = None  # the values at equal shares of the colours, from the first to the last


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
    choices: list[Choice]
    layer: Layer | None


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
    sampled: dict[str, float]  # the values of its sample, if it has one
    figure: str | None  # a PNG, in base 64
