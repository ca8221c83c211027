"""The search for an optimum: on curves that are written down, and on models whose best is known exactly."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize

import sweep
from sweep.analysis.claims.locations import Location
from sweep.analysis.claims.optima import find_optimum
from sweep.analysis.claims.roots import Root
from sweep.analysis.claims.stretches import EdgeWanted, SurveyWanted
from sweep.analysis.experiments.averages_window import Averages
from sweep.analysis.fates.flags import Fate
from sweep.analysis.requests import Objective
from sweep.analysis.runs.estimates import Estimate
from sweep.engine.optimising import optimise_line
from sweep.engine.searching import follow
from sweep.model.axes import Axis
from tests.support import grid_text, model, span

UNIT = Axis(np.linspace(0, 1, 11))


def all_persist(x):
    return np.full((len(x), 1), Fate.persistent)


def lost_outside(*ranges):
    """A species for each range."""
    return lambda x: np.column_stack([np.where((a < x) & (x < b), Fate.persistent, Fate.extinct) for a, b in ranges])


def search(curve, fates=all_persist, tilt=0.0, rough=0.0, seed=0, axis=UNIT, tol=None):
    """Each lane sees the curve with a random tilt, as on shared noise, and with errors of its own at each point."""
    rng = np.random.default_rng(seed)

    def answer(wanted):
        if isinstance(wanted, SurveyWanted):
            return fates(wanted.points)
        if isinstance(wanted, EdgeWanted):
            root = optimize.bisect(
                lambda x: (fates(np.array([x]))[0, wanted.species] == Fate.persistent) - 0.5, *wanted.ends
            )
            return Root(root, max(root - wanted.tol, wanted.ends[0]), min(root + wanted.tol, wanted.ends[1]))
        x, none = wanted.points, np.zeros(len(wanted.points))
        noise = tilt * x[:, None] * rng.standard_normal(64) + rough * rng.standard_normal((len(x), 64))
        lanes = curve(x)[:, None] + noise / 2 ** (wanted.effort.doublings / 2)
        return Averages(Estimate(lanes.mean(axis=1), lanes.std(axis=1) / 8), lanes, none[:, None], none, none, none)

    with np.errstate(all="ignore"):
        return follow(find_optimum(axis, tol), answer).best


def covers(best, exact):
    return best.root.lower <= exact <= best.root.upper


@pytest.mark.parametrize("noise", [{"tilt": 1.0}, {"rough": 0.1}], ids=["shared", "independent"])
@pytest.mark.parametrize(
    ("curve", "exact"),
    [(lambda x: x * np.exp(1 - x / 0.17), 0.17), (lambda x: np.minimum(3 * x, 1.04 - 0.2 * x), 0.325)],
    ids=["skewed", "kinked"],
)
def test_the_interval_covers_the_top_of_a_noisy_curve(curve, exact, noise):
    found = [search(curve, seed=seed, **noise) for seed in range(20)]
    assert sum(covers(best, exact) for best in found) >= 18
    assert np.median([best.root.half_width for best in found]) < 0.1


def test_a_flat_curve_is_not_given_a_best():
    found = [search(np.ones_like, rough=0.1, seed=seed) for seed in range(10)]
    assert sum(covers(best, 0.3) and covers(best, 0.7) for best in found) >= 9
    assert sum(best.location == Location.flat for best in found) >= 9
    assert not any(best.converged for best in found)


def test_two_peaks_are_both_covered_unless_one_is_higher():
    def twin(x):
        return 1 - 20 * (x - 0.21) ** 2 * (x - 0.83) ** 2

    tied = search(twin, tilt=0.1)
    assert (tied.location, covers(tied, 0.21), covers(tied, 0.83)) == (Location.several_peaks, True, True)
    told_apart = search(lambda x: twin(x) + 1e-4 * (x > 0.5))
    assert (told_apart.location, covers(told_apart, 0.83), told_apart.converged) == (Location.inside, True, True)


def test_a_peak_narrower_than_a_cell_is_found_by_its_foot():
    best = search(lambda x: 1 - (x - 0.2) ** 2 + np.exp(-(((x - 0.713) / 0.008) ** 2)))
    assert covers(best, 0.713)
    assert best.converged


def test_a_first_round_that_misleads_is_overruled():
    tops = itertools.chain([0.2], itertools.repeat(0.7))
    assert covers(search(lambda x: 1 - (x - next(tops)) ** 2), 0.7)


@pytest.mark.parametrize(
    ("curve", "fates", "location", "exact"),
    [
        (lambda x: 1 + x, all_persist, Location.at_end, 1),
        (lambda x: 1 - x, all_persist, Location.at_end, 0),
        (lambda x: 1 + x, lost_outside((-1, 0.62), (-1, 0.61)), Location.at_boundary, 0.61),
        (lambda x: 1 - x, lost_outside((0.21, 2), (0.22, 2)), Location.at_boundary, 0.22),
        (lambda x: 1 + x, lost_outside((0.412, 2), (-1, 0.419)), Location.at_boundary, 0.419),
        (lambda x: 1 - (x - 0.61) ** 2, lost_outside((-1, 0.63)), Location.inside, 0.61),
    ],
    ids=["upper end", "lower end", "first loss above", "first loss below", "narrow band", "just inside"],
)
def test_the_best_at_an_end_or_a_boundary_says_so(curve, fates, location, exact):
    best = search(curve, fates)
    assert (best.location, covers(best, exact), best.converged) == (location, True, True)
    assert abs(best.value - curve(exact)) <= 3 * best.value_se


def test_a_gap_in_persistence_that_the_mesh_stepped_over_is_not_the_best():
    def fates(x):
        return np.where(np.abs(x - 0.517) < 0.01, Fate.extinct, Fate.persistent)[:, None]

    best = search(lambda x: 1 - (x - 0.514) ** 2, fates, tol=0.001)
    assert (best.location, covers(best, 0.507)) == (Location.at_boundary, True)


def test_undecided_cells_widen_the_interval_only_where_they_could_be_the_best():
    def fates(x):
        return np.where(x < 0.75, Fate.persistent, Fate.undecided)[:, None]

    assert search(lambda x: 1 - (x - 0.3) ** 2, fates).location == Location.inside
    best = search(lambda x: 1 + x, fates)
    assert (best.location, covers(best, 0.75), covers(best, 1)) == (Location.undecided, True, True)
    assert best.root.estimate < 0.75


@pytest.mark.parametrize(
    ("fate", "location"), [(Fate.contingent, Location.nothing_persists), (Fate.undecided, Location.undecided)]
)
def test_there_is_no_best_where_nothing_is_known_to_persist(fate, location):
    best = search(np.ones_like, lambda x: np.full((len(x), 1), fate))
    assert best.location == location
    assert np.isnan([best.root.estimate, best.root.lower, best.root.upper, best.value]).all()


@pytest.mark.parametrize("axis", [Axis(np.logspace(-6, 2, 3), "log"), Axis(np.array([1, 1e-6, 1e-3, 1e-5, 1e-4]))])
def test_a_best_among_the_small_values_of_an_uneven_axis_is_placed_finely(axis):
    best = search(lambda x: 1 / (x / 3e-5 + 3e-5 / x), axis=axis)
    assert covers(best, 3e-5)
    assert best.root.half_width < 4e-6


def harvested(equations, catch=None, **tables):
    equations = equations if isinstance(equations, dict) else {"dx": equations}
    initial = {name[1:]: 0.5 for name in equations or ["dx"]}
    return model(equations, initial, {"E": 0.2}, observables={"catch": catch} if catch else {}, **tables)


def optimum(source, values, **simulation):
    grid = sweep.Grid.from_text(grid_text("", simulation, E=values), source)._file
    return optimise_line(grid, {}, Objective.checked(grid, "catch", None, "E", None))


def best_of(function, low, high):
    found = optimize.minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-9})
    return found.x, -found.fun


def yield_above(level, variance=1.2):
    """The stationary density is two gamma pieces, with no effort below the level and an effort of 1 above it."""

    def density(x):
        return x ** (2 / variance - 2) * np.exp(-2 * x / variance) * min(1, level / x) ** (2 / variance)

    mass = integrate.quad(density, 0, level)[0] + integrate.quad(density, level, np.inf)[0]
    return integrate.quad(lambda x: x * density(x), level, np.inf)[0] / mass


LOGISTIC, TENTHS = "x*(1 - x - E) dt", span(0, 1, 11)
# A logistic stock's mean is its invasion rate, so the yield is E (rate - E), and the best effort is half the rate.
BY_EFFORT = (f"{LOGISTIC} + sqrt(1.2)*x dB", "E*x")
BY_LEVEL = ("x*(1 - x - (1 if x > E else 0)) dt + sqrt(1.2)*x dB", "x if x > E else 0")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "exact"), [(BY_EFFORT, (0.2, 0.04)), (BY_LEVEL, best_of(yield_above, 0.1, 1))], ids=["effort", "level"]
)
def test_the_interval_covers_the_best_harvest(policy, exact):
    source, (best, most) = harvested(*policy), exact
    lines = [optimum(source, TENTHS, seed=seed) for seed in range(100)]
    found = {name: np.array([line[name] for line in lines]) for name in lines[0]}
    assert ((found["lower"] <= best) & (best <= found["upper"])).sum() >= 90
    assert np.max([found["upper"] - found["estimate"], found["estimate"] - found["lower"]]) < 0.05
    assert (np.abs(found["value"] - most) <= 1.96 * found["value_se"]).sum() >= 90


@pytest.mark.slow
def test_a_stock_near_collapse_is_not_overharvested():
    """Its ln density takes so long to sink to its law that a short run gives a yield even at the boundary."""
    rate, x = 0.03, np.exp(np.linspace(-60, 6, 60001))

    def exact_yield(effort):
        """From the stationary density of ln x, whose tail below the mesh is exponential."""
        variance, step = 2 * (0.5 - rate) / (1 + x / 6) ** 2, np.log(x[1] / x[0])
        slope = 2 * (0.5 - 0.1 * x - effort / (1 + x / 6)) / variance - 1
        density = np.exp(integrate.cumulative_trapezoid(slope, dx=step, initial=0)) / variance
        return (density * effort * x / (1 + x / 6)).sum() / (density.sum() + density[0] / slope[0] / step)

    source = harvested("x*(0.5 - 0.1*x - E/(1 + x/6)) dt + sqrt(0.94)*x/(1 + x/6) dB", "E*x/(1 + x/6)")
    best, _ = best_of(exact_yield, 0.001, rate - 0.001)
    lines = [optimum(source, TENTHS, seed=seed) for seed in range(10)]
    assert sum(line["lower"] <= best <= line["upper"] for line in lines) >= 9


def yearly(after, **more):
    return {"year": {"every": 1, "set": {"x": after}, "observe": {"catch": "E*x"}, **more}}


AFTER_FIRES = 1 + 0.2 * np.log(0.3)
KNOWN = {  # a model, its axis and its [simulation]; where the best lies; that best, and its value
    "no noise": (lambda: harvested(LOGISTIC, "E*x"), TENTHS, {}, "inside", (0.5, 0.25)),
    "three values": (lambda: harvested(*BY_EFFORT), [0, 0.5, 1], {}, "inside", (0.2, 0.04)),
    "log axis": (lambda: harvested(*BY_EFFORT), span(0.001, 10, 5, scale="log"), {}, "inside", (0.2, 0.04)),
    "undecided end": (lambda: harvested(*BY_EFFORT), span(0, 0.4, 5), {}, "inside", (0.2, 0.04)),
    "given run": (lambda: harvested(*BY_EFFORT), TENTHS, {"horizon": 2000, "dt": 0.1}, "inside", (0.2, 0.04)),
    # The law of ln x settles in 2 σ²/λ², which is 60 at the best effort and 240 at 0.3.
    "run rather short": (lambda: harvested(*BY_EFFORT), TENTHS, {"horizon": 400, "dt": 0.1}, "unsettled", (0.2, 0.04)),
    "run too short": (lambda: harvested(*BY_EFFORT), TENTHS, {"horizon": 20}, "unsettled", (0.2, 0.04)),
    "short axis": (lambda: harvested(*BY_EFFORT), [0, 0.1], {}, "at_end", (0.1, 0.03)),
    "season": (
        lambda: harvested("x*(1 + 0.8*sin(t) - x - E) dt + 0.3*x dB", "E*x"), TENTHS, {}, "inside", (0.4775, 0.4775**2)
    ),
    "fires": (
        lambda: harvested(LOGISTIC, "E*x", events={"fire": {"rate": 0.2, "set": {"x": "0.3*x"}}}),
        TENTHS, {}, "inside", (AFTER_FIRES / 2, AFTER_FIRES**2 / 4),
    ),
    # Before each pulse, the stock is ((1 - E) e - 1)/((1 - E)(e - 1)).
    "pulses": (
        lambda: harvested("x*(1 - x) dt", events=yearly("(1 - E)*x")),
        span(0, 0.9, 10), {}, "inside", (1 - np.exp(-0.5), np.tanh(0.25)),
    ),
    # In Ricker's map ln x has no trend, so the mean escapement is 1.5 + ln(1 - E).
    "map": (
        lambda: harvested({}, events=yearly("(1 - E)*x*exp(1.5 + W - (1 - E)*x)", draw={"W": "normal(0, 0.3)"})),
        span(0, 0.9, 10), {}, "inside", best_of(lambda E: E / (1 - E) * (1.5 + np.log(1 - E)), 0, 0.7),
    ),
    "far-apart clocks": (
        lambda: harvested({"dx": "0.001*x*(1 - z - E) dt", "dz": "1000*(x - z) dt"}, "E*x"),
        span(0, 0.9, 4), {}, "inside", (0.5, 0.25),
    ),
    "bycatch": (
        lambda: harvested({"dx": f"{LOGISTIC} + 0.3*x dB1", "dz": "z*(0.4 - E - z) dt + 0.4*z dB2"}, "E*x"),
        TENTHS, {}, "at_boundary", (0.32, 0.32 * (0.955 - 0.32)),
    ),
    # The prey's mean rises to 0.955 as the predator's invasion rate, 0.955 - E - 0.08, falls to zero.
    "predator culled": (
        lambda: harvested({"dx": "x*(1 - x - z) dt + 0.3*x dB1", "dz": "z*(x - E - 0.2*z) dt + 0.4*z dB2"}, "x"),
        span(0.1, 1.2, 12), {}, "at_boundary", (0.875, 0.955),
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN)
def test_known_optima(name):
    source, values, simulation, location, (best, most) = KNOWN[name]
    found = optimum(source(), values, **simulation)
    assert Location(found["location"]).name == location
    assert found["lower"] <= best <= found["upper"]
    assert found["upper"] - found["lower"] < 0.03 or location == "unsettled"
    assert abs(found["value"] - most) <= 3 * found["value_se"]


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["", " + x dB"], ids=["unbounded", "heavy tail"])
def test_an_infinite_mean_is_not_given_as_a_best(noise):
    """The mean is 1/(0.7 - E) below E = 0.7, and infinite above."""
    found = optimum(harvested(f"(1 + (E - 0.7)*x) dt{noise}", "x"), TENTHS)
    assert (found["location"], found["converged"]) == (Location.unsettled, 0)
    assert found["estimate"] > 0.7
