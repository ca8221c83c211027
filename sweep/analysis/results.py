"""What is stored of a batch of cells: each variable by its name, with a row for each cell."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.claims.verdicts import judge
from sweep.analysis.experiments.cutoff import census_time, share_below_cutoff, waypoint_for
from sweep.analysis.experiments.passage import falls_of
from sweep.analysis.experiments.protocol import examine
from sweep.analysis.fates.findings import Findings
from sweep.analysis.fates.means import in_the_light_of
from sweep.analysis.fates.rule import decide
from sweep.analysis.fates.witnesses import witnesses_of
from sweep.analysis.requests import MEDIANS, Risk
from sweep.analysis.runs.binomial import clopper_pearson
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.medians import median_with_bounds
from sweep.analysis.runs.parts import Parts, parts_of
from sweep.arrays import Array, Floats
from sweep.kernel.layout import WIDTH
from sweep.kernel.schedule import NEARLY_WHOLE
from sweep.model.axes import Settings
from sweep.model.grid import GridFile
from sweep.model.system import columns

BATCH_LANES = 2**15  # cells times replicates times states in one batch, which bounds the memory
BATCH_WITH_DELAYS = 64  # cells, since each lane then holds a past


def measure(
    grid: GridFile, axes: Mapping[str, Floats], settings: Settings | None = None, witnesses: bool = False
) -> dict[str, Array]:
    """The variables of a sweep, and if wanted the `witness` of each fate."""
    settings = settings or grid.settings
    results = simulate(parts_of(grid), axes, settings, census_time(grid, settings), witnesses)

    system, values = grid.system, grid.system.values(axes)
    analytic = columns([*system.thresholds.values(), *system.conditions], values)
    results |= {f"threshold_{name}": analytic[:, index] for index, name in enumerate(system.thresholds)}
    conditions = analytic[:, len(system.thresholds) :]
    results["verdict"] = judge(grid.model.claims, conditions, list(grid.species), results["fate"])
    return results


@np.errstate(all="ignore")
def simulate(
    parts: Parts, axes: Mapping[str, Floats], settings: Settings, time: float, witnesses: bool = False
) -> dict[str, Array]:
    """Those of them that come from simulation. `time` is when `p_extinct` is read."""
    found = [_of_part(part.community, axes, settings, time, witnesses) for part in parts.each]
    homes = [(found[parts.each.index(parts.of(name))], parts.of(name).index_of(name)) for name in parts.process.species]
    results = {
        name: np.column_stack([own.species[name][:, index] for own, index in homes]) for name in found[0].species
    }
    for each in found:
        results |= each.observed
    horizon, dt = np.max([each.horizon for each in found], axis=0), np.min([each.dt for each in found], axis=0)
    results["horizon"] = np.full(len(horizon), settings.horizon) if settings.horizon else horizon
    # A given step comes back without round-off, unless the horizon is no multiple of it.
    results["dt"] = (
        np.where(np.isclose(dt, settings.dt, rtol=NEARLY_WHOLE, atol=0), settings.dt, dt) if settings.dt else dt
    )
    # One spelling of NaN, so that equal results have equal bits.
    return {
        name: np.where(np.isnan(each), np.nan, each) if each.dtype == float else each for name, each in results.items()
    }


@dataclass(frozen=True)
class _Variables:
    """Of one part of a process."""

    species: dict[str, Array]
    observed: dict[str, Array]
    horizon: Floats
    dt: Floats


def _of_part(
    community: Community, axes: Mapping[str, Floats], settings: Settings, time: float, witnesses: bool
) -> _Variables:
    cells = Cells.of(community, axes)
    size = max(1, BATCH_LANES // (max(settings.replicates, WIDTH) * len(community.process.states)))
    size = min(size, BATCH_WITH_DELAYS) if community.process.lags else size
    batches = [cells[first : first + size] for first in range(0, len(cells), size)]
    each, shares = [], []
    for batch in batches:
        waypoint = waypoint_for(batch, settings, time)
        each.append(examine(community, batch, settings, waypoint))
        shares.append(share_below_cutoff(community, batch, settings, time, each[-1].census, waypoint))
    findings = Findings.joined(each)
    decision = decide(findings)
    # A given horizon asks about that stretch of time, and not about the long run.
    census = findings.census if settings.horizon else in_the_light_of(decision.fate, findings.census)
    species = {
        "fate": decision.fate,
        "reason": decision.reason,
        **_with_error("invasion_rate", findings.invasions.rate),
        **_with_error("growth_rate", census.growth_rate),
        **_with_error("mean_density", census.mean_density),
        **_with_bounds("p_extinct", np.concatenate(shares), settings.replicates),
    }
    if witnesses:
        species["witness"] = witnesses_of(community.process, findings, decision)
    observed: dict[str, Array] = {}
    for index, name in enumerate(community.process.observables):
        observed |= _with_error(f"observable_{name}", census.observed[:, index])
    longest = np.maximum(census.horizon, findings.invasions.horizon.max(axis=1))
    return _Variables(species, observed, longest, np.minimum(census.dt, findings.invasions.dt.min(axis=1)))


@np.errstate(all="ignore")
def first_passage(grid: GridFile, axes: Mapping[str, Floats], risk: Risk) -> dict[str, Array]:
    """The variables of a map of risk."""
    community = parts_of(grid).of(risk.species).community
    falls = falls_of(community, Cells.of(community, axes), grid.nears_zero(axes), grid.settings, risk)
    medians = (falls.where_known(each) for each in median_with_bounds(falls.times))
    return _with_bounds("p_fallen", falls.share_by(risk.times), risk.paths) | dict(zip(MEDIANS, medians, strict=True))


def _with_error(name: str, estimate: Estimate) -> dict[str, Array]:
    return {name: estimate.value, f"{name}_se": estimate.se}


def _with_bounds(name: str, share: Floats, paths: int) -> dict[str, Array]:
    lower, upper = clopper_pearson(share, paths)
    return {name: share, f"{name}_lower": lower, f"{name}_upper": upper}
