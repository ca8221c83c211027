"""Paths against time: one of the model's beside the deterministic solution, and those that witness a fate."""

import textwrap
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from sweep.analysis.experiments.witness_paths import Ending, witness_paths
from sweep.analysis.fates.flags import ALIVE, Fate
from sweep.arrays import Floats
from sweep.figures.canvas import Canvas
from sweep.figures.cell import LARGEST, Cell, Paths, remark, width
from sweep.model.events import Poisson
from sweep.model.names import pretty

FAR_APART = 30  # times: where one density's peak is this far above another's usual level, the axis is logarithmic
DEPTH, HEIGHT = 1e4, 1e8  # how far such an axis follows a density below its usual level, and above its start
LABEL_WIDTH = 20  # characters
_DASHES = {Ending.escapes: "-.", Ending.lasts: "-.", Ending.is_lost: ":"}

Series = tuple[str, Floats]  # a state, and one path of it


@dataclass(frozen=True)
class Witness:
    label: str
    ending: Ending
    paths: Paths  # of the species' own states


def witnesses(cell: Cell, states: list[str]) -> list[Witness]:
    """For each species that is shown, and is unbounded or contingent."""
    found = []
    for name, fate in cell.fates.items():
        own = [state for state in cell.grid.species[name] if state in states]
        for each in witness_paths(cell.grid, name, fate, float(cell.paths.times[-1])) if own else ():
            values = cell.of_positions(each.times, each.position, list(each.states)).values
            start = ", ".join(f"{pretty(key)}={x[0]:.2g}" for key, x in values.items() if key in cell.densities)
            label = textwrap.fill(f"{name} {each.ending.value} from {start}", LABEL_WIDTH)
            found.append(Witness(label, each.ending, Paths(each.times, {state: values[state] for state in own})))
    return found


def draw_paths(canvas: Canvas, ax: Axes, cell: Cell, states: list[str], shown: list[Witness]) -> None:
    paths, skeleton = cell.paths, cell.deterministic
    marker = "o" if len(paths.times) == 1 else ""
    for state in states:
        line = ax.plot(paths.times, paths.values[state][:, 0], marker=marker, color=cell.colour(state), lw=width(0.6))
        canvas.legend[pretty(state)] = line[0]
    if skeleton:
        for state in states:
            ax.plot(skeleton.times, skeleton.values[state], "--", color=_darker(cell.colour(state)), lw=width(0.75))
        canvas.legend[deterministic_label(cell)] = Line2D([], [], linestyle="--", color="#222222", lw=width(0.75))
    _shade_regimes(canvas, ax, cell)
    series = [(state, paths.values[state][:, 0]) for state in states]
    series += _draw_witnesses(canvas, ax, cell, shown)
    _label(ax, pretty(states[0]) if len(states) == 1 else "density")
    if not (cell.has_the_users_times or shown):
        ax.set_xlim(0, _end_of_interest(cell, states))
    if set(states) <= set(cell.densities):
        _fit(ax, cell, series, [skeleton.values[state] for state in states] if skeleton else [])


def draw_witnesses(canvas: Canvas, ax: Axes, cell: Cell, shown: list[Witness]) -> None:
    if not shown:
        remark(ax, "no path could be drawn\nfrom the other starts")
        return
    series = _draw_witnesses(canvas, ax, cell, shown)
    _label(ax, "density")
    _fit(ax, cell, series, [], logarithmic=True)


def _label(ax: Axes, quantity: str) -> None:
    ax.set(xlabel="t", ylabel=quantity, xscale="linear")
    ax.ticklabel_format(axis="x", scilimits=(-3, 4))
    ax.margins(x=0)


def _end_of_interest(cell: Cell, states: list[str]) -> float:
    """Soon after the last of the paths has blown up, or died out for good."""
    times, goes_on = cell.paths.times, []
    for state in states:
        path = cell.paths.values[state][:, 0]
        is_extinct = cell.fate_of(state) == Fate.extinct
        goes_on.append(path > np.nanmax(path) / DEPTH if is_extinct else np.isfinite(path))
    last = np.flatnonzero(np.any(goes_on, axis=0)).max(initial=0)
    return float(times[min(2 * last + 2, len(times) - 1)])


def _darker(colour: str) -> tuple[float, float, float]:
    red, green, blue = (0.45 * part for part in to_rgb(colour))
    return red, green, blue


def deterministic_label(cell: Cell) -> str:
    process = cell.grid.process
    jumps = any(isinstance(event.clock, Poisson) for event in cell.grid.system.events)
    return "deterministic" + ",\nin each regime" * bool(process.chains) + ",\nwith no jumps" * jumps


def _draw_witnesses(canvas: Canvas, ax: Axes, cell: Cell, shown: list[Witness]) -> list[Series]:
    for each in shown:
        for state, values in reversed(each.paths.values.items()):
            line = ax.plot(each.paths.times, values, _DASHES[each.ending], color=cell.colour(state), lw=width(0.9))
            canvas.legend[each.label] = line[0]
    return [pair for each in shown for pair in each.paths.values.items()]


def _shade_regimes(canvas: Canvas, ax: Axes, cell: Cell) -> None:
    """Those of the first chain, unless they switch faster than the times can show."""
    times, chains = cell.paths.times, cell.grid.process.chains
    spells = {state.name: cell.paths.values[state.name][:, 0] > 0.5 for state in (chains[0] if chains else ())}
    if sum(np.diff(each).sum() for each in spells.values()) > len(times) / 10:
        return
    for index, (name, within) in enumerate(spells.items()):
        grey = str(0.9 - 0.3 * index / len(spells))
        canvas.legend[f"regime {name}"] = ax.fill_between(
            times, 0, within, step="post", transform=ax.get_xaxis_transform(), color=grey, lw=0, zorder=0
        )


def _fit(ax: Axes, cell: Cell, series: list[Series], beside: list[Floats], logarithmic: bool = False) -> None:
    """An axis on which every density shows. One that dies out, or escapes, just leaves it."""
    series = [(state, values[values > 0]) for state, values in series if (values > 0).any()]
    if not series:
        return
    lines = [values for _, values in series]
    lowest, peak = min(map(np.min, lines)), max(map(np.max, lines))
    highest = max([peak, *(np.nanmax(each, initial=0) for each in beside)])
    usual = min(max(values[0], np.quantile(values, 0.9)) for values in lines)
    if not (logarithmic or any(map(_soars, lines)) or peak > FAR_APART * usual):
        if highest > FAR_APART * peak:  # the deterministic solution leaves the axis
            ax.set_ylim(0, 2 * peak)
        elif lowest < highest / 4:  # the top stays free, for whatever else the user draws here
            ax.update_datalim([(0, 0)], updatex=False)
            ax.lines[-1].sticky_edges.y.append(0)
            ax.autoscale_view()
        return
    starts = [values[0] for values in lines if _soars(values) or values[0] > values.max() / HEIGHT]
    lasting = [np.median(values) / FAR_APART for state, values in series if cell.fate_of(state) in ALIVE]
    bottom = max(lowest, min([usual / DEPTH, *starts, *lasting]))
    top = min(highest, HEIGHT * max(values[0] if _soars(values) else np.median(values) for values in lines))
    room = max(top / bottom, 2) ** 0.04
    ax.set_ylim(bottom / room, top * room)
    ax.set_yscale("log")


def _soars(values: Floats) -> bool:
    """It ends far above its start, and has not levelled off below what a float can hold."""
    return bool(values[-1] > DEPTH * values[0] and values[-1] > min(FAR_APART * np.median(values), np.exp(LARGEST - 1)))
