"""Every way in which states change together, as expressions in states and t alone. A total must outlast them all."""

from collections.abc import Callable
from dataclasses import dataclass

from sweep.model.algebra import Expr, Less, names_in
from sweep.model.events import Dated
from sweep.model.requirements import rate_of
from sweep.model.structure.cases import settings_of
from sweep.model.system import System


@dataclass(frozen=True)
class Change:
    """The drift or one noise in one regime, or one event with one set of draws."""

    kind: str  # "dt", the differential of a noise, or "event"
    terms: dict[str, list[Expr]]  # whose sum each state gains

    @property
    def is_noise(self) -> bool:
        return self.kind not in ("dt", "event")


def changes_of(system: System, past: Callable[[System, Expr], Expr]) -> list[Change]:
    """`past` replaces the delayed states. A dated event is none, since it only moves a total to a new level."""
    changes = [
        Change(
            kind, {state: [t.value for t in terms if t.differential == kind] for state, terms in system.terms.items()}
        )
        for kind in system.differentials
    ]
    symbols = dict(zip(system.states, system.symbols, strict=True))
    for event in (event for event in system.events if not isinstance(event.clock, Dated)):
        happens = Less(0, rate_of(event))
        changes.append(
            Change(
                "event", {state: [happens * value, -happens * symbols[state]] for state, value in event.changes.items()}
            )
        )
    return [
        Change(
            change.kind,
            {state: [past(system, term).xreplace(setting) for term in terms] for state, terms in change.terms.items()},
        )
        for change in changes
        for setting in settings_of(system, [term for terms in change.terms.values() for term in terms])
    ]


def acting_states(system: System, changes: list[Change]) -> list[str]:
    """The densities, and the environment that acts on them. A tally that feeds nothing back constrains nothing."""
    acting = set(system.model.densities)
    while True:
        terms = (term for change in changes for state in acting for term in change.terms.get(state, ()))
        if not (more := set().union(*map(names_in, terms)) & set(system.states) - acting):
            return [state for state in system.states if state in acting]
        acting |= more
