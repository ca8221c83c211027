"""A user's names as the names of folders. macOS and Windows take K and k for one, and Windows keeps some for itself."""

import itertools
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]")


def on_disk(name: str) -> str:
    """What two names share if some disk takes them for one.

    Windows compares capitals. macOS folds case, splits off accents, and may skip invisible joiners.
    """
    letters = unicodedata.normalize("NFD", name.upper().casefold())
    return "".join(letter for letter in letters if unicodedata.category(letter) != "Cf")


def folders_apart(names: Iterable[str]) -> dict[str, str]:
    """A folder for each name that cannot be its own: k-2 for a k that follows K. No user's name has a hyphen."""
    seen: Counter[str] = Counter()
    folders = {}
    for name in names:
        seen[shared := on_disk(name)] += 1
        number = seen[shared] + bool(_DEVICE.fullmatch(shared))  # the device was there first
        if number > 1:
            folders[name] = f"{name}-{number}"
    return folders


def clashes(names: Iterable[str]) -> list[list[str]]:
    """The groups that some disk would put in one folder."""
    groups = defaultdict(list)
    for name in names:
        groups[on_disk(name)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def unshared(folder: str) -> str:
    """The folder, or the same with -2 where this disk would take it for one that is spelt otherwise."""
    candidates = itertools.chain([folder], (f"{folder}-{number}" for number in itertools.count(2)))
    return next(each for each in candidates if not _leads_to_another(Path(each)))


def _leads_to_another(path: Path) -> bool:
    try:
        spellings = {unicodedata.normalize("NFC", name) for name in os.listdir(path.parent)}
    except OSError:  # it is new, or else the run says what is wrong
        return False
    return os.path.exists(path) and unicodedata.normalize("NFC", path.name) not in spellings
