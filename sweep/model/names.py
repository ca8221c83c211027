"""Users' names: normalising them, guessing what was meant, and printing them in Greek."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from sweep.errors import Place

RESERVED = frozenset({"t", "dt", "and", "or", "not", "if", "else"})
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
        raise place.error(f"{name} is reserved. Choose another name, such as {name}_1.")
    if not name.isidentifier() or name.startswith("__") or len(name) > 64:
        raise place.error(f"{name!r} is not a name. Use up to 64 letters, digits and _, starting with a letter.")


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    known = list(known)
    folded = {each.translate(_LATIN).lower().replace("_", ""): each for each in known}
    close = difflib.get_close_matches(normal(name).translate(_LATIN).lower().replace("_", ""), folded, n=1)
    if close:
        return f"Did you mean {folded[close[0]]}?"
    return f"Choose from: {', '.join(known)}." if known else "There is none to choose from."


def pretty(name: str) -> str:
    """sigma1 as σ₁."""
    match = re.fullmatch(r"([^\W\d_]+)_?(\d*)", name)
    if not match:
        return name
    return GREEK.get(match[1], match[1]) + match[2].translate(_SUBSCRIPTS)
