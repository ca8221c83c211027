import itertools
import re
import tomllib
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import colors
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import sweep
from sweep.analysis.fates.flags import Fate
from sweep.figures import palette
from sweep.figures.canvas import render
from sweep.model.files import toml_text
from sweep.model.grid import built_in_grids
from tests.figures.drawn import COLUMN, areas, assert_fit_for_print, legend, made_up, texts
from tests.support import quick_grid, run

slow = pytest.mark.slow


def theorem(when, **more):
    claims = [{"name": "Theorem 1", "when": when, "then": {"x": "persistent"}}]
    return made_up({"x": lambda a, b=0: 2 - a}, claims=claims, thresholds={"growth": "0.5 - a"}, **more)


def on_their_axes(results, layout, **options):
    figure = Figure(figsize=(COLUMN, 2.8), layout=None if layout == "later" else layout)
    sweep.plot(results, figure.add_subplot(), **options)
    if layout == "later":
        figure.tight_layout(pad=0.4)
    return figure


def assert_all_outcomes_are_named(figure, boxes):
    said = {re.sub(r"[;\s]+", " ", text.get_text()) for text in boxes}
    shown = {each.get_label().replace(";", "") for each in areas(figure.axes[0])}
    assert {label for label in shown if "band" not in label} <= said


def test_a_map_fits_one_column(finished):
    figure = sweep.plot(finished, size=COLUMN)
    assert_all_outcomes_are_named(figure, assert_fit_for_print(figure))
    assert figure.get_figwidth() == COLUMN


@slow
@pytest.mark.parametrize("name", built_in_grids())
def test_every_built_in_grid_fits_one_column_and_two(name):
    grid = sweep.Grid(name)
    coarse = tomllib.loads(grid.text)
    for axis in coarse["axes"].values():
        axis["num"] = min(axis["num"], 8)
    results = run(toml_text(coarse), "out", grid.model)
    for figure in (sweep.plot(results, size=COLUMN), on_their_axes(results, "constrained")):
        assert_all_outcomes_are_named(figure, assert_fit_for_print(figure))
    assert_fit_for_print(sweep.plot(results, size=7), share=0.5)


@slow
@pytest.mark.parametrize("layout", [None, "constrained", "tight", "later"])
def test_the_legend_leaves_the_users_axes_their_room(finished, layout):
    figure = on_their_axes(finished, layout)
    assert_all_outcomes_are_named(figure, assert_fit_for_print(figure))
    assert figure.axes[0].bbox.height > figure.bbox.height / 2


@slow
@pytest.mark.parametrize("layout", [None, "constrained", "later"])
def test_maps_share_the_users_figure(finished, layout):
    figure = Figure(figsize=(7, 6), layout=None if layout == "later" else layout)
    for letter, ax in zip("abcd", figure.subplots(2, 2).flat, strict=True):
        ax.set_title(f"${letter}$")
        sweep.plot(finished, ax)
    if layout == "later":
        figure.tight_layout()
    assert_fit_for_print(figure, share=0.35)
    assert (ax.get_title(), ax.title.get_parse_math()) == ("$d$", True)


@slow
def test_a_colour_bar_stays_beside_the_users_axes(finished):
    ax, bar = sweep.plot(finished, Figure().add_subplot(), variable="mean_density", species="prey").axes
    assert_fit_for_print(ax.figure, share=0.6)
    assert ax.bbox.x1 < bar.bbox.x0


@slow
def test_labels_move_when_the_figure_is_resized(finished):
    figure = sweep.plot(finished, size=7, legend=False, labels={"title": ""})
    assert_fit_for_print(figure)
    figure.set_size_inches(COLUMN, 2.5)
    assert_fit_for_print(figure)


