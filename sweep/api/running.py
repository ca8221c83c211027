"""Sweeps, searches and maps of risk: run on the engine, with their files written beside the store."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import xarray

from sweep.analysis.claims.shares import shares
from sweep.analysis.claims.sharpness import Sharpness, crossings, sharpness
from sweep.analysis.requests import USUAL_PATHS, Objective, Risk, Search
from sweep.api import tables
from sweep.api.inputs import Grid, Location, grid_file, grid_file_for_risk
from sweep.api.older import warn_if_older
from sweep.api.plotting import figure_of, picture
from sweep.api.progress import reporting
from sweep.engine.clusters import Compute
from sweep.engine.datasets import open_dataset
from sweep.engine.disk_names import unshared
from sweep.engine.driver import Outcome, execute
from sweep.engine.folders import open_folder
from sweep.engine.jobs import BoundaryJob, Job, RiskJob, SweepJob
from sweep.engine.optimum_job import OptimumJob
from sweep.model.grid import GridFile


@dataclass(frozen=True)
class Finished:
    outcome: Outcome
    results: xarray.Dataset  # a sweep's is lazy: its figure and summary read few of the variables
    files: list[str]  # beside the store
    report: list[Sharpness]


def default_folder(grid: GridFile, *parts: str) -> str:
    return unshared(f"outputs/{grid.name}/" + re.sub(r"[^\w.+-]", "_", "-".join(parts)))


def carry_out(job: Job, out: Location | None, compute: Compute, overwrite: bool, progress: bool) -> Finished:
    grid, parts, unit = job.grid, [], "cells"
    if isinstance(job, BoundaryJob):
        parts, unit = ["boundary", job.search.species, job.search.along], "lines"
    elif isinstance(job, RiskJob):
        parts = ["risk", job.risk.species]
    elif isinstance(job, OptimumJob):
        parts, unit = ["optimum", job.objective.name, job.objective.along], "lines"
    folder = open_folder(out or default_folder(grid, *parts))
    with reporting(unit, progress) as report:
        outcome = execute(job, folder, compute, overwrite, report)
    results = open_dataset(outcome.store, lazy=isinstance(job, SweepJob))
    files, rows = {}, []
    if isinstance(job, BoundaryJob):
        rows = list(sharpness(grid, results, job.search))
        files["boundary.csv"] = tables.records(crossings(results), list(job.axes), ("estimate", "lower", "upper"))
        files["sharpness.csv"] = tables.records(rows, list(job.axes), tables.SHARPNESS_COLUMNS)
    elif isinstance(job, SweepJob) and grid.samples:
        files["shares.csv"] = tables.records(shares(grid, results), grid.real_axes, tables.SHARE_COLUMNS)
    elif isinstance(job, OptimumJob):
        files["optimum.csv"] = b"".join(tables.csv_pieces(results))
    files[figure_of(results)] = picture(results, "png", report=rows)
    for name, data in files.items():
        folder.put(name, data)
    return Finished(outcome, results, list(files), rows)


def run(
    grid: Grid | Location,
    out: Location | None = None,
    client: Any = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xarray.Dataset:
    """Sweep a grid, or finish a sweep that was begun, and return the results.

    `out` is a folder or an s3:// address, by default outputs/<grid name>. `client` is a dask Client; by default
    the work runs on this machine, on `workers` cores or all of them. A finished sweep of an older method is returned
    as it is, with an OlderMethodWarning; `overwrite` recomputes it.
    """
    finished = carry_out(SweepJob(grid_file(grid)), out, Compute(client, workers), overwrite, progress)
    warn_if_older(finished.results)
    return open_dataset(finished.outcome.store)


def boundary(
    grid: Grid | Location,
    species: str,
    along: str,
    tol: float | None = None,
    out: Location | None = None,
    client: Any = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xarray.Dataset:
    """Find every point along an axis at which a species starts or stops persisting.

    Returns `estimate`, `lower` and `upper` (95%) over the other axes and `crossing`, NaN where a line has fewer
    crossings. `converged` is 0 where the budget ended before the half-width came down to `tol`.
    """
    file = grid_file(grid)
    job = BoundaryJob(file, search=Search.checked(file, species, along, tol))
    finished = carry_out(job, out, Compute(client, workers), overwrite, progress)
    warn_if_older(finished.results)
    found = int(finished.results["estimate"].notnull().sum("crossing").max())
    results = finished.results.isel(crossing=slice(max(found, 1)))
    return results.assign_attrs(sharpness=json.dumps([vars(row) for row in finished.report]))


def optimum(
    grid: Grid | Location,
    variable: str,
    along: str,
    tol: float | None = None,
    out: Location | None = None,
    client: Any = None,
    *,
    species: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xarray.Dataset:
    """Find the value along an axis that maximises a long-run mean while every species persists.

    `variable` is an observable, a species, or "mean_density" of `species`. Returns `estimate`, `lower` and `upper`
    (95%) over the other axes, and the mean there as `value` and `value_se`. `location` says whether the best is at an
    end or a boundary, or why it cannot be placed. `converged` is 0 where the half-width did not come down to `tol`.
    """
    file = grid_file(grid)
    job = OptimumJob(file, objective=Objective.checked(file, variable, species, along, tol))
    results = carry_out(job, out, Compute(client, workers), overwrite, progress).results
    warn_if_older(results)
    return results


def risk(
    grid: Grid | Location,
    species: str,
    level: float,
    times: Iterable[float],
    paths: int = USUAL_PATHS,
    out: Location | None = None,
    client: Any = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xarray.Dataset:
    """The probability `p_fallen` that a species has been below `level` by each of `times`, and `median_time`.

    Both have 95% bounds. A time is inf where it lies beyond the last of `times`. A species of one state may have a
    constant quota, or noise like sqrt(x) dB.
    """
    file = grid_file_for_risk(grid)
    job = RiskJob(file, risk=Risk.checked(file, species, level, times, paths))
    results = carry_out(job, out, Compute(client, workers), overwrite, progress).results
    warn_if_older(results)
    return results
