"""Replacing a store with no rename and no moment at which a kill loses anything.

The new store is built beside the old. A journal then makes it the valid one, and is replayed until the copy is whole.
"""

import json
import unicodedata

from sweep.engine.folders import Folder
from sweep.engine.store import MARKERS, ROOT, Damaged, Store
from sweep.errors import SweepError

_GROUP = b'{"zarr_format": 3, "node_type": "group", "attributes": {}}'


def staged(name: str) -> str:
    return f".{name}.staged"


def _journal(name: str) -> str:
    return f".{name}.journal"


def current(folder: Folder, name: str) -> Store | None:
    """The store that a reader should use."""
    return Store.find(folder, name if folder.get(_journal(name)) is None else staged(name))


def is_claimed(folder: Folder, name: str) -> bool:
    return folder.get(f"{name}/{MARKERS}/{ROOT}") is not None


def lay_out(folder: Folder, name: str, files: dict[str, bytes]) -> Store:
    """Write whichever of an empty store's files are missing or differ: the claim first, and the root last."""
    ordered = {f"{MARKERS}/{ROOT}": _GROUP} | {key: files[key] for key in sorted(files, key=lambda key: key == ROOT)}
    for key, data in ordered.items():
        if folder.get(f"{name}/{key}") != data:
            folder.put(f"{name}/{key}", data)
    return Store(folder, name, files[ROOT])


def commit(folder: Folder, name: str, old_arrays: list[str]) -> None:
    """`old_arrays` are the names of folders."""
    folder.put(_journal(name), json.dumps({"remove": old_arrays}).encode())
    recover(folder, name)


def discard(folder: Folder, name: str) -> None:
    """Remove a store's own files, by replacing it with none. Without its root, those are all that look like arrays."""
    recover(folder, name)
    try:
        store = Store.find(folder, name)
    except Damaged:
        store = None
    if store:
        commit(folder, name, list(map(store.folder_of, store.arrays)))
    elif is_claimed(folder, name):
        commit(folder, name, list({key.split("/")[1] for key in folder.keys(name)}))
    elif folder.keys(name):
        raise SweepError(f"{name} was not made by sweep, so nothing was deleted. Remove it yourself.")


def recover(folder: Folder, name: str) -> None:
    """Finish a replacement that was committed, and drop one that was not."""
    stage = staged(name)
    new = [key.removeprefix(f"{stage}/") for key in folder.keys(stage)]
    if (journal := folder.get(_journal(name))) is not None:
        arrays, kept = set(json.loads(journal)["remove"]), set(new)
        folder.delete(f"{name}/{ROOT}")
        for key in folder.keys(name):
            array, _, rest = (inside := key.removeprefix(f"{name}/")).partition("/")
            array = unicodedata.normalize("NFC", array)  # some of macOS's disks list an accent apart from its letter
            is_chunk = rest.split("/")[0] == "c" and all(part.isdecimal() for part in rest.split("/")[1:])
            if inside not in kept and (array == MARKERS or (array in arrays and (rest == ROOT or is_chunk))):
                folder.delete(key)
        for key in sorted(new, key=lambda key: key == ROOT):
            folder.put(f"{name}/{key}", folder.get(f"{stage}/{key}") or b"")
        folder.delete(_journal(name))
    for key in new:
        folder.delete(f"{stage}/{key}")
