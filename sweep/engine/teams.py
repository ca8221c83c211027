"""Who runs the points that a search proposes."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Answer = TypeVar("Answer")


class Team:
    """This one is the search's own thread. `flights.Workers` is the other."""

    @property
    def cores(self) -> int:
        return 1

    def run(self, calls: Sequence[Callable[[], Answer]]) -> list[Answer]:
        """Each call is a `partial` of a module's function, so that it can be sent by name."""
        return [call() for call in calls]


ALONE = Team()
