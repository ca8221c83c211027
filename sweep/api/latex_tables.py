"""Results as LaTeX tables, rounded for print."""

import re
from collections.abc import Sequence
from typing import Any

import xarray

from sweep.analysis.claims.audit import ClaimAudit
from sweep.analysis.claims.verdicts import Verdict
from sweep.api.markup import escaped, latex_table
from sweep.api.readouts import measured, number, percent
from sweep.api.stores import grid_of
from sweep.errors import Place
from sweep.model import limits
from sweep.model.latex import symbol

MOST_ROWS = 5_000
ROWS_ON_A_PAGE = 45  # a longer table is a longtable, which needs that package
_HEADERS = {"species": "species", "sample": "sample", "by_time": "by time"}


def table_of(results: xarray.Dataset) -> str:
    """The main findings of a sweep, a search or a map of risk."""
    if "value_se" in results:
        table = _Table(results, "estimate").interval("best", "estimate", "lower", "upper")
        return table.with_error("value").words("location").text
    if "estimate" in results:
        table = _Table(results, "estimate", only_known=True).interval("boundary", "estimate", "lower", "upper")
        return table.words("fate_below").words("fate_above").text
    if "p_fallen" in results:
        return _Table(results, "p_fallen").interval("chance", "p_fallen", "p_fallen_lower", "p_fallen_upper").text
    table = _Table(results, "fate").words("fate").with_error("invasion_rate").with_error("mean_density")
    for name in grid_of(results).system.observables:
        table.with_error(f"observable_{name}")
    return table.text


def table_of_claims(claims: Sequence[ClaimAudit]) -> str:
    counted = (Verdict.confirmed, Verdict.contradicted, Verdict.inconclusive, Verdict.silent)
    rows = [
        [escaped(each.name), *(str(each.verdicts[v]) for v in counted), escaped(percent(each.slack)), each.sharpness]
        for each in claims
    ]
    return latex_table(["claim", *(v.name for v in counted), "slack", "on this grid"], rows, "lrrrrrl") + "\n"


def _mathematics(readout: str) -> str:
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", readout.removesuffix(" (unsettled)"))
    text = text.replace("±", r"\pm").replace("inf", r"\infty")
    return "--" if readout == "-" else f"${text}$" + " (unsettled)" * readout.endswith("(unsettled)")


class _Table:
    """A row for each value of one variable, with its coordinates. Each method adds columns."""

    def __init__(self, results: xarray.Dataset, variable: str, only_known: bool = False) -> None:
        self.results, self.shape = results, results[variable]
        count = int(self.shape.count()) if only_known else self.shape.size
        limits.at_most(count, MOST_ROWS, "rows", Place("", "--to"), "Export to CSV, or sweep fewer cells.")
        self.kept = self.shape.notnull().values.ravel() if only_known else slice(None)
        self.columns: list[tuple[str, list[str]]] = []
        for name in dict.fromkeys(map(str, (*self.shape.dims, *self.shape.coords))):
            if name != "crossing":
                cells = [escaped(x) if isinstance(x, str) else _mathematics(number(x)) for x in self._values(name)]
                self.columns.append((_HEADERS.get(name, f"${symbol(name)}$"), cells))

    def _values(self, name: str) -> list[Any]:
        return list(self.results[name].broadcast_like(self.shape).values.ravel()[self.kept].tolist())

    def _add(self, name: str, cells: list[str]) -> "_Table":
        self.columns.append((escaped(name.removeprefix("observable_").replace("_", " ")), cells))
        return self

    def words(self, name: str) -> "_Table":
        meanings = self.results[name].attrs["flag_meanings"].split()
        return self._add(name, [meanings[flag].replace("_", " ") for flag in self._values(name)])

    def with_error(self, name: str) -> "_Table":
        pairs = zip(self._values(name), self._values(f"{name}_se"), strict=True)
        return self._add(name, [_mathematics(measured(*pair)) for pair in pairs])

    def interval(self, header: str, *names: str) -> "_Table":
        estimates, lower, upper = ([_mathematics(number(x, 5)) for x in self._values(name)] for name in names)
        bounds = [f"{low} to {high}" if low != "--" else low for low, high in zip(lower, upper, strict=True)]
        return self._add(header, estimates)._add("95% interval", bounds)

    @property
    def text(self) -> str:
        header, cells = zip(*self.columns, strict=True)
        kind = "longtable" if len(cells[0]) > ROWS_ON_A_PAGE else "tabular"
        return latex_table(header, zip(*cells, strict=True), "l" * len(header), kind) + "\n"
