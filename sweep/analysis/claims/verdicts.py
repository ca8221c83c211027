"""Claims, judged by the fates."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from sweep.analysis.fates.flags import Fate
from sweep.arrays import Array, Mask
from sweep.model.model import Claim


class Verdict(IntEnum):
    not_run = 0
    silent = 1
    confirmed = 2
    contradicted = 3
    inconclusive = 4


MEETS = {
    "extinct": (Fate.extinct,),
    "persistent": (Fate.persistent, Fate.unbounded),
    "stationary": (Fate.persistent,),
}
DECIDED = (Fate.extinct, Fate.persistent, Fate.unbounded)


def conclusion(claim: Claim, species: Sequence[str], fate: Array) -> tuple[Mask, Mask]:
    """Where the claim's conclusion holds, and where it fails. Species lie along the last axis of `fate`."""
    own = [(fate[..., species.index(name)], MEETS[wanted]) for name, wanted in claim.then.items()]
    holds = np.logical_and.reduce([np.isin(fates, meets) for fates, meets in own])
    fails = np.logical_or.reduce([np.isin(fates, DECIDED) & ~np.isin(fates, meets) for fates, meets in own])
    return holds, fails


def applies(condition: Array) -> Mask:
    return np.asarray((condition != 0) & ~np.isnan(condition))


def judge(claims: Sequence[Claim], conditions: Array, species: Sequence[str], fate: Array) -> Array:
    """A verdict for each (cell, claim)."""
    verdicts = np.empty(conditions.shape, dtype=np.int8)
    for index, claim in enumerate(claims):
        verdicts[:, index] = np.select(
            [~applies(conditions[:, index]), *conclusion(claim, species, fate)],
            [Verdict.silent, Verdict.confirmed, Verdict.contradicted],
            Verdict.inconclusive,
        )
    return verdicts