@slow
def test_other_figures_fit_one_column(finished):
    grid = sweep.Grid.from_text(quick_grid(4))
    traced = sweep.boundary(grid, "predator", "sigma2", 0.05, "traced", progress=False)
    risk = sweep.risk(grid, "predator", 0.01, [20, 50], 32, "risk", progress=False)
    mean = {"variable": "mean_density", "species": "prey"}
    subjects = [{"claim": "1"}, {"boundary": traced}, mean, mean | {"formula": "K"}, mean | {"at": {"sigma2": 1}}]
    panels = run(quick_grid(3, b=[0.5, 0.9]), "panels")
    for results, options in [(traced, {}), (risk, {}), (panels, {}), *((finished, each) for each in subjects)]:
        assert_fit_for_print(sweep.plot(results, size=COLUMN, **options))
        assert_fit_for_print(on_their_axes(results, "constrained", **options))
        assert_fit_for_print(sweep.plot(results, **options), share=0)


@slow
@pytest.mark.parametrize("place", [True, "best", "lower left", 2, "outside upper center", "outside lower left"])
def test_a_legend_that_is_asked_for_is_whole(finished, place):
    figure = sweep.plot(finished, size=COLUMN, legend=place)
    assert_fit_for_print(figure)
    assert legend(figure) == legend(sweep.plot(finished))


