"""The files of an empty store, as zarr itself writes them."""

import hashlib
import importlib.metadata
import json
import warnings
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sweep.arrays import Floats
from sweep.engine.disk_names import folders_apart
from sweep.engine.jobs import Job
from sweep.engine.store import MARKERS
from sweep.engine.tiles import Tiling
from sweep.model.grid import GridFile
from sweep.model.inputs import inputs_of
from sweep.model.samples import SAMPLE
from sweep.version import FORMAT_VERSION, METHOD_VERSION, PLAIN_FORMAT, __version__

Attributes = dict[str, Any]  # as zarr and xarray take them
_PACKAGES = ("numba", "llvmlite", "numpy", "sympy", "scipy", "zarr", "xarray", "distributed")


@dataclass(frozen=True)
class Provenance:
    """Enough to redraw or repeat a job. Each field is an attribute of its results."""

    title: str
    format_version: int
    method_version: int
    model: str  # the text
    model_name: str
    grid: str  # the text
    grid_name: str
    seed: int
    versions: str  # JSON, by package

    @staticmethod
    def of(grid: GridFile) -> "Provenance":
        versions = {"sweep": __version__} | {name: importlib.metadata.version(name) for name in _PACKAGES}
        return Provenance(
            title=grid.title,
            format_version=PLAIN_FORMAT,
            method_version=METHOD_VERSION,
            model=grid.model.text,
            model_name=grid.model.name,
            grid=grid.text,
            grid_name=grid.name,
            seed=grid.settings.seed,
            versions=json.dumps(versions),
        )


@dataclass(frozen=True)
class Layout:
    """The attribute `layout`, as JSON."""

    axes: list[str]
    variables: list[str]
    identity: str  # a hash of all that the tiles depend on, under which their markers lie

    @staticmethod
    def of(job: Job, tiling: Tiling) -> "Layout":
        identity = hashlib.sha256(json.dumps([inputs_of(job.grid), job.request, tiling.tile, METHOD_VERSION]).encode())
        for name, values in (job.axes | _sampled(job)).items():
            identity.update(name.encode() + values.tobytes())
        return Layout(list(job.axes), list(job.variables), identity.hexdigest()[:16])


def _sampled(job: Job) -> dict[str, Floats]:
    """Coordinates along the dimension of samples."""
    return job.grid.samples.columns if job.grid.samples else {}


def folders_of(job: Job) -> dict[str, str]:
    """The arrays that are stored under another name. Our own names come first, and so are never among them."""
    theirs = [*job.grid.real_axes, *_sampled(job)]
    ours = [name for name in (MARKERS, *job.variables, *job.labels, *job.axes) if name not in theirs]
    return folders_apart([*ours, *theirs])


def root_attributes(job: Job) -> Attributes:
    return asdict(Provenance.of(job.grid)) | job.attributes


def _store_attributes(job: Job, tiling: Tiling) -> Attributes:
    attributes = root_attributes(job) | {"layout": json.dumps(asdict(Layout.of(job, tiling)))}
    if folders := folders_of(job):
        attributes |= {"format_version": FORMAT_VERSION, "folders": json.dumps(folders)}
    return attributes


def with_attributes(root: bytes, changes: Attributes) -> bytes:
    """The same bytes, if nothing changes."""
    group = json.loads(root)
    attributes = group["attributes"] | changes
    if attributes == group["attributes"]:
        return root
    return json.dumps(group | {"attributes": attributes}, indent=2).encode()


def variable_attributes(job: Job, name: str) -> Attributes:
    variable = job.variables[name]
    if not variable.flags:
        return {"long_name": variable.meaning}
    meanings = " ".join(flag.name for flag in variable.flags)
    return {"long_name": variable.meaning, "flag_values": list(map(int, variable.flags)), "flag_meanings": meanings}


def empty_store(job: Job, tiling: Tiling) -> dict[str, bytes]:
    import zarr
    from zarr.codecs import Crc32cCodec, ZstdCodec

    axes, labels, sampled = job.axes, job.labels, _sampled(job)
    stored = {name: name for name in (*axes, *labels, *sampled, *job.variables)} | folders_of(job)
    files: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(files)
    group = zarr.create_group(memory, attributes=_store_attributes(job, tiling))
    common: dict[str, Any] = {
        "compressors": [ZstdCodec(level=1), Crc32cCodec()],
        "config": {"write_empty_chunks": True},
    }
    for name, values in (axes | labels | sampled).items():
        kind: Any = {"dtype": str} if values.dtype == object else {"dtype": float, "fill_value": np.nan}
        if sampled and name == SAMPLE:
            kind = {"dtype": "int64"}
        chunks, along = (max(1, len(values)),), [SAMPLE if name in sampled else stored[name]]
        array = group.create_array(
            stored[name], shape=values.shape, chunks=chunks, dimension_names=along, **kind, **common
        )
        if len(values):
            array[:] = values
    coordinates = {"coordinates": " ".join(stored[name] for name in sampled)} if sampled else {}
    for name, variable in job.variables.items():
        inner = tuple(len(labels[dimension]) for dimension in variable.inner)
        group.create_array(
            stored[name],
            shape=tiling.shape + inner,
            chunks=tiling.tile + tuple(max(1, size) for size in inner),
            dtype="int8" if variable.flags else "float64",
            fill_value=0 if variable.flags else np.nan,
            dimension_names=[stored[dimension] for dimension in (*axes, *variable.inner)],
            attributes=variable_attributes(job, name) | coordinates,
            **common,
        )
    with warnings.catch_warnings():  # it is outside the format's specification, but xarray warns without it
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(memory)
    return {key: buffer.to_bytes() for key, buffer in files.items()}
