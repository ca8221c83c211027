"""The fates cross-examine the long-run means, since the census can end before a fate has shown in it."""

from dataclasses import replace

import numpy as np

from sweep.analysis.fates.findings import Census
from sweep.analysis.fates.flags import Fate
from sweep.analysis.runs.estimates import Estimate
from sweep.arrays import Array, Mask


def in_the_light_of(fate: Array, census: Census) -> Census:
    """With an infinite error for each mean that the fates show not to have settled."""
    density = census.mean_density
    is_plainly_there, is_all_but_gone = density.se < density.value, density.se >= density.value
    # The others' means will change once it has gone.
    one_lingers = ((fate == Fate.extinct) & is_plainly_there).any(axis=1, keepdims=True)
    may_be_in_a_trough = np.isin(fate, (Fate.persistent, Fate.undecided)) & is_all_but_gone
    one_may_come_back = ((fate == Fate.undecided) & is_all_but_gone).any(axis=1, keepdims=True)
    return replace(
        census,
        mean_density=_unsettled(density, one_lingers | may_be_in_a_trough),
        observed=_unsettled(census.observed, one_lingers | one_may_come_back),
    )


def _unsettled(mean: Estimate, where: Mask) -> Estimate:
    return Estimate(mean.value, np.where(where, np.inf, mean.se))
