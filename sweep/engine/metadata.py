"""The files of an empty store, as zarr itself writes them."""

import hashlib
import importlib.metadata
import json
import warnings
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sweep.arrays import Floats
from sweep.engine.jobs import Job
from sweep.engine.tiles import Tiling
from sweep.model.grid import GridFile
from sweep.model.inputs import inputs_of
from sweep.model.samples import SAMPLE
from sweep.version import FORMAT_VERSION, METHOD_VERSION, __version__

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
            format_version=FORMAT_VERSION,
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


def root_attributes(job: Job) -> Attributes:
    return asdict(Provenance.of(job.grid)) | job.attributes


def variable_attributes(job: Job, name: str) -> Attributes:
    variable = job.variables[name]
    if not variable.flags:
        return {"long_name": variable.meaning}
    meanings = " ".join(flag.name for flag in variable.flags)
    return {"long_name": variable.meaning, "flag_values": list(map(int, variable.flags)), "flag_meanings": meanings}


def empty_store(job: Job, tiling: Tiling) -> dict[str, bytes]:
    import zarr
    from zarr.codecs import Crc32cCodec, ZstdCodec

    axes, labels, layout = job.axes, job.labels, Layout.of(job, tiling)
    files: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(files)
    group = zarr.create_group(memory, attributes=root_attributes(job) | {"layout": json.dumps(asdict(layout))})
    common: dict[str, Any] = {
        "compressors": [ZstdCodec(level=1), Crc32cCodec()],
        "config": {"write_empty_chunks": True},
    }
    sampled = _sampled(job)
    for name, values in (axes | labels | sampled).items():
        kind: Any = {"dtype": str} if values.dtype == object else {"dtype": float, "fill_value": np.nan}
        if sampled and name == SAMPLE:
            kind = {"dtype": "int64"}
        chunks, along = (max(1, len(values)),), [SAMPLE if name in sampled else name]
        array = group.create_array(name, shape=values.shape, chunks=chunks, dimension_names=along, **kind, **common)
        if len(values):
            array[:] = values
    for name, variable in job.variables.items():
        inner = tuple(len(labels[dimension]) for dimension in variable.inner)
        group.create_array(
            name,
            shape=tiling.shape + inner,
            chunks=tiling.tile + tuple(max(1, size) for size in inner),
            dtype="int8" if variable.flags else "float64",
            fill_value=0 if variable.flags else np.nan,
            dimension_names=[*axes, *variable.inner],
            attributes=variable_attributes(job, name) | ({"coordinates": " ".join(sampled)} if sampled else {}),
            **common,
        )
    with warnings.catch_warnings():  # it is outside the format's specification, but xarray warns without it
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(memory)
    return {key: buffer.to_bytes() for key, buffer in files.items()}
