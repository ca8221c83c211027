"""The long-run law of one cell: the density of each state, and the joint density of two."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter

from sweep.analysis.fates.flags import Fate
from sweep.arrays import Floats
from sweep.errors import Place
from sweep.figures.canvas import Canvas
from sweep.figures.cell import Cell, remark, width
from sweep.model.names import pretty

BINS, JOINT_BINS = 60, 96
TAIL, HEAVY_TAIL = 0.001, 0.015  # of the samples, which an axis may leave out at either end
WIDE = 2.0  # a law that reaches this far above its middle, in ln density, is drawn for log₁₀ of it
FAR_APART = 3.0  # and so are laws whose middles are this far apart
AT_REST = 1e-4  # a relative spread that is no law but a point
STILL, SINKING = 0.01, 6.0  # in ln density: a shift that does not show, and one of a contingent species that dies
REGIONS = {0.95: "#c9dff0", 0.8: "#6fb0d9", 0.5: "#0b5c94"}  # each holds this share of the time


@dataclass(frozen=True)
class _Scale:
    """How the positions of a state become a coordinate."""

    is_density: bool
    is_logarithmic: bool

    @staticmethod
    def fitting(is_density: bool, *samples: Floats) -> "_Scale":
        middles = [np.median(each) for each in samples]
        reach = max(np.quantile(each, 1 - HEAVY_TAIL) - np.median(each) for each in samples)
        is_wide = reach > WIDE or np.ptp(middles) > FAR_APART or abs(middles[0]) > 300
        return _Scale(is_density, is_density and bool(is_wide))

    def of(self, positions: Floats) -> Floats:
        return positions / np.log(10) if self.is_logarithmic else np.exp(positions) if self.is_density else positions

    def padded(self, low: float, high: float) -> tuple[float, float]:
        room = (high - low) / 16
        return max(low - room, 0 if self.is_density and not self.is_logarithmic else -np.inf), high + room

    def label(self, name: str) -> str:
        return f"log₁₀ {name}" if self.is_logarithmic else name


def has_a_law(cell: Cell, state: str) -> bool:
    """It is the one that the paths from the user's start keep to, if they do."""
    fate, samples = cell.fate_of(state), cell.samples(state)
    if fate in (Fate.extinct, Fate.failed) or not np.isfinite(samples).all():
        return False
    earlier, later = np.array_split(samples, 2) if len(samples) > 1 else (samples, samples)
    moves = abs(np.median(later) - np.median(earlier)) > max(STILL, np.subtract(*np.quantile(earlier, [0.75, 0.25])))
    sinks = fate == Fate.contingent and np.quantile(later, 0.05) < np.quantile(earlier, 0.05) - SINKING
    return fate is None or not (moves or sinks)


def _why_not(cell: Cell, state: str) -> str:
    fate = cell.fate_of(state)
    if fate in (Fate.extinct, Fate.failed):
        return f"{pretty(state)} is {fate.name}" if fate == Fate.extinct else f"{pretty(state)} has failed"
    return f"{pretty(state)} has not settled from this start"


def _span(values: Floats) -> tuple[float, float]:
    """A heavy tail would squeeze the rest into a corner, and is cut sooner."""
    lowest, low, high, highest = np.quantile(values, [TAIL, HEAVY_TAIL, 1 - HEAVY_TAIL, 1 - TAIL])
    return float(max(lowest, low - (high - low) / 3)), float(min(highest, high + (high - low) / 3))


def _is_a_point(values: Floats) -> bool:
    low, high = _span(values)
    return high - low <= AT_REST * abs(high)


def draw_densities(canvas: Canvas, ax: Axes, cell: Cell, states: list[str]) -> None:
    samples = {state: cell.samples(state) for state in states if has_a_law(cell, state)}
    missing = [_why_not(cell, state) for state in states if state not in samples]
    if not samples:
        remark(ax, "\n".join(["no long-run density:", *missing]))
        return
    own = [each for state, each in samples.items() if state in cell.densities]
    scale = _Scale.fitting(True, *own) if own else _Scale(False, False)
    for state, positions in samples.items():
        values, colour = scale.of(positions) if state in cell.densities else positions, cell.colour(state)
        if _is_a_point(values):
            canvas.legend.setdefault(pretty(state), ax.axvline(np.median(values), color=colour, lw=width(1)))
            continue
        counts, edges = np.histogram(values, BINS, _span(values))
        heights = counts / len(values) / np.diff(edges)
        ax.stairs(heights, edges, fill=True, color=colour, alpha=0.35, lw=0)
        canvas.legend.setdefault(pretty(state), ax.stairs(heights, edges, color=colour, lw=width(0.6)))
    name = pretty(next(iter(samples))) if len(samples) == 1 else "density"
    ax.set(xlabel=scale.label(name), ylabel="probability density")
    if not ax.patches:
        ax.set(yticks=[], ylabel="at rest")
        ax.update_datalim([(0, 0)])
        ax.autoscale()
    if missing:
        ax.margins(y=0.12 * len(missing) + 0.05)
        ax.text(0.97, 0.97, "\n".join(missing), ha="right", va="top", transform=ax.transAxes, fontsize="small")


def draw_joint(canvas: Canvas, ax: Axes, cell: Cell, plane: list[str]) -> None:
    """The smallest regions that hold given shares of the time."""
    if len(plane) < 2:
        raise Place("", "--panel").error("a joint density needs two states, and this model has one. Use density.")
    if missing := [_why_not(cell, state) for state in plane if not has_a_law(cell, state)]:
        remark(ax, "\n".join(["no joint density:", *missing]))
        return
    samples = list(map(cell.samples if set(plane) <= set(cell.densities) else cell.late, plane))
    scales = [_Scale.fitting(state in cell.densities, each) for state, each in zip(plane, samples, strict=True)]
    x, y = (scale.of(each) for scale, each in zip(scales, samples, strict=True))
    ax.set(xlabel=scales[0].label(pretty(plane[0])), ylabel=scales[1].label(pretty(plane[1])))
    if _is_a_point(x) or _is_a_point(y):
        ends = (np.full(2, np.median(each)) if _is_a_point(each) else _span(each) for each in (x, y))
        canvas.legend["long run"] = ax.plot(*ends, "o-", color=REGIONS[0.5], lw=width(1))[0]
        return
    spans = [scale.padded(*_span(each)) for scale, each in zip(scales, (x, y), strict=True)]
    counts, *edges = np.histogram2d(x, y, JOINT_BINS, spans)
    spreads = [np.ptp(np.quantile(each, [0.25, 0.75])) / np.ptp(span) for each, span in zip((x, y), spans, strict=True)]
    blur = JOINT_BINS * np.minimum(spreads, 1 / 8) / len(x) ** (1 / 6)  # in bins, after Scott's rule
    shares = gaussian_filter(counts / len(x), blur)
    ordered = np.sort(shares, axis=None)[::-1]
    centres = [(each[1:] + each[:-1]) / 2 for each in edges]
    for share, colour in REGIONS.items():
        level = ordered[min(np.searchsorted(ordered.cumsum(), share), np.count_nonzero(ordered) - 1)]
        ax.contourf(*centres, shares.T, [level, 2 * ordered[0]], colors=[colour])
        canvas.legend[f"{share:.0%} of the time"] = Patch(color=colour)
