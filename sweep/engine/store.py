"""A store: a zarr group whose chunks count only once their tile's marker vouches for them.

Tiles are encoded here, in zarr's own format (bytes, zstd, crc32c), so that their checksums can go in the marker.
"""

import functools
import io
import json
import math
import operator
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Zstd

from sweep.arrays import Array, Mask
from sweep.engine.disk_names import clashes
from sweep.engine.folders import Bucket, Folder
from sweep.engine.tiles import Tiling
from sweep.errors import Place, SweepError
from sweep.model.grid import GridFile, restore_grid
from sweep.version import FORMAT_VERSION

ROOT = "zarr.json"
MARKERS = "_tiles"  # a subgroup that holds the markers
Tile = dict[str, Array]  # each variable, with a row for each cell

# The bundles of carried cells that this process has met. Whoever completes such a tile has read its bundle first, so
# no other tile need spend a request on deleting one.
_BUNDLES: set[tuple[str, str]] = set()


class Damaged(SweepError):
    """Carries the key of a file that is missing or fails its checksum."""


def checksum(chunk: bytes | None) -> int | None:
    """None if the chunk does not match its own crc32c."""
    if chunk is None or len(chunk) < 4:
        return None
    stored = int.from_bytes(chunk[-4:], "little")
    return stored if google_crc32c.value(chunk[:-4]) == stored else None


@dataclass(frozen=True)
class Survey:
    """What a full check of the store found."""

    done: Mask  # for each tile
    cells_done: int
    damaged: list[str]


@functools.lru_cache(maxsize=2)
def _parsed(root: bytes) -> Any:
    """Every task reads the root twice. What this returns is shared, and must not be changed."""
    return json.loads(root)


