"""The stepper against closed forms, and against a slow stepper written independently."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy.integrate import solve_ivp

from sweep.analysis.runs.cells import Cells
from sweep.kernel import cache, ensemble
from sweep.kernel.noise import Chunk, chunk
from sweep.kernel.schedule import Schedule
from sweep.model.evaluate import PRECISE, evaluate_precisely
from tests.support import cell, community_of, model


def advance(source, horizon, steps, lanes=16, u=None, edges=(0, 1), stride=0.5, implicit=False, **changes):
    start = Cells.of(community_of(cell(source, **changes)), {}).start.replicated(lanes)
    start = start if u is None else replace(start, position=u)
    times = horizon * np.array([edges]) / edges[-1]
    return start.advance(
        Schedule.through(times, np.array([horizon / steps]), np.array([stride]), np.array([implicit])), (0,)
    )


def end_of(*arguments, **options):
    """The position of each (state, lane)."""
    return advance(*arguments, **options).end.position[0]


def one_step_mean(monkeypatch, source, dt, function):
    """E f after one step, exactly: the lanes' normals are the nodes of a Gauss-Hermite rule."""
    count = community_of(cell(source)).kernel.layout.normals
    nodes, weights = hermegauss(16)
    index = np.indices([16] * count).reshape(count, -1)
    normals = nodes[index].reshape(count, -1, 16).transpose(1, 0, 2)[:, None]
    monkeypatch.setattr(ensemble, "chunk", lambda *_: Chunk(np.ascontiguousarray(normals)))
    end = end_of(source, dt, 1, lanes=16**count)
    return (function(*np.exp(end)) * (weights / weights.sum())[index].prod(axis=0)).sum()


WEAK_CASES = {
    # 1/x of the logistic is linear, so its mean is known.
    "additive in ln x": (
        model({"dx": "x*(1 - x) dt + 0.5*x dB"}, {"x": 0.4}),
        lambda x: 1 / x,
        lambda t: 1 / 0.75 + (2.5 - 1 / 0.75) * math.exp(-0.75 * t),
    ),
    # An Itô integral has mean zero whatever its integrand; Stratonovich's does not.
    "state-dependent": (model({"dx": "(1 - x) dt + x/(1 + x) dB"}, {"x": 2}), lambda x: x, lambda t: 1 + math.exp(-t)),
    "time-dependent": (
        model({"dx": "(1 + t)*x dB"}, {"x": 1}),
        lambda x: np.log(x) ** 2,
        lambda t: (v := ((1 + t) ** 3 - 1) / 3) + v * v / 4,
    ),
    # ln x = ∫B2 dB1 - ½∫B2² dt, with y = exp(B2): E(ln x)² needs the area between the noises.
    "non-commuting": (
        model({"dx": "x*log(y)^2/2 dt + x*log(y) dB1", "dy": "y/2 dt + y dB2"}, {"x": 1, "y": 2}),
        lambda x, y: np.log(x) ** 2,
        lambda t: math.log(2) ** 2 * t + t * t / 2,
    ),
}


@pytest.mark.parametrize("case", WEAK_CASES)
def test_the_error_of_one_step_is_of_third_order(case, monkeypatch):
    source, function, exact = WEAK_CASES[case]
    coarse, fine = (abs(one_step_mean(monkeypatch, source, dt, function) - exact(dt)) for dt in (0.02, 0.01))
    assert fine < 1e-5
    assert fine < 1e-12 or 2.7 < math.log2(coarse / fine) < 3.5


@pytest.mark.parametrize("case", ["additive in ln x", "state-dependent"])
def test_the_weak_order_is_two(case):
    source, function, exact = WEAK_CASES[case]
    ends = [function(np.exp(end_of(source, 1.0, steps, lanes=2**20)[0])) for steps in (2, 4)]
    coarse, fine = (abs(end.mean() - exact(1.0)) for end in ends)
    assert coarse > 8 * ends[0].std() / 2**10
    assert 1.5 < math.log2(coarse / fine) < 2.9


