"""Figures as files, in which text stays text."""

import io
import warnings
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from sweep.figures.lettering import preferred

FORMATS = ("png", "pdf", "svg")
SCREEN_DPI, PRINT_DPI, PIXELS = 130, 300, 1000  # a narrow PNG gets finer, up to print's, to have this many across


def _text_as_text() -> AbstractContextManager[None]:
    return matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"})


class OwnFigure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        with _text_as_text():
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """Shows in a notebook that has not imported pyplot."""
        return render(self, "png")


def render(figure: Figure, kind: str) -> bytes:
    usual = min(PRINT_DPI, max(SCREEN_DPI, PIXELS / figure.get_figwidth())) if kind == "png" else PRINT_DPI
    data = io.BytesIO()
    with warnings.catch_warnings(), _text_as_text():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure.savefig(data, format=kind, dpi=preferred("savefig.dpi", preferred("figure.dpi", round(usual))))
    return data.getvalue()