def _renamed(array: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    """An array's description, with other names for its dimensions and coordinates."""
    attributes = dict(array["attributes"])
    if "coordinates" in attributes:
        attributes["coordinates"] = " ".join(names[each] for each in attributes["coordinates"].split())
    return array | {"attributes": attributes, "dimension_names": [names[each] for each in _dimensions(array)]}


def _dimensions(array: dict[str, Any]) -> list[str]:
    return array.get("dimension_names") or []


class Store:
    """Arrays go by the user's names everywhere but in the keys of their files."""

    def __init__(self, folder: Folder, name: str, root: bytes) -> None:
        self.folder, self.name, self.root = folder, name, root
        self.url = f"{folder.url}/{name}"
        try:
            group = _parsed(root)
            self.attributes: dict[str, Any] = group["attributes"]
            if self.attributes["format_version"] > FORMAT_VERSION:
                raise Place(self.url).error(
                    f"has format version {self.attributes['format_version']}, and this sweep reads up to "
                    f"{FORMAT_VERSION}. Upgrade sweep."
                )
            self.method = operator.index(self.attributes["method_version"])
            self.folders: dict[str, str] = json.loads(self.attributes.get("folders", "{}"))  # where not the name
            stored = group["consolidated_metadata"]["metadata"]
            names = {each: each for each in stored} | {each: own for own, each in self.folders.items()}
            self.arrays: dict[str, Any] = {names[each]: _renamed(array, names) for each, array in stored.items()}
            layout = json.loads(self.attributes["layout"])
            self.axes: list[str] = layout["axes"]
            self.variables: list[str] = layout["variables"]
            self.markers = f"{name}/{MARKERS}/{layout['identity']}"
            first, rank = self.variables[0], len(self.axes)
            self.tiling = Tiling(tuple(self.arrays[first]["shape"][:rank]), self._chunk_shape(first)[:rank])
        except (AttributeError, KeyError, TypeError, json.JSONDecodeError, UnicodeDecodeError):
            raise Damaged(f"{self.url}/{ROOT} is damaged, or is not sweep's. Run the sweep again to mend it.") from None

    @staticmethod
    def find(folder: Folder, name: str) -> "Store | None":
        root = folder.get(f"{name}/{ROOT}")
        return None if root is None else Store(folder, name, root)

    @property
    def grid(self) -> GridFile:
        return restore_grid(*(self.attributes[key] for key in ("grid", "grid_name", "model", "model_name")))

    def _chunk_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.arrays[name]["chunk_grid"]["configuration"]["chunk_shape"])

    def _inner(self, name: str) -> tuple[int, ...]:
        return tuple(self.arrays[name]["shape"][len(self.axes) :])

    @functools.cached_property
    def _stored(self) -> list[str]:
        return [name for name in self.variables if 0 not in self._inner(name)]

    def folder_of(self, name: str) -> str:
        return self.folders.get(name, name)

    def file_key(self, name: str, file: str) -> str:
        return f"{self.name}/{self.folder_of(name)}/{file}"

    @functools.cached_property
    def mixed_up(self) -> list[str]:
        """Arrays that a disk has put in one folder. Only format 1 could have both a folder K and a folder k."""
        return [name for group in clashes({MARKERS, *self.arrays} - {*self.folders}) for name in self._lost(group)]

    def _lost(self, group: list[str]) -> list[str]:
        """All of them, unless each still has a file that tells it from the others."""
        found = {self.folder.get(self.file_key(name, self._telling_file(name))) for name in group}
        return sorted(group) if None in found or len(found) < len(group) else []

    def _telling_file(self, name: str) -> str:
        """Columns of samples all have the same description, and differ only in their values."""
        is_column = name != MARKERS and name not in self.variables and _dimensions(self.arrays[name]) != [name]
        return "c/0" if is_column else ROOT

    def chunk_key(self, name: str, tile: int) -> str:
        position = self.tiling.position(tile) + (0,) * len(self._inner(name))
        return self.file_key(name, "/".join(["c", *map(str, position)]))

    def _unwritten(self, name: str, shape: tuple[int, ...]) -> Array:
        return np.zeros(shape, "i1") if self.arrays[name]["data_type"] == "int8" else np.full(shape, np.nan, "<f8")

    def blank(self, tile: int) -> Tile:
        return {name: self._unwritten(name, (self.tiling.cells(tile), *self._inner(name))) for name in self.variables}

    def has_run(self, values: Tile) -> Mask:
        first = values[self.variables[0]].reshape(len(values[self.variables[0]]), -1)[:, 0]
        return np.asarray(first != 0 if first.dtype == np.int8 else ~np.isnan(first))

    def write(self, tile: int, values: Tile, complete: bool = True) -> None:
        """A tile that is not complete is also kept whole in one file, which outlasts a kill during its completion."""
        sides = tuple(map(len, self.tiling.ranges(tile)))
        chunks = {}
        for name in self._stored:
            block = self._unwritten(name, self._chunk_shape(name))
            block[tuple(map(slice, sides))] = values[name].reshape(sides + self._inner(name))
            packed = bytes(Zstd(1).encode(block.tobytes()))
            chunks[name] = packed + google_crc32c.value(packed).to_bytes(4, "little")
            self.folder.put(self.chunk_key(name, tile), chunks[name])
        bundle_key = f"{self.markers}/carried/{tile}"
        if complete:
            marker = {name: int.from_bytes(chunk[-4:], "little") for name, chunk in chunks.items()}
            self.folder.put(f"{self.markers}/done/{tile}", json.dumps(marker).encode())
            if (self.folder.url, bundle_key) in _BUNDLES:
                self.folder.delete(bundle_key)
                _BUNDLES.discard((self.folder.url, bundle_key))
            return
        bundle = io.BytesIO()
        with zipfile.ZipFile(bundle, "w") as archive:
            for name, chunk in chunks.items():
                archive.writestr(name, chunk)
        self.folder.put(bundle_key, bundle.getvalue())
        _BUNDLES.add((self.folder.url, bundle_key))

    def chunks(self, tile: int, names: list[str] | None = None) -> tuple[dict[str, bytes], bool]:
        """The tile's verified chunks, if it has any, and whether it is complete."""
        names = names or self._stored
        key = f"{self.markers}/done/{tile}"
        try:
            if (marker := self.folder.get(key)) is not None:
                sums, chunks = {name: json.loads(marker)[name] for name in names}, {}
                for name in names:
                    key = self.chunk_key(name, tile)
                    chunks[name] = b"" if name in self.mixed_up else self.folder.get(key) or b""
                    if checksum(chunks[name]) != sums[name]:
                        raise Damaged(key)
                return chunks, True
            if (bundle := self.folder.get(key := f"{self.markers}/carried/{tile}")) is not None:
                _BUNDLES.add((self.folder.url, key))
                with zipfile.ZipFile(io.BytesIO(bundle)) as archive:
                    return {name: archive.read(name) for name in names}, False
        except (KeyError, TypeError, ValueError, OSError, EOFError, RuntimeError, zipfile.BadZipFile):
            raise Damaged(key) from None
        return {}, False

    def read(self, tile: int) -> Tile:
        """What is known of the tile; a damaged one is blank."""
        values, sides = self.blank(tile), tuple(map(len, self.tiling.ranges(tile)))
        try:
            chunks, _ = self.chunks(tile)
        except Damaged:
            return values
        for name, chunk in chunks.items():
            block = np.frombuffer(Zstd().decode(chunk[:-4]), values[name].dtype).reshape(self._chunk_shape(name))
            values[name][:] = block[tuple(map(slice, sides))].reshape(values[name].shape)
        return values

    def marked(self, kind: str) -> list[int]:
        """Tiles that are "done" or "carried", unchecked."""
        numbers = (key.rpartition("/")[2] for key in self.folder.keys(f"{self.markers}/{kind}"))
        return sorted(int(number) for number in numbers if number.isdecimal() and int(number) < len(self.tiling))

    def damaged_labels(self) -> list[str]:
        """Chunks of coordinates that are missing, fail their checksum or may be another's."""
        names = [name for name in self.arrays if name not in self.variables]
        keys = {name: self.file_key(name, "c/0") for name in names if self.arrays[name]["shape"] != [0]}
        return [key for name, key in keys.items() if name in self.mixed_up or checksum(self.folder.get(key)) is None]

    def survey(self) -> Survey:
        done, cells, damaged = np.zeros(len(self.tiling), dtype=bool), 0, self.damaged_labels()

        def check(tile: int) -> tuple[bool, int, list[str]]:
            try:
                complete = self.chunks(tile)[1]
            except Damaged as error:
                return False, 0, [error.args[0]]
            return complete, self.tiling.cells(tile) if complete else int(self.has_run(self.read(tile)).sum()), []

        tiles = sorted({*self.marked("done"), *self.marked("carried")})
        with ThreadPoolExecutor(16 if isinstance(self.folder, Bucket) else 1) as pool:
            for batch in _batches(tiles):
                for tile, (complete, count, faults) in zip(batch, pool.map(check, batch), strict=True):
                    done[tile], cells = complete, cells + count
                    damaged += faults
        return Survey(done, cells, damaged)

    @property
    def cells(self) -> int:
        return math.prod(self.tiling.shape)


def _batches(tiles: list[int]) -> Iterator[list[int]]:
    return (tiles[first : first + 256] for first in range(0, len(tiles), 256))
