"""The refusal of a term that does not vanish with its density: what is true of it, and what to do."""

from sweep.errors import InputError
from sweep.model.structure.positivity import Effect, Loss
from sweep.model.system import System


def refusal(system: System, loss: Loss, watchable: str | None) -> InputError:
    """`watchable` is the species with which `risk` can take the model, if there is one."""
    if watchable:
        risk = f"`sweep risk` with --species {watchable} takes the model as it is, since its paths stop at a level."
    else:
        risk = "`sweep risk` takes such terms only if all are in the species that it watches, and that is one state."
    formula = loss.term.formula
    return formula.place.error(f"{_subject(system, loss)} {_fault(system, loss)} {risk}", formula.tree.column)


def _subject(system: System, loss: Loss) -> str:
    """A drift that the user did not write is named after what it comes from."""
    formula, differential = loss.term.formula, loss.term.differential
    if any(formula is entry.changes.get(loss.state) for entry in system.model.events):
        return f"the drift that compensates the jump to {formula.text}"
    written = next(term for term in system.terms[loss.state] if term.formula is formula)
    if written.differential != differential:
        return f"the drift that Stratonovich's rule gives to {formula.text} {written.differential}"
    return f"the term {formula.text} {differential}"


def _fault(system: System, loss: Loss) -> str:
    x = loss.state
    why = f"Fates are found by making {x} very rare, where the term's effect on ln {x} has no bound"
    if loss.effect is Effect.held_off_by_an_inflow:
        remedy = f" If {x} needs no fate, move it to [environment]." if len(system.model.densities) > 1 else ""
        return (
            f"does not shrink in proportion to {x}, which is not supported even where an inflow keeps {x} above zero. "
            f"{why}.{remedy}"
        )
    if loss.effect is Effect.fades_with_its_cause:
        y = loss.causes[0]
        return (
            f"does not shrink in proportion to {x}, which is not supported even if {y} vanishes with {x}. {why}. "
            f"Derive the equation of the ratio {y}/{x}, and make that a state in place of {y}."
        )
    if delayed := [lag for lag in system.lags if lag.symbol.name in loss.causes]:
        fault = f"follows the past and not the present {x}, so it can make {x} negative, which is not supported."
        if _feeds_nothing_back(system, x):
            return f"{fault} No other state depends on {x}, so drop its equation and its start: no other fate changes."
        if loss.term.differential == "dt" and delayed[0].state != x:
            return f"{fault} Neither is a stage of fixed length that acts on other states."
        return f"{fault} If it is the rate per head that is delayed, give the term a factor {x}."
    where = f" where {loss.causes[0]} is large enough" if loss.causes and loss.term.differential == "dt" else ""
    return (
        f"can drive {x} to zero or below in finite time{where}, which is not supported. Make it proportional to {x} "
        f"near 0, as in h*{x}/(k + {x}); or, if {x} may be negative, move it to [environment]."
    )


def _feeds_nothing_back(system: System, state: str) -> bool:
    """There are other densities, and nothing that changes another state reads this one."""
    own = {system.symbols[system.states.index(state)], *(lag.symbol for lag in system.lags if lag.state == state)}
    read = [term.value for other in system.states if other != state for term in system.terms[other]]
    for event in system.switches + system.events:
        if changes := [value for other, value in event.changes.items() if other != state]:
            read += [*changes, *event.timing]
    return len(system.model.densities) > 1 and all(own.isdisjoint(each.free_symbols) for each in read)
