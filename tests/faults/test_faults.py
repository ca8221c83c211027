"""Small, ordinary models on which a simpler method gives a confident wrong answer. Each file begins with the truth."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import i0e, ndtr

import sweep
from sweep.analysis.results import measure
from tests.support import crossings, grid_text, outcome

HERE = Path(__file__).parent
E, P, U, C = "extinct", "persistent", "unbounded", "contingent"
MAY_BE_UNDECIDED = {"heavy-tail": "x", "rare-excursion": "x", "closed-sir": "I", "linear-growth": "H+C"}


def mean_under(log_density, f, *edges):
    weighted, total = (
        quad(lambda x, g=g: g(x) * math.exp(log_density(x)), edges[0], edges[-1], points=edges[1:-1], limit=200)[0]
        for g in (f, lambda x: 1)
    )
    return weighted / total


def harvest_rule(f):
    """ln x has constant noise, so x has the density exp(2∫(drift of ln x) d ln x/s²)/x."""

    def log_density(x):
        return ((0.9998 - 2 * (x > 0.5)) * math.log(2 * x) - (x - 0.5)) / 0.0002 - math.log(x)

    return mean_under(log_density, f, 0.4, 0.49, 0.5, 0.505, 0.6)


def second_order_prey():
    def log_density(x):
        return quad(lambda z: 2 * (0.5 - 0.2 * z) / (z * (0.5 + 1.3 * z) ** 2), 0.3, x)[0] - 2 * math.log(
            0.5 * x + 1.3 * x * x
        )

    return mean_under(log_density, lambda x: x, 1e-6, 0.1, 1, 10, 100, 3000)


def deep_cycle():
    """The means of x and y over the cycle, which the weak noise hardly shifts."""

    def field(_, z):
        x, y = np.exp(z[:2])
        return [1 - 0.00125 - x / 20 - y / (1 + x), x / (1 + x) - 0.05, x, y]

    def peak(_, z):
        return z[0] - 1

    peak.direction = 1
    path = solve_ivp(field, (0, 4000), [0, 0, 0, 0], method="LSODA", events=peak, rtol=1e-9, atol=1e-9, max_step=1)
    return (path.y_events[0][-1, 2:] - path.y_events[0][-2, 2:]) / np.diff(path.t_events[0])[-1]


def vaccinated_share(mu=0.1, period=2, width=0.002):
    """The mean of the periodic S with no disease."""
    rate = math.log(2) / width
    floor, inside, outside = mu / (mu + rate), -math.expm1(-(mu + rate) * width), -math.expm1(-mu * (period - width))
    swing = (1 - floor) / (1 / inside + 1 / outside - 1)
    return (floor * width + swing / (mu + rate) + period - width - swing / mu) / period


def leading(*rows):
    return np.linalg.eigvals(rows).real.max()


S_FAR, CYCLE, VIRUS_CELLS = 0.00483694 / 0.00346731, deep_cycle(), 23 / (3000 * 2.4e-8)
# For each file: the fates; the exact invasion rates; and the exact means, of species and of observables.
TRUTH = {
    "chemostat": ({"S": P, "x": E}, {"x": 1.25 - 1.5 - 0.005 / 1.6**2}, {"S": 1}),
    "closed-sir": ({"I": E, "R": P}, {}, {"R": brentq(lambda r: 1000 - r - 990 * math.exp(-r / 500), 100, 1000)}),
    "deep-cycle": ({"x": P, "y": P, "z": E}, {"z": 0.2 * CYCLE[0] - 0.3}, {"y": CYCLE[1]}),
    "far-start": (
        {"S": P, "I": P},
        {"I": 0.00346731 * 5.6438 / 0.00136986 - 0.00483694},
        {"S": S_FAR, "I": (5.6438 - 0.00136986 * S_FAR) / 0.00483694},
    ),
    "half-day-cull": ({"x": E}, {"x": 0.001 - 0.7 / 365 - 0.00005}, {}),
    "harvest-rule": (
        {"x": P},
        {"x": 0.9998},
        {"yield": harvest_rule(lambda x: 2 * x * (x > 0.5)), "above": harvest_rule(lambda x: x > 0.5)},
    ),
    "heavy-tail": ({"x": P}, {"x": 0.0004361014162732654 * math.exp(8) - 1}, {}),
    "linear-growth": ({"H+C": E, "Z": U}, {"H+C": -0.02}, {}),
    "mean-of-a-pulse": ({"x": P}, {"x": 0.995}, {"x": 0.995}),
    "mutualist-blow-up": ({"x": U, "y": U}, {"x": 3 * 0.995, "y": 3 * 0.995}, {}),
    "mutualists": ({"x": C, "y": C}, {"x": -0.50125, "y": -0.50125}, {}),
    "nested-fraction": ({"x": P}, {"x": 1}, {}),
    "one-day-cull": ({"x": E}, {"x": -0.52}, {"x": 0}),
    "rare-excursion": ({"x": E}, {"x": 0.1 - 6314.87710692961 * ndtr(-4)}, {}),
    "sawtooth": ({"x": P}, {"x": 0.5}, {"x": 0.5}),
    "second-order-noise": ({"x": P, "y": P}, {"x": 0.375, "y": second_order_prey() - 0.07}, {}),
    "seeded-later": ({"T": P, "I+V": P}, {"I+V": leading([-0.5, 1], [5, -3])}, {"T": 30, "I+V": 14 * (1 + 5 / 3)}),
    "short-season": ({"x": P}, {"x": 0.01}, {"x": 0.01}),
    "single-pulse": ({"u": E}, {"u": -1}, {}),
    "slow-environment": ({"x": P}, {"x": 0.495}, {"x": 0.495}),
    "smooth-spike": ({"x": E}, {"x": 0.1 - 50.131938808132226 * i0e(1e4) - 0.00005}, {"x": 0}),
    "stiff-allee": ({"x": C}, {"x": -1.005}, {"x": 5e5}),
    "three-day-cull": ({"x": E}, {"x": 0.01 - 5 / 365 - 0.00005}, {"x": 0}),
    "two-periods": ({"x": E}, {"x": -0.105}, {}),
    "vaccination-window": ({"S": P, "I": E}, {"I": 2 * vaccinated_share() - 0.605}, {"S": vaccinated_share()}),
    "virus": (
        {"T": P, "I+V": P},
        {"I+V": leading([-1, 0.024], [3000, -23])},
        {"T": VIRUS_CELLS, "I+V": (1e4 - 0.01 * VIRUS_CELLS) * (1 + 3000 / 23)},
    ),
}


def assert_near(value, se, exact, may_be_wide=False):
    assert abs(value - exact) <= 4 * se, f"{value} ± {se} is not {exact}"
    assert may_be_wide or exact == 0 or se < abs(exact) / 4, f"{value} ± {se} says little of {exact}"


@pytest.mark.parametrize("name", TRUTH)
def test_faults(name):
    fates, rates, means = TRUTH[name]
    found, species = outcome(HERE / f"{name}.toml"), list(fates)
    undecided = {each for each, fate in zip(species, found["fate"], strict=True) if fate == "undecided"}
    assert undecided <= {MAY_BE_UNDECIDED.get(name)}
    assert found["fate"] == ["undecided" if each in undecided else fate for each, fate in fates.items()]
    assert {found["reason"][species.index(each)] for each in undecided} <= {"residents_unsettled"}
    assert 3 not in found["verdict"]  # every claim in these files is true
    for each, exact in rates.items():
        assert_near(
            found["invasion_rate"][species.index(each)],
            found["invasion_rate_se"][species.index(each)],
            exact,
            each in undecided,
        )
    for each, exact in means.items():
        key, index = ("mean_density", species.index(each)) if each in species else (f"observable_{each}", ())
        assert_near(found[key][index], found[f"{key}_se"][index], exact)


def test_every_file_is_tested():
    others = {"hidden-total", "deep-cycle-grid", "season-boundary-grid", "two-basins-grid"}
    assert {path.stem for path in HERE.glob("*.toml")} == {*TRUTH, *others}


def test_a_total_that_is_conserved_through_definitions_is_refused():
    with pytest.raises(sweep.InputError, match='carrier = "N - free"'):
        outcome(HERE / "hidden-total.toml")


def fates_of(name, cells):
    grid = sweep.Grid(HERE / f"{name}.toml")._file
    return measure(grid, grid.cells(np.array(cells)))["fate"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("cells", [[7, 28], range(30)])
def test_a_predator_in_a_deep_cycle_persists(cells):
    assert {y for _, y, _ in fates_of("deep-cycle-grid", cells)} == {2}


def test_two_basins_give_one_fate_from_either_start():
    assert fates_of("two-basins-grid", [0, 1]) == [[4, 4]] * 2


def test_a_boundary_under_a_season_is_where_the_mean_rate_is_zero(tmp_path):
    traced = sweep.boundary(HERE / "season-boundary-grid.toml", "x", "h", out=tmp_path, progress=False)
    assert traced["lower"].item() <= 365 * (0.001 - 0.00005) <= traced["upper"].item() < traced["lower"].item() + 0.003
    assert '"sharpness": "sharp"' in traced.attrs["sharpness"]
    ((_, lower, upper, _),) = crossings(HERE / "half-day-cull.toml", "x", "h", [0.1, 0.7], 1e-3, w=0.01)
    assert lower <= 0.34675 <= upper


def test_the_time_mean_of_a_narrow_pulse():
    assert outcome(HERE / "mean-of-a-pulse.toml")["threshold_pulse"] == pytest.approx(1, rel=1e-8)


def test_risk_feels_a_one_day_cull(tmp_path):
    """ln x is below a Brownian motion with the drift -0.52, which is 7 standard deviations past the level by then."""
    grid = sweep.Grid.from_text(grid_text("", H=[1.5]), sweep.Model(HERE / "one-day-cull.toml"))
    assert sweep.risk(grid, "x", 0.01, [20], 64, tmp_path, progress=False)["p_fallen"].item() == 1


def test_a_path_feels_a_single_pulse():
    path = sweep.point(HERE / "single-pulse.toml")["path"].isel(state=0, replicate=0)
    exact = math.exp(-2) + 20 * (math.exp(-0.95) - math.exp(-1))
    assert path.sel(time=2, method="nearest").item() == pytest.approx(exact, rel=0.01)


def test_paths_span_the_slow_dynamics_of_an_infection():
    target_cells = sweep.point(HERE / "virus.toml")["path"].sel(state="T")
    assert target_cells.isel(time=-1).mean().item() == pytest.approx(VIRUS_CELLS, rel=0.05)


def test_a_witness_says_from_where_a_species_holds_on():
    witness = str(sweep.point(HERE / "mutualists.toml", set={"s": 0})["witness"].values[0])
    assert witness == "it cannot invade (its rate is -0.5), but from x = y = 13.6 it holds on"
