import math
from itertools import pairwise

import numpy as np
import pytest
import sympy
from scipy import special, stats

from sweep.errors import Place
from sweep.model.calendar import Clocks
from sweep.model.evaluate import evaluate
from sweep.model.scope import Scope
from sweep.model.syntax import parse

DEFAULTS = {"T": 1.0, "c": 0.3, "w": 1e-6, "k": 1e6, "h": 2.0}
ROOT_PI = math.sqrt(math.pi)


def expression(text, **definitions):
    symbols = {name: sympy.Symbol(name, real=True) for name in ("x", *DEFAULTS)}
    place = Place("file", "key")
    return Scope(symbols, {name: parse(each, place) for name, each in definitions.items()}).build(parse(text, place))


def calendar(text, **values):
    return Clocks([expression(text)], ["x"]).calendar(DEFAULTS | values)


def value(text, **values):
    return evaluate(expression(text), DEFAULTS | {"x": 1.0} | values)


def trapezoid(text, end, **values):
    """As a stepper would: equal steps from node to node, with the terms taken just inside each interval."""
    found = calendar(text, **values)
    total = 0.0
    for left, right in pairwise([0, *found.nodes(0, end), end]):
        times = np.linspace(left, right, max(1, math.ceil((right - left) / found.longest_step)) + 1)
        inside = 1e-7 * (times[1] - left)
        total += np.trapezoid(value(text, t=np.clip(times, left + inside, right - inside), **values), times)
    return total


WINDOWS = [
    "mod(t - c, T) < w",
    "x*(h/w if mod(t, T) > c and mod(t, T) < c + w else 0)",
    "t - c - T*floor((t - c)/T) < w",
    "abs(mod(t, T) - c - w/2) < w/2",
    "(mod(t, T) - c - w/2)^2 < w^2/4",
    "(mod(t, T) - c)*(c + w - mod(t, T)) >= 0",
    "not (mod(t, T) <= c or mod(t, T) >= c + w)",
    "floor((t - c)/T) != floor((t - c - w)/T)",
]


@pytest.mark.parametrize("unit", [1e-9, 365.0, 1e9])
@pytest.mark.parametrize("text", WINDOWS)
def test_a_window_of_a_millionth_of_the_period_has_its_two_ends_as_nodes(text, unit):
    found = calendar(text, T=unit, c=0.3 * unit, w=1e-6 * unit)
    assert found.nodes(0, 2 * unit) / unit == pytest.approx([0.3, 0.300001, 1.3, 1.300001], rel=0, abs=2e-15)
    assert (found.period, found.density()) == pytest.approx((unit, 2 / unit), rel=1e-14, abs=0)
    assert (found.longest_step, found.last_event, found.is_rough) == (math.inf, 0, False)


@pytest.mark.parametrize(
    ("text", "start", "end", "nodes"),
    [
        ("sin(2*pi*t) > 0.9999", 0, 1, 0.25 + np.array([-1, 1]) * math.acos(0.9999) / (2 * math.pi)),
        ("t > 1 and t < 1.05", 0, 9, [1, 1.05]),
        ("t > 1 and t < 1.05", 1, 1.05, []),
        ("t > 1000 and mod(t, 1) < w", 999.5, 1001.5, [1000, 1000.000001, 1001, 1001.000001]),
        ("mod(t, 1) < 0.25", 1e9 - 0.5, 1e9 + 0.5, [1e9, 1e9 + 0.25]),
        ("mod(t, -1) < -0.25", 0, 1.5, [0.75, 1]),
        ("mod(floor(t), 7) < 5", 0, 13, [5, 7, 12]),
        ("mod(t, 1) < 0.5 if mod(t, 365) < 1 else 0", 365, 366.25, [365.5, 366]),
        ("mod(t, 1) < (0.5 if t < 1 else 0.25)", 0, 2, [0.5, 1, 1.25]),
        ("mod(max(t - 10, 0), 1) > 0.5", 0, 11.25, [10.5, 11]),
        ("max(0, sin(t))", 0, 7, [math.pi, 2 * math.pi]),
        ("min(t, 3)", 0, 9, [3]),
        ("exp(t) > 1000", 0, 1e6, [math.log(1000)]),
        ("x > 1 + (t > 2)", 0, 9, [2]),
    ],
)
def test_nodes_are_the_known_switches(text, start, end, nodes):
    assert calendar(text).nodes(start, end) == pytest.approx(nodes, rel=1e-14, abs=0)


def test_a_spike_that_pierces_a_rising_threshold_switches_it_twice():
    nodes = calendar("exp(-((mod(t, 1) - c)/w)^2) < mod(t, 1)").nodes(0.1, 0.9)
    half_width = 1e-6 * math.sqrt(-math.log(0.3))
    assert nodes == pytest.approx([0.3 - half_width, 0.3 + half_width], rel=0, abs=1e-11)


