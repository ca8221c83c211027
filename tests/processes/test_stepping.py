"""The stepper with events and delays, against closed forms."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.pacing import schedule_of
from tests.processes.cases import switched
from tests.support import cell, community_of, model

slow = pytest.mark.slow


def advance(source, *stages, dt, lanes=16):
    """The record of the last stage. Each stage is a list of times."""
    cells = Cells.of(community_of(cell(source)), {})
    paths = cells.start.replicated(lanes)
    for number, times in enumerate(stages):
        record = paths.advance(schedule_of(cells, np.array([times], dtype=float), np.array([dt])), (0, number))
        paths = record.end
    return record


def densities(*arguments, **options):
    """(checkpoint, state, lane)"""
    return np.exp(advance(*arguments, **options).position[0])


WEAK_CASES = {
    # The mean has m' = -m + 2(1 - m/4).
    "a jump": (
        model({"dx": "-x dt + 0.2*x dB"}, {"x": 3}, events={"mixing": {"rate": 2, "set": {"x": "0.75*x + 1"}}}),
        lambda x: x,
        4 / 3 + 5 / 3 * math.exp(-3),
    ),
    "a switch": (
        switched({"dx": "r*x dt + 0.1*x dB"}, {"x": 1}, (2, 1), r=(0.5, -0.5)),
        lambda x: x,
        linalg.expm(2 * np.array([[0.5 - 2, 2], [1, -0.5 - 1]]))[0].sum(),
    ),
    # The mean has m' = m(t - 1).
    "a delay": (model({"dx": "x(t - 1) dt + 0.1*x dB"}, {"x": 1}), lambda x: x, 1 + 2 + 1 / 2),
    # The mean has m' = 1 - m/2 + m/4.
    "a rate that reads the state": (
        model({"dx": "(1 - x/2) dt"}, {"x": 1}, events={"birth": {"rate": "x", "set": {"x": "x + 0.25"}}}),
        lambda x: x,
        4 - 3 * math.exp(-0.5),
    ),
}


@slow
@pytest.mark.parametrize("case", WEAK_CASES)
def test_the_weak_order_is_two(case):
    source, function, exact = WEAK_CASES[case]
    ends = [function(densities(source, [0, 2], dt=dt, lanes=2**21)[-1, 0]) for dt in (0.5, 0.25)]
    coarse, fine = (abs(end.mean() - exact) for end in ends)
    assert coarse > 8 * ends[0].std() / 2**10.5
    assert 1.5 < math.log2(coarse / fine) < 2.9


def test_events_at_one_instant_act_in_order_and_each_reads_the_state_before_it():
    events = {
        "swap": {"every": 0.3, "set": {"x": "y", "y": "x"}},
        "add": {"every": 0.1, "first": 0, "set": {"x": "x + 1"}, "observe": {"seen": "x"}},
        "double": {"at": [0.6], "set": {"y": "2*y"}},
    }
    x, y, seen, expected = 1, 10, 0, []
    for tenth in range(10):
        x, y = (y, x) if tenth and tenth % 3 == 0 else (x, y)
        x, y, seen = x + 1, y * (2 if tenth == 6 else 1), seen + x
        expected.append([x, y])
    source = model({}, {"x": 1, "y": 10}, events=events)
    record = advance(source, [0, 0.3, 0.65, 0.9], dt=0.07)
    assert np.exp(record.position[0, 1:, :, 0]) == pytest.approx(np.array(expected)[[3, 6, 9]])
    assert record.observable_integral(0)[0, -1, 0] == pytest.approx(seen)
    assert densities(source, [0, 0.1 + 0.2], [0.1 + 0.2, 0.6], [0.6, 0.9], dt=1)[-1, :, 0] == pytest.approx([x, y])


LAWS = {
    "uniform(1, 3)": stats.uniform(1, 2),
    "normal(1, 2)": stats.norm(1, 2),
    "lognormal(0.5, 0.3)": stats.lognorm(0.3, scale=math.exp(0.5)),
    "exponential(3)": stats.expon(scale=3),
    "gamma(0.3, 2)": stats.gamma(0.3, scale=2),
    "gamma(40, 2)": stats.gamma(40, scale=2),
    "beta(0.5, 2)": stats.beta(0.5, 2),
}


@slow
def test_draws_have_their_laws_and_are_independent():
    draws = {f"D{k}": law for k, law in enumerate([*LAWS, "bernoulli(0.2)"])}
    event = {"every": 1, "draw": draws, "set": {f"z{name}": name for name in draws}}
    environment = {f"d{name}": "0 dt" for name in event["set"]}
    source = model(
        {"dx": "x*(1 - x) dt"}, dict.fromkeys(["x", *event["set"]], 1), environment=environment, events={"e": event}
    )
    first, second = advance(source, [0, 1, 2], dt=0.5, lanes=2**16).position[0, 1:, 1:]
    for values, law in zip(first, LAWS.values(), strict=False):
        assert stats.kstest(values, law.cdf).pvalue > 1e-3
    assert first[-1].mean() == pytest.approx(0.2, abs=0.006)
    assert np.abs(np.corrcoef([*first, *second]) - np.eye(2 * len(draws))).max() < 0.02


@slow
def test_species_that_share_a_clock_jump_together():
    storm = {"rate": 1, "set": {"x": "0.5*x", "y": "0.8*y"}}
    logs = advance(model({}, {"x": 1, "y": 1}, events={"storm": storm}), [0, 3], dt=0.5, lanes=2**14).position[0, -1]
    counts = logs[0] / math.log(0.5)
    assert logs[1] / math.log(0.8) == pytest.approx(counts)
    assert (counts.mean(), counts.var()) == pytest.approx((3, 3), rel=0.04)


@pytest.mark.parametrize("dt", [1 / 64, 1 / 3000])
def test_a_past_is_carried_from_one_stage_to_the_next(dt):
    """x' = x(t - 1) is a polynomial in each unit of time. The smaller step has more steps than a past has entries."""
    source = model({"dx": "x(t - 1) dt"}, {"x": 1})
    exact = sum((3.5 - k + 1) ** k / math.factorial(k) for k in range(5))
    assert densities(source, [0, 0.75], [0.75, 2.25], [2.25, 3.5], dt=dt)[-1, 0, 0] == pytest.approx(exact, rel=1e-4)


@slow
def test_a_delay_sees_a_pulse_as_a_jump():
    events = {"halving": {"at": [0.5], "set": {"x": "x/2"}}}
    source = model({"dx": "0 dt", "dy": "y*x(t - 1) dt"}, {"x": 1, "y": 1}, events=events)
    assert advance(source, [0, 3], dt=0.25).position[0, -1, 1, 0] == pytest.approx(1.5 + 1.5 / 2, rel=1e-9)


@slow
def test_a_delayed_map_reads_the_generation_before():
    source = model({}, {"x": 1}, events={"year": {"every": 1, "set": {"x": "x + x(t - 1)"}}})
    assert densities(source, range(8), dt=0.5)[:, 0, 0] == pytest.approx([1, 2, 3, 5, 8, 13, 21, 34])
