"""What samples show: how often each species persists, and which parameters decide it."""

from dataclasses import dataclass

import numpy as np
import xarray

from sweep.analysis.claims.audit import slabs
from sweep.analysis.fates.flags import ALIVE, LOST
from sweep.analysis.runs.binomial import clopper_pearson
from sweep.arrays import Array, Floats
from sweep.model.grid import GridFile
from sweep.model.samples import SAMPLE

EVERY_SPECIES = "all species"


@dataclass(frozen=True)
class Share:
    """Of the samples, at one value of each axis. The 95% bounds allow for either fate in the `unknown` ones."""

    line: dict[str, float]
    species: str
    share: float
    lower: float
    upper: float
    unknown: int  # undecided, failed or not run
    samples: int


def persistence(grid: GridFile, results: xarray.Dataset) -> xarray.Dataset:
    """The fields of `Share` over the axes and `species`, which ends with all of them together if there are several."""
    alive = lost = xarray.DataArray(0)
    for slab in slabs(results[["fate"]], list(grid.axes)):
        fate = slab["fate"].reset_coords(drop=True).load()
        lives, dies = fate.isin(ALIVE), fate.isin(LOST)
        if fate.sizes["species"] > 1:
            lives, dies = _with_everyone(lives, lives.all("species")), _with_everyone(dies, dies.any("species"))
        alive, lost = alive + lives.sum(SAMPLE), lost + dies.sum(SAMPLE)
    count = results.sizes[SAMPLE]
    share = alive / count
    return xarray.Dataset(
        {
            "share": share,
            "lower": share.copy(data=clopper_pearson(share.values, count)[0]),
            "upper": share.copy(data=clopper_pearson(1 - lost.values / count, count)[1]),
            "unknown": count - alive - lost,
        }
    )


def _with_everyone(each: xarray.DataArray, everyone: xarray.DataArray) -> xarray.DataArray:
    names = np.array([*map(str, each["species"].values)], dtype=object)
    return xarray.concat([each.assign_coords(species=names), everyone.assign_coords(species=EVERY_SPECIES)], "species")


def shares(grid: GridFile, results: xarray.Dataset) -> list[Share]:
    table = persistence(grid, results).to_dataframe([*grid.real_axes, "species"]).reset_index()
    return [
        Share({name: row.pop(name) for name in grid.real_axes}, samples=results.sizes[SAMPLE], **row)
        for row in ({str(key): value for key, value in each.items()} for each in table.to_dict("records"))
    ]


def separation(values: Floats, outcome: Array) -> float:
    """How well one parameter tells the outcomes apart: 0 for not at all, and 1 for wholly.

    It is the Kolmogorov-Smirnov distance between its values with and without an outcome, averaged over the outcomes
    with the weight p(1 - p) of their shares, so that the luck of a rare one counts for little.
    """
    order = np.argsort(values, kind="stable")
    is_last_of_ties = np.append(np.diff(values[order]) > 0, True)
    distances, weights = [], []
    for each in np.unique(outcome):
        has = outcome[order] == each
        if not has.all():
            gap = np.cumsum(has) / has.sum() - np.cumsum(~has) / (~has).sum()
            distances.append(np.abs(gap[is_last_of_ties]).max())
            weights.append(has.mean() * (1 - has.mean()))
    return float(np.average(distances, weights=weights)) if distances else 0.0
