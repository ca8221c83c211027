"""What a run changes in a store that it resumes, beside the tiles. If nothing is new or damaged, that is no byte."""

import json
from typing import Any

from numcodecs import Zstd

from sweep.engine.jobs import Job
from sweep.engine.metadata import Attributes, empty_store, with_attributes
from sweep.engine.store import ROOT, Store, checksum

# What an array's description says. Versions of zarr differ in the rest.
_MEANING = (
    *("zarr_format", "node_type", "attributes", "dimension_names", "shape", "data_type", "fill_value"),
    *("chunk_grid", "chunk_key_encoding", "codecs"),
)


def files_to_resume(old: Store, job: Job) -> dict[str, bytes]:
    """As `empty_store`, but a file that already says the same is kept, since another zarr may write other bytes."""
    files = empty_store(job, old.tiling)
    files[ROOT] = with_attributes(files[ROOT], _kept_attributes(old, json.loads(files[ROOT])["attributes"]))
    for key, fresh in files.items():
        stored = old.folder.get(f"{old.name}/{key}")
        if stored and (_same_description if key.endswith(ROOT) else _same_values)(stored, fresh):
            files[key] = stored
    return files


def _kept_attributes(old: Store, fresh: Attributes) -> Attributes:
    """Those that tell how the stored cells were computed. The others, such as the title, follow the user's files."""
    kept: Attributes = {
        name: old.attributes[name] for name in ("versions", "later_versions", "census_time") if name in old.attributes
    }
    versions = versions_after(old, fresh["versions"])
    is_recorded = versions.items() <= kept.items()
    return kept if is_recorded or old.survey().done.all() else kept | versions


def versions_after(old: Store, versions: str) -> Attributes:
    """The record of versions, once these have added cells to those of the old store."""
    try:
        first, later = old.attributes["versions"], json.loads(old.attributes.get("later_versions", "[]"))
        if json.loads(versions) not in [json.loads(first), *later]:
            later.append(json.loads(versions))
    except (KeyError, ValueError):  # the record is damaged, and begins again
        first, later = versions, []
    return {"versions": first} | ({"later_versions": json.dumps(later)} if later else {})


def _meaning(description: dict[str, Any]) -> object:
    arrays = description.get("consolidated_metadata", {}).get("metadata", {})
    own = [description.get(key) for key in _MEANING]
    return own, {name: _meaning(array) for name, array in arrays.items()}


def _same_description(stored: bytes, fresh: bytes) -> bool:
    try:
        return _meaning(json.loads(stored)) == _meaning(json.loads(fresh))
    except (AttributeError, ValueError):
        return False


def _same_values(stored: bytes, fresh: bytes) -> bool:
    return checksum(stored) is not None and bytes(Zstd().decode(stored[:-4])) == bytes(Zstd().decode(fresh[:-4]))
