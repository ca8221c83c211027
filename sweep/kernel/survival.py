"""Which paths have fallen below a level, and when."""

from dataclasses import dataclass

import numpy as np

from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.kernel.layout import WIDTH, Ring
from sweep.kernel.past import Rings

CANNOT_FALL = -1.0  # the luck of a path that has blown up


@dataclass(frozen=True)
class Survival(Rows):
    """Each path draws its luck once, and has fallen when its chance of not having done so is lower: a true binomial."""

    nears_zero: Mask  # for each run: the terms of its ln density grow without bound below the level
    chance: Floats  # (run, lane), as are the rest; NaN where the numbers broke down
    luck: Floats
    fell_at: Floats  # inf until it has

    @staticmethod
    def at_first(nears_zero: Mask, luck: Floats) -> "Survival":
        """Every run has the same `luck`."""
        shape = (len(nears_zero), len(luck))
        return Survival(nears_zero, np.ones(shape), np.tile(luck, (shape[0], 1)), np.full(shape, np.inf))

    @property
    def stands(self) -> Mask:
        """The paths that may yet fall."""
        return np.asarray(np.isinf(self.fell_at) & (self.chance > 0) & (self.luck != CANNOT_FALL))

    def note_mishaps(self, mishap: Ints, position: Floats, states: Ints, has_events: bool) -> None:
        """A path whose watched `states` blew up stays above the level. After any other mishap its fate is unknown."""
        if has_events:  # one that leaves a lane with no value may stop the lane's group, and is noted as no mishap
            groups = np.isnan(position).any(axis=1).reshape(len(position), -1, WIDTH)
            self.chance[np.repeat(groups.any(axis=2), WIDTH, axis=1) & (mishap == 0) & self.stands] = np.nan
        has_blown_up = (mishap > 0) & (mishap & (1 << states).sum() != 0)
        self.chance[(mishap != 0) & ~has_blown_up & (self.chance > 0)] = np.nan
        self.luck[has_blown_up & self.stands] = CANNOT_FALL


def even_up(rings: Rings) -> None:
    """Give each group that stopped early the past of one that did not, since a run's trace needs them all in step."""
    for headers, groups in zip(rings.headers, rings.rings, strict=True):
        ages = headers[:, Ring.age]
        stopped, leader = ages < ages.max(), ages.argmax()
        headers[stopped], groups[stopped] = headers[leader], groups[leader]
