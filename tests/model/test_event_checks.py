import math
import re

import pytest

import sweep
from sweep.errors import InputError, LimitError
from sweep.kernel.scheme import Scheme
from sweep.kernel.source import generate
from sweep.model.effort import code_size
from tests.processes.cases import CASES, lottery_rate, mapped, switched
from tests.support import assert_rate, cell, grid_text, model, outcome, span

LOGISTIC = {"dx": "x*(1 - x) dt"}
NOISY = {"dx": "x*(1 - x) dt + 0.1*x dB"}
WEATHER = {"wet -> dry": 1, "dry -> wet": 1}


def with_event(equations=NOISY, parameters=None, tables=None, **event):
    event = {"set": {"x": "0.5*x"}} | ({} if event.keys() & {"every", "at"} else {"rate": 1}) | event
    return model(equations, {"x": 0.5}, parameters, events={"e": event}, **tables or {})


def drawing(law, **more):
    return with_event(draw={"U": law}, set={"x": "x*exp(-U)"}, **more)


def swept(source, simulation=None, **axes):
    return sweep.Grid.from_text(grid_text("", simulation, **axes), source)


def species_of(source):
    return cell(source).closed_sets


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_models_with_exact_rates_are_accepted(name):
    cell(CASES[name].source)


REFUSED = {
    r"e.rate: is -1\. A rate cannot be negative": lambda: with_event(rate=-1),
    r"e.rate: is inf": lambda: with_event(rate="1/a", parameters={"a": 0}),
    r"e.rate: is -.* at x = .*max\(\.\.\., 0\)": lambda: with_event(rate="1 - x"),
    r"e.rate: is -.* at t = ": lambda: with_event(rate="1 + 1.01*sin(t)"),
    r"e.rate: is -1 at t = 10": lambda: with_event(rate="-1 if t > 100 and t < 100.001 else 1"),
    r"e.rate: has no value at x": lambda: with_event(rate="sqrt(2 - x)"),
    r"e.rate: is -2 in the regime dry": lambda: with_event(rate="1 if wet else -2", tables={"regimes": WEATHER}),
    r"regimes.two -> one: is -1 in the regime two": lambda: switched(NOISY, {"x": 1}, (1, -1)),
    r"e.every: is 0\. A period": lambda: with_event(every=0),
    r"e.first: is -1\.": lambda: with_event(every=1, first=-1),
    r"e.at: is -3\.": lambda: with_event(at=[1, -3]),
    r"x\(t \+ 1\) looks into the future": lambda: model({"dx": "x*(1 - x(t + 1)) dt"}, {"x": 1}),
    r"delay of x\(t - a\) is -1": lambda: model({"dx": "x*(1 - x(t - a)) dt"}, {"x": 1}, {"a": -1}),
    r"draw.U: sd is -1": lambda: drawing("normal(0, -1)"),
    r"draw.U: shape is 0\. Keep it above 0": lambda: drawing("gamma(0, 1)"),
    r"draw.U: b is -1": lambda: drawing("beta(1, -1)"),
    r"draw.U: mean is -1": lambda: drawing("exponential(-1)"),
    r"draw.U: b is 1\. Keep it at a or above": lambda: drawing("uniform(2, 1)"),
    r"draw.U: p is 1.5\. Keep it between": lambda: drawing("bernoulli(1.5)"),
    r"draw.U: p is .* at x = ": lambda: drawing("bernoulli(x)"),
    r"set.x: can make .* Z = -.*exp\(Z\)": lambda: with_event(draw={"Z": "normal(0, 0.01)"}, set={"x": "x*(1 + Z)"}),
    r"set.x: can make .* U = 1": lambda: with_event(draw={"U": "uniform(0, 1.001)"}, set={"x": "x*(1 - U)"}),
    r"set.x: can make .*max\(\.\.\., 0\)": lambda: with_event(set={"x": "x - 1e-4"}),
    r"it is -0.25 at x = 0.5": lambda: with_event(set={"x": "x + g*x"}, parameters={"g": -1.5}),
    r"density x negative: .* x\(t - 1\) = ": lambda: mapped({"x": "2*x*(1 - x(t - 1))"}),
    r"loses all its digits": lambda: mapped({"x": "3*(1 - 2/(2 + x))"}),
    r"one -> two: makes a clock .* average the parameters": lambda: switched(NOISY, {"x": 1}, (1e8, 1e8)),
    r"e.every: makes a clock .* as a drift": lambda: with_event(every=1e-8),
    r"dx: makes a clock .* delay": lambda: model({"dx": "x*(1 - x(t - 1e-8)) dt"}, {"x": 1}),
    r"a law belongs in draw": lambda: with_event(set={"x": "x*uniform(0, 1)"}),
    r"e.rate: cannot use U": lambda: drawing("uniform(0, 1)", rate="U"),
    r"set.dx: .* the new value, not the change": lambda: with_event(set={"dx": "0.5*x"}),
    r"e.x: .* Write set = ": lambda: with_event(x="0.5*x"),
    r"e.rate: .* a value in each regime": lambda: with_event(rate={"wet": 1, "dry": 2}, tables={"regimes": WEATHER}),
    r"must be one arrow": lambda: with_event(tables={"regimes": {"wet <-> dry": 1}}),
    r"arrows is over the limit": lambda: model(
        NOISY, {"x": 1}, regimes={f"r{i} -> r{j}": 1 for i in range(7) for j in range(7) if i != j}
    ),
    r"events: .* operations to compile": lambda: model(
        {},
        {f"x{i}": 1 for i in range(12)},
        events={
            f"e{k}": {"rate": 1, "set": {f"x{i}": f"x{i}*exp(-x{k % 12}/(1 + x{i}))" for i in range(12)}}
            for k in range(16)
        },
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_with_its_cause(message):
    with pytest.raises(InputError, match=message):
        cell(REFUSED[message]())


ACCEPTED = {
    "a wipe-out": lambda: with_event(set={"x": 0}),
    "a quota that stops at zero": lambda: with_event(set={"x": "max(x - 1, 0)"}),
    "a quota that is taken only from enough": lambda: with_event(rate="1 if x > 2 else 0", set={"x": "x - 2"}),
    "shares that add up to all": lambda: with_event(set={"x": "x*(1 - a - b)"}, parameters={"a": 0.9, "b": 0.1}),
    "a rate that is positive inside a wall": lambda: with_event(LOGISTIC, rate="1 - x"),
    "a chance that is one inside a wall": lambda: drawing("bernoulli(x)", equations=LOGISTIC),
    "a rate that overflows far out": lambda: with_event(rate="exp(x)/(1 + exp(x))"),
    "a season that misses the pulse": lambda: with_event(every=1, set={"x": "x*cos(2*pi*t)"}),
    "a draw with no spread": lambda: with_event(draw={"Z": "normal(0, 0)"}, set={"x": "x*(1 + Z)"}),
    "a draw that never comes": lambda: with_event(draw={"U": "bernoulli(0)"}, set={"x": "x - U"}),
    "a first time of zero": lambda: with_event(every=1, first=0),
    "a delay of zero": lambda: model({"dx": "x*(1 - x(t - a)) dt"}, {"x": 1}, {"a": 0}),
    "Nicholson and Bailey": lambda: mapped({"x": "2*x*exp(-y)", "y": "x*(1 - exp(-y))"}),
    "an epidemic in steps": lambda: model(
        {},
        {"S": 0.9, "I": 0.1},
        events={"day": {"every": 1, "set": {"S": "S + 0.1*(1 - S) - 0.8*S*I", "I": "0.7*I + 0.8*S*I"}}},
    ),
    "a fast map": lambda: model({}, {"x": 1}, events={"e": {"every": 1e-9, "set": {"x": "x*exp(1 - x)"}}}),
    "equations with no rate of their own": lambda: model(
        {"dx": "-x^2 dt"}, {"x": 1e-9}, events={"e": {"every": 1, "set": {"x": "2*x"}}}
    ),
    "a start at an equilibrium": lambda: model(LOGISTIC, {"x": 1}, events={"e": {"rate": 1e5, "set": {"x": "x"}}}),
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_the_edge_of_what_is_legal_is_accepted(name):
    cell(ACCEPTED[name]())


def test_the_logistic_map_is_refused_just_beyond_four():
    logistic = mapped({"x": "r*x*(1 - x/3)"}, parameters={"r": 2})
    swept(logistic, r=span(0, 4, 41))
    with pytest.raises(InputError, match=r"negative: it is -.* at r = 4\.0001"):
        swept(logistic, r=[3, 4.0001])


def test_one_bad_cell_among_many_is_found():
    harvest = with_event(set={"x": "(1 - h)*x"}, parameters={"h": "1.5 if a == 0.3719 else a", "a": 0})
    with pytest.raises(InputError, match=r"at a = 0\.3719"):
        swept(harvest, a=span(0, 1, 10_001))


def test_a_given_horizon_bounds_the_times_and_the_events():
    cell(with_event(rate="1 - t/1000"), {"horizon": 100})
    with pytest.raises(LimitError, match="steps for this clock"):
        cell(with_event(rate=1e4), {"horizon": 1e6})


@pytest.mark.parametrize(
    ("inflow", "tables"),
    [
        ("0", {"events": {"e": {"at": 3, "set": {"y": "y + 1"}}}}),
        ("0", {"events": {"e": {"rate": 1, "set": {"y": "y + x"}}}}),
        ("(1 if dry else 0)", {"regimes": WEATHER}),
        ("x(t - 2)", {}),
    ],
)
def test_a_state_may_start_empty_if_anything_fills_it(inflow, tables):
    cell(model(LOGISTIC | {"dy": f"({inflow} - y) dt"}, {"x": 1, "y": 0}, **tables))


def test_an_event_that_multiplies_fills_nothing():
    with pytest.raises(InputError, match="nothing flows into x"):
        cell(model(LOGISTIC, {"x": 0}, events={"e": {"every": 1, "set": {"x": "2*x"}}}))


@pytest.mark.parametrize(
    ("changes", "draw", "closed"),
    [
        ({"J": "3*A/(1 + A)", "A": "0.5*J"}, {}, [("J", "A")]),
        ({"x": "0.5*x + x(t - 3)*exp(-x(t - 3))"}, {}, [("x",)]),
        ({"x": "x/(1 + x) + U"}, {"U": "bernoulli(1e-6)"}, []),
        ({"x": "x/(1 + x) + U"}, {"U": "bernoulli(1e-6/(1 + x))"}, []),
        ({"x": "x/(1 + x) + max(Z - 4, 0)"}, {"Z": "normal(0, 1)"}, []),
        ({"x": "2*x/(1 + y)", "y": "1"}, {}, [("x",)]),
    ],
)
def test_the_closed_sets_of_maps(changes, draw, closed):
    assert species_of(mapped(changes, draw)) == closed


def test_an_inflow_in_a_regime_that_ends_changes_no_species():
    equations = {"dx": "((1 if wet else 0) - x) dt"}
    assert species_of(model(equations, {"x": 1}, regimes={"wet -> dry": 1})) == [("x",)]
    assert species_of(model(equations, {"x": 1}, regimes=WEATHER)) == []


def sis(recovered="I", **tables):
    equations = {"dS": f"({recovered} - 3*S*I) dt", "dI": "(3*S*I - I) dt"}
    return model(equations, {"S": 0.9, "I": 0.1}, **tables)


def test_a_total_is_conserved_only_if_every_event_and_regime_keeps_it():
    cell(sis(events={"cull": {"rate": 1, "set": {"I": "0.5*I"}}}))
    cell(sis("(I if wet else 0.5*I)", regimes=WEATHER))
    with pytest.raises(InputError, match=r'out of \[initial\], \[events\].* S = "N - I"'):
        cell(sis(events={"cure": {"rate": 1, "draw": {"U": "beta(1, 2)"}, "set": {"I": "I - U*I", "S": "S + U*I"}}}))


def test_a_total_that_changes_only_on_a_date_is_conserved_in_the_long_run():
    with pytest.raises(InputError, match="never changes after the last date of seeding"):
        cell(sis(events={"seeding": {"at": 2, "set": {"I": "I + 0.1"}}}))


def test_a_total_that_a_delay_holds_for_a_while_is_conserved():
    with pytest.raises(InputError, match="on its way through a delay"):
        cell(sis("I(t - 2)"))


def test_frequencies_in_a_map_are_refused_unless_their_sum_returns():
    cell(mapped({"x": "2*x/(2*x + y)", "y": "y/(2*x + y)"}))
    with pytest.raises(InputError, match=r"events: the total .* never changes.* Take "):
        cell(mapped({"x": "0.9*x + 0.2*y", "y": "0.1*x + 0.8*y"}))
    with pytest.raises(InputError, match="never changes"):
        cell(mapped({"x": "x*(x + y)^2*2/(2*x + y)", "y": "y*(x + y)^2/(2*x + y)"}))


@pytest.mark.parametrize("name", ["a1 logistic", "b2 and a predator", "d1 blowflies", "f3 lottery"])
def test_the_size_of_the_code_of_events_is_foreseen(name):
    grid = cell(CASES[name].source)
    written = len(re.findall(r"[-+*/(]", generate(Scheme(grid.process)).text))
    assert 1 / 2 < sum(code_size(grid.system).values()) / written < 2


@pytest.mark.slow
@pytest.mark.parametrize(("r", "fate"), [(0.9, "extinct"), (2.5, "persistent"), (3.9, "persistent")])
def test_the_logistic_map_grows_at_the_logarithm_of_r(r, fate):
    found = outcome(mapped({"x": "r*x*(1 - x)"}, parameters={"r": r}))
    assert found["fate"] == [fate] and found["invasion_rate"][0] == pytest.approx(math.log(r))


@pytest.mark.slow
def test_a_lottery_in_one_frequency_has_the_rate_of_the_lottery():
    found = outcome(mapped({"x": "0.8*x + 0.2*B*x/(B*x + 1 - x)"}, {"B": "lognormal(-0.2, 1.2)"}))
    assert found["fate"] == ["persistent"]
    assert_rate(found, 0, lottery_rate(-0.2))


@pytest.mark.slow
def test_a_noisy_switched_epidemic_persists_inside_its_wall():
    found = outcome(switched({"dI": "I*(b*(100 - I) - 1) dt + 0.005*I*(100 - I) dB"}, {"I": 10}, b=(0.005, 0.035)))
    assert found["fate"] == ["persistent"]
    assert_rate(found, 0, 2 - 1 - 0.5**2 / 2)
