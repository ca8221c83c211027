"""Why each species has its fate, in a sentence."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.fates.findings import Findings
from sweep.analysis.fates.flags import Fate, Reason
from sweep.analysis.fates.rule import Decision
from sweep.analysis.fates.standing import Standing, rivals, standing_of
from sweep.arrays import Array, Floats, Mask
from sweep.model.process import Kind, Process

WHY_NOT = {
    Reason.rate_near_zero: "its invasion rate is too near 0 for its sign to be known within the budget",
    Reason.step_too_large: "the equations need smaller steps than the budget allows",
    Reason.residents_unsettled: "while it was rare, the rest had not settled, or has extremes that no path met often "
    "enough, and that could change the sign of its rate",
    Reason.resource_undecided: "it needs a species whose fate is undecided",
    Reason.rival_undecided: "its fate hangs on a rival's, which is undecided",
    Reason.declines_in_census: "it can invade, yet it is lost from the given start, so the experiments disagree",
    Reason.escape_unclear: "it persists, but from abundance it neither clearly grows nor clearly falls",
    Reason.swings_widen: "it can invade, but its swings keep widening",
    Reason.no_persistence_weights: "it can invade, but the community may spiral out along a cycle of exclusions",
    Reason.too_many_subcommunities: "there are too many species to try every subcommunity",
    Reason.not_finite: "the equations have no value somewhere along the paths",
    Reason.forcing_goes_on: "it can invade, but a change with t never ends",
    Reason.may_hold_on: "it cannot invade, and the budget ended before it either fell or had held on for long enough",
    Reason.steady_in_census: "it should die out, yet it is steady from the given start, so the experiments disagree",
    Reason.seldom_wiped_out: "a run of bad luck can wipe out it or a species that acts on it, but so seldom that "
    "the paths outlast it; `sweep risk` gives the chance of that by a given time",
    Reason.cohorts_apart: "it, or a species that acts on it, has cohorts that never mix, and the runs cannot follow "
    "them all; they mix if a few percent breed a year late",
    Reason.too_slow: "the forcing is too slow, beside the fastest rate, for a whole period to fit in the budget",
}


def witnesses_of(process: Process, findings: Findings, decision: Decision) -> Array:
    """A sentence for each (cell, species)."""
    standing, sentences = standing_of(findings.invasions, findings.outlook), np.empty(decision.fate.shape, dtype=object)
    are_rivals = rivals(standing) & standing.kept_out[:, None]
    for cell, species in np.ndindex(sentences.shape):
        case = _Case(process, species, findings[cell], standing[cell], decision[cell], are_rivals[cell, species])
        sentences[cell, species] = case.sentence()
    return sentences


@dataclass(frozen=True)
class _Case:
    """One species in one cell."""

    process: Process
    species: int
    findings: Findings
    standing: Standing
    decision: Decision
    rivals: Mask

    def sentence(self) -> str:
        own, fate = self.species, Fate(self.decision.fate[self.species])
        if fate in (Fate.undecided, Fate.failed):
            return WHY_NOT[Reason(self.decision.reason[own])]
        if fate == Fate.persistent:
            return self._invades()
        if fate == Fate.unbounded:
            return f"{self._invades()}, and from {self._place(self.findings.escaped.start[own])} it grows without bound"
        if not self.standing.kept_out[own]:
            needed = self._names(self.standing.needs[own] & (self.decision.fate == fate))
            return f"it is lost without {needed}, which is {fate.name}"
        ending = self._holds_on() if fate == Fate.contingent else "and it falls from every start that was tried"
        return f"{self._is_kept_out()}, {ending}"

    def _invades(self) -> str:
        rate = self.findings.invasions.lowest.value[self.species]
        if rate == np.inf:
            return "when it is made rare it comes back at once"
        if self.findings.outlook.several_ends[self.species]:
            return "it is in every subcommunity that nothing can invade"
        ways = ", at worst" if self.findings.invasions.ways[self.species] > 1 else ""
        return f"when rare it grows, at the rate {rate:.3g}{ways}"

    def _is_kept_out(self) -> str:
        invasions, rate = self.findings.invasions, self.standing.rate[self.species]
        if invasions.rate.negative[self.species] and invasions.ways[self.species] == 1:
            return f"it cannot invade (its rate is {invasions.rate.value[self.species]:.3g})"
        return "the others can settle so that it cannot invade" + (
            f" (its rate is then {rate:.3g})" if rate < 0 else ""
        )

    def _holds_on(self) -> str:
        own, findings = self.species, self.findings
        if findings.established.seen[own]:
            return f"but from {self._place(findings.established.start[own])} it holds on"
        if findings.escaped.seen[own]:
            return f"but from {self._place(findings.escaped.start[own])} it grows without bound"
        if self.rivals.any():
            return f"but if it comes first it keeps {self._names(self.rivals)} out"
        return "but it is in another subcommunity that nothing can invade"

    def _names(self, chosen: Mask) -> str:
        return " and ".join(name for name, is_chosen in zip(self.process.species, chosen, strict=True) if is_chosen)

    def _place(self, position: Floats) -> str:
        """Such as x = y = 13.6, z = 2."""
        names: dict[str, list[str]] = {}
        for state, u in zip(self.process.states, position, strict=True):
            if state.kind is not Kind.regime:
                names.setdefault(f"{np.exp(u) if state.is_density else u:.3g}", []).append(state.name)
        return ", ".join(" = ".join([*alike, value]) for value, alike in names.items())
