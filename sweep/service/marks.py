"""Where in a file's text a mistake is: from the key and the column that an error names, to a line and a span."""

import difflib
import re
from dataclasses import dataclass

from sweep.errors import InputError, Place
from sweep.model import files
from sweep.model.names import normal
from sweep.model.tokens import cleaned

_GAP = re.compile(r"(?:[\s,\ufeff\u200b]|#[^\n]*)*")
_KEY = re.compile(r"""[ \t]*("(?:\\.|[^"\\\n])*"|'[^'\n]*'|[^=.\]\n#]+?)[ \t]*(?=[=.\]])""")
_SINGLE_VALUE = re.compile(rf"{files.STRING}|[^,\]}}#\n]*[^,\]}}#\s]", re.DOTALL)
_WORD = re.compile(r"\\?\w+(?:\.\w+)?|\S")


@dataclass(frozen=True)
class Mark:
    line: int  # from 1
    start: int  # characters into the line
    end: int


@dataclass(frozen=True)
class _Entry:
    start: int
    value: int  # where its value starts; a table's header has none, and this is then its end
    end: int


class _Entries:
    """Every table and entry of a text that is valid TOML, by its key as an error gives it."""

    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0
        self.found: dict[str, _Entry] = {}
        counts: dict[str, int] = {}
        table: list[str] = []
        while self._next():
            start = self.at
            if self._next() != "[":
                self._entry(table)
                continue
            brackets = 2 if text.startswith("[[", start) else 1
            self.at += brackets
            table = self._key()
            self.at += brackets
            if brackets == 2:
                counts[".".join(table)] = counts.get(".".join(table), 0) + 1
            for depth in range(len(table), 0, -1):  # [claims.then] belongs to the latest [[claims]]
                if (listed := ".".join(table[:depth])) in counts:
                    table.insert(depth, str(counts[listed]))
            self._note(table, _Entry(start, self.at, self.at))

    def _next(self) -> str:
        """The next character that means anything."""
        gap = _GAP.match(self.text, self.at)
        self.at = gap.end() if gap else self.at
        return self.text[self.at : self.at + 1]

    def _key(self) -> list[str]:
        parts = []
        while found := _KEY.match(self.text, self.at):
            is_quoted = found[1][0] in "\"'"
            parts.append(normal(found[1][1:-1].replace("\\\\", "\\") if is_quoted else found[1]))
            self.at = found.end()
            if self.text[self.at] != ".":
                break
            self.at += 1
        return parts

    def _entry(self, table: list[str]) -> None:
        start, path = self.at, table + self._key()
        self.at += 1  # the equals sign
        self._value(path, start)

    def _value(self, path: list[str], start: int) -> None:
        opening, value = self._next(), self.at
        if opening in ("{", "["):
            self.at, count = self.at + 1, 0
            while self._next() not in ("}", "]", ""):
                count += 1
                if opening == "{":
                    self._entry(path)
                else:
                    self._value([*path, str(count)], self.at)
            self.at += 1
        else:
            single = _SINGLE_VALUE.match(self.text, self.at)
            self.at = single.end() if single else self.at + 1
        self._note(path, _Entry(start, value, self.at))

    def _note(self, path: list[str], entry: _Entry) -> None:
        self.found[".".join(path)] = entry
        for depth in range(1, len(path)):  # a table with no header of its own
            self.found.setdefault(".".join(path[:depth]), entry)


def mark_of(text: str, key: str, column: int | None) -> Mark | None:
    """A key that the text lacks is marked at the nearest table that would hold it, if there is one."""
    text = files.with_plain_line_ends(text)
    if line := re.fullmatch(r"line (\d+)", key):
        return Mark(int(line[1]), 0, len(text.split("\n")[int(line[1]) - 1]))
    entries, wanted = _Entries(text).found, key
    while wanted and wanted not in entries:
        wanted = wanted.rpartition(".")[0]
    if not wanted:
        return None
    entry = entries[wanted]
    written = text[entry.value : entry.end]
    if wanted == key and column is not None and written[:1] in ("'", '"') and (word := _word_at(written, column)):
        return _mark(text, entry.value + word.start(), entry.value + word.end())
    return _mark(text, entry.start, entry.end)


def _word_at(string: str, column: int) -> re.Match[str] | None:
    """In a string as it is typed. Columns count in its value, once that is cleaned: there x² has become x^(2)."""
    try:
        read = cleaned(files.parse_toml(f"value = {string}", Place(""))["value"])
    except InputError:
        return None
    quotes = 3 if string[:3] in ('"""', "'''") else 1
    typed = string[quotes:-quotes]
    at = len(typed.rstrip()) - 1  # an expression that ends too early is marked at its end
    for change, start, end, typed_start, _ in difflib.SequenceMatcher(None, read, typed, autojunk=False).get_opcodes():
        if start <= column < end:
            at = min(at, typed_start + (column - start) * (change == "equal"))
    return _WORD.search(string, quotes + max(at, 0), len(string) - quotes)


def _mark(text: str, start: int, end: int) -> Mark:
    line_start, line_end = text.rfind("\n", 0, start) + 1, (text + "\n").index("\n", start)
    return Mark(text.count("\n", 0, start) + 1, start - line_start, min(end, line_end) - line_start)
