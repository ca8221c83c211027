"""Every family of the benchmark."""

from benchmarks.truth import (
    competition,
    delays,
    environments,
    epidemics,
    jumps,
    maps,
    mixtures,
    mutualism,
    predation,
    pulses,
    regimes,
    seasonal,
    single,
    stratonovich,
)
from benchmarks.truth.cases import Family

FAMILIES: tuple[Family, ...] = (
    *single.FAMILIES,
    *seasonal.FAMILIES,
    *predation.FAMILIES,
    *competition.FAMILIES,
    *mutualism.FAMILIES,
    *epidemics.FAMILIES,
    *environments.FAMILIES,
    *regimes.FAMILIES,
    *jumps.FAMILIES,
    *pulses.FAMILIES,
    *delays.FAMILIES,
    *maps.FAMILIES,
    *stratonovich.FAMILIES,
    *mixtures.FAMILIES,
)
