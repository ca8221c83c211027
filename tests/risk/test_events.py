"""Risk with regimes, jumps, pulses, maps and delays."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from tests.risk.exact import assert_median, assert_shares, falls, from_its_transform, inverse_gaussian

slow = pytest.mark.slow
HALVING = {"set": {"x": "0.5*x"}}


def test_a_jump_overshoots_the_level_at_its_own_time():
    """The third halving passes 0.2, so the time has a gamma law."""
    found = falls({}, {"x": 1}, 0.2, [0.5, 2, 6], 20000, events={"storm": {"rate": "k", **HALVING}})
    assert_shares(found, stats.gamma(3).cdf([0.5, 2, 6]), 20000)
    assert_median(found, stats.gamma(3).median())


@slow
@pytest.mark.parametrize("left", ["0.01*x", "0"])
def test_a_fall_counts_although_an_inflow_undoes_it_within_the_step(left):
    events = {"flood": {"rate": 0.5, "set": {"x": left}}}
    found = falls({"dx": "(1 - x) dt"}, {"x": 1}, 0.011, [1, 4], 20000, events=events)
    assert_shares(found, stats.expon(scale=2).cdf([1, 4]), 20000)


@slow
def test_jumps_down_and_up_are_a_random_walk_that_is_watched_at_each():
    events = {"down": {"rate": 1, **HALVING}, "up": {"rate": 1, "set": {"x": "2*x"}}}
    found = falls({}, {"x": 1}, 0.3, [4, 16], 20000, {"dt": 1}, events=events)
    reflected = [2 * stats.skellam(t, t).cdf(-3) + stats.skellam(t, t).pmf(-2) for t in (4, 16)]
    assert_shares(found, reflected, 20000)


@pytest.mark.parametrize("clock", [{"every": 0.1}, pytest.param({"at": [0, 0.1, "0.1 + 0.2"]}, marks=slow)])
def test_a_pulse_at_exactly_a_requested_time_counts(clock):
    found = falls({"dx": "0.1*x dt"}, {"x": 1}, 0.2, [0.2999, 0.3, 1], 16, events={"cull": clock | HALVING})
    assert (found["p_fallen"].tolist(), found["median_time"]) == ([[0, 1, 1]], 0.3)


@slow
def test_a_fall_just_before_a_release_counts():
    events = {"release": {"every": 1, "set": {"x": "x + 5"}}}
    found = falls({"dx": "-x dt"}, {"x": 1}, math.exp(-0.999), [1, 3], 16, events=events)
    assert (found["p_fallen"].tolist(), found["median_time"]) == ([[1, 1]], pytest.approx(0.999))


@slow
def test_a_map_falls_only_at_its_generations():
    """A symmetric walk stays above its start for n steps with the chance C(2n, n)/4^n (Sparre Andersen)."""
    year = {"every": 1, "draw": {"Z": "normal(0, 1)"}, "set": {"x": "x*exp(Z)"}}
    found = falls({}, {"x": 1}, 1 - 1e-9, [0.9, 1, 2.5, 20], 20000, events={"year": year})
    assert_shares(found, [1 - math.comb(2 * n, n) / 4**n for n in (0, 1, 2, 20)], 20000)
    assert found["median_time"] in (1, 2)


@slow
def test_telegraph_growth_falls_as_its_laplace_transform_says():
    """ln x moves at +1 or -1, and switches at the rates 1.5 and 1. It starts upwards, from 1 above the level."""

    def transform(s):
        roots = np.roots([1, -0.5, 1.5 - (1.5 + s) * (1 + s)])
        root = roots[roots.real.argmin()]
        return 1.5 / (1.5 + s - root) * np.exp(root)

    regimes, growth = {"wet -> dry": 1.5, "dry -> wet": 1}, {"r": {"wet": 1, "dry": -1}}
    found = falls({"dx": "r*x dt"}, {"x": math.e}, 1, [0.99, 3, 10, 30], 40000, None, growth, regimes=regimes)
    assert_shares(found, [0, *(from_its_transform(transform, t) for t in (3, 10, 30))], 40000)


@slow
def test_a_quota_in_one_regime_is_a_wait_for_that_regime():
    regimes, quota = {"shut -> open": 0.5}, {"H": {"open": 2, "shut": 0}}
    found = falls({"dx": "-H dt"}, {"x": 2}, 1e-6, [0.99, 2, 6], 4000, None, quota, regimes=regimes)
    assert_shares(found, stats.expon(1, 2).cdf([0.99, 2, 6]), 4000)


@slow
def test_a_logistic_with_catastrophes_lasts_198_on_average():
    """Losses in ln x are exponential, so the mean time is a quadrature. It is the area under the survival curve."""
    fire = {"rate": 1, "draw": {"U": "beta(2, 1)"}, "set": {"x": "U*x"}}
    times = np.concatenate([[0], np.geomspace(1, 3000, 100)])
    found = falls({"dx": "x*(1 - x/100) dt"}, {"x": 50}, 1, times[1:], 8000, events={"fire": fire})
    mean = integrate.trapezoid(1 - np.append(0, found["p_fallen"]), times)
    assert abs(mean - 198) < 3.5 * 198 / math.sqrt(8000)


@slow
def test_a_chain_of_births_and_deaths_falls_as_its_generator_says():
    n = np.arange(1, 21)
    generator = np.diag(-(1.5 * n * (1 - n / 20) + n)) + np.diag((1.5 * n * (1 - n / 20))[:-1], 1) + np.diag(n[1:], -1)
    events = {
        "birth": {"rate": "max(1.5*x*(1 - x/20), 0)", "set": {"x": "x + 1"}},
        "death": {"rate": "x", "set": {"x": "max(x - 1, 0)"}},
    }
    found = falls({}, {"x": 7}, 0.5, [3, 15], 10000, events=events)
    assert_shares(found, [1 - linalg.expm(generator * t).sum(axis=1)[6] for t in (3, 15)], 10000)


@slow
def test_an_event_that_leaves_no_value_gives_no_chance():
    """No check of the file foresees where z drifts to."""
    tables = {"events": {"storm": {"rate": 1, "set": {"x": "x*exp(0.1*sqrt(5 - z))"}}}, "environment": {"dz": "1 dt"}}
    assert np.isnan(falls({}, {"x": 1, "z": 0}, 0.2, [50], 16, **tables)["p_fallen"]).all()


@slow
def test_a_delayed_loss_falls_when_the_method_of_steps_says():
    """x = 1 - t/2 + (t - 1)²/8 between t = 1 and 2."""
    found = falls({"dx": "-0.5*x(t - 1) dt"}, {"x": 1}, 1 - 0.9 + 0.08, [0.7, 1.3, 5], 16)
    assert found["median_time"] == pytest.approx(1.8, rel=2e-3)


# While y remembers its past, the first term undoes the second, and x is a geometric Brownian motion.
DELAYED = {"dx": "x*(log(y/y(t - 2)) - 3*min(t, 2) - k) dt + 0.5*x dB", "dy": "3*y dt"}


@slow
def test_paths_keep_their_past_after_whole_groups_have_fallen():
    times = [1, 3, 5, 7, 9, 12]
    found = falls(DELAYED, {"x": 1, "y": 1}, 0.5, times, 8000, values=[0.2])
    assert_shares(found, inverse_gaussian(math.log(2), 0.325, 0.5).cdf(times), 8000)


@slow
def test_many_pasts_take_bounded_memory_and_leave_a_cell_its_bits():
    def run(values):
        return falls(DELAYED, {"x": 1, "y": 1}, 0.5, [0.02, 0.04], 4000, {"dt": 0.002}, values=values)

    alone = run([20])
    tracemalloc.start()
    among = run(range(11, 23))  # all at once, their pasts would take 2 GB
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    for name, values in among.items():
        assert values[9].tobytes() == alone[name][0].tobytes()
