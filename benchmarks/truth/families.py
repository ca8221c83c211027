"""Every family of the benchmark."""

from benchmarks.truth import competition, environments, epidemics, mutualism, predation, seasonal, single
from benchmarks.truth.cases import Family

FAMILIES: tuple[Family, ...] = (
    *single.FAMILIES,
    *seasonal.FAMILIES,
    *predation.FAMILIES,
    *competition.FAMILIES,
    *mutualism.FAMILIES,
    *epidemics.FAMILIES,
    *environments.FAMILIES,
)