def test_zero_noise_gives_the_ode_at_second_order():
    def field(_, z):
        n, p = z
        phi = n * n / (2 * n * n + 1)
        return [0.08 * n * (1 - n / 100) - phi * p, p * (0.9 * phi - (0.2 + 0.4 * p) / (1 + p))]

    exact = solve_ivp(field, (0, 30), [0.9, 0.6], rtol=1e-12, atol=1e-14).y[:, -1]
    errors = [np.abs(end_of("mortality", 30, n, sigma1=0, sigma2=0)[:, 0] - np.log(exact)).max() for n in (1500, 3000)]
    assert errors[1] < 1e-5
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("depth", [0, -90, -1e5])
def test_paths_match_a_slow_stepper_on_the_same_noise(depth):
    def drift(u, v):
        z = math.exp(v - u)
        return np.array(
            [0.1 - 0.045 - 0.07 * math.exp(u) - 0.09 * z * z / (1 + 0.1 * z + z * z), 0.02 - 0.00005 - 0.2 * z]
        )

    start, dt, steps = np.array([depth, depth + 1.0]), 0.25, 1500
    normals = np.concatenate([chunk((0,), index, 1, 2, 1024).normals[0, :, :, 3] for index in (0, 1)])
    u, integral = start, 0
    for z in normals[:steps]:
        kicked, first = u + np.array([0.3, 0.01]) * math.sqrt(dt) * z, drift(*u) * dt
        integral += (np.exp(u) + np.exp(kicked + first)) * dt / 2
        u = kicked + (first + drift(*(kicked + first)) * dt) / 2
    record = advance("holling4", steps * dt, steps, u=np.tile(start[None, :, None], 16), edges=(0, 1, 4, 5), alpha=0.3)
    assert record.substeps[0] == 0
    np.testing.assert_allclose(record.end.position[0, :, 3], u, rtol=0, atol=1e-6)
    np.testing.assert_allclose([record.density_integral([i])[0, -1, 3] for i in (0, 1)], integral, rtol=1e-6)


def test_implicit_steps_follow_a_stiff_system_with_few_steps():
    def field(_, z):
        return [z[0] * (1 - z[1]), 1e7 * (z[0] - z[1])]

    source = model({"dx": "x*(1 - y) dt", "dy": "1e7*(x - y) dt"}, {"x": 0.01, "y": 5})
    exact = solve_ivp(field, (0, 5), [0.01, 5], method="Radau", rtol=1e-10, atol=1e-14).y[:, -1]
    coarse, fine = (advance(source, 5, n, stride=5 / n, implicit=True) for n in (20, 80))
    errors = [np.abs(each.end.position[0, :, 0] - np.log(exact)).max() for each in (coarse, fine)]
    assert errors[1] < min(1e-3, errors[0] / 8)
    assert fine.substeps[0] < 1000


@pytest.mark.parametrize("implicit", [False, True])
def test_a_split_step_keeps_its_brownian_increment_and_the_law_within_it(implicit):
    """y is the Brownian motion itself, and x has the gamma law, whose mean is 1 - 1/2·s²/r."""
    source = model({"dx": "40*x*(1 - x) dt + 4*x dB"}, {"x": 1, "y": 0}, environment={"dy": "1 dB"})
    record = advance(source, 20, 20, lanes=256, stride=0.1, implicit=implicit)
    increments = chunk((0,), 0, 16, 1, 20).normals[:, :20, 0].sum(axis=1).ravel()
    assert record.substeps[0] > 20
    np.testing.assert_allclose(record.end.position[0, 1], increments, atol=1e-9)
    assert record.density_integral([0])[0, -1].mean() / 20 == pytest.approx(0.8, abs=0.005)
    assert np.exp(record.end.position[0, 0]).var() == pytest.approx(0.16, rel=0.3)


@pytest.mark.parametrize("steps", [40, 80, 160, 320, 640])
def test_pieces_crumbs_and_what_is_left_of_a_step_add_up_to_it(steps):
    """From steps that all end in substeps to a few that need pieces. c is the integral of t, and y of the noise."""
    source = model(
        {"dx": "40*x*(1 - x) dt + 4*x dB"}, {"x": 1, "y": 0, "c": 0}, environment={"dy": "1 dB", "dc": "t dt"}
    )
    record = advance(source, 20, steps, lanes=64)
    increments = chunk((0,), 0, 4, 1, steps).normals[:, :steps, 0].sum(axis=1).ravel() * math.sqrt(20 / steps)
    assert record.substeps[0] > 0
    np.testing.assert_allclose(record.end.position[0, 1], increments, atol=1e-9)
    np.testing.assert_allclose(record.end.position[0, 2], 200, rtol=1e-9)


