"""All the experiments on a batch of cells, and what is stored of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.claims.verdicts import judge
from sweep.analysis.experiments.census import Census, Questions, share_below_cutoff
from sweep.analysis.experiments.escape import escape
from sweep.analysis.experiments.establishment import Prospects, holds_from_abundance
from sweep.analysis.experiments.invasion import Invasion, invade
from sweep.analysis.experiments.subcommunities import survey
from sweep.analysis.fates.flags import Reason
from sweep.analysis.fates.rule import Evidence, decide
from sweep.analysis.runs.binomial import clopper_pearson
from sweep.analysis.runs.community import Cells, Community, community_of
from sweep.analysis.runs.estimates import Estimate
from sweep.arrays import Array, Floats, Mask
from sweep.model.axes import Settings
from sweep.model.grid import GridFile
from sweep.model.system import columns

BATCH_LANES = 2**15  # cells times replicates times states in one batch, which bounds the memory


@dataclass(frozen=True)
class Findings:
    invasions: list[Invasion]
    rate: Estimate
    forks: Mask  # its fate was read from the subcommunities, and not from its own rate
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
    outlook = survey(community, cells, settings, invasions, _with_all_it_needs(rate.positive, needs))
    forks = outlook.forks
    invades = np.where(forks, outlook.always & ~rate.negative, rate.positive)
    cannot_invade = np.where(forks, outlook.never | outlook.sometimes, rate.negative)
    # Where there are several ends, who is lost without whom depends on which of them a run happened to reach.
    telling = ~(forks[:, :, None] & forks[:, None, :]) & ~np.eye(count, dtype=bool)
    should_last = _with_all_it_needs(invades, needs & telling)

    far = escape(community, cells, should_last, settings)
    unproven = cannot_invade & ~(forks & outlook.sometimes)
    prospects = Prospects(
        np.where(forks & outlook.never, outlook.rate, rate.value), unproven, invades & ~far.escapes, gathered("horizon")
    )
    may_widen = np.asarray((soars.any(axis=2) & ~far.escapes & ~far.unclear & should_last).any(axis=1))
    census = Census(community, cells, settings, Questions(prospects, should_last, far.escapes, may_widen))
    holds_on = census.holds_on | (cannot_invade & ~unproven)
    for species in range(count):
        if (rows := cannot_invade[:, species] & ~holds_on[:, species]).any():
            holds_on[rows, species] = holds_from_abundance(community, cells[rows], species, settings, prospects[rows])

    broken = gathered("broken").any(axis=1)
    breakdown = np.select([census.blew_up, census.broken | broken], [Reason.blew_up, Reason.not_finite], Reason.none)
    evidence = Evidence(
        invades=invades,
        cannot_invade=cannot_invade,
        doubt=np.where(forks, np.where(outlook.always, Reason.rival_undecided, outlook.doubt), gathered("doubt")),
        needs=needs & telling,
        stays=~needs & telling & (trend > -np.abs(rate.value[:, :, None]) / 2),
        holds_on=holds_on,
        declines=census.declines,
        too_stiff=census.too_stiff[:, None],
        widens=census.widens.any(axis=1, keepdims=True) & ~far.escapes & ~census.runs_away,
        forced_on=census.forced_on,
        escapes=far.escapes | census.runs_away,
        escape_unclear=far.unclear,
        unprotected=np.where(should_last, outlook.doubt, Reason.none),
        breakdown=np.repeat(breakdown[:, None], count, axis=1),
    )
    return Findings(invasions, rate, forks, census, evidence)


def _with_all_it_needs(invades: Mask, needs: Mask) -> Mask:
    for _ in range(invades.shape[1]):
        invades = invades & ~(needs & ~invades[:, None, :]).any(axis=2)
    return invades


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
