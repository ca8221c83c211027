"""One cell's results, with flags as words."""

from dataclasses import dataclass, fields

import numpy as np
import xarray

from sweep.analysis.claims.verdicts import Verdict
from sweep.analysis.fates.flags import Fate, Reason


@dataclass(frozen=True)
class SpeciesDescription:
    """Each field is the variable of that name."""

    fate: str
    reason: str
    invasion_rate: float
    invasion_rate_se: float
    growth_rate: float
    growth_rate_se: float
    mean_density: float
    mean_density_se: float
    p_extinct: float
    p_extinct_lower: float
    p_extinct_upper: float
    witness: str = ""  # a sentence on the run that shows the fate; a store holds none


@dataclass(frozen=True)
class CellDescription:
    model: str
    species: dict[str, SpeciesDescription]
    observables: dict[str, float]  # the error of each is under its name and _se
    thresholds: dict[str, float]
    verdicts: dict[str, str]
    horizon: float
    dt: float
    census_time: float


@dataclass(frozen=True)
class SlopesDescription:
    """Of one species. Each field is the variable of that name, by parameter, from the one that matters most."""

    rate_slope: dict[str, float]
    rate_slope_se: dict[str, float]
    rate_elasticity: dict[str, float]
    rate_elasticity_se: dict[str, float]


def describe(cell: xarray.Dataset) -> CellDescription:
    """A cell's results, without its paths."""
    verdicts = zip(cell["claim"].values, cell["verdict"].values, strict=True)
    return CellDescription(
        model=cell.attrs["model_name"],
        species={str(name): _describe_species(cell.sel(species=name)) for name in cell["species"].values},
        observables=_prefixed(cell, "observable_"),
        thresholds=_prefixed(cell, "threshold_"),
        verdicts={str(name): Verdict(verdict).name for name, verdict in verdicts},
        horizon=cell["horizon"].item(),
        dt=cell["dt"].item(),
        census_time=cell.attrs["census_time"],
    )


def _describe_species(own: xarray.Dataset) -> SpeciesDescription:
    stored = {field.name: own[field.name].item() for field in fields(SpeciesDescription) if field.name in own}
    return SpeciesDescription(Fate(stored.pop("fate")).name, Reason(stored.pop("reason")).name, **stored)


def describe_slopes(cell: xarray.Dataset) -> dict[str, SlopesDescription]:
    """By species; empty unless the cell has them."""
    species = cell["species"].values if "rate_slope" in cell else ()
    return {str(name): _ranked(cell.sel(species=name)) for name in species}


def _ranked(own: xarray.Dataset) -> SlopesDescription:
    """By the size of the elasticity, whose order is known even where the rate is 0. Unknown slopes come first."""
    size = np.nan_to_num(np.abs(own["rate_slope"].values), nan=np.inf)
    effect = np.nan_to_num(np.abs((own["rate_slope"] * own["parameter_value"]).values), nan=np.inf)
    own = own.isel(parameter=np.lexsort((-size, -effect)))
    names = own["parameter"].values.tolist()
    return SlopesDescription(
        *(dict(zip(names, own[field.name].values.tolist(), strict=True)) for field in fields(SlopesDescription))
    )


def _prefixed(cell: xarray.Dataset, prefix: str) -> dict[str, float]:
    return {
        name.removeprefix(prefix): cell[name].item() for name in map(str, cell.data_vars) if name.startswith(prefix)
    }
