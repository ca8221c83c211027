"""The second half of the rule: from all the findings to each species' fate.

Arrays are (cell, species), or (cell, species, other species). A later step overrules an earlier one.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.findings import Findings
from sweep.analysis.fates.flags import ALIVE, Fate, Reason
from sweep.analysis.fates.standing import Standing, excludes_a_rival, possible_rivals, standing_of, towards
from sweep.arrays import Array, Mask, Rows


@dataclass(frozen=True)
class Decision(Rows):
    fate: Array
    reason: Array  # for a fate that is undecided or failed

    def give(self, where: Mask, fate: Fate, reason: Reason | Array = Reason.none) -> None:
        self.fate[where], self.reason[where] = fate, np.broadcast_to(reason, where.shape)[where]

    def doubt(self, where: Mask, reason: Reason | Array) -> None:
        self.give(where, Fate.undecided, reason)


def decide(findings: Findings) -> Decision:
    standing = standing_of(findings.invasions, findings.outlook)
    decision = Decision(np.full(standing.doubt.shape, Fate.undecided, dtype=np.int8), standing.doubt.astype(np.int8))
    _those_that_are_kept_out(decision, standing, findings)
    _those_that_invade(decision, standing, findings)
    _down_the_food_chain(decision, standing)
    decision.doubt((decision.fate == Fate.extinct) & findings.census.steady, Reason.steady_in_census)
    decision.doubt((decision.fate == Fate.persistent) & findings.escaped.unclear, Reason.escape_unclear)
    decision.give((decision.fate == Fate.persistent) & findings.escaped.seen, Fate.unbounded)
    _those_that_events_wipe_out(decision, standing, findings)
    decision.doubt(np.broadcast_to(findings.cohorts_apart[:, None], decision.fate.shape), Reason.cohorts_apart)
    broken = findings.census.broken | findings.invasions.broken.any(axis=1)
    decision.give(np.broadcast_to(broken[:, None], decision.fate.shape), Fate.failed, Reason.not_finite)
    return decision


def _those_that_are_kept_out(decision: Decision, standing: Standing, findings: Findings) -> None:
    """They die out, unless they last once they are established. Two that each keep the other out can both do that."""
    kept_out = standing.kept_out
    lasts = standing.in_some_end | excludes_a_rival(standing) | findings.established.seen | findings.escaped.seen
    decision.give(kept_out, Fate.extinct)
    decision.doubt(kept_out & towards(possible_rivals(standing), ~standing.invades), Reason.rival_undecided)
    decision.doubt(kept_out & findings.established.unclear, Reason.may_hold_on)
    decision.give(kept_out & lasts, Fate.contingent)


def _those_that_invade(decision: Decision, standing: Standing, findings: Findings) -> None:
    """They persist, unless something else that was seen speaks against it."""
    invades, census, outlook = standing.invades, findings.census, findings.outlook
    bounded = invades & ~findings.escaped.seen
    decision.give(invades, Fate.persistent)
    decision.doubt(invades & census.declines, Reason.declines_in_census)
    decision.doubt(bounded & census.widens.any(axis=1, keepdims=True), Reason.swings_widen)
    decision.doubt(bounded & census.given_up[:, None], Reason.step_too_large)
    decision.doubt(bounded & census.forced_on, Reason.forcing_goes_on)
    decision.doubt(standing.should_last & (outlook.doubt != Reason.none), outlook.doubt)


def _those_that_events_wipe_out(decision: Decision, standing: Standing, findings: Findings) -> None:
    """No rate shows what is too seldom met, happens once, or befalls only a common species. Nor do its neighbours'."""
    invasions, species = findings.invasions, decision.fate.shape[1]
    outlasted = findings.can_be_wiped_out & np.isin(decision.fate, (*ALIVE, Fate.contingent))
    # [i, j]: i is seen to be wiped out, but not in all the paths on which j's rate was measured.
    lingered = (findings.can_be_wiped_out & np.isneginf(invasions.lowest.value))[:, :, None] & ~(
        invasions.always_lost[:, :species] | np.eye(species, dtype=bool)
    )
    decision.doubt(np.asarray((outlasted[:, :, None] | lingered).any(axis=1)), Reason.seldom_wiped_out)
    was_wiped_out = (standing.invades & findings.census.wiped_out).any(axis=1, keepdims=True)
    decision.doubt(np.broadcast_to(was_wiped_out, decision.fate.shape), Reason.declines_in_census)


def _down_the_food_chain(decision: Decision, standing: Standing) -> None:
    """A species is no better off than what it cannot do without."""

    def needs_one_that_is(fate: Fate) -> Mask:
        return towards(standing.needs, decision.fate == fate)

    for _ in range(standing.needs.shape[-1]):
        hangs = (decision.fate == Fate.persistent) | (decision.reason == Reason.declines_in_census)
        decision.give(hangs & needs_one_that_is(Fate.contingent), Fate.contingent)
        may_last = hangs | (decision.fate == Fate.contingent)
        decision.doubt(may_last & needs_one_that_is(Fate.undecided), Reason.resource_undecided)
        decision.give(~standing.kept_out & needs_one_that_is(Fate.extinct), Fate.extinct)
