"""Regimes, jumps, pulses, delays and maps against their exact rates and means."""

import pytest

from tests.processes.cases import CASES
from tests.support import outcome

QUICK = ("a3", "b1", "b2 and", "c2", "c3", "d2", "f3")


@pytest.mark.parametrize(
    "name", [name if name.startswith(QUICK) else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
def test_fates_rates_and_means_are_those_of_the_formulas(name):
    exact, found = CASES[name], outcome(CASES[name].source)
    assert found["fate"] == exact.fates
    for variable, truths in (("invasion_rate", exact.rates), ("mean_density", exact.means)):
        for species, truth in truths.items():
            value, se = found[variable][species], found[f"{variable}_se"][species]
            assert abs(value - truth) <= 4 * se < abs(truth), f"{variable}: {value} ± {se} is not {truth}"
