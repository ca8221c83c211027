"""The second half of the rule: from all the findings to each species' fate.

Arrays are (cell, species), or (cell, species, other species). A later step overrules an earlier one.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.findings import Findings
from sweep.analysis.fates.flags import Fate, Reason
from sweep.analysis.fates.standing import Standing, standing_of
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
    escapes = findings.escape.escapes | findings.census.runs_away
    _those_that_cannot_invade(decision, standing, findings)
    _those_that_invade(decision, standing, findings, escapes)
    _down_the_food_chain(decision, standing)
    decision.doubt((decision.fate == Fate.persistent) & findings.escape.unclear, Reason.escape_unclear)
    decision.give((decision.fate == Fate.persistent) & escapes, Fate.unbounded)
    _breakdowns(decision, findings)
    return decision


def _towards(relation: Mask, others: Mask) -> Mask:
    """Whether a species stands in this relation to any of the others."""
    return np.asarray((relation & others[:, None, :]).any(axis=2))


def _those_that_cannot_invade(decision: Decision, standing: Standing, findings: Findings) -> None:
    """They die out, unless they last once they are established. Two that each keep the other out can both do that."""
    kept_out, unknown = standing.cannot_invade, ~standing.invades & ~standing.cannot_invade
    excludes = standing.stays & standing.stays.transpose(0, 2, 1)
    established = standing.in_some_end | findings.census.established | findings.established_from_abundance
    decision.give(kept_out, Fate.extinct)
    decision.doubt(kept_out & _towards(excludes, unknown), Reason.rival_undecided)
    decision.give(kept_out & (established | _towards(excludes, kept_out)), Fate.contingent)


def _those_that_invade(decision: Decision, standing: Standing, findings: Findings, escapes: Mask) -> None:
    """They persist, unless something else that was seen speaks against it."""
    invades, census, outlook = standing.invades, findings.census, findings.outlook
    decision.give(invades, Fate.persistent)
    decision.doubt(invades & census.declines, Reason.declines_in_census)
    decision.doubt(invades & census.too_stiff[:, None], Reason.step_too_large)
    decision.doubt(invades & ~escapes & census.widens.any(axis=1, keepdims=True), Reason.swings_widen)
    decision.doubt(invades & ~escapes & census.forced_on, Reason.forcing_goes_on)
    decision.doubt(standing.should_last & (outlook.doubt != Reason.none), outlook.doubt)


def _down_the_food_chain(decision: Decision, standing: Standing) -> None:
    """A species is no better off than what it cannot do without."""

    def needs_one_that_is(fate: Fate) -> Mask:
        return _towards(standing.needs, decision.fate == fate)

    for _ in range(standing.needs.shape[-1]):
        hangs = (decision.fate == Fate.persistent) | (decision.reason == Reason.declines_in_census)
        decision.give(hangs & needs_one_that_is(Fate.contingent), Fate.contingent)
        decision.doubt(hangs & needs_one_that_is(Fate.undecided), Reason.resource_undecided)
        decision.give(~standing.cannot_invade & needs_one_that_is(Fate.extinct), Fate.extinct)


def _breakdowns(decision: Decision, findings: Findings) -> None:
    """Where the numbers broke down in any run, the whole cell has failed."""
    everyone = np.ones(decision.fate.shape, dtype=bool)
    broken = findings.census.broken | findings.invasions.broken.any(axis=1)
    decision.give(everyone & broken[:, None], Fate.failed, Reason.not_finite)
    decision.give(everyone & findings.census.blew_up[:, None], Fate.failed, Reason.blew_up)
