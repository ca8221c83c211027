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
from sweep.model.backslashes import with_latex_kept
from sweep.model.names import normal, suggest

STRING = r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|(?:'[^'\n]*')'''
_QUOTED = rf"{STRING}|#[^\n]*"
# Keys that TOML forbids without quotes: dx/dt, dx(t), x' and wet -> dry.
_BARE_KEY = r"(?:d\w+(?:\(t\))?[ ]?/[ ]?dt|d\w+\(t\)|\w+['′’](?:\(t\))?|\w+[ ]*(?:->|→)[ ]*\w+)(?=[ \t]*=)"
_PIECES = re.compile(f"(^[ \t]*{_BARE_KEY}|{_QUOTED})", re.DOTALL | re.MULTILINE)
_PASTED = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # too long, or otherwise no possible name
        return False


def read_text(path: Path, most_bytes: int = limits.FILE_BYTES) -> str:
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise place.error(f"cannot be read ({error.strerror}). Check the path.") from None
    limits.at_most(len(data), most_bytes, "bytes or more", place, "Is this the right file?")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if wide else ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return with_plain_line_ends(text)
    raise place.error("is not text in a known encoding. Save it as UTF-8.")


def with_plain_line_ends(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text)


def refuse_decimal_commas(numbers: str, place: Place) -> None:
    """In a list."""
    if re.search(r"\d,\d", numbers) and re.search(r",\s+[-+\d]", numbers) and "." not in numbers:
        raise place.error(
            f"[{numbers.strip()}] seems to hold decimal commas. Write 0.5 for 0,5, and a space after each comma."
        )


def parse_toml(text: str, place: Place) -> dict[str, Any]:
    most = limits.SAMPLES_BYTES if re.search(r"^[ \t]*\[?samples\b", text, re.MULTILINE) else limits.FILE_BYTES
    limits.at_most(len(text), most, "characters", place, "Is this a model or grid file?")
    text = with_plain_line_ends(text)
    pieces = _PIECES.split(text)
    pieces[::2] = [_forgive(piece) for piece in pieces[::2]]
    names = set(re.findall(r"""(?<!\w)(\w+)["']?[ \t]*=""", text))
    for index in range(1, len(pieces), 2):
        if pieces[index].startswith('"') and "\\" in pieces[index]:
            key = re.split(r"[\s{,]", pieces[index - 1].rstrip(" \t="))[-1]
            pieces[index] = with_latex_kept(pieces[index], key, names, place)
        elif pieces[index][0] not in "\"'#":
            pieces[index] = f'"{pieces[index].strip()}"'
    for numbers in re.findall(r"\[([-+\d\s.,eE]*)\]", "".join(pieces[::2])):
        refuse_decimal_commas(numbers, place)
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
    if re.search(r"\d,\d", line) and not re.search(r"[\[(]", line):
        return "Write a decimal point, not a comma: 0.5. Write thousands with no separator."
    if re.search(r'"[^"]*draw_mean\([^"]*"\w', line):
        return "Within double quotes, put the event's name in single ones: draw_mean(U, 'fire')."
    if re.match(r"[^=]*\\[^=]*=", line):
        return "Write a key with no backslash or braces: sigma_1 is the \\sigma_{1} of an equation."
    if re.match(r"\w+(?:_\{|[(\[])[tn] ?\+ ?1", line):
        return 'Write a map as [events.step], with every = 1 and set = { x = "the next value of x" }.'
    if re.match(r"\w+\([\w, ]*\) *=", line):
        return "Write a key as a name alone, with no brackets after it. A start belongs in [initial]."
    if re.search(r"=\s*\[.*;", line):
        return "Write a matrix as a list of rows: [[-1, 1], [2, -2]]."
    if re.search(r"[=\s\[]-?\.\d|\d\.(?!\d)", line):
        return "Put a digit on each side of a decimal point: 0.5."
    if "\\" in line and re.match(r"(model|file)\b", line):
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


def model_text(tables: dict[str, Any]) -> str:
    """A model that a grid holds, as a file of its own."""
    import tomlkit

    return tomlkit.dumps(tables)


def table(value: Any, place: Place, allowed: Collection[str] | None = None) -> dict[str, Any]:
    """A table with its keys normalised. A key that is not allowed is a mistake, never ignored."""
    if not isinstance(value, dict):
        raise place.error(f"must be a table. Write [{place.key}] on a line, then name = value lines.")
    limits.at_most(len(value), limits.ENTRIES, "entries", place, "Remove those that are not used.")
    entries: dict[str, Any] = {}
    for raw, entry in value.items():
        key = normal(raw)
        if key in entries:
            raise (place / key).error("is given twice, in two spellings. Keep the one that is right.")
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
        remedy = "Write one."
        if isinstance(value, list | dict):
            remedy = "Several values belong to a parameter: by regime in [parameters], or under [axes] in a grid file."
        raise place.error(f"must be a number, or an expression in quotes. {remedy}")
    if isinstance(value, float) and not math.isfinite(value):
        raise place.error(f"is {value}. Give a finite number.")
    return repr(value)
