"""Users' names: normalising them, guessing what was meant, and printing them in Greek."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from sweep.errors import Place

RESERVED = frozenset({"t", "dt", "and", "or", "not", "if", "else"})
FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "floor", "min", "max", "mod")
GREEK = dict(
    zip(
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi "
            "omega Gamma Delta Theta Lambda Pi Sigma Phi Psi Omega",
        ),
        "αβγδεζηθικλμνξπρστφχψωΓΔΘΛΠΣΦΨΩ",
        strict=True,
    )
)
_LATIN = str.maketrans({letter: name for name, letter in GREEK.items()})
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def normal(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip()


def check_name(name: str, place: Place) -> None:
    if name in RESERVED:
        raise place.error(f"{name} is reserved. Choose another name, such as {name}_1, wherever you mean this one.")
    if not name.isidentifier() or name.startswith("__") or len(name) > 64:
        raise place.error(f"{name!r} is not a name. Use up to 64 letters, digits and _, starting with a letter.")


def unmarked(name: str) -> str:
    r"""sigma_12 for LaTeX's \sigma_{1,2}."""
    return re.sub(r"[\\{},\s]|(?<=_\{t)-", "", name)


def folded(name: str) -> str:
    """What the spellings of one symbol share: sigma1 for σ1 and sigma_1."""
    return unmarked(normal(name)).translate(_LATIN).replace("_", "")


def spelt(name: str, known: Iterable[str]) -> str | None:
    """The one declared name that a name in LaTeX stands for. Plain names are never matched loosely."""
    if unmarked(name) == name:
        return None
    matches = [each for each in known if folded(each) == folded(name)]
    return unmarked(name) if unmarked(name) in matches else matches[0] if len(matches) == 1 else None


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    known = list(known)
    spellings = {folded(each).lower(): each for each in known}
    close = difflib.get_close_matches(folded(name).lower(), spellings, n=1)
    if close:
        return f"Did you mean {spellings[close[0]]}?"
    return f"Choose from: {', '.join(known)}." if known else "There is none to choose from."


def pretty(name: str) -> str:
    """sigma1 as σ₁, and sigma_x as σ_x."""
    match = re.fullmatch(r"([^\W\d_]+)_?(\d*)", name)
    if not match:
        stem, underscore, index = name.partition("_")
        return GREEK.get(stem, stem) + underscore + index
    return GREEK.get(match[1], match[1]) + match[2].translate(_SUBSCRIPTS)
