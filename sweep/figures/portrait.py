"""The phase portrait of one cell: a path among the nullclines and the flow of the deterministic model."""

from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep.analysis.experiments.flows import deterministic_drifts
from sweep.arrays import Floats
from sweep.figures.canvas import Canvas
from sweep.figures.cell import Cell, remark, width
from sweep.figures.paths import deterministic_label
from sweep.model.names import pretty
from sweep.model.process import Kind

POINTS, ARROWS = 160, 11  # along each side
DECADES = 16  # the most that a logarithmic side spans
SQUEEZED = 50  # times its usual level: a path that peaks this high gets a logarithmic side
ARROW_LENGTH = 0.04  # of a side


@dataclass(frozen=True)
class _Side:
    state: str
    is_density: bool
    is_logarithmic: bool
    low: float
    high: float

    @staticmethod
    def around(cell: Cell, state: str) -> "_Side":
        path = cell.paths.values[state][:, 0]
        beside = cell.deterministic.values[state].ravel() if cell.deterministic else path
        path, is_density = path[np.isfinite(path)], state in cell.densities
        low, high = path.min(), path.max()
        low, high = np.nanmin([low, *beside]), np.nanmax([high, *np.minimum(beside, high + 4 * abs(high))])
        falls_for_good = path[len(path) // 2 :].max() < high / SQUEEZED
        usual = min(max(np.median(path), path[0] * falls_for_good), np.fmax(path[0], np.median(beside)))
        if is_density and high > SQUEEZED * usual > 0:
            high = min(high, path[path > 0][0] * 10.0**DECADES)
            return _Side(state, True, True, max(low, high / 10.0**DECADES, usual / SQUEEZED**2) / 2, 2 * high)
        room = (high - low) / 5 + abs(high) / 100 or 1.0
        return _Side(state, is_density, False, max(low - room, 0) if is_density else low - room, high + room)

    def values(self, shares: Floats) -> Floats:
        """At these shares of the way along it."""
        if self.is_logarithmic:
            return np.asarray(self.low * (self.high / self.low) ** shares)
        return self.low + (self.high - self.low) * shares

    def speed(self, drift: Floats, values: Floats) -> Floats:
        """In sides per unit time. The drift of a density is per capita."""
        if self.is_logarithmic:
            return np.asarray(drift / np.log(self.high / self.low))
        return drift * (values if self.is_density else 1) / (self.high - self.low)


def draw_portrait(canvas: Canvas, ax: Axes, cell: Cell, plane: list[str]) -> None:
    if not all(np.isfinite(cell.paths.values[state][:, 0]).any() for state in plane):
        remark(ax, "the path has no value at these times")
        return
    sides = [_Side.around(cell, state) for state in plane]
    if len(sides) == 1:
        _draw_growth(canvas, ax, cell, sides[0])
    else:
        _draw_nullclines(canvas, ax, cell, sides)
        _draw_arrows(ax, cell, sides)
        _draw_orbits(canvas, ax, cell, plane)
    for side, axis in zip(sides, "xy", strict=False):
        ax.set(**{f"{axis}label": pretty(side.state), f"{axis}lim": (side.low, side.high)})
        ax.set(**{f"{axis}scale": "log" if side.is_logarithmic else "linear"})


def _held(cell: Cell, plane: list[str]) -> dict[str, float]:
    """The positions of the other states: where the deterministic solution spends its second half."""
    paths = cell.deterministic or cell.paths
    middles = {name: np.nanmedian(each[len(each) // 2 :]) for name, each in paths.values.items() if name not in plane}
    return {name: float(np.log(max(x, 1e-300)) if name in cell.densities else x) for name, x in middles.items()}


def _drifts(cell: Cell, sides: list[_Side], count: int) -> tuple[list[Floats], Floats]:
    """The values along each side, and the drift for each (regime, side, y, x)."""
    values = [side.values((np.arange(count) + 0.5) / count) for side in sides]
    mesh = zip(sides, np.meshgrid(*values), strict=True)
    at = {name: np.array(x) for name, x in _held(cell, [side.state for side in sides]).items()}
    at |= {side.state: np.log(each) if side.is_density else each for side, each in mesh}
    drifts = deterministic_drifts(cell.grid, [at[name] for name in cell.states], float(cell.paths.times[-1]))
    return values, drifts[:, [list(cell.states).index(side.state) for side in sides]]


def _draw_nullclines(canvas: Canvas, ax: Axes, cell: Cell, sides: list[_Side]) -> None:
    (x, y), drifts = _drifts(cell, sides, POINTS)
    held = _held(cell, [side.state for side in sides])
    where = ", ".join(
        f"{pretty(name)} = {np.exp(u) if name in cell.densities else u:.2g}"
        for name, u in held.items()
        if cell.states[name].kind is not Kind.regime and len(held) <= 2
    )
    for index, side in enumerate(sides):
        label = f"{pretty(side.state)} nullcline" + (f"\nat {where}" if where else "")
        for drift in drifts[:, index]:
            for piece in contour_generator(x, y, np.ma.masked_invalid(drift), line_type="Separate").lines(0):
                line = ax.plot(*np.asarray(piece).T, color=cell.colour(side.state), lw=width(1.1), zorder=3)
                canvas.legend[label] = line[0]


def _draw_arrows(ax: Axes, cell: Cell, sides: list[_Side]) -> None:
    """The direction of the flow, where there is a single one."""
    values, drifts = _drifts(cell, sides, ARROWS)
    if len(drifts) > 1:
        return
    mesh = np.meshgrid(*values)
    speeds = np.array([side.speed(*own) for side, *own in zip(sides, drifts[0], mesh, strict=True)])
    with np.errstate(all="ignore"):
        moves = np.nan_to_num(ARROW_LENGTH * speeds / np.hypot(*speeds), posinf=0, neginf=0)
    shares = np.meshgrid(*[(np.arange(ARROWS) + 0.5) / ARROWS] * 2)
    u, v = (side.values(at + move) - start for side, at, move, start in zip(sides, shares, moves, mesh, strict=True))
    ax.quiver(
        *mesh, u, v, angles="xy", scale_units="xy", scale=1, color="#c4c4c4", units="inches", width=width(0.5) / 72
    )


def _draw_orbits(canvas: Canvas, ax: Axes, cell: Cell, plane: list[str]) -> None:
    x, y = (cell.paths.values[state][:, 0] for state in plane)
    style = "." if not cell.grid.process.terms else "-"  # a map does not pass through the places between
    canvas.legend["path"] = ax.plot(x, y, style, color="#707070", lw=width(0.35), ms=width(1.5), zorder=2)[0]
    if cell.deterministic:
        orbits = (cell.deterministic.values[state] for state in plane)
        ax.plot(*orbits, "--", color="#222222", lw=width(0.75), zorder=4)
        canvas.legend[deterministic_label(cell)] = Line2D([], [], linestyle="--", color="#222222", lw=width(0.75))
    canvas.legend["start"] = ax.plot(x[0], y[0], "o", color="black", ms=width(3), zorder=5)[0]


def _draw_growth(canvas: Canvas, ax: Axes, cell: Cell, side: _Side) -> None:
    """With one state, the nullcline is the set of points where its rate of growth is 0."""
    (x,), drifts = _drifts(cell, [side], POINTS)
    ax.axhline(0, color="#707070", lw=width(0.4))
    for rate in drifts[:, 0]:
        ax.plot(x, rate, color=cell.colour(side.state), lw=width(1.1))
        for at in np.flatnonzero((rate[:-1] > 0) != (rate[1:] > 0)):
            root = x[at] + (x[at + 1] - x[at]) * rate[at] / (rate[at] - rate[at + 1])
            label, face = ("growth falls through 0", "black") if rate[at] > 0 else ("growth rises through 0", "white")
            canvas.legend[label] = ax.plot(root, 0, "o", color="black", mfc=face, ms=width(4), zorder=5)[0]
    ax.set_ylabel("deterministic growth, per capita")
