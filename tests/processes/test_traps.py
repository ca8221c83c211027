"""Events and maps on which a simulation alone is misled."""

import numpy as np
import pytest

from sweep.model.luck import Luck
from sweep.model.system import columns
from sweep.model.wipe_outs import can_be_wiped_out
from tests.support import cell, model, outcome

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
