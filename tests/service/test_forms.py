"""The editor's fields: the grids that they stand for, where their mistakes are shown, and their first ranges."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep.model.axes import Axis
from sweep.model.grid import built_in_grids, find_grid
from sweep.model.inputs import inputs_of
from sweep.service import gallery, readings, refining
from sweep.service.drafts import check_form, read_samples
from sweep.service.forms import AxisFields, Form, form_of, submission_of
from sweep.service.questions import Question
from sweep.service.slices import digits_apart
from sweep.service.submissions import Submission
from sweep.service.usual_ranges import usual_axis
from tests.service.test_typeset import MIXED
from tests.support import model_text, write

MODEL = """# A fish, with r = 1 in good years
[parameters]  # per year
r = 0.5
K = 10
"σ" = 0.3

[equations]  # Itô's
dx = "r*x*(1 - x/K) dt + σ*x dB"

[initial]
x = 0.5

[[claims]]
name = "first"
when = "r < 0"
then = { x = "extinct" }

[[claims]]  # the converse
name = "second"
when = "r > 1"
then = { x = "persistent" }
"""
EQUATION = 'dx = "r*x*(1 - x/K) dt + σ*x dB"'
FORM = Form(MODEL, axes=[AxisFields("r", "linear", "0", "1", "4")])


def mistake_in(**fields):
    return check_form(replace(FORM, **fields), 10**6).mistake


def assert_same_grid(one, other):
    assert (inputs_of(one), one.title) == (inputs_of(other), other.title)
    assert {name: (axis.values.tolist(), axis.scale) for name, axis in one.axes.items()} == {
        name: (axis.values.tolist(), axis.scale) for name, axis in other.axes.items()
    }


# In each new text, ⟦ ⟧ are around what should be marked.
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (EQUATION, 'dx = "(r*x - x²/K - x³*⟦q⟧) dt + σ*x dB"'),
        (EQUATION, 'dx = "(r*x − x² − x² − x² − ⟦y⟧*x²) dt"'),
        (EQUATION, 'dx = """\n  r*x*(1 - x/K) dt\n  + ⟦sigma⟧*x dB\n"""'),
        (EQUATION, 'dx = """r*x*(1 - x/K) dt \\\n      + σ*x*⟦q⟧ dB"""'),
        (EQUATION, "dx = '''\nr*x*(1 - x/K) dt  \n+ σ*x*⟦q⟧ dB'''"),
        (EQUATION, 'dx = "r*x\\t*\\t(1 - x/⟦k⟧) dt"'),
        (EQUATION, r'dx = "r x \cdot \left(1 - \frac{x}{K}\right) dt + ⟦\tau⟧ x dB"'),
        (EQUATION, 'dx = "𝑟*x*(1 - x/⟦k⟧) dt"'),
        (EQUATION, 'dx/dt = "r*x*(1 - x/⟦k⟧)"'),
        (EQUATION, 'x\' = "r*x*(1 - x/⟦k⟧)"'),
        (EQUATION, 'dx = "dx = r*x*(1 - x/⟦k⟧) dt"'),
        (EQUATION, 'dx = "r*x*⟦(⟧1 - x/K dt"'),
        (EQUATION, '⟦dx = "r*x*(1 - x/K) dt⟧'),
        ("r = 0.5", 'r = "2*⟦q⟧"  # r = "q"'),
        ('"σ" = 0.3', 'σ = "1/⟦q⟧"'),
        ("x = 0.5\n", "⟦x = -1⟧\n"),
        ('{ x = "persistent" }', '{ ⟦x = "persistant"⟧ }'),
        ('{ x = "persistent" }', '{ x = "persistent", ⟦y = "extinct"⟧ }'),
        ('then = { x = "persistent" }', '[claims.then]\n⟦x = "alive"⟧'),
        ('"r > 1"', '"r > ⟦q⟧"'),
        ("[initial]", '[events.fire]  # rare\nrate = 1\nset = { x = "x*⟦U⟧" }\n[initial]'),
        ("[initial]", "⟦[inital]⟧"),
    ],
)
def test_a_mistake_in_a_model_is_marked_where_it_was_typed(old, new):
    assert MODEL.count(old) == 1
    marked = MODEL.replace(old, new)
    before, inside = marked.partition("⟧")[0].split("⟦")
    found = mistake_in(model=marked.replace("⟦", "").replace("⟧", ""))
    start = len(before.rpartition("\n")[2])
    assert (found.field, *vars(found.mark).values()) == ("model", before.count("\n") + 1, start, start + len(inside))


@pytest.mark.parametrize(
    ("fields", "place", "words"),
    [
        ({"axes": [AxisFields("r", "linear", "0", "", "4")]}, ("axes", "r", "stop"), "is missing"),
        ({"axes": [AxisFields("r", "linear", "0,5", "1", "4")]}, ("axes", "r", "start"), "decimal comma"),
        ({"axes": [AxisFields("r", "linear", "0", "1", "2.5")]}, ("axes", "r", "num"), "whole number"),
        ({"axes": [AxisFields("r", "log", "0", "1", "4")]}, ("axes", "r", ""), "above 0"),
        ({"axes": [AxisFields("r", "list", values="1,5, 2,7")]}, ("axes", "r", ""), "decimal commas"),
        ({"axes": [AxisFields("r", "linear", "0", "0.0", "4")]}, ("axes", "r", "stop"), "same as the start"),
        ({"axes": FORM.axes * 2}, ("axes", "r", ""), "twice"),
        ({"axes": []}, ("axes", "", ""), "Add an axis"),
        ({"model": MODEL.replace("r =", "rho =").replace('"r', '"rho')}, ("axes", "r", "name"), "no parameter r"),
        ({"parameters": {"K": "2*scale"}}, ("parameters", "K", ""), "Add an axis for it"),
        ({"parameters": {"gone": "1"}}, ("parameters", "gone", ""), "no parameter gone"),
        ({"initial": {"x": "-1"}}, ("initial", "x", ""), "cannot be negative"),
        ({"kind": "boundary", "options": {"species": "x"}}, ("options", "along", ""), "not chosen"),
        (
            {"kind": "risk", "options": {"species": "x", "level": "0", "times": "1"}},
            ("options", "level", ""),
            "above 0",
        ),
        ({"kind": "referee", "options": {"samples": "3"}}, ("options", "samples", ""), "16 or more"),
    ],
    ids=range(15),
)
def test_a_mistake_in_a_field_is_told_there(fields, place, words):
    found = mistake_in(**fields)
    assert ((found.field, found.name, found.part), words in found.message) == (place, True)


@pytest.mark.parametrize(
    ("more", "line", "words"),
    [
        ("[simulation]\nseed = 1\nreplicates = 1", 3, "2 or more"),
        ("\n[simulation]\nseed 1", 3, "not valid TOML"),
        ("replicates = 64", 1, "Put a line such as [simulation]"),
        ("# mine\n[simulaton]", 2, "Did you mean simulation"),
        ("[axes]\nK = [1, 2]\nr = [1]", 3, "also given in a field"),
        ("[axes]\nK = [1, 1]", 2, "twice"),
        ("[samples]\ncount = 8\nranges = { k = { start = 1, stop = 2 } }", 3, "Did you mean K"),
    ],
)
def test_a_mistake_in_the_further_settings_is_marked_at_their_own_line(more, line, words):
    found = mistake_in(more=more)
    assert (found.field, found.mark.line, words in found.message) == ("more", line, True)


def test_fields_stand_for_the_grid_that_one_would_write():
    form = replace(
        FORM,
        title="Mine",
        parameters={"r": "9", "K": "10*scale", "σ": " "},
        initial={"x": "1/4"},
        axes=[AxisFields("r", "list", values="0.1 1/2"), AxisFields("scale", "log", "1", "1e2", "3")],
        more="[simulation]\nseed = 2",
    )
    written = 'title = "Mine"\nparameters.K = "10*scale"\ninitial.x = "1/4"\nsimulation.seed = 2\naxes.r = [0.1, 0.5]\n'
    written += 'axes.scale = { start = 1, stop = 100, num = 3, scale = "log" }'
    assert_same_grid(submission_of(form).parse(), Submission(written, MODEL).parse())


def test_the_gallery_holds_every_built_in_grid():
    assert [each.name for each in gallery.exhibits()] == built_in_grids()
    for each in gallery.exhibits():
        assert_same_grid(submission_of(each.form).parse(), find_grid(each.name))
    assert check_form(gallery.BLANK, 10**6).cells == 32 * 32


@pytest.mark.parametrize(
    "grid",
    [
        "parameters = { r = { wet = 1, dry = 0 }, nu = 0.2 }\naxes.T = [1, 2]\nsimulation.seed = 3",
        "samples.values = { nu = [0.1, 0.2], x = [1, 2] }",
        "samples = { count = 4, ranges = { nu = { start = 0, stop = 1 } } }\naxes.T = [1, 2]",
    ],
)
def test_a_sweep_comes_back_whole_from_the_editor(grid):
    question = Question("risk", {"species": "x", "level": 0.1, "times": [1.0, 2.5], "paths": 64})
    again = submission_of(form_of(submitted := Submission(grid, MIXED, question)))
    assert_same_grid(again.parse(), submitted.parse())
    assert again.question == question


@pytest.mark.parametrize("name", built_in_grids())
def test_a_whole_grid_needs_no_other_file(name):
    grid = find_grid(name)
    write(Path("model.toml"), MODEL)  # that of an earlier download
    assert_same_grid(sweep.Grid(write(Path("grid (1).toml"), readings.with_its_model(grid)))._file, grid)


def test_a_table_of_samples_is_read_as_a_file_is():
    read = read_samples(FORM, "fit.csv", "draw;σ;K\r\n1;0,5;10\r\n2;0,25;12\r\n")
    assert {name: each.tolist() for name, each in read.columns.items()} == {"σ": [0.5, 0.25], "K": [10, 12]}


@pytest.mark.parametrize(
    ("name", "ends"),
    [
        ("r", (0, 2)),
        ("K", (1, 20)),
        ("rho", (0, 0.8)),
        ("h", (0, 0.6)),
        ("T", (0.2, 4)),
        ("c", (0, 1)),
        ("x0", (0.3, 6)),
    ],
)
def test_a_first_range_avoids_what_breaks_the_model(name, ends):
    """No capacity, period or start of 0, no correlation above 1, and no harvest of more than there is."""
    text = model_text(
        {"dx": "r*x*(1 - x/K - c) dt + 0.1*x dB1 + 0.1*x dB2"},
        {"x": 3},
        {"r": 1, "K": 10, "rho": 0.8, "h": 0.6, "T": 2, "c": 0},
        correlations={"B1,B2": "rho"},
        events={"harvest": {"every": "T", "set": {"x": "(1 - h)*x"}}},
    )
    axis = usual_axis(Form(text, initial={"x": "x0"} if name == "x0" else {}), name)
    assert (float(axis.start), float(axis.stop)) == ends


@pytest.mark.parametrize("size", [2, 12, 32, 128, 1000])
@pytest.mark.parametrize("share", [0.05, 0.5, 0.9, 1])
def test_a_box_is_always_swept_in_shorter_steps(size, share):
    side = refining._side(Axis(np.linspace(0, 1, size)), 0, share)
    assert share / (side.num - 1) <= 0.8 / (size - 1)


@pytest.mark.parametrize("values", [[0, 1], [0.70705, 0.70706, 0.70708], [-1e6 - 1, -1e6, 0], [1e-9, 1.0001e-9], [5]])
def test_neighbours_are_shown_with_digits_that_tell_them_apart(values):
    digits = digits_apart(np.array(values, dtype=float))
    assert len({f"{value:.{digits}g}" for value in values}) == len(values)
