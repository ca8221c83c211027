"""The space that the panels have: a figure of our own, or the slot of the user's axes in theirs."""

import warnings
from typing import cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.layout_engine import LayoutEngine, PlaceHolderLayoutEngine, TightLayoutEngine
from matplotlib.transforms import Bbox, BboxBase

from sweep.figures.lettering import POINTS, preferred
from sweep.figures.saving import OwnFigure
from sweep.figures.style import Style

LEAST_PANEL = 2.0  # inches across
SHAPE = 0.88  # a panel's height for its width, with the labels of its axes
TALLEST = 5.0  # inches, of a panel whose height is left to us
CRAMPED = 0.55  # of its slot's height: a panel with less takes what it can
EDGE = 3  # points, kept free at the figure's edge


class Page:
    def __init__(self, axes: list[Axes], own: bool, columns: int = 1, grows: bool = False) -> None:
        self.axes, self.own, self.columns = axes, own, columns
        self.grows = grows  # only its width is given
        self.figure = cast(Figure, axes[0].figure)
        self.slot: BboxBase = self.figure.bbox  # in pixels

    @staticmethod
    def new(panels: int, width: float, across: int, style: Style) -> "Page":
        """`width` is that of a single panel, unless the style or the user's rcParams give the figure's."""
        usual_width, usual_height = preferred("figure.figsize", (None, None))
        wide, tall = style.width or usual_width, style.height or (None if style.width or panels > 1 else usual_height)
        across = min(panels, across, max(1, int(wide // LEAST_PANEL)) if wide else across)
        down, shrink = -(-panels // across), 1 if panels == 1 else 0.74
        size = wide or width * shrink * across + 2.8, tall or 4.6 * shrink * down + 0.3
        figure = OwnFigure(figsize=size, layout="constrained")
        FigureCanvasAgg(figure)
        axes = [figure.add_subplot(down, across, index + 1) for index in range(panels)]
        return Page(axes, True, across, grows=bool(wide and not tall))

    def fit_height(self, below: float = 0, beside: tuple[float, float] = (0, 0)) -> None:
        """Make a page that grows as tall as its panels, its title and a legend of this many points need."""
        if not self.grows:
            return
        rows = self.axes[:: self.columns]
        panel = SHAPE * (self.figure.get_figwidth() - beside[0] / POINTS) / self.columns
        above: list[Artist] = [each for each in (*self.figure.texts, *(ax.title for ax in rows)) if each.get_text()]
        above += [bar.xaxis for ax in self.axes for bar in ax.child_axes]
        headings = sum(box.height for each in above if (box := each.get_tightbbox())) / self.figure.dpi
        panels = max(len(rows) * min(panel, TALLEST), beside[1] / POINTS)
        self.figure.set_figheight(panels + headings + below / POINTS)

    def find_slot(self) -> None:
        """What the user's panel takes up with its labels. Alone on its figure, it may use all of that."""
        if self.own:
            return
        self._run_engine()
        self.slot = self.figure.bbox.padded(-EDGE * self.figure.dpi / POINTS)
        if len(self.figure.axes) > 1 or self.figure.texts or self.figure.legends:
            self.slot = (Bbox.intersection(self._outline(), self.slot) or self.axes[0].bbox).frozen()

    def settle(self) -> None:
        """Lay the page out now. Without an engine, the panel itself gives way to what would fall outside its slot."""
        if self._run_engine():
            return
        ax, whole = self.axes[0], self._outline()
        low, high = np.subtract(self.slot.p0, whole.p0), np.subtract(whole.p1, self.slot.p1)
        spare = min(-high[0], low[0]) if high[0] < 0 < low[0] else 0  # on the right, for what it loses on the left
        box = Bbox([ax.bbox.p0 + low.clip(0), ax.bbox.p1 - high.clip(0) + (spare, 0)])
        if high[1] < 0 and box.height < CRAMPED * self.slot.height:
            box.y1 -= high[1]  # the margin above was left for the user's title
        if max(*low, *high) > 1 and min(box.width / ax.bbox.width, box.height / ax.bbox.height) > 1 / 4:
            self._move(box.transformed(self.figure.transSubfigure.inverted()))

    def _move(self, box: Bbox) -> None:
        """A subplot moves with its grid, since a later `tight_layout` would misjudge one that had left its place."""
        ax, figure = self.axes[0], self.figure
        spec = ax.get_subplotspec()
        grid = spec.get_topmost_subplotspec().get_gridspec() if spec else None
        is_plain = figure is figure.figure and all(each.get_subplotspec() for each in figure.axes)
        if not (is_plain and isinstance(grid, GridSpec)) or grid.locally_modified_subplot_params():
            ax.set_position(box)
            ax.set_in_layout(True)
        elif len(figure.axes) == 1 and grid.get_geometry() == (1, 1):
            figure.subplots_adjust(*box.extents)
        else:
            top = figure.subplotpars.top
            _execute(TightLayoutEngine(pad=0.5), figure)
            figure.subplots_adjust(top=min(top, figure.subplotpars.top))  # which is left for the user's titles

    def _outline(self) -> Bbox:
        return self.axes[0].get_tightbbox(for_layout_only=True) or self.axes[0].bbox

    def _run_engine(self) -> bool:
        whole = self.figure.figure  # of which ours may be a subfigure
        engine = whole.get_layout_engine()
        if engine is None or isinstance(engine, PlaceHolderLayoutEngine):
            return False
        _execute(engine, whole)
        return True


def _execute(engine: LayoutEngine, figure: Figure) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "constrained_layout|Tight layout|.*not compatible with tight_layout")
        engine.execute(figure)
