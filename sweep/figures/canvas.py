"""What all figures share: panels, labels, analytic lines, the legend and saving."""

import io
import itertools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.text import Text

from sweep.arrays import Array, Floats
from sweep.figures.curves import Curve, curves
from sweep.figures.views import View
from sweep.model.grid import GridFile
from sweep.model.names import pretty

FORMATS = ("png", "pdf", "svg")
_Dashes = str | tuple[float, tuple[float, ...]]
_DASHES: tuple[_Dashes, ...] = (
    "-",
    (0, (5, 2)),
    (0, (1, 1.4)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (3, 1, 1, 1, 1, 1)),
    (0, (9, 3)),
)
_HALO = [patheffects.withStroke(linewidth=3.2, foreground="white")]


@dataclass(frozen=True)
class _Stroke:
    is_threshold: bool
    dashes: _Dashes


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook that has not imported pyplot."""
        return render(self, "png")


class Canvas:
    def __init__(
        self, title: str, panels: int = 1, ax: Axes | None = None, width: float = 5.4, across: int = 3
    ) -> None:
        self.legend: dict[str, Artist | Container] = {}
        self.strokes: dict[str, _Stroke] = {}  # by label, so that a curve looks the same in every panel
        self.title, self.own = title, ax is None
        if ax is not None:
            self.figure, self.axes = cast(Figure, ax.figure), [ax]
            return
        across = min(panels, across)
        down, shrink = -(-panels // across), 1 if panels == 1 else 0.74
        self.figure = _Figure(figsize=(width * shrink * across + 2.8, 4.6 * shrink * down + 0.3), layout="constrained")
        FigureCanvasAgg(self.figure)
        self.axes = [self.figure.add_subplot(down, across, index + 1) for index in range(panels)]

    def label(self, ax: Axes, grid: GridFile, shown: Iterable[str], caption: str = "") -> None:
        for name, side in zip(shown, "xy", strict=False):
            ax.set(**{f"{side}label": pretty(name), f"{side}scale": grid.axes[name].scale})
        ax.set_title(caption, fontsize=10)

    def analytic(self, ax: Axes, grid: GridFile, view: View, claims: bool = True) -> None:
        """Thresholds are black, and are named on the map too; the edges of claims are thinner and red."""
        limits = ax.get_xlim(), ax.get_ylim()
        for number, curve in enumerate(
            each for each in curves(grid, view.shown, view.fixed) if claims or each.is_threshold
        ):
            style: dict[str, Any] = {
                "linestyle": self._dashes(curve),
                "path_effects": _HALO,
                "zorder": 4 if curve.is_threshold else 3,
            }
            style |= (
                {"color": "black", "linewidth": 1.5} if curve.is_threshold else {"color": "#8c1c13", "linewidth": 1}
            )
            for piece in curve.pieces:
                line = ax.axvline(piece[0, 0], **style) if len(view.shown) == 1 else ax.plot(*piece.T, **style)[0]
                self.legend[curve.label] = line
            longest = max(curve.pieces, key=len)
            if curve.is_threshold and len(longest) > 20:
                x, y = longest[int(len(longest) * (0.3, 0.6, 0.45, 0.75)[number % 4])]
                box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "none", "alpha": 0.9}
                right = ax.transLimits.transform(ax.transScale.transform((x, y)))[0]
                align = "left" if right < 0.12 else "right" if right > 0.88 else "center"
                ax.text(x, y, curve.label, fontsize=8, ha=align, va="center", bbox=box, zorder=7).set_in_layout(False)
        ax.set(xlim=limits[0], ylim=limits[1])

    def _dashes(self, curve: Curve) -> _Dashes:
        """Thresholds and claims each go through the patterns in turn."""
        kin = sum(stroke.is_threshold == curve.is_threshold for stroke in self.strokes.values())
        return self.strokes.setdefault(curve.label, _Stroke(curve.is_threshold, _DASHES[kin % len(_DASHES)])).dashes

    def finish(self) -> Figure:
        handles = cast(list[Artist], list(self.legend.values()))  # matplotlib's types leave out error bars
        labels = [" " + label[:70] for label in self.legend]  # a label that starts with _ would be dropped
        style: dict[str, Any] = {"frameon": False, "fontsize": 9, "handlelength": 2.4, "handletextpad": 0.4}
        if self.own:
            self.figure.suptitle(self.title[:110], fontsize=11)
            if labels:
                self.figure.legend(handles, labels, loc="outside right center", **style)
        elif labels:
            self.axes[0].legend(handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1), **style)
        for text in itertools.chain(*(each.findobj(Text) for each in ([self.figure] if self.own else self.axes))):
            if "mathdefault" not in (words := text.get_text()) and "$" in words:
                text.set_parse_math(False)  # a user's words stay text
        return self.figure


def edges(centres: Array, scale: str) -> Floats:
    x = np.log(centres) if scale == "log" else centres
    half = np.diff(x) / 2 if len(x) > 1 else np.array([0.5])
    sides = np.concatenate([[x[0] - half[0]], x[:-1] + half[: len(x) - 1], [x[-1] + half[-1]]])
    return np.asarray(np.exp(sides) if scale == "log" else sides)


def render(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure.savefig(data, format=kind, dpi=130 if kind == "png" else 300)
    return data.getvalue()
