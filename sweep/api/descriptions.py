"""One cell's results, with flags as words."""

from typing import Any

import xarray

from sweep.analysis.claims.verdicts import Verdict
from sweep.analysis.fates.flags import Fate, Reason
from sweep.api.documents import plain


def describe(cell: xarray.Dataset) -> dict[str, Any]:
    """A cell's results, without its paths."""
    values = {str(name): each.values for name, each in cell.data_vars.items() if "state" not in each.dims}
    own = [name for name in values if "species" in cell[name].dims]
    species = {str(name): {key: values[key][i] for key in own} for i, name in enumerate(cell["species"].values)}
    for entry in species.values():
        entry |= {"fate": Fate(entry["fate"]).name, "reason": Reason(entry["reason"]).name}

    def prefixed(prefix: str) -> dict[str, Any]:
        return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}

    verdicts = zip(cell["claim"].values, values["verdict"], strict=True)
    described = {
        "model": cell.attrs["model_name"],
        "species": species,
        "observables": prefixed("observable_"),
        "thresholds": prefixed("threshold_"),
        "verdicts": {str(name): Verdict(verdict).name for name, verdict in verdicts},
        "horizon": values["horizon"],
        "dt": values["dt"],
        "census_time": cell.attrs["census_time"],
    }
    return dict(plain(described))
