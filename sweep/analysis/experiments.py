"""All the experiments on a batch of cells, and what is stored of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.binomial import clopper_pearson
from sweep.analysis.census import Census, Questions, share_below_cutoff
from sweep.analysis.community import Cells, Community, community_of
from sweep.analysis.escape import escape
from sweep.analysis.estimates import Estimate
from sweep.analysis.fates import Evidence, Reason, decide
from sweep.analysis.holding import Prospects, holds_from_abundance
from sweep.analysis.invasion import Invasion, invade
from sweep.analysis.subcommunities import unprotected
from sweep.analysis.verdicts import judge
from sweep.arrays import Array, Floats
from sweep.model.axes import Settings
from sweep.model.grid import GridFile
from sweep.model.system import columns

BATCH_LANES = 2**15  # cells times replicates times states in one batch, which bounds the memory


@dataclass(frozen=True)
class Findings:
    invasions: list[Invasion]
    rate: Estimate
    census: Census
    evidence: Evidence


@np.errstate(all="ignore")
def examine(community: Community, cells: Cells, settings: Settings) -> Findings:
    count = len(community.species)
    invasions = [invade(community, cells, species, settings) for species in range(count)]

    def gathered(name: str) -> Array:
        return np.stack([getattr(invasion, name) for invasion in invasions], axis=-1)

    rate = Estimate(gathered("value"), gathered("se"))
    needs, trend, soars = (gathered(name)[:, :count] for name in ("lost", "trend", "soars"))
    should_last = rate.positive
    for _ in range(count):
        should_last = should_last & ~(needs & ~should_last[:, None, :]).any(axis=2)

    escapes, unclear = np.zeros((2, len(cells), count), dtype=bool)
    for species in range(count):
        if (rows := should_last[:, species]).any():
            found = escape(community, cells[rows], species, settings)
            escapes[rows, species], unclear[rows, species] = found.escapes, found.unclear

    prospects = Prospects(rate.value, rate.negative, rate.positive & ~escapes, gathered("horizon"))
    may_widen = np.asarray((soars.any(axis=2) & ~escapes & ~unclear & should_last).any(axis=1))
    census = Census(community, cells, settings, Questions(prospects, should_last, escapes, may_widen))
    holds_on = census.holds_on
    for species in range(count):
        if (rows := rate.negative[:, species] & ~holds_on[:, species]).any():
            holds_on[rows, species] = holds_from_abundance(community, cells[rows], species, settings, prospects[rows])

    broken = gathered("broken").any(axis=1)
    breakdown = np.select([census.blew_up, census.broken | broken], [Reason.blew_up, Reason.not_finite], Reason.none)
    evidence = Evidence(
        invades=rate.positive,
        cannot_invade=rate.negative,
        doubt=gathered("doubt"),
        needs=needs,
        stays=~needs & (trend > -np.abs(rate.value[:, :, None]) / 2) & ~np.eye(count, dtype=bool),
        holds_on=holds_on,
        declines=census.declines,
        too_stiff=census.too_stiff[:, None],
        widens=census.widens.any(axis=1, keepdims=True) & ~escapes & ~census.runs_away,
        escapes=escapes | census.runs_away,
        escape_unclear=unclear,
        unprotected=unprotected(community, cells, settings, invasions, should_last & np.isfinite(rate.value)),
        breakdown=np.repeat(breakdown[:, None], count, axis=1),
    )
    return Findings(invasions, rate, census, evidence)


def measure(grid: GridFile, axes: Mapping[str, Floats], settings: Settings | None = None) -> dict[str, Array]:
    """Every stored variable, with a row for each cell."""
    community, settings = community_of(grid), settings or grid.settings
    cells = community.cells(axes)
    size = max(1, BATCH_LANES // (max(settings.replicates, 16) * len(grid.system.states)))
    batches = [
        _simulated(grid, community, cells[np.arange(first, min(first + size, len(cells)))], settings)
        for first in range(0, len(cells), size)
    ]
    results = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    system, values = grid.system, grid.system.values(axes)
    analytic = columns([*system.thresholds.values(), *system.conditions], values)
    results |= {f"threshold_{name}": analytic[:, index] for index, name in enumerate(system.thresholds)}
    conditions = analytic[:, len(system.thresholds) :]
    results["verdict"] = judge(grid.model.claims, conditions, list(grid.species), results["fate"])
    return results


@np.errstate(all="ignore")
def _simulated(grid: GridFile, community: Community, cells: Cells, settings: Settings) -> dict[str, Array]:
    findings = examine(community, cells, settings)
    census, invasions = findings.census, findings.invasions
    fate, reason = decide(findings.evidence)
    share = share_below_cutoff(community, cells, settings, census)
    lower, upper = clopper_pearson(share, settings.replicates)
    horizon = np.max([census.horizon, *(each.horizon for each in invasions)], axis=0)
    results = {
        "fate": fate,
        "reason": reason,
        "invasion_rate": findings.rate.value,
        "invasion_rate_se": findings.rate.se,
        "growth_rate": census.growth,
        "growth_rate_se": census.growth_se,
        "mean_density": census.density,
        "mean_density_se": census.density_se,
        "p_extinct": share,
        "p_extinct_lower": lower,
        "p_extinct_upper": upper,
        "horizon": np.full(len(cells), settings.horizon) if settings.horizon else horizon,
        "dt": np.min([census.dt, *(each.dt for each in invasions)], axis=0),
    }
    if settings.dt:  # give it back without round-off, unless the horizon is no multiple of it
        results["dt"] = np.where(np.isclose(results["dt"], settings.dt, rtol=1e-9, atol=0), settings.dt, results["dt"])
    for index, name in enumerate(grid.system.observables):
        results[f"observable_{name}"] = census.observed[:, index]
        results[f"observable_{name}_se"] = census.observed_se[:, index]
    # One spelling of NaN, so that equal results have equal bits.
    return {name: np.where(np.isnan(each), np.nan, each).astype(each.dtype) for name, each in results.items()}
