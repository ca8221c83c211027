import numpy as np
import pytest
from scipy import integrate, stats

import sweep
from sweep.analysis.fates.flags import Fate, Reason
from sweep.figures import palette
from sweep.figures.maps import BAND
from tests.figures.drawn import is_in_doubt, made_up, outline, painted
from tests.support import grid_text, run, span

FINE = np.stack(np.meshgrid(*[np.linspace(0.003, 0.997, 67)] * 2, indexing="ij"), axis=-1).reshape(-1, 2)


def panel(results, **options):
    return sweep.plot(results, legend=False, **options).axes[0]


def lives(ax, points=FINE):
    return painted(ax, points) == "x persistent"


def assert_centres_keep_their_outcomes(results, ax):
    names = [name for name in results["fate"].dims if name != "species"]
    centres = np.stack(np.meshgrid(*(results[name] for name in names), indexing="ij"), axis=-1)
    index, regions = palette.regions(results["fate"].values, list(results["species"].values))
    own, drawn = np.array([each.label for each in regions])[index.ravel()], painted(ax, centres)
    assert np.where(own == "undecided", is_in_doubt(drawn), drawn == own).all()


def exact_noise_boundary(sigma1):
    """The σ₂ at which λ = 0. Without predators the prey has a gamma law."""
    variance = max(sigma1, 1e-2) ** 2
    law = stats.gamma(2 * 0.08 / variance - 1, scale=100 * variance / (2 * 0.08))
    uptake = integrate.quad(lambda q: (n := law.ppf(q)) ** 2 / (2 * n**2 + 1), 0, 1, limit=200)[0]
    return np.sqrt(2 * max(0.9 * uptake - 0.2, 0))


@pytest.mark.slow
def test_a_24_by_24_map_of_noise_draws_the_exact_boundary():
    ax = panel(run(grid_text(sigma1=span(0, 0.5, 24), sigma2=span(0, 1, 24)), "out"))
    cell = np.array([0.5, 1]) / 23
    drawn = outline(ax, "prey, predator persistent")
    drawn = drawn[(drawn > 0).all(axis=1)]
    sigma1 = np.r_[np.linspace(0, 0.3, 31), np.linspace(0.3, 0.39, 181)[1:]]
    sigma2 = np.array([exact_noise_boundary(each) for each in sigma1])
    last = np.argmin(sigma2 > 0) + 1
    exact = np.column_stack(
        [np.interp(np.linspace(0, last - 1, 4000), range(last), z[:last]) for z in (sigma1, sigma2)]
    )
    gentle = drawn[drawn[:, 0] <= 0.3]
    assert len(gentle) > 100
    assert np.abs(gentle[:, 1] - np.interp(gentle[:, 0], *exact.T)).max() < cell[1] / 4
    apart = np.linalg.norm((drawn[:, None] - exact) / cell, axis=-1)
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 1


def test_the_boundary_is_the_zero_of_the_measured_rate_and_not_of_a_threshold():
    results = made_up({"x": lambda a, b: 0.61 - a**2 - b**2}, thresholds={"growth": "0.3 - a"})
    ax = panel(results)
    edge = outline(ax, "x persistent")
    np.testing.assert_allclose((edge[(edge > 0).all(axis=1)] ** 2).sum(axis=1), 0.61, atol=1e-4)
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 1), (0, 1))
    nearest = np.round(FINE * 8 + 1e-9) / 8
    assert (lives(panel(results, smooth=False), FINE + 1e-7) == ((nearest**2).sum(axis=1) < 0.61)).all()


def test_the_band_is_the_95_percent_interval_and_reaches_any_undecided_cell():
    band = outline(panel(made_up({"x": lambda a, b: 0.44 - a}, se=0.01)), BAND)[:, 0]
    np.testing.assert_allclose([band.min(), band.max()], [0.44 - 0.0196, 0.44 + 0.0196], atol=1e-6)
    results = made_up({"x": lambda a, b: 0.46 - a}, se=0.01)  # the cells at a = 0.5 are 4 errors from 0
    ax = panel(results)
    assert is_in_doubt(painted(ax, [(a, 0.3) for a in (0.441, 0.46, 0.48, 0.5)])).all()
    assert_centres_keep_their_outcomes(results, ax)


@pytest.mark.parametrize(
    "rate",
    [lambda a, b: np.where(a < 0.4, 0.1, -1) - 0.01 * a, lambda a, b: np.where(a < 0.4, np.inf, 0.49 - 2 * a)],
    ids=["jump", "infinite"],
)
def test_a_rate_that_does_not_pass_through_zero_leaves_the_cells_as_they_are(rate):
    assert (lives(panel(made_up({"x": rate}))) == (FINE[:, 0] < 3.5 / 8)).all()


