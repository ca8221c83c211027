"""The panels of one cell."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from scipy import stats

import sweep
from sweep.figures.canvas import render
from sweep.figures.panels import PANELS
from tests.support import ROOT, model

slow = pytest.mark.slow
MODELS = ROOT / "grids" / "models"


def panel(results, name, **options):
    ax = Figure().add_subplot()
    assert sweep.plot(results, ax, panel=name, **options) is ax.figure
    return ax


def lines(ax, style):
    return [line.get_xydata().T for line in ax.lines if line.get_linestyle() == style]


def labels(ax):
    return [" ".join(text.get_text().split()) for text in ax.get_legend().get_texts()]


def logistic(drift="x*(1 - x)", noise="0.4*x dB", start=0.1, **tables):
    return model({"dx": f"{drift} dt + {noise}"}, {"x": start}, **tables)


@pytest.fixture(scope="module")
def rivals():
    return sweep.point(MODELS / "competition.toml")


def test_the_usual_figure_is_as_wide_as_a_page():
    figure = sweep.plot(sweep.point("mortality"))
    assert 6.5 < figure.get_figwidth() < 7.5
    assert len(figure.axes) == len(PANELS)


@slow
@pytest.mark.parametrize("noise", ["0.4*x dB", "0.4*x ∘ dB"])
def test_paths_lie_beside_the_solution_of_the_equation_without_its_noise(noise):
    paths = sweep.simulate(logistic(noise=noise), np.linspace(0, 10, 51))
    (ax,) = sweep.plot(paths).axes
    ((times, solution),), ((_, drawn),) = lines(ax, "--"), lines(ax, "-")
    np.testing.assert_allclose(solution, 1 / (1 + 9 * np.exp(-times)), rtol=1e-5)
    np.testing.assert_array_equal(drawn, paths["path"][:, 0, 0])


@slow
def test_each_regime_has_a_deterministic_solution():
    source = logistic("x*(K - x)", parameters={"K": {"wet": 2, "dry": 1}}, regimes={"wet -> dry": 1, "dry -> wet": 1})
    ax = panel(sweep.simulate(source, np.linspace(0, 30, 301)), "paths")
    assert [values[-1] for _, values in lines(ax, "--")] == pytest.approx([2, 1])


@slow
def test_the_density_is_the_gamma_law():
    heights, edges, _ = panel(sweep.point(logistic()), "density").patches[-1].get_data()
    exact = stats.gamma(2 / 0.16 - 1, scale=0.08).cdf(edges[1:])
    assert np.abs(np.cumsum(heights * np.diff(edges)) - exact).max() < 0.03


@slow
def test_the_joint_regions_hold_their_shares_of_a_fresh_sample(rivals):
    fresh = sweep.simulate(MODELS / "competition.toml", [100], replicates=2000, seed=1)["path"][0].values.T
    for share, region in zip((0.95, 0.8, 0.5), panel(rivals, "joint").collections, strict=True):
        assert region.get_paths()[0].contains_points(fresh).mean() == pytest.approx(share, abs=0.05)


@slow
def test_the_nullclines_are_those_of_the_deterministic_model(rivals):
    ax = panel(rivals, "portrait")
    assert {"x nullcline", "y nullcline"} <= set(labels(ax))
    (x, y), (other_x, other_y) = lines(ax, "-")[:2]
    np.testing.assert_allclose([*(x + y / 2), *(other_y + other_x / 2)], 1, atol=1e-6)


@slow
def test_a_species_can_be_picked_and_bad_choices_are_explained(rivals):
    assert labels(panel(rivals, "density", species="y")) == ["y"]
    assert panel(rivals, "portrait", species="y,x").get_xlabel() == "y"
    assert panel(rivals.sel(time=slice(0, 20)), "paths").get_xlim()[1] <= 20
    for options in ({"panel": "path"}, {"panel": 3}, {"species": "z"}, {"species": 3}, {"ax": "left"}):
        with pytest.raises(sweep.InputError, match=r"Did you mean|Choose from|one matplotlib Axes"):
            sweep.plot(rivals, **options)
    with pytest.raises(sweep.InputError, match="needs two states"):
        sweep.plot(sweep.point(logistic()), panel="joint")


@slow
def test_lines_follow_the_users_rcparams(rivals):
    usual = panel(rivals, "paths").lines[0].get_linewidth()
    with rc_context({"lines.linewidth": 3}):
        assert panel(rivals, "paths").lines[0].get_linewidth() == pytest.approx(2 * usual)


@slow
def test_a_dying_species_does_not_flatten_the_other():
    source = model({"dx": "x*(1000 - x)/1000 dt + 0.3*x dB1", "dy": "-3*y dt"}, {"x": 500, "y": 1})
    ax = panel(sweep.point(source), "paths")
    low, high = ax.get_ylim()
    assert (ax.get_yscale(), 1e-6 < low < 0.1, 1e3 < high < 1e4) == ("log", True, True)


@slow
@pytest.mark.parametrize(
    ("source", "at_least"),
    [
        (logistic("x*(1 + 0.8*sin(t/300) - x)"), 2 * 600 * np.pi),
        (logistic("x*(2/(1 + 1e-4*t) - 1 - x)"), 1e4),
        (logistic(events={"cull": {"at": [2000], "set": {"x": "x/100"}}}), 2000),
        (logistic(events={"fire": {"rate": 1e-3, "set": {"x": "x/100"}}}), 2000),
        (model({"dx": "1e-4*x*(1 - x) dt", "dy": "1e3*y*(1 + x - y) dt"}, {"x": 0.1, "y": 1}), 4e4),
    ],
    ids=["season", "trend", "date", "rare event", "stiff"],
)
def test_paths_span_the_slow_dynamics(source, at_least):
    assert panel(sweep.point(source), "paths").get_xlim()[1] > at_least


@slow
@pytest.mark.parametrize("horizon", [200, 400])
def test_a_given_horizon_is_not_shortened(horizon):
    cell = sweep.point(
        logistic("x*((1 if t < 0.45*H else 9) - x)", parameters={"H": horizon}),
        simulation={"horizon": horizon, "dt": 0.001},
    )
    assert cell["time"][-1] == horizon
    assert np.exp(cell["log_sample"]).mean() == pytest.approx(9 - 0.08, rel=0.02)


@slow
def test_an_unbounded_species_shows_its_escape():
    cell = sweep.point("stage-structure")
    assert cell["path"][:, :, 0].max() < 10
    for ax in (sweep.plot(cell).axes[1], panel(cell, "paths")):
        assert all(values[-1] > 1e4 * values[0] for _, values in lines(ax, "-."))
        assert len(lines(ax, "-.")) == 2


@slow
@pytest.mark.parametrize("start", [0.1, 2])
def test_a_contingent_species_shows_both_its_ends(start):
    """Its threshold is 1, and its capacity 3."""
    ax = panel(sweep.point(logistic("x*(x - 1)*(3 - x)", "0.05*x dB", start)), "paths")
    ((_, lasts),), ((_, lost),) = lines(ax, "-."), lines(ax, ":")
    assert (lasts[0] > 1, lasts[-1] > 2, lost[0] < 1, lost[-1] < 1e-6) == (True,) * 4


@slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "source",
    [
        *(MODELS / f"{name}.toml" for name in ("food-chain", "mortality-telegraph", "pulse-vaccination", "lottery")),
        *(MODELS / f"{name}.toml" for name in ("ou-logistic", "catastrophes")),
        *(ROOT / "tests" / "faults" / f"{name}.toml" for name in ("mutualist-blow-up", "mutualists", "virus")),
    ],
    ids=lambda path: path.stem,
)
def test_every_panel_can_be_drawn_of_every_kind_of_model(source):
    for results in (sweep.point(source), sweep.simulate(source, np.linspace(0, 50, 101)), sweep.simulate(source, [3])):
        for name in (None, *PANELS):
            assert render(sweep.plot(results, panel=name), "png")


@slow
def test_the_command_writes_the_file_that_it_is_given(cli):
    for option, name, mark in (("--to", "a.svg", b"<svg"), ("--out", "fig.pdf", b"%PDF"), ("--to", "d/b.PNG", b"PNG")):
        assert cli("point", "mortality", "--json", option, name, "--panel", "density", "--species", "prey")[0] == 0
        assert mark in Path(name).read_bytes()[:400]
    Path("older.pdf").mkdir()
    assert cli("point", "mortality", "--out", "older.pdf", "--panel", "joint")[1].endswith("older.pdf/joint.png\n")


@pytest.mark.parametrize("words", ["--to fig", "--out fig.jpg", "--to a.pdf --out b", "--panel path", "--to a.pdf/"])
def test_a_bad_figure_is_refused_before_any_work(cli, words):
    code, printed, error = cli("point", "mortality", *words.split())
    assert (code, printed, "Traceback" in error, list(Path().iterdir())) == (2, "", False, [])
