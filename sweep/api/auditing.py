"""The audit of a sweep."""

import json
import shlex
from dataclasses import asdict, dataclass

import xarray

from sweep.addresses import shown
from sweep.analysis.claims.audit import ClaimAudit, audit_claims, count_fates
from sweep.analysis.claims.open_intervals import OpenInterval, open_intervals
from sweep.analysis.claims.shares import Share, shares
from sweep.api.documents import Json
from sweep.api.inputs import Location
from sweep.api.older import warn_if_older
from sweep.api.stores import dataset_of, grid_of, whole
from sweep.engine.jobs import SweepJob
from sweep.model.axes import Settings
from sweep.model.grid import GridFile
from sweep.model.model import is_built_in


@dataclass(frozen=True)
class Audit:
    fates: dict[str, dict[str, int]]  # cells, by species and fate
    claims: list[ClaimAudit]
    counterexamples: dict[str, str]  # for each contradicted claim, a command that shows it
    open_intervals: list[OpenInterval]
    shares: list[Share]  # only of samples

    def document(self) -> Json:
        claims = [
            {
                "name": claim.name,
                "when": claim.when,
                "then": claim.then,
                **{verdict.name: cells for verdict, cells in claim.verdicts.items()},
                "slack": claim.slack,
                "sharpness": claim.sharpness,
                "counterexample_at": claim.counterexample_at,
                "counterexample": self.counterexamples.get(claim.name),
            }
            for claim in self.claims
        ]
        found = {"fates": self.fates, "claims": claims, "open_intervals": list(map(asdict, self.open_intervals))}
        return found | ({"shares": list(map(asdict, self.shares))} if self.shares else {})


def audit(results: xarray.Dataset | Location) -> Json:
    """Cells by fate; for each claim its verdicts, slack and clearest counterexample; and what no claim covers."""
    data = dataset_of(results, (SweepJob.store,))
    warn_if_older(data)
    return audit_of(data).document()


def audit_of(results: xarray.Dataset | Location) -> Audit:
    data = whole(dataset_of(results, (SweepJob.store,)))
    grid, folder = grid_of(data), data.encoding.get("source", "DIR")
    claims = audit_claims(grid, data)
    commands = {each.name: point_command(grid, cell, folder) for each in claims if (cell := each.counterexample_at)}
    if grid.samples:
        return Audit(count_fates(grid, data), claims, commands, [], shares(grid, data))
    return Audit(count_fates(grid, data), claims, commands, open_intervals(grid, data), [])


def point_command(grid: GridFile, cell: dict[str, float], folder: str) -> str:
    """A store stands for its model and settings; a built-in model needs no store."""
    name, entries = grid.model.name, {key: json.dumps(value) for key, value in cell.items()}
    if is_built_in(grid.model) and grid.settings == Settings():
        entries = {key: formula.text for key, formula in (grid.parameters | grid.initial).items()} | entries
    else:
        name = shown(folder)
    return shlex.join(
        ["sweep", "point", name, *(word for key in entries for word in ("--set", f"{key}={entries[key]}"))]
    )
