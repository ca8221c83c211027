"""Ledges: places where a term changes within one step's move, as at a harvest rule or the edge of a narrow niche.

No Jacobian shows one, and the two step sizes can agree on a wrong value there.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.runs.community import Community
from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.kernel.ensemble import Ensemble
from sweep.kernel.probing import Linearisation

# Calibrated, and held by the tests of test_ledges.
LONGEST_MOVE = 0.5  # in ln density; over more, any power of a density looks like a ledge
STEEP = 2  # a ledge's height, over the fastest rate beside it
TURNS_BACK = 1 / 2  # the least height, over a state's mean speed, of a ledge along which it may slide
LOCKED = 1 / 3  # of a step's longest move: how far from a ledge a state may chatter, at both step sizes alike
NOISE_JUMP = 1 / 2  # of the jump in a step's noise: how far that displaces a state's law
AT_REST = 1e-6  # derived: a move that is far smaller than any chatter


@dataclass(frozen=True)
class LeastErrors(Rows):
    """What ledges may cost each run, however well the two step sizes agree."""

    share: Floats  # of any mean
    drift: Floats  # (run, state)
    observable: Floats  # (run, observable), beside that share


@dataclass(frozen=True)
class Surroundings:
    """Of some runs' samples, within a move of the fine step `h`. Each run has the same number of samples, in a row."""

    samples: Ensemble
    linear: Linearisation
    h: Floats  # for each run

    def of(self, rows: Ints) -> "Surroundings":
        own = (self._each * rows[:, None] + np.arange(self._each)).ravel()
        return Surroundings(self.samples[own], self.linear[own], self.h[rows])

    @property
    def _each(self) -> int:
        return len(self.samples) // len(self.h)

    def _of_runs(self, values: Floats) -> Floats:
        """From (sample, row, lane) to (run, row, sample and lane)."""
        by_run = np.nan_to_num(values, posinf=0, neginf=0).reshape(len(self.h), self._each, *values.shape[1:])
        return by_run.transpose(0, 2, 1, 3).reshape(len(self.h), values.shape[1], self._each * values.shape[2])

    def _moves(self, state: int) -> tuple[Floats, Floats]:
        """Up and down, for each (sample, lane). Samples of a short cycle of steps may all be at its slow phase."""
        h = np.repeat(self.h, self._each)[:, None]
        reach = np.abs(self.linear.drift[:, state]) * h + np.sqrt(self.linear.variance[:, state] * h)
        if self.samples.kernel.is_density[state]:
            reach = np.minimum(np.maximum(reach, self.linear.fastest_rate * h), LONGEST_MOVE)
        return reach, -reach

    def _moved(self, state: int, by: Floats) -> Ensemble:
        return self.samples.shifted(np.array([state]), by[:, None])

    def _heights(self, state: int) -> Floats:
        """For each (sample, state, lane), the change in its drift that the slope along this state does not foresee."""
        heights = np.zeros(self.linear.drift.shape)
        for by in self._moves(state):
            change = self._moved(state, by).drifts() - self.linear.drift
            unforeseen = change - self.linear.jacobian[:, :, state] * by[:, None]
            heights = np.fmax(heights, np.minimum(np.abs(change), np.abs(unforeseen)))
        return heights

    def ledge_rate(self, followed: Floats) -> Floats:
        """For each run, the height of any ledge in a density's drift that is far above the rate it `followed`.

        Steps that meet it are hard. To cut up just those is to choose by the noise, which is a bias at any step size.
        """
        kernel = self.samples.kernel
        heights = np.max([self._heights(state) for state in np.flatnonzero(~kernel.is_regime).tolist()], axis=0)
        heights = self._of_runs(heights[:, kernel.is_density]).max(axis=1)
        beside = np.maximum(self._of_runs(self.linear.fastest_rate[:, None])[:, 0], followed[:, None])
        return np.asarray(np.where(heights > STEEP * beside, heights, 0).max(axis=1))

    def least_errors(self, community: Community, present: Mask) -> LeastErrors:
        """From the (run, state) that are `present`, and whose own course jumps as they pass a threshold."""
        kernel, switching = community.kernel, np.flatnonzero(community.meets_a_jump)
        displaced = np.zeros(present.shape)
        for state in switching.tolist():
            displaced[:, state] = self._displacement(community, state) * present[:, state]
        # The other densities and the regimes follow, by about the same share.
        share = (displaced * kernel.is_density).max(axis=1)
        displaced = np.where(kernel.is_real, displaced, share[:, None] * present)
        slopes = np.abs(self.linear.jacobian) * np.repeat(displaced, self._each, axis=0)[:, None, :, None]
        drift = self._of_runs(slopes.sum(axis=2)).mean(axis=2)
        by_sliding = sum(self._by_sliding(state, drift[:, state] * present[:, state]) for state in switching.tolist())
        of_states, of_observables = np.split(by_sliding, [kernel.states], axis=1)
        return LeastErrors(share, drift + of_states, of_observables)

    def _speed(self, state: int) -> Floats:
        return np.asarray(self._of_runs(np.abs(self.linear.drift[:, [state]]))[:, 0].mean(axis=1))

    def _displacement(self, community: Community, state: int) -> Floats:
        """For each run. Chatter locks on to a short cycle of steps, unless noise shakes it loose."""
        noise = np.sqrt(self.linear.variance[:, [state]])
        move, variance = self._speed(state) * self.h, self._of_runs(noise**2)[:, 0].mean(axis=1) * self.h
        in_any_regime = np.max([np.abs(each.drifts()) for each in self.samples.in_each_regime()], axis=0)
        strongest = np.maximum(in_any_regime, self._heights(state))[:, [state]]
        overshoot = self._of_runs(strongest).max(axis=(1, 2)) * self.h
        locked = LOCKED * overshoot * move**2 / (move**2 + variance + AT_REST**2)
        if not community.noise_jumps[state]:
            return np.asarray(locked)
        jumps = [
            np.sqrt(self._moved(state, by).drifts_and_variances()[1][:, [state]]) - noise for by in self._moves(state)
        ]
        jump = self._of_runs(np.abs(np.concatenate(jumps, axis=1))).max(axis=(1, 2))
        return np.asarray(locked + NOISE_JUMP * jump * np.sqrt(self.h))

    def _by_sliding(self, state: int, imbalance: Floats) -> Floats:
        """For each run, and each state and then each observable. All that jump there share the state's time beyond it.

        That time makes up for any `imbalance` in its other terms.
        """
        here = self.samples.observables()
        observed = np.max([np.abs(self._moved(state, by).observables() - here) for by in self._moves(state)], axis=0)
        heights = self._of_runs(np.concatenate([self._heights(state), observed], axis=1)).max(axis=2)
        own = heights[:, state]
        time_beyond = np.where(own > TURNS_BACK * self._speed(state), np.minimum(imbalance / own, 1), 0)
        return np.asarray(heights * time_beyond[:, None])
