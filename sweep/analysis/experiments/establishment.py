"""Whether a species that cannot invade nevertheless holds on once it is established."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import Cells, Community, level
from sweep.analysis.runs.estimates import log_gain
from sweep.analysis.runs.runs import INTERVALS, Runs, Window
from sweep.arrays import Floats, Mask
from sweep.model.axes import Settings

SLIP = 5.0  # a path that stays this far below its early peak, in ln x, has let go
LOOKS_TO_HOLD = 5  # it must hold on through this many doublings of the horizon
RUNGS = 16  # abundance is e^1 to e^RUNGS times the user's start


@dataclass(frozen=True)
class Prospects:
    """What the invasion and escape runs found, for each (cell, species)."""

    rate: Floats
    cannot_invade: Mask
    takes_over: Mask  # it can invade, and stays bounded
    horizon: Floats

    def __getitem__(self, rows: Mask) -> "Prospects":
        return Prospects(self.rate[rows], self.cannot_invade[rows], self.takes_over[rows], self.horizon[rows])


class Holding:
    """Follows one species' paths through the windows of a run."""

    def __init__(self, community: Community, species: int, prospects: Prospects, lanes: int) -> None:
        self.community, self.species, self.prospects = community, species, prospects
        self.open = prospects.cannot_invade[:, species].copy()
        self.holds = np.zeros(len(self.open), dtype=bool)
        self.floor = np.zeros((len(self.open), lanes))
        self.holders = np.ones((len(self.open), lanes), dtype=bool)
        self.at_first = np.zeros(len(self.open))

    def follow(self, window: Window) -> None:
        rows, states, prospects = window.rows, self.community.species[self.species], self.prospects
        if not self.open[rows].any():
            return
        levels, rate = level(window.u, states), prospects.rate[rows, self.species]
        if window.look == 0:
            self.floor[rows] = levels[:, : INTERVALS // 2].max(axis=1) - SLIP
        holders = self.holders[rows] & (levels[:, INTERVALS // 2 + 1 :].max(axis=1) >= self.floor[rows])
        # A path that leans on the limiter is not following the equations.
        holders &= window.marks[:, -1, -1] < 0.2 * window.steps[:, None]
        self.holders[rows] = holders
        if window.look == 0:
            self.at_first[rows] = holders.sum(axis=1)

        # Lucky paths of a doomed species stay high too, but by their noise: their drift is no better than its rate.
        drift, drift_se = _mean(log_gain(window, states).marks[:, -1] / window.duration[:, None], holders)
        rise, rise_se = _mean((levels[:, -1] - levels[:, 0]) / window.duration[:, None], holders)
        hopeless = (holders.sum(axis=1) < np.maximum(1, self.at_first[rows] / 2)) | (drift + 3 * drift_se < rate / 2)
        by_drift, by_rise = drift - 3 * drift_se > rate, rise - 3 * rise_se > rate / 2
        # With a single look, no later one weeds out the lucky, so more is asked of it.
        better = by_drift | by_rise if window.look else by_drift & by_rise & (holders.mean(axis=1) >= 0.5)

        lasting = holders.copy()  # less those that only wait for a rival to arrive
        for other, members in enumerate(self.community.species):
            pace = log_gain(window, members).marks[:, -1] / window.duration[:, None]
            lasting &= ~(prospects.takes_over[rows, other, None] & (pace > prospects.rate[rows, other, None] / 2))
        long_enough = window.start + window.duration >= 2 * prospects.horizon[rows, self.species]
        ends = window.last | (long_enough & (window.look >= LOOKS_TO_HOLD))
        held = ends & ~hopeless & better & (lasting.sum(axis=1) >= np.maximum(1, self.at_first[rows] / 4))
        self.holds[rows] |= self.open[rows] & held
        self.open[rows] &= ~(hopeless | ends)


def _mean(values: Floats, among: Mask) -> tuple[Floats, Floats]:
    count = np.maximum(among.sum(axis=1), 1)
    mean = np.where(among, values, 0).sum(axis=1) / count
    squares = np.where(among, (values - mean[:, None]) ** 2, 0).sum(axis=1)
    return mean, np.sqrt(squares / count / np.maximum(count - 1, 1))


def holds_from_abundance(
    community: Community, cells: Cells, species: int, settings: Settings, prospects: Prospects
) -> Mask:
    """No one knows how much is abundant, so the replicates start on a ladder of densities."""
    u = community.spread(cells, settings.replicates)
    u[:, community.species[species]] += 1 + np.arange(u.shape[2]) % RUNGS
    runs = Runs(community, cells, settings, u=u, paired=False)
    holding = Holding(community, species, prospects, u.shape[2])
    for window in runs.windows():
        holding.follow(window)
        runs.stop(window.rows[~holding.open[window.rows]])
    return holding.holds
