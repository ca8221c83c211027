"""Results that are made up to order, and reading a figure back from its artists."""

import itertools

import numpy as np
import xarray
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.text import Text

from sweep.analysis.fates.flags import Fate, Reason
from sweep.figures.maps import BAND
from sweep.version import METHOD_VERSION
from tests.support import grid_text, model_text

COLUMN = 3.35  # inches


def made_up(rates, se=0.0, axes=None, **tables):
    """A sweep whose species have these rates, as functions of the axes. Within 5 errors of 0 they are undecided."""
    axes = axes or {"a": np.linspace(0, 1, 9), "b": np.linspace(0, 1, 9)}
    values = {
        name: np.geomspace(each["start"], each["stop"], each["num"])
        if isinstance(each, dict)
        else np.array(each, float)
        for name, each in axes.items()
    }
    mesh = np.meshgrid(*values.values(), indexing="ij")
    rate = np.stack([np.broadcast_to(each(*mesh), mesh[0].shape) for each in rates.values()], axis=-1).astype(float)
    unsure = np.abs(rate) <= 5 * se
    fate = np.select([unsure, rate > 0], [Fate.undecided, Fate.persistent], Fate.extinct).astype(np.int8)
    equations = {f"d{name}": f"{name}*({' + '.join(axes)} - {name}) dt" for name in rates}
    model = model_text(equations, dict.fromkeys(rates, 1), dict.fromkeys(axes, 1), **tables)
    grid = grid_text("", **{name: each if isinstance(each, dict) else list(each) for name, each in axes.items()})
    claims, dims = [each["name"] for each in tables.get("claims", [])], (*axes, "species")
    return xarray.Dataset(
        {
            "fate": (dims, fate),
            "reason": (dims, np.where(unsure, Reason.rate_near_zero, Reason.none)),
            "invasion_rate": (dims, rate),
            "invasion_rate_se": (dims, np.full(rate.shape, se)),
            "verdict": ((*axes, "claim"), np.ones((*mesh[0].shape, len(claims)), np.int8)),
        },
        values | {"species": list(rates), "claim": claims},
        {"grid": grid, "grid_name": "grid", "model": model, "model_name": "made-up", "method_version": METHOD_VERSION},
    )


def areas(ax):
    """Each painted area, by its label and from the bottom up."""
    return [each for each in ax.collections if isinstance(each, PathCollection) and each.get_label()[:1] != "_"]


def outline(ax, label):
    return np.concatenate([each.get_paths()[0].vertices for each in areas(ax) if each.get_label() == label])


def _rings(path):
    return [Path(ring) for ring in np.split(path.vertices, np.flatnonzero(path.codes == Path.MOVETO)) if len(ring)]


def painted(ax, points):
    """The label of the topmost area at each point. Those on the frame are taken just inside it."""
    to_unit = ax.transScale + ax.transLimits
    points = to_unit.transform(np.reshape(points, (-1, 2))).clip(1e-9, 1 - 1e-9)
    found = np.full(len(points), "", dtype=object)
    for area in areas(ax):
        depth = sum(ring.contains_points(points) for ring in _rings(to_unit.transform_path(area.get_paths()[0])))
        found[depth % 2 == 1] = area.get_label()
    return found


def is_in_doubt(labels):
    return np.isin(labels, [BAND, "undecided"])


def legend(figure):
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    return [" ".join(text.get_text().split()) for each in legends for text in each.get_texts()]


def texts(figure):
    """Each text that is really drawn, with its box."""
    seen, canvas, draw = {}, FigureCanvasAgg(figure), Text.draw

    def noted(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            seen[text] = text.get_window_extent(renderer)

    Text.draw = noted
    try:
        canvas.draw()
    finally:
        Text.draw = draw
    return seen


def assert_fit_for_print(figure, share=0.7):
    boxes, ax = texts(figure), figure.axes[0]
    assert ax.bbox.width >= share * figure.bbox.width
    for (one, first), (other, second) in itertools.combinations(boxes.items(), 2):
        assert not first.overlaps(second), f"{one} overlaps {other}"
    for text, box in boxes.items():
        assert all(figure.bbox.padded(0.5).contains(*corner) for corner in box.corners()), f"{text} is cut off"
    for text in set(ax.texts) & set(boxes):
        inside = Path(_corners(text)[[0, 1, 2, 3, 0]], closed=True)
        edges = [(each.get_path(), each.get_transform()) for each in ax.lines if each.get_linestyle() != "None"]
        edges += [(ring, each.get_transform()) for each in areas(ax) for ring in _rings(each.get_paths()[0])]
        for path, transform in edges:
            assert not inside.intersects_path(transform.transform_path(path), filled=False), f"{text} hides a line"
    return boxes


def _corners(text):
    """Of a label that is turned about its centre."""
    angle = text.get_rotation()
    text.set_rotation(0)
    box = text.get_window_extent()
    text.set_rotation(angle)
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    centre = box.corners().mean(axis=0)
    return centre + (box.corners()[[0, 1, 3, 2]] - centre) @ np.array([[cos, sin], [-sin, cos]])
