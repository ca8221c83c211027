"""A derivative from values at a few nearby points, with its whole error."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.estimates import Estimate
from sweep.arrays import Floats, Mask, Rows

POINTS = 4  # of a stencil, beside its centre
CLEAR_ROUGHNESS = 3  # calibrated: errors, for chance to explain no disagreement; test_slopes_cover_those_of_lambda
FINE_ENOUGH = 0.01  # the budget: a truncation of this share of a slope is not worth a narrower stencil

# Derived from Taylor's series. Weights apply to the changes from the centre, at these offsets in widths.
# The first row is a slope of second order. The others are how far two more slopes differ from it, which is next to
# nothing for a smooth function: one of twice the width, and one from a single side or of third order.
CENTRAL_OFFSETS, ONE_SIDED_OFFSETS = np.array([-2, -1, 1, 2]), np.array([1, 2, 3, 4])
CENTRAL = np.array([[0, -2, 2, 0], [1, -2, 2, -1], [-1, 4, 4, -1]]) / 4
ONE_SIDED = np.array([[24, -6, 0, 0], [24, -18, 0, 3], [12, -12, 4, 0]]) / 12


@dataclass(frozen=True)
class Derivative(Estimate):
    roughness: Floats  # the part of the error that comes from the function's shape: a bend, a kink or a jump
    is_rough: Mask  # that part is clear and matters, or there is no telling


@dataclass(frozen=True)
class Stencils(Rows):
    """One for each parameter."""

    width: Floats  # negative for one that lies below its centre
    is_central: Mask

    @property
    def offsets(self) -> Floats:
        """For each (stencil, point)."""
        return self.width[:, None] * np.where(self.is_central[:, None], CENTRAL_OFFSETS, ONE_SIDED_OFFSETS)

    def derivative(self, changes: Estimate, centre_se: float = 0.0) -> Derivative:
        """From the change at each (stencil, point). Errors add plainly, which holds however they are correlated."""
        weights = np.where(self.is_central[:, None, None], CENTRAL, ONE_SIDED) / self.width[:, None, None]
        sums = (weights * changes.value[:, None]).sum(axis=2)
        noise = (np.abs(weights) * changes.se[:, None]).sum(axis=2) + np.abs(weights.sum(axis=2)) * centre_se
        slope, disagreement = sums[:, 0], np.abs(sums[:, 1:])
        roughness = disagreement.max(axis=1)
        se = np.hypot(noise[:, 0], roughness)
        is_clear = (disagreement > CLEAR_ROUGHNESS * noise[:, 1:]).any(axis=1)
        return Derivative(
            value=np.where(np.isfinite(slope), slope + 0.0, np.nan),
            se=np.where(np.isfinite(se), se, np.inf),
            roughness=roughness,
            is_rough=~np.isfinite(se) | (is_clear & (roughness > FINE_ENOUGH * np.abs(slope))),
        )
