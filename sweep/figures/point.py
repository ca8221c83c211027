"""The figure of one cell, or any one of its panels."""

import numpy as np
import xarray
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.analysis.fates.flags import Fate
from sweep.figures import laws, paths
from sweep.figures.canvas import Canvas
from sweep.figures.cell import Cell
from sweep.figures.panels import check_panel
from sweep.figures.portrait import draw_portrait
from sweep.figures.style import Style
from sweep.model.grid import GridFile
from sweep.model.names import pretty

ONE_PANEL, TWO_ACROSS = 4.2, 2.83  # the widths for which a Canvas is 7 inches wide
_TITLES = {"paths": "a path", "density": "long-run law", "joint": "joint law", "portrait": "phase portrait"}
_TITLES |= {"witness": "from other starts"}


def draw(
    grid: GridFile, data: xarray.Dataset, ax: Axes | None, panel: str | None, species: str | None, style: Style | None
) -> Figure:
    """An `ax` holds one panel, which is that of the paths unless another is named."""
    check_panel(panel)
    cell = Cell(grid, data)
    states, plane = cell.chosen(species), cell.plane(species)
    panels = [panel or "paths"] if panel or ax is not None or not cell.fates else _usual_panels(cell, states, plane)
    alike = {fate: [name for name, own in cell.fates.items() if own == fate] for fate in cell.fates.values()}
    outcome = "; ".join(f"{', '.join(names)} {fate.name}" for fate, names in alike.items())
    title = ":\n".join(filter(None, [grid.title, outcome]))
    canvas = Canvas(title, len(panels), ax, ONE_PANEL if len(panels) == 1 else TWO_ACROSS, across=2, style=style)
    cell.colours |= {
        state: canvas.naming.colours.get(usual, *cell.names_of(state)) for state, usual in cell.colours.items()
    }
    for name, own in zip(panels, canvas.axes, strict=True):
        with np.errstate(all="ignore"):
            match name:
                case "paths":
                    beside = [] if "witness" in panels else paths.witnesses(cell, states)
                    paths.draw_paths(canvas, own, cell, states, beside)
                case "witness":
                    paths.draw_witnesses(canvas, own, cell, paths.witnesses(cell, states))
                case "density":
                    laws.draw_densities(canvas, own, cell, states)
                case "joint":
                    laws.draw_joint(canvas, own, cell, plane)
                case "portrait":
                    draw_portrait(canvas, own, cell, plane)
        if len(panels) > 1:
            own.set_title(_TITLES[name], fontsize=rcParams["axes.labelsize"])
    for state in cell.states:  # a label for a species serves its only state
        canvas.renamed[pretty(state)] = canvas.naming.words(pretty(state), *cell.names_of(state, alone=True))
    return canvas.finish()


def _usual_panels(cell: Cell, states: list[str], plane: list[str]) -> list[str]:
    """Up to four, of those that have something to show."""
    has_something = {
        "paths": True,
        "witness": any(cell.fate_of(state) in (Fate.unbounded, Fate.contingent) for state in states),
        "density": any(laws.has_a_law(cell, state) for state in states),
        "portrait": True,
        "joint": len(plane) == 2 and all(laws.has_a_law(cell, state) for state in plane),
    }
    return [name for name, has in has_something.items() if has][:4]