def test_a_species_falls_where_the_rate_of_its_resource_is_zero():
    ax = panel(made_up({"x": lambda a, b: 0.39 - a, "y": lambda a, b: np.where(a < 0.39, np.inf, -1)}))
    assert (painted(ax, FINE) == np.where(FINE[:, 0] < 0.39, "x, y persistent", "x, y extinct")).all()


def test_only_the_edge_of_a_contingent_region_at_which_a_rate_is_zero_is_smooth():
    results = made_up({"x": lambda a, b: 0.27 - a})
    results["fate"][3:6] = Fate.contingent
    edge = outline(panel(results), "x contingent")[:, 0]
    np.testing.assert_allclose([edge.min(), edge.max()], [0.27, 5.5 / 8], atol=1e-9)


def test_a_strip_thinner_than_a_cell_has_an_outcome_only_if_some_cell_shows_it():
    wedge = made_up({"x": lambda a, b: 0.45 - a, "y": lambda a, b: 0.42 - a - 0.4 * b})
    assert painted(panel(wedge), [0.435, 0.01]) == ["x persistent; y extinct"]
    assert painted(panel(made_up({"x": lambda a, b: 0.45 - a, "y": lambda a, b: 0.42 - a})), [0.435, 0.5]) == [
        "undecided"
    ]


def test_cells_without_an_answer_stay_whole():
    results = made_up({"x": lambda a, b: 0.9 - a - b})
    marked = {(2, 5): Fate.failed, (5, 2): Fate.not_run, (4, 3): Fate.undecided}
    for cell, fate in marked.items():
        results["fate"][cell], results["reason"][cell] = fate, Reason.step_too_large
    ax = panel(results)
    for cell, fate in marked.items():
        points = (np.array(cell) + (FINE - 0.5) * 0.95) / 8
        assert set(painted(ax, points)) == {fate.name.replace("_", " ")}


def test_log_uneven_and_unordered_axes_keep_the_zero():
    axes = {"a": span(0.1, 100, 7, scale="log"), "b": [0.9, 0, 0.2, 1, 0.25, 0.6]}
    ax = panel(made_up({"x": lambda a, b: 2 * b**2 - 0.3 - np.log10(a)}, axes=axes))
    a, b = outline(ax, "x persistent").T
    inner = (a > 0.1001) & (b > 0) & (b < 1)
    np.testing.assert_allclose(np.log10(a[inner]), 2 * b[inner] ** 2 - 0.3, atol=1e-3)


@pytest.mark.parametrize(("cells", "within"), [(6, 1e-4), (400, 0.5 / 399)])
def test_the_strip_under_one_axis_changes_colour_at_the_zero(cells, within):
    ax = panel(made_up({"x": lambda a: 0.1 - a**2 / 2}, axes={"a": np.linspace(0, 1, cells)}))
    assert outline(ax, "x persistent")[:, 0].max() == pytest.approx(0.2**0.5, abs=within)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 40))])
def test_every_centre_keeps_its_outcome_whatever_the_rates(seed):
    random = np.random.default_rng(seed)
    axes = {name: random.random(random.integers(2, 14)) for name in "ab"}

    def rate(a, b):
        return random.normal() * (a - 0.5) + random.normal() * (b - 0.5) + random.normal(0, 0.03 * (seed % 4), a.shape)

    results = made_up(dict.fromkeys("xyz"[: 3 - seed % 3], rate), se=0.006, axes=axes)
    odd = random.random(results["fate"].shape) < 0.03
    results["fate"].values[odd] = random.integers(0, len(Fate), odd.sum())
    results["invasion_rate"].values[random.random(odd.shape) < 0.02] = np.inf
    assert_centres_keep_their_outcomes(results, panel(results))


@pytest.mark.slow
@pytest.mark.parametrize("sides", [(1000, 1000), (700, 5), (200, 300)])
def test_large_grids_are_drawn_to_the_nearest_cell(sides):
    axes = {name: np.linspace(0, 1, side) for name, side in zip("ab", sides, strict=True)}
    wrong = lives(panel(made_up({"x": lambda a, b: 0.8123 - a - b}, axes=axes))) != (FINE.sum(axis=1) < 0.8123)
    assert (np.abs(FINE[wrong].sum(axis=1) - 0.8123) < 0.005).all()
