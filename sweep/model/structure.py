"""What the equations do next to zero: which states make a species, and which equations cannot be simulated.

Limits are taken numerically, with 250 digits, so that they need no pattern in how an equation is written.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep.model.algebra import Expr
from sweep.model.cancellation import stabilised
from sweep.model.evaluate import PRECISE, evaluate, evaluate_precisely
from sweep.model.names import suggest
from sweep.model.system import System

Point = Mapping[str, float]  # parameters, t and states
TINY = 1e-40


def generic(point: Point) -> dict[str, float]:
    """A zero by default, such as no dispersal, must not decide what the species are."""
    return {name: value or 0.3719 for name, value in point.items()}


def _rarer(expression: Expr, point: Point, states: Sequence[str], factor: float) -> Any:
    return evaluate_precisely(expression, {**point, **{name: PRECISE.mpf(point[name]) * factor for name in states}})


def _vanishes(expression: Expr, point: Point, states: Sequence[str]) -> bool:
    near, nearer = (abs(_rarer(expression, point, states, factor)) for factor in (TINY, TINY**2))
    return bool(nearer <= 0.9 * near)


def closed_sets(system: System, point: Point) -> list[tuple[str, ...]]:
    """The smallest sets of densities that stay at zero once all their members are zero."""
    point = generic(point)
    drifts = {state: system.coefficient(state, "dt") for state in system.model.densities}
    known: dict[tuple[str, tuple[str, ...]], bool] = {}

    def stays(state: str, members: tuple[str, ...]) -> bool:
        used = tuple(name for name in members if any(name == each.name for each in drifts[state].free_symbols))
        if (state, used) not in known:
            times = (0.3719, 2.113, 47.71, 211.3) if "t" in map(str, drifts[state].free_symbols) else (0.0,)
            known[state, used] = all(_vanishes(drifts[state], {**point, "t": t}, used) for t in times)
        return known[state, used]

    found: list[tuple[str, ...]] = []
    for size in range(1, len(drifts) + 1):
        for members in itertools.combinations(drifts, size):
            if not any(set(each) <= set(members) for each in found) and all(stays(s, members) for s in members):
                found.append(members)
    return found


def find_species(system: System, closed: list[tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    model = system.model
    species = model.declared_species
    for name, members in species.items():
        for group in closed:
            if set(group) & set(members) and not set(group) <= set(members):
                raise (model.place / "species" / name).error(
                    f"splits {', '.join(group)}, which refill each other: made rare alone, a part would rebound and "
                    "look persistent. List them in one species."
                )
    if not species:
        groups = [set(group) for group in closed] + [{state} for state in model.densities]
        for state in model.densities:  # sets that overlap are one species
            joined = set().union(*(group for group in groups if state in group))
            groups = [group for group in groups if state not in group] + [joined]
        ordered = [tuple(name for name in model.densities if name in group) for group in groups]
        species = {"+".join(each): each for each in sorted(ordered, key=lambda each: model.densities.index(each[0]))}
    for number, claim in enumerate(model.claims, 1):
        for name in claim.then:
            if name not in species:
                place = model.place / "claims" / str(number) / "then" / name
                raise place.error(f"there is no species {name}. {suggest(name, species)}")
    return species


def has_inflow(system: System, state: str, point: Point) -> bool:
    """Whether a state that starts at zero is filled by a source, or by states that do not."""
    empty = [name for name in system.model.densities if point[name] == 0]
    while filled := [s for s in empty if not _vanishes(system.coefficient(s, "dt"), generic(point), empty)]:
        empty = [name for name in empty if name not in filled]
    return state not in empty


def check_stays_positive(system: System, point: Point) -> None:
    """Refuse a loss or a noise that does not shrink in proportion to the density that it acts on."""
    densities = system.model.densities
    point = {**point, **{name: point[name] or 1e-3 for name in densities}}
    for state, differential in itertools.product(densities, system.differentials):
        terms = [term for term in system.terms[state] if term.differential == differential]
        total = system.coefficient(state, differential)
        others = [name for name in densities if name != state and name in map(str, total.free_symbols)]
        is_noise = differential != "dt"
        if is_noise and not _overwhelms(total, point, state, True):
            continue
        culprits = [term for term in terms if _overwhelms(term.value, point, state, is_noise)]
        elsewhere = [{**point, name: point[name] * factor} for name in others for factor in (1e-6, 1e6)]
        if culprits and any(_overwhelms(total, each, state, is_noise) for each in [point, *elsewhere]):
            term = culprits[0].formula
            raise term.place.error(
                f"the term {term.text} {differential} can drive {state} to zero or below in finite time, which is "
                f"not supported. Make it proportional to {state} near 0, as in h*{state}/(k + {state}); or, if "
                f"{state} may be negative, move it to [environment].",
                term.tree.column,
            )


def _overwhelms(expression: Expr, point: Point, state: str, either_sign: bool) -> bool:
    near, nearer = (_rarer(expression, point, [state], factor) / factor for factor in (TINY, TINY**2))
    return bool((either_sign or nearer < 0) and abs(nearer) > 2.4 * abs(near))


def check_keeps_digits(system: System, point: Point) -> None:
    """Refuse a term whose effect on a rare state is a difference of two nearly equal numbers."""
    moving = set(system.symbols)
    point = {**point, **{name: point[name] or 1e-3 for name in system.model.densities}}
    # Nudged, so that a start at an equilibrium or a rate that happens to be 0 is not taken for cancellation.
    nudges = np.random.default_rng(0).uniform(0.97, 0.99, len(point))
    point = {name: point[name] * nudge for name, nudge in zip(sorted(point), nudges, strict=True)}
    for state, differential in itertools.product(system.model.densities, system.differentials):
        total = system.coefficient(state, differential)
        rare = {**point, state: point[state] * 1e-25}
        exact = float(evaluate_precisely(total, rare))
        floats = {name: np.float64(value) for name, value in rare.items()}
        terms = [term for term in system.terms[state] if term.differential == differential]
        scale = abs(exact) + 1e-25 * sum(abs(float(evaluate_precisely(term.value, point))) for term in terms)
        if abs(evaluate(stabilised(total, moving), floats) - exact) > 1e-6 * scale:
            errors = [
                abs(evaluate(stabilised(term.value, moving), floats) - float(evaluate_precisely(term.value, rare)))
                for term in terms
            ]
            worst = terms[int(np.argmax(errors))].formula
            raise worst.place.error(
                f"the term {worst.text} loses all its digits to cancellation when {state} is rare. "
                f"Write it with {state} as a factor, as {state}/(k + {state}) for 1 - k/(k + {state}).",
                worst.tree.column,
            )


def check_nothing_is_conserved(system: System, points: Sequence[Point]) -> None:
    """Making one part of a fixed total rare would shrink the total, and can flip the sign of its rate."""
    totals = [_conserved(system, point) for point in points]
    if all(totals):
        first, *rest = totals[0]
        raise (system.model.place / "equations").error(
            f"a total of {', '.join(totals[0])} never changes, so none of them can be made rare by itself. Remove "
            f'd{first}, add the total N to [parameters], and put {first} = "N - {" - ".join(rest)}" '
            "(with weights, if they have any) in [definitions]."
        )


def _conserved(system: System, point: Point) -> list[str]:
    densities = system.model.densities
    spread = np.random.default_rng(0).uniform(0.2, 1.0, (len(system.states) + 1, 4 * len(densities)))
    values = {name: np.float64(value) for name, value in point.items()} | {"t": 10 * spread[-1]}
    values |= {name: (point[name] or 1e-3) * row for name, row in zip(system.states, spread, strict=False)}
    rows = np.array(
        [
            np.concatenate(
                [evaluate(system.coefficient(state, d), values) + 0 * spread[0] for d in system.differentials]
            )
            for state in densities
        ]
    )
    norms = np.linalg.norm(rows, axis=1)
    used = np.flatnonzero(norms > 0)
    if len(used) < 2 or not np.isfinite(norms).all():
        return []
    vectors, sizes, _ = np.linalg.svd(rows[used] / norms[used, None])
    weights = np.where(np.abs(vectors[:, -1]) > 1e-12, vectors[:, -1], 0)
    if sizes[-1] > 1e-13 or (weights.min() < 0 < weights.max()):
        return []
    return [densities[index] for index in used[weights != 0]]
