"""Drawing the analytic lines. Ticks on a line point into the region where its theorem applies."""

import re
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.lines import Line2D

from sweep.figures.alongside import Stretch
from sweep.figures.curves import Curve, curves_with_theorems, threshold_label, threshold_names
from sweep.figures.in_place import InPlace
from sweep.figures.lettering import line_width
from sweep.figures.naming import Naming
from sweep.figures.room import SOLID, Ticks
from sweep.figures.views import View
from sweep.model.grid import GridFile

TICKS = "ticks: where a claim applies"
THRESHOLD, CLAIM = "#000000", "#8c1c13"
CORNERS = 5  # times finer than the rest of a curve
_Dashes = str | tuple[float, tuple[float, ...]]
_DASHES: tuple[_Dashes, ...] = (
    "-",
    (0, (5, 2)),
    (0, (1, 1.4)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (3, 1, 1, 1, 1, 1)),
    (0, (9, 3)),
)


class Lines:
    """Of one figure, so that a curve looks the same in every panel."""

    def __init__(self, naming: Naming, briefly: dict[str, str]) -> None:
        self.naming, self.briefly = naming, briefly
        self.seen: dict[bool, list[str]] = {True: [], False: []}  # thresholds, and claims

    def draw(self, labels: InPlace, grid: GridFile, view: View, claims: bool) -> dict[str, Line2D]:
        """Gives the entries for the legend."""
        ax, entries = labels.ax, {}
        limits = ax.get_xlim(), ax.get_ylim()
        for curve, theorems in curves_with_theorems(grid, view.shown, view.fixed, CORNERS):
            if not (claims or curve.is_threshold):
                continue
            theorems = theorems if claims else None
            names = self._names(grid, curve) + (theorems.names if theorems else [])
            words, style = self._words(grid, curve), self._style(curve, names)
            sides = theorems.on_the_left if theorems else [None] * len(curve.pieces)
            stretches = []
            for piece, left in zip(curve.pieces, sides, strict=True):
                own: dict[str, Any] = style | {
                    "path_effects": _effects(style["linewidth"], left, not curve.is_threshold)
                }
                line = ax.axvline(piece[0, 0], **own) if len(view.shown) == 1 else ax.plot(*piece.T, **own)[0]
                stretches.append(Stretch(np.asarray(line.get_xydata()), line.get_transform(), left))
            key = words
            if theorems and curve.is_threshold and words:
                key = f"{words}: {', '.join(map(self.naming.words, theorems.names))}"
            entries[key] = Line2D(
                [], [], **style, path_effects=_effects(style["linewidth"], True if theorems else None)
            )
            if theorems:
                entries[TICKS] = Line2D([], [], color="#777777", linewidth=line_width(0.5))
                entries[TICKS].set_path_effects(_effects(line_width(0.5), True))
            if words:
                self.briefly[key] = _short(words, grid)
                text = labels.add([key, words, self.briefly[key]], stretches=stretches)
                if not labels.ground:
                    text.set_color(style["color"])
                    text.set_bbox({"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0, "alpha": 0.85})
        ax.set(xlim=limits[0], ylim=limits[1])
        return entries

    @staticmethod
    def _names(grid: GridFile, curve: Curve) -> list[str]:
        """Its label, and those of its threshold."""
        shown = curve.label.rpartition(" = ")[0] if curve.is_threshold else ""
        own = [name for name in threshold_names(grid) if threshold_label(name) == shown]
        return [curve.label, *own, *filter(None, [shown])]

    def _words(self, grid: GridFile, curve: Curve) -> str:
        """A label for the threshold's name keeps the level: "λ = 0" becomes "growth = 0"."""
        label, *names = self._names(grid, curve)
        if not names:
            return self.naming.words(label)
        name = self.naming.labels.get(names[-1], *names)
        return self.naming.labels.get(name and f"{name} = {label.rpartition(' = ')[2]}", label)

    def _style(self, curve: Curve, names: list[str]) -> dict[str, Any]:
        """Thresholds and claims each go through the patterns in turn."""
        kin = self.seen[curve.is_threshold]
        kin += [] if curve.label in kin else [curve.label]
        return {
            "linestyle": _DASHES[kin.index(curve.label) % len(_DASHES)],
            "color": self.naming.colours.get(THRESHOLD if curve.is_threshold else CLAIM, *names),
            "linewidth": line_width(0.75 if curve.is_threshold else 0.65),
            "snap": False,  # or a line and its rim would move to different pixels
            "zorder": 4 if curve.is_threshold else 3,
        }


def _short(words: str, grid: GridFile) -> str:
    """Without its last brackets, if the rest is enough to tell the claim."""
    stem = re.sub(r" \([^()]*\)$", "", words)
    return stem if sum(claim.name.startswith(stem) for claim in grid.model.claims) == 1 else words


def _effects(width: float, ticks_on_the_left: bool | None, cased: bool = False) -> list[patheffects.AbstractPathEffect]:
    """A white rim keeps the line in sight on dark ground. That of a `cased` line runs on between its dashes."""
    rim: dict[str, Any] = {"foreground": "white", "linewidth": width + line_width(0.55)}
    if ticks_on_the_left is None:
        return [patheffects.Stroke(**rim), patheffects.Normal()]
    return [
        Ticks(ticks_on_the_left, foreground="white", linewidth=line_width(0.75)),
        patheffects.Stroke(**rim, **(SOLID if cased else {})),
        Ticks(ticks_on_the_left, linewidth=line_width(0.35)),
        patheffects.Normal(),
    ]
