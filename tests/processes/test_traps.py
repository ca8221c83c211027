"""Events and maps on which a simulation alone is misled."""

import numpy as np
import pytest
from scipy import optimize, stats

from sweep import InputError
from sweep.model.luck import Luck
from sweep.model.system import columns
from sweep.model.wipe_outs import can_be_wiped_out
from tests.risk.exact import falls
from tests.support import assert_rate, cell, model, outcome

FAILS, BOTH = {"F": "bernoulli(p)"}, {"F": "bernoulli(p)", "G": "bernoulli(p)"}
PATCHES = {"x": "(1 - F)*3*(0.8*x + 0.2*y)/(1 + x)", "y": "(1 - G)*3*(0.8*y + 0.2*x)/(1 + y)"}
AGES = {"a": "(1 - F)*5*(b + c)/(1 + (b + c)/100)", "b": "0.5*a", "c": "0.8*b"}
NORMAL = {"Z": "normal(0, 1)"}
AUTUMN = {"every": 1, "first": 0.5, "draw": FAILS, "set": {"seeds": "seeds + 9*(1 - F)*x/(1 + x)", "x": "0"}}


def yearly(changes, draws=None, p=0.01, start=1, equations=None, more=None):
    events = {"year": {"every": 1, "draw": draws or {}, "set": changes}, **(more or {})}
    return model(equations or {}, dict.fromkeys(changes, start), {"p": p}, events=events)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (yearly(PATCHES, BOTH), True),
        (yearly(PATCHES, BOTH, p=0), False),
        (yearly(PATCHES, BOTH, equations={"dx": "0.1*(y - x) dt", "dy": "0.1*(x - y) dt"}), True),
        (yearly(PATCHES | {"y": "3*(0.8*y + 0.2*x)/(1 + y)"}, FAILS), False),  # a refuge
        (yearly(AGES, FAILS), True),
        (yearly(AGES | {"c": "0.8*b + 0.1*c"}, FAILS), False),  # some adults always live on
        (yearly({"x": "(1 - F)*2*(x + x(t - 1))/(1 + x)"}, FAILS), True),
        (yearly({"x": "(1 - F)*x"}, FAILS, equations={"dx": "(2*x(t - 2) - x^2) dt"}), False),  # the young come of age
        (yearly({"x": "(1 - F)*2*x/(1 + x) + 0.01"}, FAILS), False),  # immigrants
        (yearly({"x": "seeds", "seeds": "0"}, more={"autumn": AUTUMN}), True),
        (yearly({"x": "0.5*seeds", "seeds": "0.5*seeds"}, more={"autumn": AUTUMN}), False),  # a seed bank
        (yearly({"x": "2*x/(1 + x)*max(1 + 0.25*Z, 0)"}, NORMAL), True),
        (yearly({"x": "2*x/(1 + x)*max(1 + 0.1*Z, 0)"}, NORMAL), False),  # a chance of 1e-23
        (yearly({"x": "2*x/(1 + x)*exp(-1/U^0.8)"}, {"U": "uniform(0, 1)"}), False),  # tiny, but never 0
        (yearly({"x": "max(2*x/(1 + x)*exp(0.5*Z) - 0.1, 0)"}, NORMAL), False),  # a quota is an Allee effect
    ],
)
def test_what_bad_luck_can_wipe_out(source, expected):
    process = cell(source).process
    values = process.values({})
    start = columns([state.start for state in process.states], values)
    assert can_be_wiped_out(Luck(process, values, start)).tolist() == [[expected]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "draws", "p"), [(PATCHES, BOTH, 0.0001), (PATCHES, BOTH, 0.003), (AGES, FAILS, 0.01)]
)
def test_a_species_that_bad_luck_must_wipe_out_in_the_end_is_not_said_to_last(changes, draws, p):
    found = outcome(yearly(changes, draws, p))
    assert (found["fate"], found["reason"]) == (["undecided"], ["seldom_wiped_out"])


def test_one_that_it_wipes_out_often_is_extinct():
    found = outcome(yearly(PATCHES, BOTH, 0.1))
    assert found["fate"] == ["extinct"]
    assert found["invasion_rate"] == -np.inf


@pytest.mark.parametrize(
    ("r", "start", "fate", "reason"),
    [(1, 1, "contingent", "none"), (6, 0.9, "extinct", "none"), (6, 1, "undecided", "steady_in_census")],
)
def test_a_start_on_an_equilibrium_shows_holding_on_only_if_that_is_stable(r, start, fate, reason):
    """At x = 1 the slope is 1 - 0.8r. For r = 6 the peak leads under the threshold, so almost every start is lost."""
    found = outcome(yearly({"x": "x*exp(p*(1 - x)*(x - 0.2))"}, p=r, start=start))
    assert (found["fate"], found["reason"]) == ([fate], [reason])


def stock(rate, noise=0, **tables):
    return model({"dx": f"x*({rate} - x/1000) dt + {noise}*x dB"}, {"x": 500}, **tables)