def test_the_users_colours_and_labels_are_used():
    results = made_up({"x": lambda a, b: 0.7 - a, "y": lambda a, b: 0.3 - a}, thresholds={"growth": "0.3 - a"})
    figure = sweep.plot(
        results,
        colors={"y extinct; x persistent": "red", "persistent": "#00ff00", "growth": "blue", "x, y contingent": "k"},
        labels={"x": "hare", "x, y extinct": "empty", "a": r"$\alpha$", "growth": "g", "title": "Mine"},
    )
    ax = figure.axes[0]
    fills = {each.get_label(): colors.to_hex(each.get_facecolor()[0]) for each in areas(ax)}
    assert (fills["hare persistent; y extinct"], fills["hare, y persistent"]) == ("#ff0000", "#00ff00")
    assert {"empty", "g = 0"} <= set(legend(figure))
    assert (ax.lines[0].get_color(), figure.get_suptitle()) == ("#0000ff", "Mine")
    assert ax.get_xlabel() == r"$\alpha$" and ax.xaxis.label.get_parse_math()
    assert not legend(sweep.plot(results, legend=False))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colors": {"z": "red"}}, 'no "z". Choose from: .*"x persistent"'),
        ({"labels": {"c": "C"}}, 'no "c". Choose from: "a", "b"'),
        ({"colors": {"x": "redd"}}, "Did you mean red"),
        ({"colors": ["red"]}, "Give a dict"),
        ({"labels": {"a": r"$\oops$"}}, "cannot typeset"),
        ({"legend": "top"}, "Choose from: best"),
        ({"size": (85, 60)}, "inches"),
        ({"size": "3"}, "inches"),
        ({"size": 3, "ax": Figure().add_subplot()}, "cannot be given with ax"),
        ({"smooth": "no"}, "True, or False"),
    ],
)
def test_bad_styles_are_explained(options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot(made_up({"x": lambda a, b: 1}), **options)


@pytest.mark.parametrize(
    ("when", "axes", "side"),
    [
        ("a < 0.5", None, -1),
        pytest.param("a > 0.5 and b < 2", None, 1, marks=slow),
        pytest.param("0 > growth", None, 1, marks=slow),
        pytest.param("growth > 0", {"a": [0, 1]}, -1, marks=slow),
        pytest.param("a > 0.5", {"a": [0, 1]}, 1, marks=slow),
    ],
)
@pytest.mark.parametrize("mirror", [1, pytest.param(-1, marks=slow)])
def test_ticks_point_into_a_theorems_region(when, axes, side, mirror):
    mine = {"colors": {"x": "white", "Theorem 1": "#ff00ff"}, "legend": False}
    figure = sweep.plot(theorem(when, axes=axes), size=COLUMN, **mine)
    figure.set_dpi(200)
    ax, canvas = figure.axes[0], FigureCanvasAgg(figure)
    ax.artists[0].labels.clear()  # they have the line's colour too
    ax.set_xlim(ax.get_xlim()[::mirror])
    canvas.draw()
    red, green, blue, _ = np.moveaxis(np.asarray(canvas.buffer_rgba()).astype(int), -1, 0)
    offsets = np.nonzero((red - green > 60) & (blue - green > 60))[1] - ax.transData.transform((0.5, 0))[0]
    assert set(np.sign(offsets[np.abs(offsets) > 4])) == {side * mirror}


@pytest.mark.parametrize("count", [2, 3, pytest.param(4, marks=slow)])
def test_no_two_outcomes_look_alike_in_colour_or_in_grey(count):
    fate = np.array(list(itertools.product(Fate, repeat=count)), dtype=np.int8)
    _, regions = palette.regions(fate, "wxyz"[:count])
    fills = [each.colour for each in regions]
    assert len(set(fills)) == len(fills) == 4**count + 3
    greys = [Image.new("RGB", (1, 1), each).convert("LAB").getpixel((0, 0))[0] / 2.55 for each in fills]
    for (one, hatch), (other, same) in itertools.combinations(zip(greys, palette.hatches(fills), strict=True), 2):
        assert hatch != same or abs(one - other) > 5


def test_the_usual_outcomes_of_two_species_need_no_hatching():
    fate = np.array([*itertools.product((Fate.extinct, Fate.persistent), repeat=2), [4, 4], [5, 5]])
    assert not any(palette.hatches([each.colour for each in palette.regions(fate, "xy")[1]]))


def test_outcomes_of_forty_species_are_told_apart():
    fate = np.where(np.eye(40, dtype=bool), Fate.persistent, Fate.extinct)
    index, regions = palette.regions(fate, [f"x{k}" for k in range(40)])
    assert len({each.colour for each in regions}) == 40
    assert all(f"x{k} persistent" in regions[own].label for k, own in enumerate(index))


@slow
@pytest.mark.filterwarnings("error:Glyph")
def test_rcparams_are_respected_and_missing_glyphs_come_from_another_font(finished):
    mine = {"font.family": "cmss10", "font.size": 7, "legend.fontsize": 6.5, "lines.linewidth": 3, "savefig.dpi": 50}
    with matplotlib.rc_context(mine | {"figure.figsize": (6, 3), "axes.unicode_minus": False}):
        figure = sweep.plot(finished)
        assert {text.get_fontfamily()[0] for text in texts(figure)} == {"cmss10"}
        assert (figure.axes[0].xaxis.label.get_fontsize(), figure.legends[0].get_texts()[0].get_fontsize()) == (7, 6.5)
        assert np.frombuffer(render(figure, "png")[16:24], ">u4").tolist() == [300, 150]
    assert figure.axes[0].lines[0].get_linewidth() == 2 * sweep.plot(finished).axes[0].lines[0].get_linewidth()


@slow
def test_text_stays_text_in_pdf_and_svg(finished, tmp_path):
    figure = sweep.plot(finished)
    figure.savefig("a.pdf")
    figure.savefig("a.svg", bbox_inches="tight")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    words = [each.text for each in ElementTree.parse("a.svg").findall(".//{*}text")]
    assert "σ₁" in words and words.count("λ = 0") == 2  # on the map, and in the legend


@slow
def test_the_command_line_takes_a_style(finished, cli, tmp_path):
    style = ["--size", 3.35, 3, "--cells", "--legend", "no", "--color", "λ = 0=#123456", "--label", "sigma1=s = noise"]
    assert cli("plot", finished, *style, "--to", "a.svg")[0] == 0
    svg = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert all(each in svg for each in ('width="241.2pt" height="216pt"', "#123456", "s = noise"))
    assert 'id="legend' not in svg
    for bad in (["--size", 3, 3, 3], ["--color", "red"], ["--label", "nobody=x"], ["--legend", "top"]):
        status, _, error = cli("plot", finished, *bad, "--to", "b.png")
        assert status == 2 and "Traceback" not in error
