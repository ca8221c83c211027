"""The slope of each invasion rate along each parameter, from invasions of the cells on either side.

Each of those is invaded twice. Apart, as a sweep would, it chooses its own steps and waits for any slow clock, which is
best where there is little noise. In step with the cell itself, its noise cancels. The two check each other, and the
more precise is reported.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from sweep.analysis.experiments.dials import MOST_NARROWINGS, NARROWING, Dial, cells_at, stencil_for
from sweep.analysis.experiments.invasion import invade
from sweep.analysis.experiments.invasion_runs import EASING, PRECISION, PRECISION_NEAR_ZERO, Sampling
from sweep.analysis.experiments.paired_invasion import FIRST_TO_COUNT, Paired, invade_in_step, with_invader
from sweep.analysis.fates.findings import Invasion, no_estimate
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import DECISIVE, Estimate
from sweep.analysis.runs.parts import Parts
from sweep.analysis.runs.stencils import POINTS, Derivative, Stencils
from sweep.arrays import Floats, Mask
from sweep.model.axes import Settings
from sweep.model.process import Process

# The budget: the error that is asked of a slope, as a share of itself, or of the one that matters most.
WANTED, WANTED_OF_A_MINOR_ONE = 0.005, 0.0005


@np.errstate(all="ignore")
def rate_slopes(process: Process, dials: Sequence[Dial], settings: Settings, rates: Estimate) -> Estimate:
    """For each (species, dial). It is NaN, with an infinite error, where there is none. `rates` are the cell's own."""
    slopes = _unknown(len(process.species), len(dials))
    # Every parameter is an axis of this one, so a single kernel serves all the cells.
    parts = Parts(replace(process, parameters={name: sympy.Symbol(name, real=True) for name in process.parameters}))
    for row, name in enumerate(process.species):
        if dials and np.isfinite(rates.value[row] + rates.se[row]):
            part = parts.of(name)
            found = _Slopes(part.community, part.index_of(name), settings).along(dials)
            if rates[row].positive or rates[row].negative or _is_next_to_zero(rates[row], found, dials):
                slopes[row] = found
    return slopes


@np.errstate(all="ignore")
def elasticities(slopes: Estimate, rates: Estimate, values: Floats) -> Estimate:
    """The change in a rate, as a share of itself, over that in a parameter. A rate that may be 0 has none."""
    rate, rate_se = rates.value[:, None], rates.se[:, None]
    value = slopes.value * values / rate
    se = (slopes.se * np.abs(values) + rate_se * np.abs(value)) / np.abs(rate)
    is_known = (rates.positive | rates.negative)[:, None] & np.isfinite(se)
    is_zero = (slopes.value == 0) & (slopes.se == 0)
    return Estimate(
        np.select([is_zero, is_known], [0, value + 0.0], np.nan), np.select([is_zero, is_known], [0, se], np.inf)
    )


def _is_next_to_zero(rate: Estimate, slopes: Estimate, dials: Sequence[Dial]) -> bool:
    """A rate that is undecided only for being tiny beside its terms, as on a boundary, still has slopes."""
    effects = np.abs(slopes.value * [dial.value for dial in dials])[slopes.positive | slopes.negative]
    return bool(rate.se <= PRECISION * effects.max(initial=0))


def _unknown(*shape: int) -> Estimate:
    return Estimate(np.full(shape, np.nan), np.full(shape, np.inf))


def _is_precise(rate: Estimate, fastest_rate: Floats, window: int) -> Mask:
    """Its sign does not matter here."""
    wanted = np.maximum(PRECISION * np.abs(rate.value), PRECISION_NEAR_ZERO * fastest_rate)
    return np.asarray(rate.se <= EASING**window * wanted)


