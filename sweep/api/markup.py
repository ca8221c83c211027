"""A short document, as Markdown and as LaTeX. A user's words stay plain text in both."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sweep.model.names import GREEK


class Code(str):
    """Set as it would be typed."""


Words = str | Sequence[str]  # pieces, each plain or Code


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    words: Words


@dataclass(frozen=True)
class Listing:
    text: str


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Picture:
    file: str
    caption: str


Block = Heading | Paragraph | Listing | Table | Picture

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage{textcomp,graphicx,longtable}
\usepackage[margin=2.5cm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\sloppy
\begin{document}
"""
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\textasciigrave{}"},
    **{
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\textquotedbl{}",
        "[": "{[}",
        "*": "{*}",
    },
    **{"±": r"$\pm$", "×": r"$\times$", "−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "→": r"$\to$", "∞": r"$\infty$"},
    **{"ϱ": r"$\varrho$", "–": "--", "—": "---", "’": "'", "‘": "`", "“": "``", "”": "''"},
    **{digit: f"$_{value}$" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{digit: f"$^{value}$" for value, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{letter: f"$\\{name}$" for name, letter in GREEK.items()},
}


def _pieces(words: Words) -> Sequence[str]:
    return [words] if isinstance(words, str) else words


def _one_line(text: str) -> str:
    return re.sub(r"\s+", " ", text)


def markdown(title: str, blocks: Iterable[Block]) -> str:
    return "\n\n".join([f"# {_in_markdown(title)}", *map(_markdown_block, blocks)]) + "\n"


def _in_markdown(words: Words) -> str:
    return "".join(
        f"`{_one_line(each).replace('`', '')}`"
        if isinstance(each, Code)
        else re.sub(r"([\\`*_<\[\]|$])", r"\\\1", _one_line(each))
        for each in _pieces(words)
    )


def _markdown_block(block: Block) -> str:
    match block:
        case Heading(text):
            return f"## {_in_markdown(text)}"
        case Paragraph(words):
            return _in_markdown(words)
        case Listing(text):
            return f"    {_one_line(text)}"
        case Table(header, rows):
            lines = [map(_in_markdown, header), ["---"] * len(header), *(map(_in_markdown, row) for row in rows)]
            return "\n".join(f"| {' | '.join(line)} |" for line in lines)
        case Picture(file, caption):
            return f"![]({file})\n\n*{_in_markdown(caption)}*"


def latex(title: str, blocks: Iterable[Block]) -> str:
    """For pdflatex, with no package beyond a basic installation."""
    body = "\n\n".join([f"{{\\Large\\bfseries {escaped(title)}\\par}}", *map(_latex_block, blocks)])
    return f"{_PREAMBLE}\n{body}\n\n\\end{{document}}\n"


def escaped(text: str) -> str:
    """For LaTeX. A character that pdflatex cannot set is given by its number."""

    def one(sign: str) -> str:
        if sign in _LATEX or sign.isascii() or "À" <= sign <= "ÿ":
            return _LATEX.get(sign, sign)
        plain = "".join(each for each in unicodedata.normalize("NFKD", sign) if not unicodedata.combining(each))
        return f"U+{ord(sign):04X}" if plain == sign else "".join(map(one, plain))

    return "".join(map(one, _one_line(text)))


def _in_latex(words: Words) -> str:
    return "".join(_typed(each) if isinstance(each, Code) else escaped(each) for each in _pieces(words))


def _typed(text: str) -> str:
    """With no ligature, and free to break after an operator."""
    signs = (r"\textquotesingle{}" if sign == "'" else escaped(sign) for sign in _one_line(text))
    return "\\texttt{" + "".join(each + r"\allowbreak{}" * (each in ("-", "/", "{*}", ",")) for each in signs) + "}"


def latex_table(header: Sequence[str], rows: Iterable[Sequence[str]], columns: str, kind: str = "tabular") -> str:
    """The cells are LaTeX already."""
    head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    return "\n".join(
        [f"\\begin{{{kind}}}{{{columns}}}", r"\hline", head, r"\hline", *body, r"\hline", f"\\end{{{kind}}}"]
    )


def _latex_block(block: Block) -> str:
    match block:
        case Heading(text):
            return f"\\subsection*{{{escaped(text)}}}"
        case Paragraph(words):
            return _in_latex(words)
        case Listing(text):
            return f"\\begin{{quote}}\\raggedright{_typed(text)}\\end{{quote}}"
        case Table(header, rows):
            cells = [[_in_latex(cell) for cell in row] for row in rows]
            return latex_table([escaped(each) for each in header], cells, "l" * len(header), "longtable")
        case Picture(file, caption):
            image = f"\\includegraphics[width=0.85\\linewidth]{{{file}}}"
            words = f"{{\\small {escaped(caption)}\\par}}"
            return f"\\begin{{minipage}}{{\\linewidth}}\\centering\n{image}\\par\n{words}\n\\end{{minipage}}"