def test_a_shifted_sawtooth_drops_where_the_shift_says():
    assert calendar("mod(t - 1000000.25, 1)").nodes(0, 2) == pytest.approx([0.25, 1.25], abs=2e-10)


def test_a_condition_with_no_period_has_a_node_at_every_switch():
    found = calendar("sin(t) + sin(sqrt(2)*t) > 1.9")
    times = np.linspace(0, 3000, 600_001)
    holds = np.sin(times) + np.sin(math.sqrt(2) * times) > 1.9
    assert found.nodes(0, 3000) == pytest.approx(times[1:][holds[1:] != holds[:-1]], abs=0.005)
    assert (found.period, found.is_rough) == (0, False)


@pytest.mark.parametrize(
    "text", ["h*sin(t)", "sin(t)*sin(1.0005*t)*cos(t)", "sin(t)^2", "exp(cos(t))", "x > 1 + sin(t)"]
)
def test_broad_waves_have_no_nodes(text):
    found = calendar(text)
    assert (len(found.nodes(0, 100)), found.density()) == (0, 0)
    assert found.longest_step == pytest.approx(2 * math.pi / 12.7, rel=1e-3)


SPIKES = [
    ("exp(k*(cos(2*pi*t/T) - 1))", special.i0e(1e6)),
    ("exp(20*(cos(2*pi*t/T) - 1))", special.i0e(20)),
    ("exp(-((mod(t, T) - c)/w)^2)", 1e-6 * ROOT_PI),
    ("exp(-((t - c)/w)^2)", 1e-6 * ROOT_PI),
    ("exp(-((t - c)/w)^20)", 2e-6 * math.gamma(1.05)),
    ("sin(pi*t/T)^100", math.comb(100, 50) / 2**100),
    ("1/(1 + ((t - c)/w)^2)", 1e-6 * (math.atan(3e5) + math.atan(7e5))),
    ("tanh((t - c)/w) - tanh((t - c)/w - 3)", 6e-6),
    ("1/(1 + exp((t - c)/w))", 0.3),
    ("exp((c - mod(t, T))/w) if mod(t, T) > c else 0", 1e-6),
    ("t/w*exp(-t/w)", 1e-6),
    ("max(0, 1 - ((t - c)/w)^2)", 4e-6 / 3),
    ("sin(pi*(t - c)/w) if c < t < c + w else 0", 2e-6 / math.pi),
    ("sin(pi*mod(t, T)/w) if mod(t, T) < w else 0", 2e-6 / math.pi),
    ("(2 + sin(2*pi*t/T))*(1 + k*exp(-((mod(t, T) - T/2)/w)^2))", 2 + 2 * ROOT_PI),
]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(("text", "area"), SPIKES)
def test_the_trapezoid_rule_on_the_nodes_gets_a_spike(text, area, unit):
    values = {"T": unit, "c": 0.3 * unit, "w": 1e-6 * unit}
    assert trapezoid(text, unit, **values) / unit == pytest.approx(area, rel=0.004)
    assert len(calendar(text, **values).nodes(0, unit)) < 100


def test_a_fading_train_of_spikes_is_resolved():
    area = special.i0e(1e6) * sum(math.exp(-(n + 0.5) / 10) for n in range(3))
    assert trapezoid("exp(-t/10 - k*(cos(2*pi*t) + 1))", 3) == pytest.approx(area, rel=0.003)


@pytest.mark.parametrize(
    ("text", "period", "slowest"),
    [
        ("sin(t)*sin(1.0005*t)", 0, 2 * math.pi / 0.0005),
        ("sin(t) + sin(2.001*t)", 0, 2 * math.pi / 0.001),
        ("sin(2*t) + cos(3*t)", 2 * math.pi, 2 * math.pi),
        ("mod(t, 365) + x*sin(2*pi*t)", 365, 365),
        ("exp(-t)", 0, 0),
    ],
)
def test_periods_and_beats_follow_from_the_frequencies(text, period, slowest):
    found = calendar(text)
    assert (found.period, found.slowest) == pytest.approx((period, slowest))


@pytest.mark.parametrize(
    ("text", "earliest", "latest"),
    [
        ("sin(t) if t > 1000 else 0", 1000, 1000),
        ("exp(-t/100)", 700, 1300),
        ("exp(-((t - 50)/2)^2)", 55, 60),
        ("t*tanh(t - 50)", 53, 60),
        ("floor(t) > 5", 6, 8),
        ("sin(t) < t/100", 95, 110),
        ("exp(t) + t^2", 0, 0),
    ],
)
def test_the_last_event_is_when_the_transient_is_over(text, earliest, latest):
    assert earliest <= calendar(text).last_event <= latest


