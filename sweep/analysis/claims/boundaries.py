"""Every point of one line of a grid at which a species starts or stops persisting. No threshold is read."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sweep.analysis.claims.roots import CLEAR, Probe, Root, find_root
from sweep.analysis.experiments.invasion import Effort, invade
from sweep.analysis.fates.flags import ALIVE, LOST
from sweep.analysis.fates.rule import decide
from sweep.analysis.requests import Search
from sweep.analysis.results import examine
from sweep.analysis.runs.community import Cells, community_of
from sweep.analysis.runs.estimates import Estimate
from sweep.arrays import Array, Floats, Ints, Mask
from sweep.kernel.meter import current_meter
from sweep.model.grid import GridFile


@np.errstate(all="ignore")
def trace(grid: GridFile, at: Mapping[str, float], search: Search) -> dict[str, Array]:
    """The variables of a boundary store, for the line through these values of the other axes."""
    meter = current_meter()
    spent, line = meter.path_steps, _Line(grid, at, search)
    along, fate = line.along, line.fate[:, line.species]
    results: dict[str, Array] = {
        name: np.full(len(along) - 1, np.nan) for name in ("estimate", "lower", "upper", "converged")
    }
    results |= {name: np.zeros(len(along) - 1, dtype=np.int8) for name in ("fate_below", "fate_above")}
    decided = np.flatnonzero(np.isin(fate, ALIVE + LOST))
    for number, change in enumerate(np.flatnonzero(np.diff(np.isin(fate[decided], ALIVE)))):
        pair, is_log = decided[change : change + 2], grid.axes[search.along].scale == "log"
        tol = search.tol or (along[pair[0]] / 100 if is_log else (along[-1] - along[0]) / 500)
        root = line.crossing(pair, tol)
        found = vars(root) | {
            "converged": root.half_width <= tol,
            "fate_below": fate[pair[0]],
            "fate_above": fate[pair[1]],
        }
        for name, value in found.items():
            results[name][number] = value
    return results | {"fate": line.fate, "path_steps": np.array(float(meter.path_steps - spent))}


class _Line:
    def __init__(self, grid: GridFile, at: Mapping[str, float], search: Search) -> None:
        self.community, self.settings, self.at, self.axis = community_of(grid), grid.settings, at, search.along
        self.species, self.along = list(grid.species).index(search.species), np.sort(grid.axes[search.along].values)
        self.findings = examine(self.community, self._cells(self.along), self.settings)
        self.fate = decide(self.findings.evidence)[0]

    def _cells(self, points: Floats) -> Cells:
        return self.community.cells(
            {name: np.full(len(points), x) for name, x in self.at.items()} | {self.axis: points}
        )

    def crossing(self, pair: Ints, tol: float) -> Root:
        """Of the rates that change sign between two cells, its own or a resource's, the first to do so."""
        rate, ends = self.findings.rate, self.along[pair]
        sign = 1 if self.fate[pair[1], self.species] in ALIVE else -1
        lost, living = pair[::sign]
        flipped = rate.positive[living] & ~rate.positive[lost]
        needs, itself = self.findings.evidence.needs[:, self.species], np.arange(len(flipped)) == self.species
        # True resources go first: its own rate may only jump where one of them is lost.
        order = np.argsort(np.select([needs[living], itself], [0, 1], 2), kind="stable")
        drivers = order[(flipped & (needs[lost] | itself))[order]].tolist()
        if not drivers or self.findings.forks[pair].any():  # no one rate explains it, so the fates are bisected
            return find_root(functools.partial(self._fates, sign), ends, np.array([-np.inf, np.inf]), tol)

        root, far = None, int(sign < 0)  # `far` is the end at which the species is lost
        for driver in drivers:
            measure, values = functools.partial(self._rates, driver, sign), sign * rate.value[pair, driver]
            doubtful = False
            if root:
                ends[far] = root.upper if sign > 0 else root.lower
                there = measure(Probe(ends[[far]], 0.0, 2 * CLEAR, stream=1))
                if sign * there.value[0] > CLEAR * there.se[0] or ends[0] == ends[1]:
                    continue
                doubtful = not sign * there.value[0] < -CLEAR * there.se[0]
                values[far] = -sign * np.inf if doubtful else there.value[0]
            own = find_root(measure, ends, values, tol)
            root = (
                Root(own.estimate, min(own.lower, root.lower), max(own.upper, root.upper)) if root and doubtful else own
            )
        assert root
        return root

    def _rates(self, driver: int, sign: int, probe: Probe) -> Estimate:
        """The driver's invasion rate; infinite where it is a resource that the species can do without."""

        def enough(rate: Estimate, _pace: Floats, _look: int) -> Mask:
            return (rate.se <= probe.target) | (np.abs(rate.value) > probe.clear * rate.se)

        settings = replace(self.settings, replicates=self.settings.replicates * probe.boost)
        found = invade(self.community, self._cells(probe.points), driver, settings, Effort(enough, stream=probe.stream))
        matters = (driver == self.species) | found.lost[:, self.species]
        return Estimate(sign * np.where(matters, found.value, np.inf), found.se)

    def _fates(self, sign: int, probe: Probe) -> Estimate:
        settings = replace(self.settings, seed=self.settings.seed + probe.stream)
        fate = decide(examine(self.community, self._cells(probe.points), settings).evidence)[0][:, self.species]
        value = np.select([np.isin(fate, ALIVE), np.isin(fate, LOST)], [np.inf, -np.inf], np.nan)
        return Estimate(sign * value, np.zeros(len(fate)))
