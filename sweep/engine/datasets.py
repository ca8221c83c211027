"""A store as an xarray Dataset, read lazily and through its checksums."""

import json
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, cast

import xarray
import zarr
from zarr.buffer.cpu import Buffer

from sweep.engine.store import ROOT, Damaged, Store
from sweep.errors import SweepError
from sweep.version import METHOD_VERSION

EAGER_BYTES = 20_000_000  # a smaller store is read at once, so that the Dataset outlives it


def _remedy(store: Store) -> str:
    if store.method == METHOD_VERSION:
        return "Run the sweep again to mend it."
    return f"Only version {store.method} of the method can mend it; --overwrite recomputes the whole store."


def _root(store: Store) -> bytes:
    group = json.loads(store.root)
    group["consolidated_metadata"]["metadata"] = store.arrays
    return json.dumps(group).encode()


class _Verified(Mapping[str, Buffer]):
    """The store's files under the user's names, less the chunks that no marker vouches for."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def __getitem__(self, key: str) -> Buffer:
        store, data = self.store, None
        name, _, rest = key.partition("/")
        if key == ROOT:
            data = _root(store)
        elif name in store.variables and rest.startswith("c"):
            tile = store.tiling.number(tuple(map(int, rest.split("/")[1 : 1 + len(store.axes)])))
            try:
                data = store.chunks(tile, [name])[0].get(name)
            except Damaged as error:
                warnings.warn(f"{error} is damaged, and reads as not run. {_remedy(store)}", stacklevel=1)
        elif name in store.arrays:
            data = store.folder.get(store.file_key(name, rest))
        if data is None:
            raise KeyError(key)
        return Buffer.from_bytes(data)

    def __iter__(self) -> Iterator[str]:
        return iter([ROOT])

    def __len__(self) -> int:
        return 1


def open_dataset(store: Store, lazy: bool = False) -> xarray.Dataset:
    if store.mixed_up:
        raise SweepError(
            f"{store.url} cannot be read: {' and '.join(store.mixed_up)} have not been kept apart, as happens on a "
            f"disk that ignores case. Open a copy that has never been on such a disk, if you have one. {_remedy(store)}"
        )
    if damaged := store.damaged_labels():
        raise SweepError(f"{store.folder.url}/{damaged[0]} is damaged. {_remedy(store)}")
    files = zarr.storage.MemoryStore(cast(Any, _Verified(store)), read_only=True)
    dataset = xarray.open_dataset(cast(Any, files), engine="zarr", zarr_format=3, consolidated=True, cache=False)
    dataset = dataset[store.variables]
    dataset.encoding["source"] = store.folder.url
    return dataset if lazy or dataset.nbytes > EAGER_BYTES else dataset.load()
