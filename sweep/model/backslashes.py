r"""LaTeX in TOML's double quotes, where \sigma is an error, and \tau is silently a tab and "au"."""

import re

from sweep.errors import Place
from sweep.model.names import GREEK

_ESCAPE = re.compile(r'\\(?:[\\"]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|[ \t]*\n|(?P<command>[A-Za-z]+|[,;:!{} ]))')
_TOML_ESCAPES = "btnfr"
_LOOK_LIKE_ESCAPES = re.compile(
    "beta|bar|begin|bigg?[lr]?|tau|theta|times|tilde|text|tanh?|tfrac|nu|neq?|frac|rho|right|rm"
)


def with_latex_kept(string: str, key: str, names: set[str], place: Place) -> str:
    """A string as it stands in the file, with the backslash of each command doubled. `names` are the file's keys."""
    commands = [found["command"] for found in _ESCAPE.finditer(string) if found["command"]]
    is_valid = all(command[0] in _TOML_ESCAPES for command in commands)
    if key in ("model", "file") or (key in ("title", "source", "name") and is_valid):
        return string

    def kept(found: re.Match[str]) -> str:
        command = found["command"]
        if not command or (command[0] in _TOML_ESCAPES and not _LOOK_LIKE_ESCAPES.fullmatch(command)):
            return found[0]
        index = re.match(r"\w*", string[found.end() :])[0]  # type: ignore[index]
        if is_valid and command[1:] + index in names:  # TOML's own reading, a space and a name, makes sense too
            spellings = {letter + each for letter in (command, GREEK.get(command, "")) for each in (index, index[1:])}
            if spellings & names:
                raise (place / key).error(
                    f"in double quotes, \\{command}{index} is a line break or a tab and then {command[1:]}{index}. "
                    "Write the name that you mean, with no backslash."
                )
            return found[0]
        return "\\" + found[0]

    return _ESCAPE.sub(kept, string)
