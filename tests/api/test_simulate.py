"""Paths at the user's times, against exact laws."""

import math

import numpy as np
import pytest
from scipy import stats

import sweep
from tests.support import model

slow = pytest.mark.slow
TIMES = np.array([0, 1e-9, 0.1, 1 / 3, 1, math.e, 7, 30])


def logistic(**parameters):
    return model({"dx": "x*(r - a*x) dt + s*x dB"}, {"x": 0.01}, {"r": 1, "a": 1, "s": 0} | parameters)


def path(source, times, state="x", **options):
    return sweep.simulate(source, times, **options)["path"].sel(state=state).values


def assert_mean(samples, exact):
    assert (np.abs(samples.mean(axis=-1) - exact) < 4 * stats.sem(samples, axis=-1)).all()


@pytest.mark.parametrize("r", [1e-3, 1, 1e3])
def test_a_logistic_path_is_its_exact_solution(r):
    found = sweep.simulate(logistic(), TIMES / r, {"r": r, "a": r}, replicates=3)
    assert (found["path"].dims, found["path"].shape) == (("time", "state", "replicate"), (len(TIMES), 1, 3))
    assert found["time"].values.tolist() == (TIMES / r).tolist()
    assert "fate" not in found
    np.testing.assert_allclose(found["path"][:, 0, 2], 1 / (1 + 99 * np.exp(-TIMES)), rtol=1e-5)


def test_geometric_brownian_motion_has_its_lognormal_law():
    times = np.array([0.5, 2, 10])
    logs = np.log(path(logistic(a=0, r=0.3, s=0.8), times, replicates=1000) / 0.01)
    steps, lengths = np.diff(logs, axis=0, prepend=0), np.diff(times, prepend=0)[:, None]
    normals = (steps - (0.3 - 0.32) * lengths) / (0.8 * np.sqrt(lengths))
    assert min(stats.kstest(each, "norm").pvalue for each in normals) > 1e-3
    assert abs(np.corrcoef(normals)[0, 1]) < 4 / math.sqrt(1000)


def test_a_replicate_depends_on_the_seed_and_not_on_the_others():
    few, many, other = (path(logistic(s=0.5), [1, 2], replicates=n, seed=k) for n, k in ((1, 0), (40, 0), (1, 1)))
    assert few[:, 0].tolist() == many[:, 0].tolist() != other[:, 0].tolist()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        *(({"times": bad}, "times: must be a list") for bad in (10, "1,2", [], [[1, 2]], [[1], [1, 2]], None, [1j])),
        *(({"times": [0, bad]}, "times: holds") for bad in (-1, math.nan, math.inf)),
        *(({"times": bad}, "times: must rise") for bad in ([2, 1], [1, 1])),
        *(({"replicates": bad}, "replicates: ") for bad in (0, 2.5, "many", True, None, 10**6, math.nan)),
        *(({"seed": bad}, "seed: ") for bad in (-1, 0.5, None)),
        ({"set": ["r"]}, "set: must give values by name"),
        ({"set": {"q": 1}}, "has no parameter or state q"),
        ({"set": {"r": None}}, "r: "),
        ({"example": 3}, "example"),
        ({"model": 3}, "model: is of the type int"),
        ({"times": [1e15], "set": {"s": 1}}, "need more than the limit"),
        ({"times": np.arange(10**6), "replicates": 4096}, "over the limit"),
    ],
)
def test_bad_arguments_are_explained(arguments, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.simulate(**{"model": logistic(), "times": [1]} | arguments)


@slow
def test_the_noisy_logistic_reaches_its_gamma_law():
    samples = path(logistic(s=0.8), [60], replicates=2000)[0]
    assert stats.kstest(samples, stats.gamma(2 / 0.64 - 1, scale=0.32).cdf).pvalue > 1e-3


@slow
def test_a_pulse_at_a_requested_time_has_happened():
    events = {"cull": {"every": 0.1, "set": {"x": "x/2"}}, "stock": {"at": [0.25], "set": {"x": "3*x"}}}
    times = np.array([0, 0.0999, 0.1, 0.25, 0.3, 0.7])
    exact = np.exp(times) * 0.5 ** np.array([0, 0, 1, 2, 3, 7]) * np.array([1, 1, 1, 3, 3, 3])
    np.testing.assert_allclose(path(model({"dx": "x dt"}, {"x": 1}, events=events), times)[:, 0], exact, rtol=1e-9)


@slow
def test_a_map_is_iterated_exactly():
    source = model({}, {"x": 0.1}, events={"year": {"every": 1, "set": {"x": "2*x/(1 + x)"}}})
    times = np.array([0, 0.5, 1, 2.5, 3, 20, 50_000])
    np.testing.assert_allclose(path(source, times)[:, 0], 1 / (1 + 9 * 0.5 ** np.floor(times)), rtol=1e-9)


@slow
def test_a_delay_follows_the_method_of_steps():
    times = np.array([0.3, 1, 1.7, 2.9])
    exact = sum(np.maximum(times - k + 1, 0) ** k / math.factorial(k) for k in range(4))
    np.testing.assert_allclose(path(model({"dx": "x(t - 1) dt"}, {"x": 1}), times)[:, 0], exact, rtol=1e-5)


@slow
def test_regimes_and_jumps_keep_their_exact_means():
    regimes, fire = {"wet -> dry": 1, "dry -> wet": 2}, {"rate": 3, "set": {"x": "x/2"}}
    source = model({"dx": "r*x dt"}, {"x": 1}, {"r": {"wet": 1, "dry": 0}}, regimes=regimes, events={"fire": fire})
    times = np.array([0.2, 1, 5])
    found, settling = sweep.simulate(source, times, replicates=4000), 1 - np.exp(-3 * times)
    assert_mean(found["path"].sel(state="dry").values, settling / 3)
    assert_mean(found["log_path"].sel(state="x").values, 2 * times / 3 + settling / 9 - 3 * times * math.log(2))


@slow
def test_a_stiff_model_reaches_its_slow_times():
    source = model({"dx": "1e-4*x*(1 - x) dt", "dy": "1e4*y*(1 + x - y) dt"}, {"x": 0.01, "y": 1})
    exact = 1 / (1 + 99 * np.exp(-TIMES[2:]))
    np.testing.assert_allclose(path(source, 1e4 * TIMES[2:], "y")[:, 0], 1 + exact, rtol=1e-4)


@slow
def test_a_path_that_blows_up_is_not_replaced_by_another():
    """In this equation 1/x is linear, and each path blows up once the integral of its geometric motion reaches 1."""
    found = path(logistic(r=0, a=-100, s=1), np.linspace(0, 1, 11), replicates=64)
    has_gone = np.isinf(found)
    assert 10 < has_gone[-1].sum() < 54
    assert (has_gone[1:] >= has_gone[:-1]).all()
    assert len(set(found[-1, ~has_gone[-1]])) == (~has_gone[-1]).sum()
    assert np.isinf(path(logistic(r=0, a=-100), [0.99, 1.01])[:, 0]).tolist() == [False, True]


@slow
def test_a_state_that_starts_at_zero_is_zero_until_it_arrives():
    events = {"seeding": {"at": [2], "set": {"x": "x + 0.5"}}}
    found = path(model({"dx": "x*(1 - x) dt"}, {"x": 0}, events=events), [0, 1, 2, 3])[:, 0]
    np.testing.assert_allclose(found, [0, 0, 0.5, 1 / (1 + math.exp(-1))], rtol=1e-6)
    assert path(logistic(), [0]).tolist() == [[pytest.approx(0.01)] * 32]
