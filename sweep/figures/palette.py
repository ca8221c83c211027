"""Colours and names of outcomes, for the figures and the page.

Hues are Okabe and Ito's. From dark to light: all extinct, all persistent, unbounded, partial, contingent, undecided.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.flags import Fate
from sweep.arrays import Array

EXTINCT, PERSISTENT, UNDECIDED, FAILED, NOT_RUN = "#3d3d45", "#2f86c0", "#dcdcdc", "#8c1c13", "#ffffff"
PARTIAL = ("#f0b040", "#4fbf9f", "#d9722b", "#a8d8f0", "#b5a36a", "#2a7f62")
UNBOUNDED = ("#b0609a", "#e3b0d0", "#7a4a8f")
CONTINGENT = ("#f5ec7a", "#d6e8a0", "#fbe0c0")
VERDICTS = (NOT_RUN, "#ececec", PERSISTENT, "#b34700", "#f5ec7a")
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


@dataclass(frozen=True)
class Region:
    label: str
    colour: str


def regions(fate: Array, species: Sequence[str]) -> tuple[Array, list[Region]]:
    """For each cell, an index into the outcomes that occur. Species lie along the last axis of `fate`."""
    fate = fate.copy()
    for whole in (Fate.undecided, Fate.failed, Fate.not_run):
        fate[(fate == whole).any(axis=-1)] = whole
    digits = len(Fate) ** np.arange(len(species))[::-1]
    codes, index = np.unique((fate * digits).sum(axis=-1), return_inverse=True)
    found = [_region([Fate(int(code // digit % len(Fate))) for digit in digits], species) for code in codes]
    return index.reshape(fate.shape[:-1]), found


def _region(fates: list[Fate], species: Sequence[str]) -> Region:
    plain = {Fate.undecided: UNDECIDED, Fate.failed: FAILED, Fate.not_run: NOT_RUN}
    if fates[0] in plain:
        return Region(fates[0].name.replace("_", " "), plain[fates[0]])
    groups = {fate: [name for name, own in zip(species, fates, strict=True) if own == fate] for fate in fates}
    label = "; ".join(f"{', '.join(names)} {fate.name}" for fate, names in groups.items())
    persisting = sum(1 << index for index, fate in enumerate(fates) if fate == Fate.persistent)
    for fate, shades in ((Fate.unbounded, UNBOUNDED), (Fate.contingent, CONTINGENT)):
        if fate in groups:
            return Region(label, shades[(persisting + len(groups[fate]) + 1) % len(shades)])
    if len(groups) == 1:
        return Region(label, PERSISTENT if persisting else EXTINCT)
    return Region(label, PARTIAL[(persisting - 1) % len(PARTIAL)])
