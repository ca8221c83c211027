"""Every point of one line of a grid at which a species starts or stops persisting. No threshold is read.

The search simulates nothing. It yields proposals, and whoever runs it sends back what each showed.
"""

import functools
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from sweep.analysis.claims.roots import CLEAR, Probe, Root, find_root
from sweep.analysis.experiments.invasion_runs import Sampling
from sweep.analysis.fates.findings import Findings, Invasion
from sweep.analysis.fates.flags import ALIVE, LOST
from sweep.analysis.fates.rule import decide
from sweep.analysis.fates.standing import standing_of
from sweep.analysis.requests import Search
from sweep.analysis.runs.estimates import Estimate
from sweep.arrays import Array, Floats, Ints, Mask
from sweep.model.axes import Axis, Settings

USUAL_TOLERANCE, USUAL_LOG_TOLERANCE = 500, 100  # defaults: parts of a linear axis, and of the value on a log one


@dataclass(frozen=True)
class FatesWanted:
    """Every experiment, at these values of the axis. The answer is `Findings`."""

    points: Floats
    settings: Settings


@dataclass(frozen=True)
class RateWanted:
    """One species' invasion, at these values of the axis. The answer is an `Invasion`."""

    points: Floats
    settings: Settings
    species: int
    sampling: Sampling


Result = TypeVar("Result")
Proposals = Generator[FatesWanted | RateWanted, Findings | Invasion, Result]


@dataclass(frozen=True)
class Change:
    root: Root
    converged: bool
    fate_below: int
    fate_above: int


@dataclass(frozen=True)
class Traced:
    fate: Array  # (value of the axis, species)
    changes: list[Change]


def trace(axis: Axis, species: int, search: Search, settings: Settings) -> Proposals[Traced]:
    along = np.sort(axis.values)
    findings = yield from _findings(along, settings)
    line = _Line(along, species, settings, findings, decide(findings).fate)
    fate, changes = line.fate[:, species], []
    decided = np.flatnonzero(np.isin(fate, ALIVE + LOST))
    for first in np.flatnonzero(np.diff(np.isin(fate[decided], ALIVE))):
        pair = decided[first : first + 2]
        usual = along[pair[0]] / USUAL_LOG_TOLERANCE if axis.scale == "log" else np.ptp(along) / USUAL_TOLERANCE
        tol = search.tol or usual
        root = yield from line.crossing(pair, tol)
        changes.append(Change(root, root.half_width <= tol, fate_below=fate[pair[0]], fate_above=fate[pair[1]]))
    return Traced(line.fate, changes)


def _findings(points: Floats, settings: Settings) -> Proposals[Findings]:
    findings = yield FatesWanted(points, settings)
    assert isinstance(findings, Findings)
    return findings


@dataclass(frozen=True)
class _Line:
    """`sign` is +1 where the species lives above a crossing, and -1 where it lives below."""

    along: Floats
    species: int
    settings: Settings
    findings: Findings
    fate: Array

    def crossing(self, pair: Ints, tol: float) -> Proposals[Root]:
        """Of the rates that change sign between two cells, its own or a resource's, the first to do so."""
        ends, sign = self.along[pair], 1 if self.fate[pair[1], self.species] in ALIVE else -1
        drivers = self._drivers(*pair[::sign])
        if not drivers or self.findings.outlook.several_ends[pair].any():  # no one rate explains it
            return (yield from self._root(None, sign, ends, np.array([-np.inf, np.inf]), tol))

        root, lost_end = None, int(sign < 0)
        for driver in drivers:
            values, doubtful = sign * self.findings.invasions.lowest.value[pair, driver], False
            if root:  # it counts only if it changes sign before the earlier ones do
                ends[lost_end] = root.upper if sign > 0 else root.lower
                there = yield from self._rates(driver, sign, Probe(ends[[lost_end]], 0.0, 2 * CLEAR, stream=1))
                if sign * there.value[0] > CLEAR * there.se[0] or ends[0] == ends[1]:
                    continue
                doubtful = not sign * there.value[0] < -CLEAR * there.se[0]
                values[lost_end] = -sign * np.inf if doubtful else there.value[0]
            found = yield from self._root(driver, sign, ends, values, tol)
            root = found.widened_to(root) if root and doubtful else found
        assert root
        return root

    def _drivers(self, lost: int, living: int) -> list[int]:
        """Species whose rates could explain the change. True resources go first: its own may only jump with theirs."""
        invades = self.findings.invasions.lowest.positive
        needs = standing_of(self.findings.invasions, self.findings.outlook).needs[:, self.species]
        itself = np.arange(invades.shape[1]) == self.species
        explains = invades[living] & ~invades[lost] & (needs[lost] | itself)
        order = np.argsort(np.select([needs[living], itself], [0, 1], 2), kind="stable")
        return list(order[explains[order]].tolist())

    def _root(self, driver: int | None, sign: int, ends: Floats, values: Floats, tol: float) -> Proposals[Root]:
        """Of a driver's rate; with none, the fates are bisected."""
        measure = self._fates if driver is None else functools.partial(self._rates, driver)
        probes = find_root(ends, values, tol)
        probe = next(probes)
        while True:
            found = yield from measure(sign, probe)
            try:
                probe = probes.send(found)
            except StopIteration as finished:
                root: Root = finished.value
                return root

    def _rates(self, driver: int, sign: int, probe: Probe) -> Proposals[Estimate]:
        """The driver's invasion rate; infinite where it is a resource that the species can do without."""
        settings = replace(self.settings, replicates=self.settings.replicates * probe.boost)
        found = yield RateWanted(
            probe.points, settings, driver, Sampling(functools.partial(_enough, probe), probe.stream)
        )
        assert isinstance(found, Invasion)
        matters = (driver == self.species) | found.always_lost[:, self.species]
        return Estimate(sign * np.where(matters, found.lowest.value, np.inf), found.lowest.se)

    def _fates(self, sign: int, probe: Probe) -> Proposals[Estimate]:
        findings = yield from _findings(probe.points, replace(self.settings, seed=self.settings.seed + probe.stream))
        fate = decide(findings).fate[:, self.species]
        value = np.select([np.isin(fate, ALIVE), np.isin(fate, LOST)], [np.inf, -np.inf], np.nan)
        return Estimate(sign * value, np.zeros(len(fate)))


def _enough(probe: Probe, rate: Estimate, _fastest_rate: Floats, _window: int) -> Mask:
    return (rate.se <= probe.target) | (np.abs(rate.value) > probe.clear * rate.se)
