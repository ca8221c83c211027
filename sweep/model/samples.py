"""The [samples] table: sets of parameters and starts, from a file, a list or a Sobol' design."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from sweep.arrays import Floats
from sweep.errors import Place
from sweep.model import files, limits
from sweep.model.axes import number, whole_number
from sweep.model.names import folded, normal, suggest
from sweep.model.ranges import parse_range, rounded, sobol, values_at
from sweep.model.spreadsheets import Sheet, summaries

SAMPLE = "sample"  # the dimension
WIDE = 30  # values of one sign whose ends are this many times apart are shown on a log scale
SHORT_NAME = 2  # letters; in a name this short, another case may well mean another thing
_RESCALED = re.compile(r"\s[(\[].*(%|percent|\blog|\bln\b|thousand|million|\d{3}|10\^|1e\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Samples:
    columns: dict[str, Floats]  # by parameter, or by state for a start
    notices: list[str] = field(default_factory=list)  # what was left out in reading them
    scales: dict[str, str] = field(default_factory=dict)  # those that the user gave

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def scale(self, name: str) -> str:
        values = self.columns[name]
        return self.scales.get(name) or ("log" if 0 < WIDE * values.min() < values.max() else "linear")

    def number(self, value: Any, place: Place) -> int:
        if (sample := whole_number(value, place, 0)) >= len(self):
            raise place.error(f"is {sample}. The samples are numbered from 0 to {len(self) - 1}.")
        return sample

    def row(self, sample: float) -> dict[str, float]:
        return {name: float(values[int(sample)]) for name, values in self.columns.items()}

    @property
    def text(self) -> str:
        """As the last table of a grid file."""
        lines = (f"{json.dumps(name, ensure_ascii=False)} = {each.tolist()}\n" for name, each in self.columns.items())
        return "\n[samples.values]\n" + "".join(lines)


def parse_samples(value: Any, place: Place, known: Collection[str], folder: Path | None, seed: int) -> Samples:
    """`known` are the names that can be sampled. With no folder, no file is read."""
    entries = files.table(value, place, ("file", "values", "count", "ranges"))
    if sorted(entries) not in (["file"], ["values"], ["count", "ranges"]):
        raise place.error("needs just one of: file; values; or count together with ranges.")
    if "file" in entries:
        if folder is None:
            raise (place / "file").error("no file can be named here. Send its columns as values = { r = [0.5, 0.7] }.")
        return read_samples(folder / files.string(entries["file"], place / "file"), known)
    key = "values" if "values" in entries else "ranges"
    named = files.table(entries[key], place / key)
    if not named:
        raise (place / key).error("is empty. Name each parameter or start that varies.")
    for name in (each for each in named if each not in known):
        raise (place / key / name).error(f"the model has no parameter or state {name}. {suggest(name, known)}")
    if key == "values":
        return _checked({name: _listed(entry, place / key / name) for name, entry in named.items()}, place / key)
    count = whole_number(entries["count"], place / "count", 1)
    _check_size(count, len(named), place / "count")
    ranges = {name: parse_range(entry, place / key / name) for name, entry in named.items()}
    columns = values_at(ranges, sobol(count, len(ranges), seed))
    return Samples({name: rounded(columns[name]) for name in ranges}, [], {n: ranges[n].scale for n in ranges})


def _listed(entry: Any, place: Place) -> Floats:
    if not isinstance(entry, list) or not entry:
        raise place.error("must list a value for each sample. Write [0.5, 0.7].")
    return np.array([number(each, place) for each in entry])


def _check_size(count: int, columns: int, place: Place) -> None:
    limits.at_most(count, limits.SAMPLES, "samples", place, "Thin them.")
    limits.at_most(count * columns, limits.SAMPLED_VALUES, "sampled values", place, "Thin the samples.")


def _checked(columns: dict[str, Floats], place: Place, notices: Sequence[str] = ()) -> Samples:
    (first, count), *others = ((name, len(values)) for name, values in columns.items())
    for name, length in others:
        if length != count:
            raise (place / name).error(f"has {length} values, and {first} has {count}. Give one for each sample.")
    _check_size(count, len(columns), place)
    return Samples(columns, list(notices))


def read_samples(path: Path, known: Collection[str]) -> Samples:
    place = Place(str(path))
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise place.error("is a workbook. Save its sheet as CSV, and name that file.")
    return samples_of_text(files.read_text(path, limits.SAMPLES_BYTES), place, known)


def samples_of_text(text: str, place: Place, known: Collection[str]) -> Samples:
    spellings = {_spelling(name).lower() for name in known}
    sheet = Sheet(text, place, lambda name: _spelling(name).lower() in spellings)
    is_index = bool(sheet.names) and sheet.names[0] not in known and sheet.counts_rows(0)
    positions, notices = _match([""] * is_index + sheet.names[is_index:], known, place)
    columns = dict(zip(positions, sheet.numbers(list(positions.values())), strict=True))
    return _checked(columns, place, notices + sheet.notices)


def samples_of_frame(frame: Mapping[Any, Any], known: Collection[str], place: Place) -> Samples:
    """A data frame, or a dict of columns."""
    index: Any = getattr(frame, "index", ())
    entries = list(frame.items())
    for level, name in enumerate(getattr(index, "names", ())):
        if name is not None and name not in frame and _spelling(normal(str(name))) in map(_spelling, known):
            entries.append((name, index.get_level_values(level)))
    positions, notices = _match([normal(str(name)) for name, _ in entries], known, place)
    columns = {name: _column(entries[position][1], place / name) for name, position in positions.items()}
    labels = [normal(str(label)) for label in index]
    if any(is_summary := summaries(labels)) and not all(is_summary):
        notices.append(f"{place.file}: these rows are no samples: {', '.join(compress(labels, is_summary))}.")
        columns = {name: values[~np.array(is_summary)] for name, values in columns.items()}
    for name, values in columns.items():
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            raise (place / name).error(f"is {values[row]} in row {row}. Give a finite number, or drop the row.")
    return _checked(columns, place, notices)


def _column(given: Any, place: Place) -> Floats:
    """What a mask hides is NaN."""
    try:
        if np.asarray(given).dtype.kind in "mMc":
            raise TypeError  # numpy would count a time in microseconds, and drop an imaginary part
        values = np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else np.array(given, float)
    except (TypeError, ValueError):
        raise place.error("holds something that is no number. Give a number for each sample.") from None
    if values.ndim != 1 or not len(values):
        raise place.error("must be a flat list, with a number for each sample.")
    return np.asarray(values)


def _spelling(name: str) -> str:
    """What σ1 and sigma_1 share, and N and N(0); a unit in brackets is dropped."""
    return folded(re.sub(r"\(0\)$|\s+[(\[].*[)\]]$", "", name))


def _match(names: Sequence[str], known: Collection[str], place: Place) -> tuple[dict[str, int], list[str]]:
    """The position of each known name among the columns, and notices of those that are spare or spelt otherwise."""
    positions: dict[str, int] = {}
    spare, notices = [], []
    header = "".join(names)
    has_lost_its_case = len(names) > 1 and (header.isupper() or header.islower())
    for position, name in enumerate(names):
        free = [each for each in known if each not in names]
        meant = name if name in known else _meant(name, free, has_lost_its_case, place)
        if meant in positions:
            raise place.error(f"has two columns for {meant}. Remove or rename one.")
        if meant and _RESCALED.search(name):
            raise place.error(
                f"the column {name} may be on another scale than {meant}. Give the values that the model takes, "
                f"under the name {meant}."
            )
        if meant:
            positions[meant] = position
            notices += [f"{place.file}: the column {name} is read as {meant}."] * (meant != name)
        elif name and not name.startswith("Unnamed: "):
            spare.append(name)
    if not positions:
        raise place.error(f"has no column for a parameter or a start. Head each with its name: {', '.join(known)}.")
    if spare:
        listed = ", ".join(spare[:20]) + f" and {len(spare) - 20} more" * (len(spare) > 20)
        notices.append(f"{place.file}: these columns are no parameter or start, and are left out: {listed}.")
    return positions, notices


def _meant(name: str, free: list[str], in_any_case: bool, place: Place) -> str | None:
    """The one name of which this is another spelling."""
    spelling = _spelling(name)
    same = [each for each in free if _spelling(each) == spelling]
    similar = same or [each for each in free if _spelling(each).lower() == spelling.lower()]
    is_sure = same or in_any_case or sum(map(str.isalpha, spelling)) > SHORT_NAME
    if len(similar) > 1 or (similar and not is_sure):
        raise place.error(
            f"the column {name} may or may not mean {' or '.join(similar)}. Spell it so, or give it another name."
        )
    return similar[0] if similar else None
