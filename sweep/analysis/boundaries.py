"""Every point of one line of a grid at which a species starts or stops persisting. No threshold is read."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sweep.analysis.community import Cells, Community, community_of
from sweep.analysis.estimates import Estimate
from sweep.analysis.experiments import examine
from sweep.analysis.fates import ALIVE, LOST, decide
from sweep.analysis.invasion import Effort, Invasion, invade
from sweep.analysis.requests import Search
from sweep.analysis.roots import Probe, find_root
from sweep.arrays import Array, Floats, Mask
from sweep.kernel.meter import current_meter
from sweep.model.axes import Settings
from sweep.model.grid import GridFile


@np.errstate(all="ignore")
def trace(grid: GridFile, line: Mapping[str, float], search: Search) -> dict[str, Array]:
    community, species = community_of(grid), list(grid.species).index(search.species)
    axis, meter = grid.axes[search.along], current_meter()
    along, spent = np.sort(axis.values), meter.path_steps

    def cells_at(points: Floats) -> Cells:
        return community.cells({name: np.full(len(points), line[name]) for name in line} | {search.along: points})

    findings = examine(community, cells_at(along), grid.settings)
    fate = decide(findings.evidence)[0]
    results: dict[str, Array] = {
        name: np.full(len(along) - 1, np.nan) for name in ("estimate", "lower", "upper", "converged")
    }
    results |= {name: np.zeros(len(along) - 1, dtype=np.int8) for name in ("fate_below", "fate_above")}
    decided = np.flatnonzero(np.isin(fate[:, species], ALIVE + LOST))
    alive = np.isin(fate[decided, species], ALIVE)
    for number, at in enumerate(np.flatnonzero(alive[1:] != alive[:-1])):
        pair, sign = decided[at : at + 2], 1.0 if alive[at + 1] else -1.0
        lost, living = pair[:: int(sign)]
        # The rates that changed sign: its own, or that of a resource with which it is lost.
        flipped = findings.rate.positive[living] & ~findings.rate.positive[lost]
        drivers = [
            j for j in np.flatnonzero(flipped).tolist() if j == species or findings.evidence.needs[lost, species, j]
        ]

        def measure(probe: Probe, drivers: list[int] = drivers, sign: float = sign) -> Estimate:
            margin = _measure(community, cells_at(probe.points), grid.settings, species, drivers, probe)
            return Estimate(sign * margin.value, margin.se)

        values = np.array([-np.inf, np.inf])
        if drivers:
            values = sign * _margin({j: findings.invasions[j] for j in drivers}, species).value[pair]
        tol = search.tol or (along[pair[0]] / 200 if axis.scale == "log" else (along[-1] - along[0]) / 1000)
        root = find_root(measure, along[pair], values, tol)
        for name, value in {
            "estimate": root.estimate,
            "lower": root.lower,
            "upper": root.upper,
            "converged": root.half_width <= tol,
            "fate_below": fate[pair[0], species],
            "fate_above": fate[pair[1], species],
        }.items():
            results[name][number] = value
    return results | {"fate": fate, "path_steps": np.array(float(meter.path_steps - spent))}


def _margin(invasions: Mapping[int, Invasion], species: int) -> Estimate:
    """The least of the species' own rate and those of what it cannot do without."""
    values = np.array(
        [np.where((j == species) | each.lost[:, species], each.value, np.inf) for j, each in invasions.items()]
    )
    least = values.argmin(axis=0), np.arange(values.shape[1])
    return Estimate(values[least], np.array([each.se for each in invasions.values()])[least])


def _enough(probe: Probe, rate: Estimate, _pace: Floats, _look: int) -> Mask:
    return (rate.se <= probe.target) | (np.abs(rate.value) > probe.clear * rate.se)


def _measure(
    community: Community, cells: Cells, settings: Settings, species: int, drivers: list[int], probe: Probe
) -> Estimate:
    settings = replace(settings, replicates=settings.replicates * probe.boost)
    if drivers:
        effort = Effort(functools.partial(_enough, probe), stream=probe.stream)
        return _margin({j: invade(community, cells, j, settings, effort) for j in drivers}, species)
    # No rate explains this crossing, so the fates themselves are bisected.
    fate = decide(examine(community, cells, replace(settings, seed=settings.seed + probe.stream)).evidence)[0][
        :, species
    ]
    return Estimate(
        np.select([np.isin(fate, ALIVE), np.isin(fate, LOST)], [np.inf, -np.inf], np.nan), np.zeros(len(fate))
    )
