"""Terms that can bring a density to zero in finite time."""

import itertools

from sweep.model.algebra import Expr, names_in
from sweep.model.structure.moments import moments
from sweep.model.structure.near_zero import TINY, Point, rarer, with_none_absent
from sweep.model.syntax import Formula
from sweep.model.system import System

JUST_INSIDE = 0.98  # leaves room for eleven absent densities


def check_stays_positive(system: System, point: Point) -> None:
    """Refuse a loss or a noise that, at some time, does not shrink in proportion to the density that it acts on."""
    point = with_none_absent(system, point)
    for state, differential in itertools.product(system.model.densities, system.differentials):
        total = system.coefficient(state, differential)
        own = {name: point[name] for name in {state, *names_in(total)}}
        for t in moments([total], own, system.states).times:
            if term := _fatal_term(system, state, differential, {**point, "t": t}):
                raise term.place.error(
                    f"the term {term.text} {differential} can drive {state} to zero or below in finite time, which is "
                    f"not supported. Make it proportional to {state} near 0, as in h*{state}/(k + {state}); or, if "
                    f"{state} may be negative, move it to [environment].",
                    term.tree.column,
                )


def _fatal_term(system: System, state: str, differential: str, point: Point) -> Formula | None:
    total, is_noise = system.coefficient(state, differential), differential != "dt"
    if is_noise and not _overwhelms(total, point, state, True):
        return None
    others = sorted(names_in(total) & set(system.model.densities) - {state})
    # At a start that uses up a whole total, the remainder may be just below zero.
    inside = {**point, **{name: point[name] * JUST_INSIDE for name in others}}
    terms = (term for term in system.terms[state] if term.differential == differential)
    culprit = next((t for t in terms if all(_overwhelms(t.value, p, state, is_noise) for p in (point, inside))), None)
    elsewhere = ({**point, name: point[name] * factor} for name in others for factor in (1e-6, 1e6))
    if culprit and any(_overwhelms(total, each, state, is_noise) for each in [point, *elsewhere]):
        return culprit.formula
    return None


def _overwhelms(expression: Expr, point: Point, state: str, either_sign: bool) -> bool:
    near, nearer = (rarer(expression, point, [state], factor) / factor for factor in (TINY, TINY**2))
    return bool((either_sign or nearer < 0) and abs(nearer) > 2.4 * abs(near))