def test_an_inflow_fills_a_state_from_any_depth_at_once():
    end = end_of(model({"dx": "(1 - x) dt"}, {"x": 1}), 1, 20, u=np.full((1, 1, 16), -1e5), stride=0.05)
    np.testing.assert_allclose(np.exp(end), 1 - math.exp(-1), rtol=2e-3)


def test_a_lane_that_blows_up_is_noted_and_the_others_go_on():
    u = np.log(np.resize([0.5, 2.0], (1, 1, 16)))
    record = advance(model({"dx": "x*(x - 1) dt"}, {"x": 1}), 3, 300, u=u)
    assert record.blew_up[0, 0].tolist() == [False, True] * 8
    np.testing.assert_allclose(np.exp(record.end.position), 1 / (1 + math.exp(3)), rtol=1e-3)


def test_the_hot_loop_s_exponential_is_right_to_twelve_digits():
    source = model({"dx": "k*x dt"}, {"x": 1}, {"k": 0})
    u = np.linspace(-40, 40, 2**14)
    integral = advance(source, 2, 2, u=u[None, None]).density_integral([0])[0, -1]
    np.testing.assert_allclose(integral, 2 * np.exp(u), rtol=2.5e-12)


@pytest.mark.parametrize(
    "rate",
    [
        "x*y/(x^2 + 4*y^2)",
        "x/(k + x) + y/(1 + k*x + x + y)",
        "(1 - exp(-2*x))/x + tanh(y)/y + sin(x/(1 + x))/x",
        "log(1 + x)/x + (1 - (1 + y)^(-1.5))/y",
        "min(2*x, y)/y + abs(x - y)/(x + y) + (1 if x < y else 0)",
        "(x/3)^p/((x/3)^p + y^p) + sqrt(x*y)/(x + y) + (x + y)^p/(x^p + y^p)",
    ],
)
def test_rates_are_right_far_beyond_the_range_of_floats(rate):
    grid = cell(model({"dx": f"x*({rate}) dt", "dy": "y*(1 - y) dt"}, {"x": 1, "y": 1}, {"k": 0, "p": 0.7}))
    community = community_of(grid)
    points = [(a + level, b + level) for a, b in [(0, 1), (2, -1), (-30, 0), (0, -30)] for level in (0, -5, -400, 400)]
    if "exp" not in rate and "log" not in rate:  # the reference itself has only 250 digits
        points[2::4] = [(a - 1e5, b - 1e5) for a, b in points[2::4]]
    found = replace(Cells.of(community, {}).start, position=np.array(points, float).T[None]).drifts()[0, 0]
    for value, (u, v) in zip(found, points, strict=True):
        at = {"x": PRECISE.exp(u), "y": PRECISE.exp(v), "k": 0, "p": 0.7}
        exact = evaluate_precisely(grid.system.coefficient("x", "dt"), at) / at["x"]
        assert value == pytest.approx(float(exact), rel=1e-8, abs=1e-100)


def test_correlated_noises_have_their_correlation():
    source = model({"dx": "x dB1", "dy": "y dB2"}, {"x": 1, "y": 1}, correlations={"B1,B2": -0.6})
    end = end_of(source, 1, 4, lanes=2**16)
    np.testing.assert_allclose(np.cov(end), [[1, -0.6], [-0.6, 1]], atol=0.02)


def test_all_replicates_differ_and_do_not_depend_on_their_number():
    source = model({"dx": "x*(1 - x) dt + 0.3*x dB"}, {"x": 1})
    many, few = (end_of(source, 10, 100, lanes=lanes)[0] for lanes in (64, 16))
    assert len(set(many)) == 64
    assert many[:16].tolist() == few.tolist()


def test_the_normals_are_those_of_numpy_even_in_the_tails():
    ours, generator = np.empty(10**6), np.random.SFC64(7)
    cache.shared("normals.py").fill(generator.state["state"]["state"], ours)
    assert (np.abs(ours) > 4).sum() > 30
    assert np.abs(ours - np.random.Generator(generator).standard_normal(len(ours))).max() < 1e-10
