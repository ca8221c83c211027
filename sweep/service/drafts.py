"""Checking a draft, and helping to fill in its fields. It is done in a child process."""

import contextlib
import re

from sweep.errors import InputError, Place
from sweep.model import files
from sweep.model.grid import GridFile, names_to_sample, single_cell
from sweep.model.model import ModelFile, parse_model
from sweep.model.names import pretty
from sweep.model.samples import Samples, samples_of_text
from sweep.model.syntax import parse
from sweep.service.documents import CheckedDraft, CheckedForm, FieldMistake, Input
from sweep.service.forms import GRID, MORE, Form, further_tables, submission_of
from sweep.service.marks import mark_of
from sweep.service.submissions import Submission, admit
from sweep.service.typesetting import typeset


def check(model_text: str, grid_text: str | None, most_cells: int) -> CheckedDraft:
    """What can be shown of a draft, and its first mistake."""
    found: CheckedDraft = {}
    try:
        model = parse_model(model_text, "model", "model")
        found = typeset(model)
        cell = single_cell(model, "model")
        found["parameters"] = {name: float(column[0]) for name, column in cell.system.values({}).items() if name != "t"}
        found["species"] = list(cell.species)
        if grid_text is not None:
            found["cells"] = admit(Submission(grid_text, model_text), most_cells).cells
    except InputError as error:
        place = error.place or Place("")
        found["error"] = {"message": str(error), "file": place.file, "key": place.key, "column": error.column}
    return found


def check_form(form: Form, most_cells: int) -> CheckedForm:
    """The same for the editor's fields."""
    found = CheckedForm()
    try:
        model = parse_model(form.model, "model", "model")
        found.typeset, found.title, found.observables = typeset(model), model.title, _observables(model)
        found.parameters = [Input(name, pretty(name), each.text) for name, each in model.parameters.items()]
        found.starts = [Input(name, pretty(name), each.text) for name, each in model.initial.items()]
        found.tied = [Input(name, pretty(name)) for name in _names_to_vary(model, form) if _is_new(name, model)]
        alone = GridFile("", "model", "model", model, single=True)
        with contextlib.suppress(InputError):  # the whole check says why, if the fields do not mend it
            found.species = list(alone.species)
        submission = submission_of(form)
        if form.kind != "referee":
            found.species = list(submission.parse(most_cells).species)
        found.cells = admit(submission, most_cells).cells
        texts = {"model": submission.model} | ({"grid": submission.grid} if submission.grid else {})
        found.request = texts | submission.question.options
    except InputError as error:
        found.mistake = _placed(error, form)
    return found


def _observables(model: ModelFile) -> list[str]:
    return list(dict.fromkeys([*model.observables, *(name for event in model.events for name in event.observed)]))


def _is_new(name: str, model: ModelFile) -> bool:
    return name not in model.parameters and name not in model.states


def _names_to_vary(model: ModelFile, form: Form) -> list[str]:
    formulas = []
    for typed in [*form.parameters.values(), *form.initial.values()]:
        with contextlib.suppress(InputError):
            formulas.append(parse(typed, GRID))
    return names_to_sample(model, formulas)


def _placed(error: InputError, form: Form) -> FieldMistake:
    """In the field where it was typed. The grid file that was made of the fields means nothing to the user."""
    place, cause = error.place or Place(""), error.args[0]
    table, _, within = place.key.partition(".")
    name, _, part = within.partition(".")
    in_a_text = ": ".join(filter(None, [place.key, cause]))
    if place.key.startswith("--"):
        return FieldMistake(cause, "options", place.key.removeprefix("--"))
    if place.file == MORE.file or (place.file == GRID.file and _is_in_more(form, table, name)):
        return FieldMistake(in_a_text, "more", mark=mark_of(form.more, place.key, error.column))
    if place.file not in (GRID.file, ""):
        return FieldMistake(in_a_text, "model", mark=mark_of(form.model, place.key, error.column))
    if table == "axes" and (lacks := re.match(r'".*" (has no parameter .*)', cause)):
        return FieldMistake(f"The model {lacks[1]}", table, name, "name")
    if table in ("parameters", "initial") and (new := re.match(r"(\S+) is not declared", cause)):
        return FieldMistake(f"{new[1]} is a new name. Add an axis for it, or correct its spelling.", table, name)
    if table in ("parameters", "initial", "axes") and name:
        return FieldMistake(cause, table, name, part)
    if table == "axes" and not form.axes:
        return FieldMistake("There is nothing to sweep yet. Add an axis, or samples.", "axes")
    return FieldMistake(in_a_text, table if table in ("axes", "samples") else "")


def _is_in_more(form: Form, table: str, name: str) -> bool:
    try:
        tables = further_tables(form)
    except InputError:
        return False
    return table in tables and (name in tables[table] or table == "simulation" or not name or not _has(form, table))


def _has(form: Form, table: str) -> bool:
    return bool(getattr(form, table, None))


def read_samples(form: Form, name: str, text: str) -> Samples:
    """The columns of a CSV file that the browser has read. `name` serves only the messages."""
    model = parse_model(form.model, "model", "model")
    return samples_of_text(files.with_plain_line_ends(text), Place(name), _names_to_vary(model, form))
