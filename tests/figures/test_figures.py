import numpy as np
import pytest
from matplotlib.figure import Figure

import sweep
from sweep.analysis.fates.flags import Fate
from sweep.figures.canvas import render
from sweep.figures.curves import curves
from tests.figures.drawn import legend
from tests.support import grid_text, model, quick_grid, run


def test_the_legend_lists_what_is_shown(finished):
    labels = legend(sweep.plot(finished))
    assert {"prey, predator persistent", "prey persistent; predator extinct", "λ = 0"} <= set(labels)
    assert not any("unbounded" in label or "failed" in label for label in labels)


def test_analytic_lines_lie_on_the_exact_boundary():
    grid = sweep.Grid("harvesting-yield")._file
    drawn = {curve.label: np.concatenate(curve.pieces) for curve in curves(grid, ["f1", "sigma1"], {})}
    for label, margin in {"prey rate = 0": 0, "Theorem 4.1 (persistence)": 0.025}.items():
        f1, sigma1 = drawn[label].T
        np.testing.assert_allclose(f1, 0.5 - margin - sigma1**2 / 2, atol=1e-4)


def test_it_draws_on_the_users_axes(finished):
    figure = Figure()
    ax = figure.add_subplot()
    assert sweep.plot(sweep.open(finished), ax=ax) is figure
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("σ₁", "σ₂")


def test_three_axes_give_panels_or_a_slice_and_one_gives_bands():
    results = run(quick_grid(3, b=[0.5, 0.9]), "out")
    assert [ax.get_title() for ax in sweep.plot(results).axes] == ["b = 0.5", "b = 0.9"]
    (ax,) = sweep.plot(results, at={"sigma1": 0.24}).axes
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("σ₂", "b", "σ₁ = 0.25")
    assert "invasion rate of predator" in legend(sweep.plot(results.sel(b=0.9, sigma1=0)))


def test_every_variable_can_be_drawn(finished):
    results = sweep.open(finished)
    for name in results.data_vars:
        options = (
            {"claim": "4.1"} if name == "verdict" else {"species": "prey"} if "species" in results[name].dims else {}
        )
        assert sweep.plot(results, variable=name, **options).axes[0].collections


def test_the_best_yield_of_a_logistic_stock_is_at_half_its_rate():
    source = model({"dx": "x*(1 - x - h) dt + s*x dB"}, {"x": 1}, {"h": 0, "s": 0}, observables={"catch": "h*x"})
    results = run(grid_text(h=[0.1, 0.3, 0.5, 0.7, 1.2], s=[0, 0.05]), "out", source)
    assert sweep.plot(results, variable="catch", best="h").axes[0].lines[-1].get_xdata().tolist() == [0.5, 0.5]


def test_a_users_words_stay_text_and_a_cell_that_blows_up_harms_nothing():
    source = model({"dx": "x*(1 + c*x) dt"}, {"x": 1}, {"c": 0}, species={r"$\bad{$": ["x"]})
    results = run('title = "<script>alert(1)</script> $\\\\oops$"\n' + grid_text(c=[-1, 1]), "out", source)
    assert results["fate"].values.ravel().tolist() == [Fate.persistent, Fate.unbounded]
    assert b"<script>" not in render(sweep.plot(results), "svg")


@pytest.mark.parametrize(
    "options", [{"variable": "rate"}, {"variable": "growth_rate"}, {"claim": "3.1"}, {"at": {"sigma1": 9}}]
)
def test_bad_choices_are_explained(finished, options):
    with pytest.raises(sweep.InputError, match=r"Choose|Add|Did you mean"):
        sweep.plot(finished, **options)
