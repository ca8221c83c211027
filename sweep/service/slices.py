"""Slices of a store for the page, thinned so that any store is quick to browse."""

import math

import numpy as np

from sweep.analysis.claims.verdicts import Verdict
from sweep.analysis.fates.flags import Fate, Reason
from sweep.analysis.requests import choose
from sweep.api.subjects import Asked
from sweep.arrays import Floats
from sweep.engine.datasets import open_dataset
from sweep.engine.store import Store
from sweep.errors import Place
from sweep.figures.palette import regions
from sweep.figures.views import View, views
from sweep.model.names import pretty
from sweep.service import layers
from sweep.service.documents import Slice, SliceAxis

MOST_SIDE = 128
FEWEST_DIGITS, MOST_DIGITS = 4, 17
MOST_CHOICES = 1000  # values offered of an axis that is not shown


def view_of(store: Store, x: str | None, y: str | None, at: dict[str, float]) -> View:
    grid = store.grid
    shown = [choose(name, grid.axes, key) for key, name in (("x", x), ("y", y)) if name]
    if len(set(shown)) < len(shown):
        raise Place("", "y").error("is the same axis as x. Choose another.")
    if not shown:
        return views(grid, at, 1)[0]
    middles = {name: float(np.sort(axis.values)[len(axis.values) // 2]) for name, axis in grid.axes.items()}
    fixed = views(grid, {name: value for name, value in (middles | at).items() if name not in shown}, 1)[0].fixed
    return View(shown, {name: value for name, value in fixed.items() if name not in shown})


def digits_apart(values: Floats) -> int:
    """Significant digits that show each gap between two values to about a tenth of itself."""
    ordered = np.sort(values)
    sizes = np.maximum(np.abs(ordered[1:]), np.abs(ordered[:-1]))
    needed = np.floor(np.log10(sizes)) - np.floor(np.log10(np.diff(ordered))) + 2
    return int(min(needed.max(initial=FEWEST_DIGITS), MOST_DIGITS))


def slice_of(store: Store, view: View, asked: Asked) -> Slice:
    results = open_dataset(store, lazy=True)
    subject = layers.subject_of(store.grid, results, asked)
    names = {"fate", "reason", "invasion_rate", "invasion_rate_se", "verdict", *layers.variables_for(results, subject)}
    cut = view.of(results[sorted(names)], MOST_SIDE).transpose(*view.shown, ...).load()
    species = [str(name) for name in cut["species"].values]
    index, legend = regions(cut["fate"].values, species)
    axes = {}
    for name, axis in store.grid.axes.items():
        size = len(axis.values)
        values = cut[name].values if name in view.shown else np.sort(axis.values)[:: math.ceil(size / MOST_CHOICES)]
        axes[name] = SliceAxis(pretty(name), axis.scale, values, size, digits_apart(axis.values))
    return Slice(
        shown=view.shown,
        at=view.fixed,
        axes=axes,
        species=species,
        fates=[fate.name for fate in Fate],
        reasons=[reason.name for reason in Reason],
        legend=legend,
        region=index,
        contradicted=np.asarray((cut["verdict"].values == Verdict.contradicted).any(axis=-1)),
        fate=cut["fate"].values,
        reason=cut["reason"].values,
        invasion_rate=cut["invasion_rate"].values,
        invasion_rate_se=cut["invasion_rate_se"].values,
        choices=layers.choices(results),
        layer=layers.layer_of(cut, subject) if subject else None,
    )