DROUGHTS = {"usual -> drought": 0.1, "drought -> usual": 12}
TWO_CHAINS = {"cool -> hot": 0.002, "hot -> cool": 1, "clear -> bloom": 0.002, "bloom -> clear": 1}
COINCIDENCES = {
    "a fire in a drought": (
        stock(0.004, regimes=DROUGHTS, events={"fire": {"rate": 0.1, "set": {"x": "x*(0.001 if drought else 1)"}}}),
        0.004 + 0.1 * (0.1 / 12.1) * np.log(0.001),
    ),
    "two regimes": (stock("1e-5 - (5 if hot and bloom else 0)", regimes=TWO_CHAINS), 1e-5 - 5 * (0.002 / 1.002) ** 2),
    "two draws": (yearly({"x": "x*exp(2e-4*(1 - x))*(1 - 0.999*F*G)"}, BOTH), 2e-4 + 1e-4 * np.log(0.001)),
    "a far tail": (
        yearly({"x": "x*exp(0.001*(1 - x))*(0.001 if Z > 3.5 else 1)"}, NORMAL),
        0.001 + stats.norm.sf(3.5) * np.log(0.001),
    ),
}


@pytest.mark.parametrize(
    "name", [name if "fire" in name else pytest.param(name, marks=pytest.mark.slow) for name in COINCIDENCES]
)
def test_a_rare_coincidence_is_not_overlooked(name):
    source, exact = COINCIDENCES[name]
    found = outcome(source)
    assert exact < 0
    assert found["fate"] in (["extinct"], ["undecided"])
    assert_rate(found, 0, exact)


@pytest.mark.parametrize(
    ("survival", "mean", "sd"),
    [
        (0.9999, -27, 7),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in [(0.99998, -22, 5), (0.99999, -30, 7)]),
    ],
)
def test_a_species_that_lives_off_rare_bumper_years_is_not_said_to_die_out(survival, mean, sd):
    source = yearly({"x": f"x*({survival} + exp({mean} + {sd}*Z)/(1 + x))"}, NORMAL)
    exact = stats.norm.expect(lambda z: np.log(survival + np.exp(mean + sd * z)), lb=-9, ub=9, epsabs=1e-14)
    found = outcome(source, {"seed": 2})
    assert exact > 0 and found["fate"] != ["extinct"]
    assert_rate(found, 0, exact)


@pytest.mark.parametrize(
    ("before", "after", "date", "fate"),
    [(0, 0.3, 30, "persistent"), (0, 0.8, 1e7, "extinct"), (0.8, 0, 30, "persistent")],
)
def test_a_rate_is_that_of_the_environment_which_the_last_date_leaves(before, after, date, fate):
    events = {"mend": {"at": ["T"], "set": {"z": "z1"}}, "dam": {"at": [5], "set": {"z": "z + 1"}}}
    found = outcome(
        model(
            {"dx": "x*(0.5 - z - x/100) dt + 0.1*x dB"},
            {"x": 50, "z": "z0"},
            {"z0": before, "z1": after, "T": date},
            environment={"dz": "0 dt"},
            events=events,
        )
    )
    assert found["fate"] == [fate]
    assert_rate(found, 0, 0.495 - after)


@pytest.mark.slow
@pytest.mark.parametrize(("to_loss", "to_safety"), [(0.001, 1), (1, 0.001)])
def test_an_unlikely_trap_of_a_chain_counts(to_loss, to_safety):
    regimes = {"first -> lost": to_loss, "first -> safe": to_safety}
    found = outcome(stock("(-0.2 if lost else 0.5)", 0.1, regimes=regimes))
    assert found["fate"] in (["contingent"], ["undecided"])


def test_an_environment_that_hops_between_two_values_is_not_started_between_them():
    changes = {"z": "z + F*(1 - 2*z)", "x": "x*exp(0.5 - z - x/100)"}
    events = {"year": {"every": 1, "draw": {"F": "bernoulli(0.1 if z < 0.5 else 0.2)"}, "set": changes}}
    found = outcome(model({}, {"x": 50, "z": 0}, environment={"dz": "0 dt"}, events=events))
    assert found["fate"] == ["persistent"]
    assert_rate(found, 0, 0.5 - 1 / 3)


def test_a_parasitoid_invades_a_host_that_nothing_else_limits():
    """May's (1978) map, whose equilibrium is stable for k < 1. With k = 1/2 it lies at H = 60, P = 30."""
    found = outcome(yearly({"H": "2*H/sqrt(1 + 0.1*P)", "P": "H*(1 - 1/sqrt(1 + 0.1*P))"}, start=20))
    assert found["fate"] == ["persistent", "persistent"]
    assert found["invasion_rate"][1] == np.inf
    assert found["mean_density"] == pytest.approx([60, 30], rel=1e-3)


