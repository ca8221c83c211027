"""Cohorts that never mix. Each line is a Beverton-Holt map of its own, so the best line's multiplier gives the rate."""

import numpy as np
import pytest

from tests.support import assert_rate, model, outcome

GOOD_AND_BAD_YEARS = "f*exp(a*cos(pi*t) + s*Z)"


def yearly(changes, **more):
    events = {"year": {"every": 1, "draw": {"Z": "normal(0, 1)"}, "set": changes}, **more}
    return model({}, dict.fromkeys(changes, 1), {"f": 1, "a": 0.5, "s": 0, "late": 0}, events=events)


AGES = yearly({"J": f"{GOOD_AND_BAD_YEARS}*A/(1 + A + J)", "A": "J"})
DELAYED = yearly({"x": f"{GOOD_AND_BAD_YEARS}*x(t - 1)/(1 + x(t - 1)) + late*x"})
ALLEE = yearly({"J": f"{GOOD_AND_BAD_YEARS}*A^2/(1 + A^2) + late*J", "A": "J"})
SALMON = {"x": "2*exp(s*Z)*x(t - 1)/(1 + x(t - 1))"}


def assert_doubted(found):
    assert set(found["fate"]) == {"undecided"} and set(found["reason"]) == {"cohorts_apart"}
    assert np.isposinf(found["invasion_rate_se"]).all() and np.isposinf(found["growth_rate_se"]).all()


@pytest.mark.parametrize(("f", "a", "s"), [(1, 0.5, 0), (1, -0.5, 0), (0.5, 0.3, 0), (1, -0.5, 0.3)])
def test_ages_have_the_rate_of_their_best_line(f, a, s):
    found, exact = outcome(AGES, f=f, a=a, s=s), (np.log(f) + abs(a)) / 2
    assert found["fate"] == ["persistent" if exact > 0 else "extinct"]
    assert_rate(found, 0, exact)


@pytest.mark.slow
@pytest.mark.parametrize("a", [2, -2])
def test_a_line_that_is_left_behind_for_a_long_run_does_not_end_the_rarity_of_the_other(a):
    assert_rate(outcome(AGES, {"horizon": 600_000, "replicates": 16}, f=np.exp(-1.9), a=a), 0, 0.05)


@pytest.mark.parametrize("s", [0, 0.3])
def test_lines_in_a_delay_are_not_judged_by_the_worse_of_them(s):
    assert_doubted(outcome(DELAYED, s=s))


def test_a_few_late_breeders_let_them_be_judged():
    found, late = outcome(DELAYED, late=0.001), 0.001
    two_years = np.array([[late, np.exp(0.5)], [1, 0]]) @ np.array([[late, np.exp(-0.5)], [1, 0]])
    assert found["fate"] == ["persistent"]
    assert_rate(found, 0, np.log(np.linalg.eigvals(two_years).real.max()) / 2)


def test_lines_that_nothing_tells_apart_are_judged():
    found = outcome(yearly(SALMON), s=0.3)
    assert found["fate"] == ["persistent"]
    assert_rate(found, 0, np.log(2) / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        yearly(SALMON, fishery={"every": 2, "first": 1, "set": {"x": "0.3*x"}}),
        yearly({"x": f"{GOOD_AND_BAD_YEARS}*(x(t - 1) + x(t - 3))/2/(1 + x(t - 1))"}),  # at two or four years of age
    ],
)
def test_other_ways_to_keep_lines_apart(source):
    assert_doubted(outcome(source))


@pytest.mark.slow
def test_a_resident_with_a_cycle_of_two_years_tells_lines_apart():
    found = outcome(yearly({"x": "x*exp(2.3*(1 - x))", "y": "1.7*y(t - 1)*exp(-x - y(t - 1))"}))
    assert (found["fate"], found["reason"][1]) == (["persistent", "undecided"], "cohorts_apart")


@pytest.mark.slow
def test_an_invader_is_judged_once_one_line_has_slowly_ousted_the_other():
    """J ends by alternating between 3 and 0, so y's rate is 0.7 - ln 2 > 0. For thousands of years it is negative."""
    found = outcome(yearly({"J": "4*A", "A": "J/(1 + J + 4.004*A)", "y": "y*exp(0.7)/(1 + J + y)"}))
    assert found["fate"] == ["persistent", "persistent"]
    assert_rate(found, 1, 0.7 - np.log(2))


@pytest.mark.slow
def test_ages_that_only_a_rarer_pulse_moves_on_are_told_from_ages_that_mix():
    def horizon(adults):
        changes = {"J": "4*A/(1 + A)", "A": adults, "y": "2*y/(1 + y + A/100)"}
        found = outcome(yearly(changes, month={"every": "1/12", "set": {"A": "0.99*A"}}))
        assert found["fate"] == ["persistent", "persistent"]
        return found["horizon"]

    assert horizon("J + A/2") < 32_768 / 12 < horizon("J")


@pytest.mark.slow
def test_lines_that_plunge_do_not_grow_without_bound():
    """Births are at most half the adults, so both lines die out."""
    found = outcome(ALLEE, a=0, s=0.1)
    assert found["reason"] == ["cohorts_apart"] and found["mean_density"][0] < 1e-6
    assert outcome(ALLEE, a=0, s=0.1, late=0.01)["fate"] == ["extinct"]


@pytest.mark.slow
def test_an_invader_that_climbs_through_long_windows_has_not_rebounded():
    """The line that lasts has J = 2.6 and then A = 0.65, and a rare parasitoid multiplies by J and then by 4A."""
    changes = {"J": "4*A*exp(-4*Y)", "A": "J*exp(-Y)/(1.4 + J + 40*A)", "Y": "A*(1 - exp(-4*Y)) + J*(1 - exp(-Y))"}
    found = outcome(yearly(changes))
    assert found["invasion_rate"][1] == pytest.approx(np.log(2.6), rel=1e-3)
