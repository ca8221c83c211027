"""TOML as people save and type it, and checked access to its tables."""

import codecs
import math
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from sweep.errors import Place
from sweep.model import limits
from sweep.model.names import normal, suggest

_QUOTED = r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*'''
_PIECES = re.compile(f"({_QUOTED})", re.DOTALL)
_PASTED = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # too long, or otherwise no possible name
        return False


def read_text(path: Path) -> str:
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise place.error(f"cannot be read ({error.strerror}). Check the path.") from None
    limits.at_most(len(data), limits.FILE_BYTES, "bytes or more", place, "Is this a model or grid file?")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if wide else ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n?", "\n", text)
    raise place.error("is not text in a known encoding. Save it as UTF-8.")


def parse_toml(text: str, place: Place) -> dict[str, Any]:
    limits.at_most(len(text), limits.FILE_BYTES, "characters", place, "Is this a model or grid file?")
    text = re.sub(r"\r+\n?", "\n", text)
    pieces = _PIECES.split(text)
    pieces[::2] = [_forgive(piece) for piece in pieces[::2]]
    for numbers in re.findall(r"\[([-+\d\s.,eE]*)\]", "".join(pieces[::2])):
        if re.search(r"\d,\d", numbers) and re.search(r",\s+[-+\d]", numbers) and "." not in numbers:
            raise place.error(
                f"[{numbers.strip()}] seems to hold decimal commas. Write 0.5 for 0,5, and a space after each comma."
            )
    try:
        return tomllib.loads("".join(pieces))
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1].strip()[:200]
        cause = re.sub(r" \(at .*", "", str(error))
        raise (place / f"line {number}").error(f"`{line}` is not valid TOML ({cause}). {_remedy(line)}") from None
    except (RecursionError, ValueError):
        raise place.error("holds a value that is too long or too deeply nested. Shorten it.") from None


def _forgive(piece: str) -> str:
    """Outside strings: mend pasted signs, and quote the Greek keys that TOML 1.0 forbids."""
    return re.sub(
        r"(?<![\w-])([\w-]+)(?=[ \t]*[=.\]])",
        lambda key: key[1] if key[1].isascii() else f'"{key[1]}"',
        piece.translate(_PASTED),
    )


def _remedy(line: str) -> str:
    if line.startswith("```"):
        return "Remove the Markdown fence: the lines that start with ```."
    if re.search(r"[“”„‘’]", line):
        return 'Use straight quotes (") in place of curly ones.'
    if re.search(r"\d,\d", line):
        return "Write a decimal point, not a comma: 0.5."
    if re.search(r"[=\s\[]-?\.\d|\d\.(?!\d)", line):
        return "Put a digit on each side of a decimal point: 0.5."
    if "\\" in line:
        return "Write / in a path, not \\."
    return 'Write each key once, as key = 0.5 or key = "an expression in quotes".'


def toml_text(data: dict[str, Any]) -> str:
    """Plain entries, and then the tables that are not empty. A table within a table, such as a range, is inline."""
    import tomlkit  # reading needs only tomllib, which loads sooner

    def item(value: object) -> Any:
        if isinstance(value, dict):
            inline = tomlkit.inline_table().add(tomlkit.ws(" "))
            inline.update(items(value))
            return inline.add(tomlkit.ws(" "))
        if isinstance(value, list):
            array = tomlkit.array()
            array.extend(map(item, value))
            return array
        # Whatever is no Python number is text: a path, or one of numpy's numbers, which is read as well in quotes.
        return value if isinstance(value, int | float) and not isinstance(value, bool) else str(value)

    def items(entries: dict[str, Any]) -> dict[str, Any]:
        return {key: item(value) for key, value in entries.items()}

    document = tomlkit.document()
    document.update({key: item(value) for key, value in data.items() if not isinstance(value, dict)})
    for name, entries in data.items():
        if isinstance(entries, dict) and entries:
            document[name] = section = tomlkit.table()
            section.update(items(entries))
    return tomlkit.dumps(document) or "\n"


def table(value: Any, place: Place, allowed: Collection[str] | None = None) -> dict[str, Any]:
    """A table with its keys normalised. A key that is not allowed is a mistake, never ignored."""
    if not isinstance(value, dict):
        raise place.error(f"must be a table. Write [{place.key}] on a line, then name = value lines.")
    limits.at_most(len(value), limits.ENTRIES, "entries", place, "Remove those that are not used.")
    entries: dict[str, Any] = {}
    for raw, entry in value.items():
        key = normal(raw)
        if key in entries:
            raise (place / key).error("is given twice, in two spellings. Remove one.")
        if allowed is not None and key not in allowed:
            raise (place / key).error(f"is not a known key here. {suggest(key, allowed)}")
        entries[key] = entry
    return entries


def string(value: Any, place: Place) -> str:
    if not isinstance(value, str):
        raise place.error("is missing. Add it." if value is None else "must be text. Put it in quotes.")
    return value


def expression_text(value: Any, place: Place) -> str:
    """A number or an expression, as text."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        remedy = "To sweep it, put it under [axes] in a grid file." if isinstance(value, list | dict) else "Write one."
        raise place.error(f"must be a number, or an expression in quotes. {remedy}")
    if isinstance(value, float) and not math.isfinite(value):
        raise place.error(f"is {value}. Give a finite number.")
    return repr(value)
