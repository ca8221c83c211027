"""Making a store ready for a job: new, resumed, extended or replaced."""

import functools
import itertools
import json

import numpy as np

from sweep.arrays import Floats
from sweep.engine import publish
from sweep.engine.folders import Folder
from sweep.engine.jobs import Job
from sweep.engine.metadata import empty_store
from sweep.engine.store import MARKERS, ROOT, Damaged, Store
from sweep.engine.tiles import Tiling
from sweep.errors import Place
from sweep.model.inputs import inputs_of
from sweep.version import METHOD_VERSION

_REMEDY = "Choose another --out, or pass --overwrite to discard its results."


def tiling_of(job: Job) -> Tiling:
    return Tiling.of(tuple(map(len, job.axes.values())), job.tile_cells)


def prepare(folder: Folder, job: Job, overwrite: bool) -> Store:
    name, place = job.store, Place(f"{folder.url}/{job.store}")
    publish.recover(folder, name)
    try:
        old = Store.find(folder, name)
    except Damaged:
        old = None
    if old and not overwrite and not gained_values(old, job):
        return publish.lay_out(folder, name, empty_store(job, old.tiling))

    files = empty_store(job, tiling_of(job))
    if old is None:
        keys = folder.keys(name)
        if keys and not publish.is_claimed(folder, name):
            raise place.error("exists, and was not made by sweep. Move it, or choose another --out.")
        # With its root lost, a store is still known by the identity under which its markers lie.
        markers = [key for key in keys if key.startswith(f"{name}/{MARKERS}/") and not key.endswith(ROOT)]
        if not (overwrite and keys):
            if not all(key.startswith(Store(folder, name, files[ROOT]).markers) for key in markers):
                raise place.error(f"has lost its {ROOT}, and holds results of other inputs. {_REMEDY}")
            return publish.lay_out(folder, name, files)

    new = publish.lay_out(folder, publish.staged(name), files)
    if old and not overwrite:
        _carry(old, new, job)
    publish.commit(folder, name, list({*new.arrays, *(old.arrays if old else ())}))
    return Store(folder, name, files[ROOT])


def gained_values(old: Store, job: Job) -> bool:
    """Whether the axes differ, by added values alone. Any other difference is refused."""
    place = Place(old.url)
    if old.attributes["method_version"] != METHOD_VERSION:
        raise place.error(
            f"was made by version {old.attributes['method_version']} of the method, and this is {METHOD_VERSION}. "
            f"It can be read, but not resumed. {_REMEDY}"
        )
    before = inputs_of(old.grid) | json.loads(old.attributes["request"])
    now = inputs_of(job.grid) | job.request
    changes = [
        f"{key} was {str(before.get(key, 'not set'))[:200]} and is now {str(now.get(key, 'not set'))[:200]}"
        for key in sorted(before.keys() | now.keys())
        if before.get(key) != now.get(key)
    ]
    if not changes:
        for name, values in job.axes.items():
            if len(lost := np.setdiff1d(old.grid.axes[name].values, values)):
                changes.append(f"axes.{name} lacks {len(lost)} of the stored values, such as {lost[0]:g}")
    if changes:
        more = f"; and {len(changes) - 4} more" if len(changes) > 4 else ""
        raise place.error(f"holds results of other inputs: {'; '.join(changes[:4])}{more}. {_REMEDY}")
    return not all(np.array_equal(old.grid.axes[name].values, values) for name, values in job.axes.items())


def _positions(old: Floats, new: Floats) -> np.ndarray:
    """Where each new value is among the old; -1 if it is not."""
    order = np.argsort(old)
    found = order[np.minimum(np.searchsorted(old[order], new), len(old) - 1)]
    return np.where(old[found] == new, found, -1)


def _carry(old: Store, new: Store, job: Job) -> None:
    """Copy the finished cells to their places in the new tiles."""
    sources = [_positions(old.grid.axes[name].values, values) for name, values in job.axes.items()]
    read = functools.lru_cache(maxsize=64)(old.read)
    for tile in range(len(new.tiling)):
        values = new.blank(tile)
        wanted = [source[indices] for source, indices in zip(sources, new.tiling.ranges(tile), strict=True)]
        homes = [indices // side for indices, side in zip(wanted, old.tiling.tile, strict=True)]
        for position in itertools.product(*(np.unique(home[home >= 0]).tolist() for home in homes)):
            number = old.tiling.number(position)
            here = [np.flatnonzero(home == at) for home, at in zip(homes, position, strict=True)]
            there = [indices[rows] % side for indices, rows, side in zip(wanted, here, old.tiling.tile, strict=True)]
            to = np.ravel_multi_index(np.ix_(*here), [len(each) for each in wanted]).ravel()
            of = np.ravel_multi_index(np.ix_(*there), [len(each) for each in old.tiling.ranges(number)]).ravel()
            for name, column in read(number).items():
                values[name][to] = column[of]
        if (known := new.has_run(values)).any():
            new.write(tile, values, complete=bool(known.all()))