@dataclass(frozen=True)
class _Slopes:
    """Of one species' rate."""

    community: Community
    species: int
    settings: Settings

    def along(self, dials: Sequence[Dial]) -> Estimate:
        """A stencil over which the rate is not smooth is narrowed. If that does not help, the rate has no slope."""
        cell = cells_at(self.community, dials[:1], np.zeros((1, 0)))
        centre = self._invade_apart(cell)
        if not np.isfinite(centre.rate.value + centre.rate.se)[0]:
            return _unknown(len(dials))
        invaded = with_invader(self.community, cell, self.species, self.settings)
        stencils = Stencils.joined([stencil_for(self.community, invaded, dial) for dial in dials])
        slopes, roughness = _unknown(len(dials)), np.full(len(dials), np.nan)
        pending = np.flatnonzero(stencils.width)
        for narrowing in range(MOST_NARROWINGS + 1):
            if not len(pending):
                break
            narrower = replace(stencils, width=stencils.width / NARROWING**narrowing)[pending]
            found = self._over(narrower, [dials[index] for index in pending.tolist()], centre)
            converges = np.isfinite(found.se) & (~found.is_rough | (found.roughness < roughness[pending] / 2))
            slopes[pending[converges]] = found[converges]
            roughness[pending] = found.roughness
            pending = pending[found.is_rough]
        return slopes

    def _invade_apart(self, cells: Cells) -> Invasion:
        return invade(self.community, cells, self.species, self.settings, Sampling(_is_precise))

    def _over(self, stencils: Stencils, dials: Sequence[Dial], centre: Invasion) -> Derivative:
        """A parameter that leaves the species' part of the model as it is has a slope of exactly 0."""
        cells = cells_at(self.community, dials, stencils.offsets)
        slopes, kinds = stencils.derivative(no_estimate(len(dials), POINTS)), cells.distinct()[1]
        acts = (kinds[1:] != kinds[0]).reshape(-1, POINTS).any(axis=1)
        if acts.any():
            slopes[acts] = self._measure(stencils[acts], cells[np.append(True, np.repeat(acts, POINTS))], centre)
        return slopes

    def _measure(self, stencils: Stencils, cells: Cells, centre: Invasion) -> Derivative:
        apart = Invasion.joined([centre, self._invade_apart(cells[1:])])
        rates = Estimate(apart.rate.value, np.where(np.isfinite(apart.rate.value), apart.rate.se, np.inf))
        from_apart = stencils.derivative(_by_stencil(replace(rates, value=rates.value - rates.value[0])), rates.se[0])

        def best(paired: Paired) -> Derivative:
            agrees = np.abs(paired.rate.value - rates.value) <= DECISIVE * (paired.rate.se + rates.se)
            agrees &= np.abs(paired.change.value - rates.value + rates.value[0]) <= DECISIVE * (
                paired.change.se + rates.se + rates.se[0]
            )
            se = np.where(agrees & agrees[0] & np.isfinite(rates.se), paired.change.se, np.inf)
            slopes = stencils.derivative(_by_stencil(replace(paired.change, se=se)))
            is_worse = from_apart.se < slopes.se
            slopes[is_worse] = from_apart[is_worse]
            return slopes

        def enough(paired: Paired, window: int) -> Mask:
            slopes, widths = best(paired), np.abs(stencils.width)
            effects = np.where(np.abs(slopes.value) > DECISIVE * slopes.se, np.abs(slopes.value) * widths, 0)
            wanted = np.maximum(WANTED * effects, WANTED_OF_A_MINOR_ONE * effects.max())
            is_precise = slopes.se * widths <= EASING ** (window - FIRST_TO_COUNT) * wanted
            needs_narrowing = (slopes.is_rough & np.isfinite(slopes.se)) | np.isinf(from_apart.se)
            return np.append(False, np.repeat(is_precise | needs_narrowing, POINTS))

        return best(invade_in_step(self.community, cells, self.species, self.settings, apart.ways > 1, enough))


def _by_stencil(changes: Estimate) -> Estimate:
    """From a row for each cell to (stencil, point), without the centre."""
    return Estimate(changes.value[1:].reshape(-1, POINTS), changes.se[1:].reshape(-1, POINTS))
