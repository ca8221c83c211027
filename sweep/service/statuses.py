"""What is told of a sweep: what it is, and how far it has got."""

import contextlib
import functools
from typing import Any

from sweep.engine import locks, publish
from sweep.engine.store import Store
from sweep.errors import InputError, Place, SweepError
from sweep.model import files
from sweep.model.names import pretty
from sweep.service.documents import AxisOutline, Record, State, Status
from sweep.service.questions import STORES
from sweep.service.shelf import Entry, Shelf
from sweep.version import METHOD_VERSION, corrected_since, made_by


def status_of(shelf: Shelf, name: str, in_the_queue: State | None) -> Status:
    """`in_the_queue` is its state there, if it has one."""
    entry, store = shelf.entry(name), None
    record = entry.record
    try:
        store = entry.find_store()
    except SweepError as problem:
        record = record | Record(state="failed", error=str(problem))
    cells_done, cells = _progress(entry, store)
    method, is_whole = store.method if store else None, entry.has_a_report or (bool(store) and cells_done == cells)
    is_older, recomputing = method is not None and method < METHOD_VERSION, record.get("recompute", False)
    # The older results are still whole if their recomputation failed before it could begin.
    never_began = is_older and recomputing and record.get("state") == "failed"
    state = in_the_queue or _state_on_disk(entry, record, is_done=is_whole and not never_began)
    left_halfway = recomputing and method == METHOD_VERSION and not is_whole
    can_recompute = (is_older or left_halfway) and state not in ("queued", "running")
    has_stopped = state in ("failed", "cancelled") and method in (None, METHOD_VERSION)
    inputs, parent = entry.inputs(store), record.get("parent") or shelf.outer(name)
    title, (axes, changed) = store.attributes["title"] if store else record.get("title", name), _outline(inputs.grid)
    return Status(
        id=name,
        title=title,
        cells=cells,
        cells_done=cells_done,
        state=state,
        progress=1.0 if is_whole else 0.0 if entry.kind == "referee" else cells_done / max(cells, 1),
        has_results=bool(store) or entry.has_a_report,
        error=record.get("error") if state == "failed" else None,
        method_version=method,
        warning=_warning(method, is_whole),
        can_recompute=can_recompute,
        can_resume=has_stopped and not can_recompute and bool(store or "grid" in record),
        kind=entry.kind,
        options=inputs.question.options,
        name=record.get("name")
        or (title if "grid" in record else entry.folder.path.relative_to(shelf.root).as_posix()),
        created=entry.created,
        axes=axes,
        changed=changed,
        parent=parent if isinstance(parent, str) and shelf.holds(parent) else None,
    )


def _state_on_disk(entry: Entry, record: Record, is_done: bool) -> State:
    if entry.kind in STORES and locks.in_use(entry.folder, STORES[entry.kind]):
        return "running"
    if is_done:
        return "done"
    return "failed" if record.get("state") == "failed" else "cancelled"


def _progress(entry: Entry, store: Store | None) -> tuple[int, int]:
    """The cells that are done, and those in all. A referee's are those of the rounds that it has begun."""
    stores = [store] if store else []
    for folder in entry.rounds() if entry.kind == "referee" else ():
        with contextlib.suppress(SweepError):  # the search mends it
            stores += filter(None, [publish.current(folder, STORES["sweep"])])
    if not stores:
        return 0, entry.record.get("cells", 0)
    return sum(map(_cells_done, stores)), sum(each.cells for each in stores)


def _cells_done(store: Store) -> int:
    done = store.marked("done")
    return store.cells if len(done) == len(store.tiling) else sum(map(store.tiling.cells, done))


def _warning(method: int | None, is_whole: bool) -> str | None:
    if method is None or method == METHOD_VERSION:
        return None
    unfinished = "" if is_whole else " It is unfinished, and cannot be resumed: that would mix two methods."
    cells = f"A cell that you open is computed afresh by version {METHOD_VERSION}, so it may differ from the map."
    if method > METHOD_VERSION:
        return f"This sweep {made_by(method)}.{unfinished}\n{cells} Upgrade sweep."
    return (
        f"This sweep {made_by(method)}, so some of its results may be wrong.{unfinished}\n"
        f"{corrected_since(method)}\n{cells} Recompute the sweep to replace its results."
    )


@functools.lru_cache(maxsize=256)
def _outline(grid: str) -> tuple[dict[str, AxisOutline], dict[str, str]]:
    """Its axes and what it changes, as they are written. No formula is read, since this is the server's process."""
    try:
        data = files.parse_toml(grid, Place("grid"))
    except InputError:
        return {}, {}
    axes = {name: _axis(name, entry) for name, entry in data.get("axes", {}).items()}
    if samples := data.get("samples"):
        columns = samples.get("values") or samples["ranges"]
        count = samples.get("count") or len(next(iter(columns.values())))
        axes = {"sample": AxisOutline(f"samples of {', '.join(map(pretty, columns))}", None, None, count)} | axes
    starts = {f"{name}(0)": value for name, value in data.get("initial", {}).items()}
    changed = data.get("parameters", {}) | starts | data.get("simulation", {})
    return axes, {name: str(value) for name, value in changed.items()}


def _axis(name: str, entry: Any) -> AxisOutline:
    if isinstance(entry, list):
        are_numbers = all(isinstance(each, int | float) for each in entry)
        return AxisOutline(
            pretty(name), *((min(entry), max(entry)) if are_numbers else (entry[0], entry[-1])), len(entry)
        )
    return AxisOutline(pretty(name), entry["start"], entry["stop"], entry["num"], entry.get("scale", "linear"))
