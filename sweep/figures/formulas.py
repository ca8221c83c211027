"""A measured variable against a formula for it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats
from sweep.errors import Place
from sweep.figures.curves import threshold_label
from sweep.figures.views import View
from sweep.model.algebra import Expr
from sweep.model.files import expression_text
from sweep.model.grid import GridFile
from sweep.model.syntax import parse
from sweep.model.system import columns


@dataclass(frozen=True)
class Prediction:
    text: str  # as it was given
    label: str
    value: Expr

    @staticmethod
    def read(grid: GridFile, formula: str | float) -> "Prediction":
        """Anything that [thresholds] accepts."""
        place = Place("", "--formula")
        text = expression_text(formula, place).strip()
        value = grid.system.analytic_value(parse(text, place))
        return Prediction(text, threshold_label(text) if text in grid.system.thresholds else text, value)

    def over(self, grid: GridFile, view: View, axes: Mapping[str, Floats]) -> Floats:
        """At every combination of these values of the axes that are shown; NaN where it has no finite value."""
        mesh = np.meshgrid(*(axes[name] for name in view.shown), indexing="ij")
        cells = {name: np.full(mesh[0].size, value) for name, value in view.fixed.items()}
        cells |= {name: each.ravel() for name, each in zip(view.shown, mesh, strict=True)}
        values = columns([self.value], grid.system.values(grid.spread(cells))).reshape(mesh[0].shape)
        if not np.isfinite(values).any():
            raise Place("", "--formula").error(f"{self.text} has no finite value in this slice. Check the formula.")
        return np.where(np.isfinite(values), values, np.nan)
