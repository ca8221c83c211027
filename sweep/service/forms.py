"""The editor's fields, to and from the files and the options that they stand for. Fields hold text, as it was typed."""

import re
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from sweep.analysis.refereeing.search import USUAL_SAMPLES
from sweep.analysis.requests import USUAL_PATHS
from sweep.errors import Place
from sweep.model import files
from sweep.model.axes import number, whole_number
from sweep.model.model import built_in_models, find_model
from sweep.service.questions import Kind, Question
from sweep.service.submissions import Submission

GRID, MORE = Place("grid"), Place("more")
_TABLES = ("parameters", "initial", "axes", "samples", "simulation")


@dataclass(frozen=True)
class AxisFields:
    __pydantic_config__: ClassVar = {"extra": "forbid"}
    name: str
    scale: Literal["linear", "log", "list"] = "linear"
    start: str = ""
    stop: str = ""
    num: str = ""
    values: str = ""  # of a list

    @staticmethod
    def of(name: str, entry: Any) -> "AxisFields":
        if isinstance(entry, list):
            return AxisFields(name, "list", values=", ".join(map(str, entry)))
        typed = (str(entry[key]).removesuffix(".0") for key in ("start", "stop", "num"))
        return AxisFields(name, entry.get("scale", "linear"), *typed)

    def entry(self) -> Any:
        if self.scale == "list":
            return list(map(_value, _listed(self.values, GRID / "axes" / self.name)))
        ends = _filled({"start": self.start, "stop": self.stop, "num": self.num})
        if ends.get("start", "") == ends.get("stop") and ends.get("num") != 1:
            raise (GRID / "axes" / self.name / "stop").error(
                "is the same as the start. Widen the range, or set num to 1."
            )
        return ends | ({"scale": "log"} if self.scale == "log" else {})


@dataclass(frozen=True)
class Form:
    """A field that is empty, or that the kind does not use, is left out. So is one for what varies otherwise."""

    __pydantic_config__: ClassVar = {"extra": "forbid"}
    model: str  # the text of a model file
    title: str = ""
    parameters: dict[str, str] = field(default_factory=dict)
    initial: dict[str, str] = field(default_factory=dict)
    axes: list[AxisFields] = field(default_factory=list)
    samples: dict[str, list[float]] = field(default_factory=dict)
    more: str = ""  # further tables of a grid file
    kind: Kind = "sweep"
    options: dict[str, str] = field(default_factory=dict)


def built_in_name(model: str) -> str | None:
    texts = {name: find_model(name, None, GRID).text for name in built_in_models()}
    return next((name for name, text in texts.items() if text.strip() == model.strip()), None)


def _value(typed: str) -> int | float | str:
    """Whatever is no plain number goes in quotes, where it is read as a formula."""
    typed = typed.strip()
    if re.fullmatch(r"-?[0-9]{1,15}", typed):
        return int(typed)
    return float(typed) if re.fullmatch(r"-?[0-9]{1,30}(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?", typed) else typed


def _filled(fields: dict[str, str]) -> dict[str, Any]:
    return {name: _value(typed) for name, typed in fields.items() if typed.strip()}


def _listed(typed: str, place: Place) -> list[str]:
    """Between commas, or else between spaces."""
    typed = typed.strip().removeprefix("[").removesuffix("]")
    files.refuse_decimal_commas(typed, place)
    return [each for each in (typed.split(",") if "," in typed else typed.split()) if each.strip()]


def further_tables(form: Form) -> dict[str, dict[str, Any]]:
    tables = files.parse_toml(form.more, MORE)
    for name in (each for each in tables if each not in _TABLES and not isinstance(tables[each], dict)):
        raise (MORE / name).error("stands under no table. Put a line such as [simulation] above it.")
    return {name: files.table(each, MORE / name) for name, each in files.table(tables, MORE, _TABLES).items()}


def submission_of(form: Form) -> Submission:
    built_in, question = built_in_name(form.model), _question(form.kind, form.options)
    if form.kind == "referee":
        return Submission("", built_in or form.model, question)
    axes = [axis for axis in form.axes if axis.name not in form.samples]
    names = [axis.name for axis in axes]
    for name in (each for each in names if names.count(each) > 1):
        raise (GRID / "axes" / name).error("is swept twice. Remove one of the two.")
    varying = {*names, *form.samples}
    tables = {
        "parameters": _filled({name: typed for name, typed in form.parameters.items() if name not in varying}),
        "initial": _filled({name: typed for name, typed in form.initial.items() if name not in form.samples}),
        "axes": {axis.name: axis.entry() for axis in axes},
        "samples": {"values": form.samples} if form.samples else {},
    }
    for table, entries in further_tables(form).items():
        for name in entries.keys() & tables.setdefault(table, {}).keys():
            raise (MORE / table / name).error("is also given in a field. Remove one of the two.")
        tables[table] |= entries
    title = {"title": form.title.strip()} if form.title.strip() else {}
    grid = files.toml_text(title | {"model": built_in or "model.toml"} | tables)
    return Submission(grid, None if built_in else form.model, question)


def _question(kind: Kind, typed: dict[str, str]) -> Question:
    """Its mistakes are placed as those of the command line are."""
    given = {name: text.strip() for name, text in typed.items() if text.strip()}

    def place(name: str) -> Place:
        return Place("", f"--{name}")

    def words(*names: str) -> dict[str, Any]:
        for name in (each for each in names if each not in given):
            raise place(name).error("is not chosen yet.")
        return {name: given[name] for name in names}

    def count(name: str, usual: int, least: int) -> dict[str, Any]:
        return {name: whole_number(given.get(name, usual), place(name), least)}

    def tolerance() -> dict[str, Any]:
        return {"tol": number(given["tol"], place("tol")) if "tol" in given else None}

    match kind:
        case "boundary":
            return Question(kind, words("species", "along") | tolerance())
        case "optimum":
            species = words("species") if given.get("variable") == "mean_density" else {}
            return Question(kind, words("variable", "along") | species | tolerance())
        case "risk":
            options = words("species") | {"level": number(given.get("level"), place("level"))}
            options["times"] = [
                number(each, place("times")) for each in _listed(given.get("times", ""), place("times"))
            ]
            return Question(kind, options | count("paths", USUAL_PATHS, 1))
        case "referee":
            return Question(kind, count("samples", USUAL_SAMPLES, 1) | count("seed", 0, 0))
    return Question()


def form_of(submission: Submission) -> Form:
    """What no field can hold goes to the further settings."""
    question = submission.question
    options = {
        name: ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in question.options.items()
        if value is not None
    }
    if question.kind == "referee":
        return Form(submission.refereed().text, kind="referee", options=options)
    grid = submission.parse()
    data = files.parse_toml(grid.text, GRID)
    rest = {name: files.table(data.get(name, {}), GRID) for name in _TABLES}

    def take_plain(table: str) -> dict[str, str]:
        names = [name for name, value in rest[table].items() if not isinstance(value, dict)]
        return {name: str(rest[table].pop(name)) for name in names}

    is_listed = rest["samples"].pop("values", None) is not None
    return Form(
        model=grid.model.text,
        title=data.get("title", ""),
        parameters=take_plain("parameters"),
        initial=take_plain("initial"),
        axes=[AxisFields.of(*each) for each in rest.pop("axes").items()],
        samples={name: each.tolist() for name, each in grid.samples.columns.items()}
        if grid.samples and is_listed
        else {},
        more=files.toml_text(rest).lstrip("\n"),
        kind=question.kind,
        options=options,
    )
