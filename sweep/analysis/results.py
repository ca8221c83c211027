"""What is stored of a batch of cells: each variable by its name, with a row for each cell."""

from collections.abc import Mapping

import numpy as np

from sweep.analysis.claims.verdicts import judge
from sweep.analysis.experiments.cutoff import census_time, share_below_cutoff
from sweep.analysis.experiments.passage import share_fallen
from sweep.analysis.experiments.protocol import examine
from sweep.analysis.fates.findings import Findings
from sweep.analysis.fates.rule import decide
from sweep.analysis.requests import Risk
from sweep.analysis.runs.binomial import clopper_pearson
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community, community_of
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.runs import NEARLY_WHOLE
from sweep.arrays import Array, Floats
from sweep.kernel.layout import WIDTH
from sweep.model.axes import Settings
from sweep.model.grid import GridFile
from sweep.model.system import columns

BATCH_LANES = 2**15  # cells times replicates times states in one batch, which bounds the memory


def measure(grid: GridFile, axes: Mapping[str, Floats], settings: Settings | None = None) -> dict[str, Array]:
    """The variables of a sweep."""
    settings = settings or grid.settings
    results = simulate(community_of(grid), axes, settings, census_time(grid, settings))

    system, values = grid.system, grid.system.values(axes)
    analytic = columns([*system.thresholds.values(), *system.conditions], values)
    results |= {f"threshold_{name}": analytic[:, index] for index, name in enumerate(system.thresholds)}
    conditions = analytic[:, len(system.thresholds) :]
    results["verdict"] = judge(grid.model.claims, conditions, list(grid.species), results["fate"])
    return results


def simulate(community: Community, axes: Mapping[str, Floats], settings: Settings, time: float) -> dict[str, Array]:
    """Those of them that come from simulation. `time` is when `p_extinct` is read."""
    cells = Cells.of(community, axes)
    size = max(1, BATCH_LANES // (max(settings.replicates, WIDTH) * len(community.process.states)))
    batches = [_batch(community, cells[first : first + size], settings, time) for first in range(0, len(cells), size)]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


@np.errstate(all="ignore")
def _batch(community: Community, cells: Cells, settings: Settings, time: float) -> dict[str, Array]:
    findings = examine(community, cells, settings)
    decision, census = decide(findings), findings.census
    results = {
        "fate": decision.fate,
        "reason": decision.reason,
        **_with_error("invasion_rate", findings.invasions.rate),
        **_with_error("growth_rate", census.growth_rate),
        **_with_error("mean_density", census.mean_density),
        **_with_bounds("p_extinct", share_below_cutoff(community, cells, settings, time, census), settings.replicates),
        "horizon": _longest_run(findings, settings),
        "dt": _smallest_step(findings, settings),
    }
    for index, name in enumerate(community.process.observables):
        results |= _with_error(f"observable_{name}", census.observed[:, index])
    # One spelling of NaN, so that equal results have equal bits.
    return {name: np.where(np.isnan(each), np.nan, each).astype(each.dtype) for name, each in results.items()}


@np.errstate(all="ignore")
def first_passage(grid: GridFile, axes: Mapping[str, Floats], risk: Risk) -> dict[str, Array]:
    """The variables of a map of risk."""
    community = community_of(grid)
    return _with_bounds("p_fallen", share_fallen(community, Cells.of(community, axes), grid.settings, risk), risk.paths)


def _with_error(name: str, estimate: Estimate) -> dict[str, Array]:
    return {name: estimate.value, f"{name}_se": estimate.se}


def _with_bounds(name: str, share: Floats, paths: int) -> dict[str, Array]:
    lower, upper = clopper_pearson(share, paths)
    return {name: share, f"{name}_lower": lower, f"{name}_upper": upper}


def _longest_run(findings: Findings, settings: Settings) -> Floats:
    longest = np.maximum(findings.census.horizon, findings.invasions.horizon.max(axis=1))
    return np.full(len(longest), settings.horizon) if settings.horizon else np.asarray(longest)


def _smallest_step(findings: Findings, settings: Settings) -> Floats:
    """A given step comes back without round-off, unless the horizon is no multiple of it."""
    dt = np.asarray(np.minimum(findings.census.dt, findings.invasions.dt.min(axis=1)))
    return np.where(np.isclose(dt, settings.dt, rtol=NEARLY_WHOLE, atol=0), settings.dt, dt) if settings.dt else dt
