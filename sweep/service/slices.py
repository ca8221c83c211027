"""Slices of a store for the page, thinned so that any store is quick to browse."""

from dataclasses import asdict
from typing import Any

import numpy as np

from sweep.analysis.claims.verdicts import Verdict
from sweep.analysis.fates.flags import Fate, Reason
from sweep.analysis.requests import choose
from sweep.api.documents import plain
from sweep.engine.datasets import open_dataset
from sweep.engine.store import Store
from sweep.errors import Place
from sweep.figures.palette import regions
from sweep.figures.views import View, views
from sweep.model.names import pretty

MOST_SIDE = 128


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


def slice_of(store: Store, view: View) -> dict[str, Any]:
    """Arrays are [x][y], and then [species]; with one axis shown there is no [y]."""
    names = ["fate", "reason", "invasion_rate", "invasion_rate_se", "verdict"]
    cut = view.of(open_dataset(store, lazy=True)[names], MOST_SIDE).transpose(*view.shown, ...).load()
    species = [str(name) for name in cut["species"].values]
    index, legend = regions(cut["fate"].values, species)
    axes = {}
    for name, axis in store.grid.axes.items():
        values = cut[name].values if name in view.shown else np.sort(axis.values)[:: -(-len(axis.values) // 1000)]
        axes[name] = {"label": pretty(name), "scale": axis.scale, "values": values, "size": len(axis.values)}
    return dict(
        plain(
            {
                "shown": view.shown,
                "at": view.fixed,
                "axes": axes,
                "species": species,
                "fates": [fate.name for fate in Fate],
                "reasons": [reason.name for reason in Reason],
                "legend": list(map(asdict, legend)),
                "region": index,
                "contradicted": (cut["verdict"].values == Verdict.contradicted).any(axis=-1),
                **{name: cut[name].values for name in names[:-1]},
            }
        )
    )
