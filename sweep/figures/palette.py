"""Colours and names of outcomes, for the figures and the page.

Hues are Okabe and Ito's. From dark to light: all extinct, unbounded, all persistent, partial, undecided, contingent.
"""

import colorsys
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.flags import Fate
from sweep.arrays import Array

EXTINCT, PERSISTENT, UNDECIDED, FAILED, NOT_RUN = "#3d3d45", "#2f86c0", "#d6d6d6", "#8c1c13", "#ffffff"
PARTIAL = ("#f0b040", "#58b18e", "#a8480f", "#a8d8f0", "#b5a36a", "#1f6b52")
UNBOUNDED = ("#8f4485", "#cf86b2", "#4a2560", "#e3b0d0")
CONTINGENT = ("#fbf4a0", "#b4c46a", "#a89a3a", "#fbe0c0", "#6b6420")
VERDICTS = (NOT_RUN, "#d6d6d6", PERSISTENT, "#9c3a00", "#f0b040")
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY_STEP = 8  # of CIE lightness, from 0 to 100: the least by which two areas differ plainly in print
_NO_ANSWER = {Fate.undecided: UNDECIDED, Fate.failed: FAILED, Fate.not_run: NOT_RUN}
_GOLDEN, _SILVER = (5**0.5 - 1) / 2, 2**0.5 - 1  # steps round a circle that never return

Outcome = tuple[Fate, ...]  # of each species


@dataclass(frozen=True)
class Region:
    label: str
    colour: str


def regions(fate: Array, species: Sequence[str]) -> tuple[Array, list[Region]]:
    """For each cell, an index into the outcomes that occur. Species lie along the last axis of `fate`."""
    index, found = outcomes(fate)
    return index, [Region(label(each, species), colour) for each, colour in zip(found, colours(found), strict=True)]


def outcomes(fate: Array) -> tuple[Array, list[Outcome]]:
    """As `regions`. Where one species has no answer, the community has none."""
    rows = fate.reshape(-1, fate.shape[-1]).copy()
    for whole in _NO_ANSWER:
        rows[(rows == whole).any(axis=-1)] = whole
    index = np.zeros(len(rows), dtype=np.int32)
    for column in rows.T:
        codes = index * len(Fate) + column
        index = (np.cumsum(np.bincount(codes) > 0, dtype=np.int32) - 1)[codes]
    examples = np.empty((index.max() + 1, rows.shape[1]), dtype=rows.dtype)
    examples[index] = rows
    return index.reshape(fate.shape[:-1]), [tuple(map(Fate, row.tolist())) for row in examples]


def label(outcome: Outcome, species: Sequence[str]) -> str:
    if outcome[0] in _NO_ANSWER:
        return outcome[0].name.replace("_", " ")
    groups = {fate: [name for name, own in zip(species, outcome, strict=True) if own == fate] for fate in outcome}
    return "; ".join(f"{', '.join(names)} {fate.name}" for fate, names in groups.items())


def colours(found: Sequence[Outcome], given: Mapping[Outcome, str] | None = None) -> list[str]:
    """A colour of its own for each: the usual one, unless another shade of its kind stands out better in grey."""
    chosen = dict(given or {})
    for outcome in sorted(found, key=lambda each: (len(_shades(each)) > 1, -each.count(Fate.persistent), each)):
        if outcome not in chosen:
            taken = {*chosen.values(), *([] if outcome[0] == Fate.undecided else [UNDECIDED])}
            free = [shade for shade in _shades(outcome) if shade not in taken]
            distinct = [shade for shade in free if not any(alike_in_grey(shade, other) for other in taken)]
            chosen[outcome] = next(each for each in itertools.chain(distinct, free, _spares()) if each not in taken)
    return [chosen[outcome] for outcome in found]


def _shades(outcome: Outcome) -> tuple[str, ...]:
    """Those of its kind, with the usual one first."""
    if outcome[0] in _NO_ANSWER:
        return (_NO_ANSWER[outcome[0]],)
    for fate, shades in ((Fate.unbounded, UNBOUNDED), (Fate.contingent, CONTINGENT)):
        if fate in outcome:
            return shades
    if len(set(outcome)) == 1:
        return (PERSISTENT if Fate.persistent in outcome else EXTINCT,)
    persisting = sum(1 << index for index, fate in enumerate(outcome) if fate == Fate.persistent)
    usual = (persisting - 1) % len(PARTIAL)
    return PARTIAL[usual:] + PARTIAL[:usual]


def _spares() -> Iterator[str]:
    for number in itertools.count(1):
        parts = colorsys.hls_to_rgb(number * _GOLDEN % 1, 0.3 + 0.55 * (number * _SILVER % 1), 0.5)
        yield "#" + bytes(round(255 * part) for part in parts).hex()


def flag_colours(count: int) -> list[str]:
    """For any other flags, of which the first means none."""
    return list(itertools.islice(itertools.chain(["#ececec"], SERIES, PARTIAL, _spares()), count))


@functools.cache
def lightness(colour: str) -> float:
    """CIE L* of "#rrggbb", which is what a print in grey keeps."""
    parts = [part / 255 for part in bytes.fromhex(colour[1:7])]
    red, green, blue = (part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in parts)
    luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue
    return float(116 * luminance ** (1 / 3) - 16 if luminance > 0.008856 else 903.3 * luminance)


def alike_in_grey(one: str, other: str) -> bool:
    return abs(lightness(one) - lightness(other)) < GREY_STEP


def ink_on(colour: str) -> str:
    return "black" if lightness(colour) > 58 else "white"


def hatches(fills: Sequence[str]) -> list[str]:
    """A pattern for each colour that looks like an earlier one in grey, and "" for the rest."""
    chosen: list[str] = []
    for colour in fills:
        taken = {hatch for other, hatch in zip(fills, chosen, strict=False) if alike_in_grey(colour, other)}
        patterns = (mark * density for density in itertools.count(3, 2) for mark in "/\\.x-|+o")
        chosen.append(next(each for each in itertools.chain([""], patterns) if each not in taken))
    return chosen