@pytest.mark.parametrize("text", ["sin(t^2) > 0", "mod(t + x, 1)", "mod(t, 2 + sin(t))"])
def test_switches_that_cannot_be_located_make_a_calendar_rough(text):
    assert calendar(text).is_rough


@pytest.mark.parametrize("period", [0, math.nan, math.inf, -math.inf])
@pytest.mark.filterwarnings("error")
def test_a_period_that_is_no_length_of_time_gives_no_cycle(period):
    found = calendar("(mod(t, T) < c) + exp(k*(cos(t/T) - 1)) + (t > T)*exp(-t/T)", T=period)
    assert (found.period, found.density()) == (0, 0)
    assert np.isfinite(found.nodes(0, 10)).all()


PULSE = "(0.3 < mod(t, 1) < 0.31)"
SQUARE_WAVE = " + ".join(f"sin({2 * k}*pi*t)/{k}" for k in range(1, 60, 2))  # ±π/4, and never beyond ±1


def chain(form, levels):
    return {"d0": PULSE} | {f"d{level + 1}": form.replace("#", f"d{level}") for level in range(levels)}


@pytest.mark.parametrize(
    ("text", "definitions", "nodes"),
    [
        (f"max(0, h*({SQUARE_WAVE}))", {}, [0.5]),
        (f"x/(3 + {PULSE} + {SQUARE_WAVE})", {}, [0.3, 0.31]),
        ("d18", chain("x/(1 + #)", 18), [0.3, 0.31]),
        ("d8", chain("#/(h + #)", 8), [0.3, 0.31]),
    ],
    ids=["series", "pulse in a series", "nest", "doubling"],
)
def test_a_large_expression_has_its_switches_as_nodes(text, definitions, nodes):
    found = Clocks([expression(text, **definitions)], ["x"]).calendar(DEFAULTS)
    assert found.nodes(0.1, 0.9) == pytest.approx(nodes)
    assert (found.period, found.is_rough) == (1, False)


def test_a_trend_in_a_large_sum_is_followed_until_it_has_overtaken_the_seasons():
    # The sum last falls below 5 after t = 100*(5 + π/4) - 1, and never does after t = 600.
    assert 577 < calendar(f"h*(t/100 + {SQUARE_WAVE}) > 10").last_event < 602


def test_cells_that_differ_in_amplitude_share_a_calendar():
    clocks = Clocks([expression("x*(k - (h/c if mod(t, T) < w else 0) + h*sin(t))")], ["x"])
    assert clocks.names == ("T", "w")
    assert clocks.calendar(DEFAULTS) is clocks.calendar(DEFAULTS | {"h": 5.0})


@pytest.mark.parametrize("unit", [1e-9, 365.0])
@pytest.mark.parametrize(
    ("text", "mean"), [*SPIKES, *((f"({text}) != 0", 1e-6) for text in WINDOWS if "x" not in text)]
)
def test_time_mean_gets_a_narrow_pulse(text, mean, unit):
    found = value(f"time_mean({text}, T)", T=unit, c=0.3 * unit, w=1e-6 * unit)
    assert found == pytest.approx(mean, rel=1e-8, abs=0)


def test_time_mean_without_a_period_or_with_countless_switches_is_nan():
    means = value("time_mean(mod(t, 1) < c, T)", T=np.array([0, math.nan, math.inf, 1e9, -2]))
    assert means == pytest.approx([math.nan] * 4 + [0.3], nan_ok=True)


@pytest.mark.parametrize(
    "text",
    [
        "time_mean((sin(t) > c) + exp(-((t - c)/w)^2), 2*pi)",
        "stationary_mean(c < z < c + w or z > 1 + c, z, z*(1 - z), z/2)",
    ],
)
def test_a_mean_does_not_depend_on_the_other_cells(text):
    centres = np.random.default_rng(0).uniform(-1.5, 1.5, 150)
    assert value(text, c=centres)[::30].tolist() == [value(text, c=c) for c in centres[::30]]


@pytest.mark.parametrize("noise", [0.5, 0.01])
@pytest.mark.parametrize("width", [1e-5, 100.0])
def test_stationary_mean_of_a_window_is_its_share_of_the_gamma_law(noise, width):
    law = stats.gamma(2 / noise**2 - 1, scale=noise**2 / 2)
    starts = 1 + noise * np.linspace(-1, 1, 21)
    found = value("stationary_mean(c < z < c + w, z, z*(1 - z), h*z)", c=starts, w=width, h=noise)
    assert found == pytest.approx(law.cdf(starts + width) - law.cdf(starts), rel=1e-8, abs=0)
