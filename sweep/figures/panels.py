"""The names of one cell's panels."""

from sweep.errors import Place
from sweep.model.names import suggest

PANELS = ("paths", "density", "joint", "portrait")


def check_panel(panel: object) -> None:
    if panel is not None and not (isinstance(panel, str) and panel in PANELS):
        raise Place("", "--panel").error(f"there is no panel {panel}. {suggest(str(panel), PANELS)}")