def test_an_autoregressive_environment_is_sent_to_its_own_table():
    changes = {"z": "0.5*z + 0.3*Z", "x": "x*exp(-0.05 + z - x/100)"}
    with pytest.raises(InputError, match=r'If z is no population .* dz = "0 dt" in \[environment\]'):
        outcome(yearly(changes, NORMAL))
    events = {"year": {"every": 1, "draw": NORMAL, "set": changes}}
    found = outcome(model({}, {"x": 1, "z": 0}, environment={"dz": "0 dt"}, events=events))
    assert found["fate"] == ["extinct"]
    assert_rate(found, 0, -0.05)


def test_a_rival_that_is_only_just_kept_out_leaves_room_for_the_other():
    """Each alone has the mean 1 + ln(0.5)/10, so x's rate is -0.001 times that, and y's -49 times: both can win."""
    equations = {"dx": "x*(1 - x - 1.001*y) dt", "dy": "y*(1 - y - 50*x) dt"}
    found = outcome(model(equations, {"x": 1, "y": 1e-8}, events={"c": {"rate": 0.1, "set": {"x": "x/2", "y": "y/2"}}}))
    assert set(found["fate"]) <= {"contingent", "undecided"}


@pytest.mark.slow
def test_a_species_that_starts_at_zero_is_absent_until_it_is_brought_in():
    """Whichever comes first keeps the other out, although y would be the quicker from any trace."""
    equations = {"dx": "x*(1 - x - 1.5*y) dt", "dy": "2*y*(1 - y - 1.5*x) dt"}
    events = {"first": {"at": [30], "set": {"x": "x + 0.01"}}, "second": {"at": [60], "set": {"y": "y + 0.01"}}}
    found = outcome(model(equations, {"x": 0, "y": 0}, events=events))
    assert found["fate"] == ["contingent", "contingent"]
    assert found["mean_density"] == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.slow
def test_a_stock_is_at_risk_only_once_its_rival_has_arrived():
    """A rival arrives at the rate 0.005, and then needs well under 30 to oust it."""
    equations = {"dx": "x*(1 - x - 2*y) dt", "dy": "y*(1 - y - 0.5*x) dt"}
    events = {"arrival": {"rate": 0.005, "set": {"y": "y + 0.01"}}}
    (share,) = falls(equations, {"x": 1, "y": 0}, 0.1, [90], 2000, events=events)["p_fallen"][0]
    assert 1 - np.exp(-0.005 * 60) < share < 1 - np.exp(-0.005 * 90)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["p*1.005/(1 + 0.005*p)", "min(1.005*p, 1)"])
def test_a_pest_persists_once_a_rare_resistance_has_spread(change):
    events = {"spray": {"every": 14, "set": {"x": "x*(0.1 + 0.9*p)", "p": change}}}
    equations, start = {"dx": "0.1*x*(1 - x/1e4) dt"}, {"x": 100, "p": 1e-6}
    found = outcome(model(equations, start, environment={"dp": "0 dt"}, events=events))
    assert found["fate"] == ["persistent"]
    assert_rate(found, 0, 0.1)


@pytest.mark.parametrize("predation", ["y", pytest.param("y/(1 + 0.001*x)", marks=pytest.mark.slow)])
def test_a_cycle_that_nothing_damps_is_not_persistence(predation):
    """In ln x and ln y the first flow keeps areas, and the second stretches them."""
    equations = {"dx": f"x*(1 - {predation}) dt + 0.02*x dB", "dy": "y*(x/(1 + 0.1*x) - 1) dt"}
    found = outcome(model(equations, {"x": 1, "y": 0.5}))
    assert found["reason"] == ["swings_widen", "swings_widen"]


@pytest.mark.slow
def test_a_mutant_that_hardly_ever_arises_does_not_grow_from_nothing():
    """It arises with a chance of 1 - exp(-u K ln 2) = 7e-5, and would then reach 50,000."""
    equations = {"dS": "S*(-0.1 - (S + R)/1e5) dt", "dR": "R*(0.5 - (S + R)/1e5) dt"}
    found = outcome(model(equations, {"S": 1e4, "R": 0}, events={"e": {"rate": "1e-9*S", "set": {"R": "R + 1"}}}))
    assert found["mean_density"][1] < 50
    assert_rate(found, 1, 50_000 * (1 - np.exp(-1e-4 * np.log(2))), "mean_density")


@pytest.mark.slow
def test_hosts_that_plunge_from_other_starts_leave_the_rate_of_the_given_one():
    """From 1.5 the host settles where H - r = ln(bH/(1 + bH)), and a rare parasitoid multiplies by aH."""
    source = yearly({"H": "H*exp(1.72 - H - 0.8*Y)*11.5*H/(1 + 11.5*H)", "Y": "H*(1 - exp(-0.8*Y))"}, start=1.5)
    host = optimize.brentq(lambda H: 1.72 - H + np.log(11.5 * H / (1 + 11.5 * H)), 1, 2)
    assert_rate(outcome(source), 1, np.log(0.8 * host))
