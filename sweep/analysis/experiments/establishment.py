"""Whether a species that cannot invade nevertheless lasts once it is established, as with an Allee effect."""

import numpy as np

from sweep.analysis.fates.standing import HALFWAY, Questions
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import Estimate
from sweep.analysis.runs.runs import Runs
from sweep.analysis.runs.slopes import log_gain
from sweep.analysis.runs.window import MIDDLE, Window
from sweep.arrays import Floats, Ints, Mask
from sweep.model.axes import Settings

# Calibrated, and held by test_one_species, test_an_allee_effect_shows_within_a_given_horizon and, against false
# alarms, test_no_decided_cell_disagrees_with_the_exact_threshold.
SLIP = 5.0  # a path that stays this far below its early peak, in ln x, has fallen
WINDOWS_TO_LAST = 5  # doublings of the horizon
INVASION_HORIZONS = 2  # and this many times as long as its invasion took
CLEARLY = 3  # errors
FEWEST_STANDING, FEWEST_LASTING = 1 / 2, 1 / 4  # shares of the paths that stood after the first window
RUNGS = 16  # abundance is e^1 to e^RUNGS times the user's start
# Calibrated: a path with this share of limited steps is not following the equations.
LEANS_ON_LIMITER = 0.1  # test_an_epidemic_below_threshold_does_not_hold_on_from_an_absurd_abundance


class Establishment:
    """Follows one species' paths through the windows of a run. A path is standing until it falls."""

    def __init__(self, community: Community, species: int, questions: Questions, lanes: int) -> None:
        self.community, self.species, self.questions = community, species, questions
        self.open = questions.may_establish[:, species].copy()
        self.established = np.zeros(len(self.open), dtype=bool)
        self.floor = np.zeros((len(self.open), lanes))
        self.standing = np.ones((len(self.open), lanes), dtype=bool)
        self.at_first = np.zeros(len(self.open))

    def follow(self, window: Window) -> None:
        rows, states = window.rows, self.community.species[self.species]
        if not self.open[rows].any():
            return
        questions, log_density = self.questions[rows], window.fine.log_density(states)
        standing, rate = self._still_standing(window, log_density), questions.rate[:, self.species]

        # Lucky paths of a doomed species stay high too, but by their noise: their drift is no better than its rate.
        drift = _mean(_drift(window, states), standing)
        rise = _mean((log_density[:, -1] - log_density[:, 0]) / window.duration[:, None], standing)
        hopeless = ~self._enough(rows, standing, FEWEST_STANDING) | (drift.value + CLEARLY * drift.se < HALFWAY * rate)
        by_drift, by_rise = drift.value - CLEARLY * drift.se > rate, rise.value - CLEARLY * rise.se > HALFWAY * rate
        # With a single window, no later one weeds out the lucky, so more is asked of it.
        better = by_drift | by_rise if window.index else by_drift & by_rise & (standing.mean(axis=1) >= FEWEST_STANDING)

        lasting = standing & ~self._rival_is_coming(window, questions)
        long_enough = window.end_time >= INVASION_HORIZONS * questions.invasion_horizon[:, self.species]
        ends = window.is_last | (long_enough & (window.index >= WINDOWS_TO_LAST))
        lasted = ends & ~hopeless & better & self._enough(rows, lasting, FEWEST_LASTING)
        self.established[rows] |= self.open[rows] & lasted
        self.open[rows] &= ~(hopeless | ends)

    def _still_standing(self, window: Window, log_density: Floats) -> Mask:
        rows, record = window.rows, window.fine
        if window.index == 0:
            self.floor[rows] = log_density[:, :MIDDLE].max(axis=1) - SLIP
        self.standing[rows] &= log_density[:, MIDDLE + 1 :].max(axis=1) >= self.floor[rows]
        self.standing[rows] &= record.limited_steps < LEANS_ON_LIMITER * record.steps.count[:, None]
        if window.index == 0:
            self.at_first[rows] = self.standing[rows].sum(axis=1)
        return self.standing[rows]

    def _enough(self, rows: Ints, paths: Mask, share: float) -> Mask:
        return np.asarray(paths.sum(axis=1) >= np.maximum(1, share * self.at_first[rows]))

    def _rival_is_coming(self, window: Window, questions: Questions) -> Mask:
        """For each path, whether a species that can take over is still growing as if it were rare."""
        drifts = np.stack([_drift(window, states) for states in self.community.species], axis=1)
        invading = drifts > HALFWAY * questions.rate[:, :, None]
        return np.asarray((questions.takes_over[:, :, None] & invading).any(axis=1))


def _drift(window: Window, states: Ints) -> Floats:
    return log_gain(window, states).fine[:, -1] / window.duration[:, None]


def _mean(values: Floats, among: Mask) -> Estimate:
    count = np.maximum(among.sum(axis=1), 1)
    mean = np.where(among, values, 0).sum(axis=1) / count
    squares = np.where(among, (values - mean[:, None]) ** 2, 0).sum(axis=1)
    return Estimate(mean, np.sqrt(squares / count / np.maximum(count - 1, 1)))


def try_abundance(community: Community, cells: Cells, settings: Settings, questions: Questions, asked: Mask) -> Mask:
    """Whether each (cell, species) lasts from abundance. No one knows how much that is, so lanes start on a ladder."""
    established = np.zeros(asked.shape, dtype=bool)
    for species, states in enumerate(community.species):
        if not len(rows := np.flatnonzero(asked[:, species])):
            continue
        start = cells.start[rows].replicated(settings.replicates)
        ladder = np.resize(np.arange(1, RUNGS + 1, dtype=float), start.lanes)
        runs = Runs(cells[rows], settings, start.shifted(states, ladder[None, None]), paired=False)
        establishment = Establishment(community, species, questions[rows], start.lanes)
        for window in runs.windows():
            establishment.follow(window)
            runs.stop(window.rows[~establishment.open[window.rows]])
        established[rows, species] = establishment.established
    return established
