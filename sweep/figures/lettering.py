"""Text: its size on paper, breaking it into lines, and the user's rcParams."""

import functools
import re
from collections.abc import Collection
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib import cbook
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.transforms import BboxBase

from sweep.arrays import Floats

FALLBACK = "DejaVu Sans"  # comes with matplotlib, and has the Greek letters and subscripts that many fonts lack
POINTS = 72  # to an inch
LEAST_SIZE = 6  # points: journals allow no less
HINTING = 1.04  # letters that are fitted to a screen's pixels can be this much wider than in print
_WORD = re.compile(r"(?:\$[^$]*\$| [=<>] |\S)+")  # a formula or an equation stays in one piece


def preferred(key: str, ours: Any) -> Any:
    """The user's rcParam, unless that is only matplotlib's default."""
    theirs, defaults = (cast(dict[str, Any], each)[key] for each in (matplotlib.rcParams, matplotlib.rcParamsDefault))
    return ours if theirs == defaults else theirs


def in_points(box: BboxBase, drawn: Artist) -> Floats:
    """The width and height of a box of pixels, in the figure of this artist."""
    assert drawn.figure
    return np.asarray(np.array(box.size) * POINTS / drawn.figure.dpi)


def line_width(share: float) -> float:
    return share * float(matplotlib.rcParams["lines.linewidth"])


def small_size() -> float:
    """Of legends, and of labels on a map, in points."""
    return FontProperties(size=preferred("legend.fontsize", "small")).get_size_in_points()


def smaller(size: float) -> float:
    """For where room is short."""
    return min(size, max(LEAST_SIZE, 0.85 * size))


@functools.cache
def can_be_typeset(words: str) -> bool:
    try:
        if cbook.is_math_text(words):
            _extent(words, FontProperties(), True)
    except ValueError:
        return False
    return True


class Lettering:
    """Only the user's labels may hold mathematics between dollars. Words from a file stay as they are written."""

    def __init__(self, labels: Collection[str]) -> None:
        self.formulas = [formula for each in labels for formula in re.findall(r"\$[^$]*\$", each)]
        self._extents: dict[tuple[str, FontProperties], tuple[float, float]] = {}

    def is_math(self, words: str) -> bool:
        return any(each in words for each in self.formulas) and can_be_typeset(words)

    def settle(self, text: Text) -> Text:
        words = text.get_text()
        if "$" in words and "mathdefault" not in words and not self.is_math(words):
            text.set_parse_math(False)
        if not words.isascii():
            text.set_usetex(False)
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), FALLBACK])))
        return text

    def extent(self, words: str, size: float, like: Text | None = None) -> tuple[float, float]:
        """Width and height, in points."""
        font = like.get_fontproperties().copy() if like else FontProperties()
        font.set_size(size)
        font.set_family([*font.get_family(), FALLBACK])
        if (words, font) not in self._extents:
            self._extents[words, font] = _extent(words, font, self.is_math(words))
        return self._extents[words, font]

    def wrapped(self, words: str, size: float, width: float, like: Text | None = None) -> str:
        """In as few lines of this many points as hold it, broken after a semicolon where that costs no line."""

        def filled(pieces: list[str]) -> list[str]:
            lines = pieces[:1]
            for piece in pieces[1:]:
                fits = self.extent(f"{lines[-1]} {piece}", size, like)[0] <= width
                lines[-1:] = [f"{lines[-1]} {piece}"] if fits else [lines[-1], piece]
            return lines

        if self.extent(words, size, like)[0] <= width:
            return words
        by_word = [line for each in words.split("\n") for line in filled(_WORD.findall(each))]
        by_clause = filled(re.split(r"(?<=[;:]) | (?=\([^()]*\)$)", words))
        is_neater = len(by_clause) <= len(by_word) and self.extent("\n".join(by_clause), size, like)[0] <= width
        return "\n".join(by_clause if is_neater else by_word)

    def wrap(self, text: Text, width: float) -> None:
        """In lines of much the same length, so that no word is left alone on the last."""
        words, size = text.get_text(), float(text.get_fontsize())
        best = self.wrapped(words, size, width, text)
        for share in (0.9, 0.8, 0.7, 0.6) if best != words else ():
            narrower = self.wrapped(words, size, share * width, text)
            if narrower.count("\n") > best.count("\n") or not re.search("[^:;]\n", best):
                break
            best = narrower
        text.set_text(best)


@functools.cache
def _scratch() -> tuple[Figure, RendererAgg]:
    dpi = 4 * POINTS
    return Figure(dpi=dpi), RendererAgg(1, 1, dpi)  # type: ignore[no-untyped-call]


def _extent(words: str, font: FontProperties, is_math: bool) -> tuple[float, float]:
    figure, renderer = _scratch()
    text = Text(0, 0, words, fontproperties=font, parse_math=is_math, usetex=False, figure=figure)
    width, height = in_points(text.get_window_extent(renderer), text)
    return float(width * HINTING), float(height)
