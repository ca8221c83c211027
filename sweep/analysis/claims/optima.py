"""The value along one line of a grid that maximises a long-run mean while every species persists.

The search simulates nothing, and reads no threshold. It yields proposals, and whoever runs it sends back what each
showed.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.claims.climbs import Best, Climb, Proposals
from sweep.analysis.claims.locations import Location
from sweep.analysis.claims.rulers import Ruler
from sweep.analysis.claims.stretches import survey
from sweep.arrays import Array, Floats
from sweep.model.axes import Axis

RESTARTS = 2  # the budget: after the best turned out to lie where a species does not persist
FIRST_STREAM = 1000  # of random numbers; no other experiment uses these


@dataclass(frozen=True)
class Optimum:
    best: Best
    # At the values of the axis, in rising order:
    fate: Array
    mean: Floats  # NaN where a species is lost
    mean_se: Floats


def find_optimum(axis: Axis, tol: float | None) -> Proposals[Optimum]:
    ruler = Ruler(np.sort(axis.values), axis.scale == "log", tol)
    fates, streams = (yield from survey(ruler.first_mesh())), itertools.count(FIRST_STREAM)
    on_axis, mean = np.searchsorted(fates.points, ruler.values), np.full((2, len(ruler.values)), np.nan)
    fate = fates.fate[on_axis]
    if not fates.lasts.any():
        return Optimum(Best(Location.undecided if fates.stretches else Location.nothing_persists), fate, *mean)

    for _ in range(1 + RESTARTS):
        climb = Climb(ruler, fates, streams)
        first = yield from climb.measure(fates.stretches)
        best = yield from climb.to_the_top(first)
        if best.root.estimate in fates.points or any(edge.holds(best.root.estimate) for edge in fates.edges):
            break
        # A species may be lost in a gap that the first mesh stepped over.
        fates = yield from fates.including(np.array([best.root.estimate]))
        if fates.lasts[np.searchsorted(fates.points, best.root.estimate)]:
            break
    else:
        best = replace(best, location=Location.undecided)
    measured = first.averages.mean[np.isin(first.points, ruler.values)]
    mean[:, np.isin(ruler.values, first.points)] = measured.value, measured.se
    return Optimum(best, fate, *mean)
