"""Opening what was stored."""

import os
from os import PathLike
from pathlib import Path
from typing import TypedDict

import numpy as np
import xarray

from sweep.api.inputs import Location
from sweep.api.older import warn_if_older
from sweep.engine import locks, publish
from sweep.engine.datasets import open_dataset
from sweep.engine.folders import open_folder
from sweep.engine.jobs import BoundaryJob, RiskJob, SweepJob
from sweep.engine.optimum_job import OptimumJob
from sweep.engine.store import Store
from sweep.errors import InputError, Place
from sweep.model.grid import GridFile, restore_grid

KINDS = (SweepJob.store, BoundaryJob.store, RiskJob.store, OptimumJob.store)


def find_store(location: Location, kinds: tuple[str, ...] = KINDS) -> Store:
    """The first of these stores in a folder. The store's own path will do as well."""
    if not isinstance(location, str | PathLike):
        raise InputError(
            f"the results are of type {type(location).__name__}. Give the folder that a run wrote or, except to "
            "sweep.open, the whole Dataset that it returned."
        )
    url = str(location).rstrip("/" + os.sep)
    if Path(url).name in kinds:
        url, kinds = url.removesuffix(Path(url).name) or ".", (Path(url).name,)
    folder = open_folder(url)
    for name in kinds:
        if store := publish.current(folder, name):
            return store
    raise Place(str(location)).error(f"holds no {kinds[0]}. Give the folder that a run wrote, such as outputs/noise.")


def open(location: Location) -> xarray.Dataset:
    """The results in a folder or at an s3:// address, finished or not. Every chunk is checked as it is read."""
    results = open_dataset(find_store(location))
    warn_if_older(results)
    return results


def dataset_of(source: xarray.Dataset | Location, kinds: tuple[str, ...] = KINDS) -> xarray.Dataset:
    return source if isinstance(source, xarray.Dataset) else open_dataset(find_store(source, kinds))


def grid_of(results: xarray.Dataset) -> GridFile:
    try:
        return restore_grid(*(results.attrs[key] for key in ("grid", "grid_name", "model", "model_name")))
    except KeyError:
        raise InputError("this Dataset has lost the attributes that sweep gave it. Open the store again.") from None


def whole(results: xarray.Dataset) -> xarray.Dataset:
    """With any dimension that the user has selected away put back."""
    order = [name for name in (*grid_of(results).axes, "species", "claim") if name in results.coords]
    for name in order:
        if name not in results.dims:
            skipped = {"species": ("verdict", "horizon", "dt", "threshold_", "observable_"), "claim": ()}.get(name)
            having = [
                key
                for key in map(str, results.data_vars)
                if skipped is None or (key == "verdict" if name == "claim" else not key.startswith(skipped))
            ]
            value = np.atleast_1d(results[name].values)
            results = results.drop_vars(name)
            results = results.assign({key: results[key].expand_dims({name: value}) for key in having})
    return results.transpose(*order, ...)


class StoreStatus(TypedDict):
    """The document of `sweep status --json`."""

    store: str
    state: str  # running, damaged, done or partial
    cells: int
    cells_done: int
    tiles: int
    tiles_done: int
    damaged: list[str]  # keys of files
    format_version: int
    method_version: int


def status(location: Location) -> StoreStatus:
    """Checks every chunk."""
    store = find_store(location)
    survey = store.survey()
    name = next(kind for kind in KINDS if kind in store.name)
    finished = "damaged" if survey.damaged else "done" if survey.done.all() else "partial"
    return {
        "store": f"{store.folder.url}/{name}",
        "state": "running" if locks.in_use(store.folder, name) else finished,
        "cells": store.cells,
        "cells_done": survey.cells_done,
        "tiles": len(store.tiling),
        "tiles_done": int(survey.done.sum()),
        "damaged": survey.damaged,
        "format_version": store.attributes["format_version"],
        "method_version": store.method,
    }
