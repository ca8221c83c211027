"""Making a store ready for a job: new, resumed, extended, replaced or, if its method is older, left as it is."""

import functools
import itertools
import json

import numpy as np

from sweep.arrays import Floats
from sweep.engine import publish
from sweep.engine.folders import Folder
from sweep.engine.jobs import Job
from sweep.engine.metadata import Provenance, empty_store, folders_of, with_attributes
from sweep.engine.resuming import files_to_resume, versions_after
from sweep.engine.store import MARKERS, ROOT, Damaged, Store, Survey
from sweep.engine.tiles import Tiling
from sweep.errors import InputError, Place
from sweep.model.inputs import inputs_of
from sweep.model.samples import Samples
from sweep.version import METHOD_VERSION, corrected_since, made_by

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
        if old.method < METHOD_VERSION:
            return old
        if old.folders == folders_of(job):  # else its cells move to folders that any disk keeps apart
            return publish.lay_out(folder, name, files_to_resume(old, job))

    files = empty_store(job, tiling_of(job))
    if old is None:
        keys = folder.keys(name)
        if keys and not publish.is_claimed(folder, name):
            raise place.error("exists, and was not made by sweep. Move it, or choose another --out.")
        # With its root lost, a store is still known by the identity under which its markers lie.
        markers = [key for key in keys if key.startswith(f"{name}/{MARKERS}/") and not key.endswith(ROOT)]
        if not (overwrite and keys):
            if not all(key.startswith(Store(folder, name, files[ROOT]).markers) for key in markers):
                raise place.error(
                    f"has lost its {ROOT}, and holds results of other inputs or another method. {_REMEDY}"
                )
            return publish.lay_out(folder, name, files)

    return _replace(folder, job, files, old, keep_cells=not overwrite)


def _replace(folder: Folder, job: Job, files: dict[str, bytes], old: Store | None, keep_cells: bool) -> Store:
    # A cell that lacks a variable is computed again.
    source = old if old and keep_cells and old.variables == list(job.variables) else None
    if source:
        files = files | {ROOT: with_attributes(files[ROOT], versions_after(source, Provenance.of(job.grid).versions))}
    new = publish.lay_out(folder, publish.staged(job.store), files)
    if source:
        _carry(source, new, job)
    arrays = {store.folder_of(name) for store in (new, old) if store for name in store.arrays}
    publish.commit(folder, job.store, list(arrays))
    return Store(folder, job.store, files[ROOT])


def gained_values(old: Store, job: Job) -> bool:
    """Whether the axes differ, by added values alone. Any other difference is refused, as is mixing two methods."""
    place = Place(old.url)
    if old.method > METHOD_VERSION:
        raise place.error(
            f"{made_by(old.method)}. It can be read, but not resumed. Upgrade sweep, or choose another --out."
        )
    before = inputs_of(old.grid) | json.loads(old.attributes["request"])
    now = inputs_of(job.grid) | job.request
    changes = [
        f"{key} was {str(before.get(key, 'not set'))[:200]} and is now {str(now.get(key, 'not set'))[:200]}"
        for key in sorted(before.keys() | now.keys())
        if before.get(key) != now.get(key)
    ]
    if not changes and old.grid.samples and job.grid.samples:
        changes = _changed_samples(old.grid.samples, job.grid.samples)
    if not changes:
        for name, values in job.axes.items():
            if len(lost := np.setdiff1d(old.grid.axes[name].values, values)):
                changes.append(f"axes.{name} lacks {len(lost)} of the stored values, such as {lost[0]:g}")
    if changes:
        more = f"; and {len(changes) - 4} more" if len(changes) > 4 else ""
        raise place.error(f"holds results of other inputs: {'; '.join(changes[:4])}{more}. {_REMEDY}")
    gained = not all(np.array_equal(old.grid.axes[name].values, values) for name, values in job.axes.items())
    if gained and old.method < METHOD_VERSION:
        raise _would_mix(old, "has other values on its axes", "refined")
    return gained


def _changed_samples(old: Samples, new: Samples) -> list[str]:
    """Samples may be added only at the end."""
    if len(new) < len(old):
        return [f"there were {len(old)} samples, and are now {len(new)}"]
    return [
        f"{name} was {values[row]:g} in sample {row} and is now {new.columns[name][row]:g}"
        for name, values in old.columns.items()
        for row in np.flatnonzero(values != new.columns[name][: len(old)])[:1]
    ]


def check_resumable(store: Store, survey: Survey) -> None:
    """A store of an older method is of use only if nothing is left to write in it."""
    if store.method < METHOD_VERSION:
        if survey.damaged:
            raise _would_mix(store, f"is damaged at {survey.damaged[0]}", "mended")
        if not survey.done.all():
            raise _would_mix(store, f"has only {survey.cells_done} of its {store.cells} cells", "resumed")


def _would_mix(old: Store, fault: str, refused: str) -> InputError:
    return Place(old.url).error(
        f"{made_by(old.method)}, and {fault}. It can be read, but not {refused}: that would mix two methods. "
        f"{corrected_since(old.method)} {_REMEDY}"
    )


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
