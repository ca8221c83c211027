"""The refusal of a conserved total, with the substitution that removes it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from sweep.model.structure.cases import with_an_uneven_past
from sweep.model.structure.near_zero import Point
from sweep.model.structure.totals import Total, TotalFinder, solved_for
from sweep.model.system import System

SAME = 1e-11  # two weights are, within this share
LARGEST_DENOMINATOR = 100  # of a weight that is shown as a fraction


@dataclass(frozen=True)
class _Weight:
    """A number times whole powers of parameters, such as 1/Y for a yield Y."""

    number: float
    powers: dict[str, int] = field(default_factory=dict)

    def at(self, point: Point) -> float:
        return self.number * math.prod((point[name] or math.nan) ** power for name, power in self.powers.items())

    def times(self, text: str) -> str:
        """Without its sign."""
        size = abs(self.number)
        fraction = Fraction(size).limit_denominator(LARGEST_DENOMINATOR)
        is_recurring = math.isclose(fraction, size, rel_tol=SAME) and 10**6 % fraction.denominator != 0
        above, below = map(str, fraction.as_integer_ratio()) if is_recurring else (f"{size:.14g}", "1")
        factors = [above, *(name for name, power in self.powers.items() for _ in range(power)), text]
        divisors = [below, *(name for name, power in self.powers.items() for _ in range(-power))]
        product = "*".join(each for each in factors if each != "1") or "1"
        return "/".join([product, *(each for each in divisors if each != "1")])


def check_nothing_is_conserved(system: System, points: Sequence[Point], closed: list[tuple[str, ...]]) -> None:
    """Making one part of a fixed total rare would shrink the total, and can flip the sign of its rate."""
    found = []
    for point in points:
        finder = TotalFinder(system, point)
        everywhere = finder.everywhere()
        others = [total for total in finder.at_the_start() if not any(total.keys() & each for each in everywhere)]
        if not everywhere and not others:
            return
        found.append((finder, everywhere, others))
    # A cell at an edge, where some rate is 0, may conserve more than the rest.
    finder, everywhere, others = min(found, key=lambda each: (len(each[1] + each[2]), -sum(map(len, each[1]))))
    place = system.model.place / ("equations" if system.model.equations else "events")
    if system.lags and len(TotalFinder(system, finder.start, with_an_uneven_past).everywhere()) < len(everywhere):
        members = ", ".join(state for state in system.states if any(state in total for total in everywhere))
        raise place.error(
            f"a total of {members} and of what is on its way through a delay never changes, so no part can be made "
            "rare by itself. Give the model births and deaths, or write the delay as a chain of stages."
        )
    removed, totals = _best_to_remove(system, everywhere + others, finder.start, closed)
    weights = _in_parameters(finder, removed, totals, others)
    holds_in_all = all(_holds(weights, removed, [*a, *b], each.start) for each, a, b in found)
    raise place.error(_advice(finder, removed, weights, holds_in_all))


def _best_to_remove(
    system: System, totals: list[Total], start: Point, closed: list[tuple[str, ...]]
) -> tuple[tuple[str, ...], list[Total]]:
    """A state for each total: one that is left as a plain remainder, and whose fate will be missed least."""
    model = system.model
    declared = {state for members in model.declared_species.values() for state in members}

    def worth(state: str) -> int:
        has_fate = state in (declared or model.densities)
        return (state in model.densities) + has_fate + any(state in group for group in closed)

    def cost(choice: tuple[tuple[str, ...], list[Total]]) -> tuple[int, int, int]:
        states, solved = choice
        # x = y - 3 would let x turn negative, where y = x + 3 keeps both positive.
        below_zero = sum(
            state in model.densities and sum(weight * start[name] for name, weight in total.items()) < 0
            for state, total in zip(states, solved, strict=True)
        )
        return below_zero, sum(min(total.values()) < 0 for total in solved), sum(map(worth, states))

    involved = [state for state in system.states if any(state in total for total in totals)]
    choices = ((states, solved_for(totals, states)) for states in itertools.combinations(involved, len(totals)))
    return min(((states, solved) for states, solved in choices if solved), key=cost)


def _in_parameters(
    finder: TotalFinder, removed: Sequence[str], totals: list[Total], plain: list[Total]
) -> list[dict[str, _Weight]]:
    """A weight that doubles or halves as a parameter doubles has that parameter as a factor."""
    powers: list[dict[str, dict[str, int]]] = [{name: {} for name in total} for total in totals]
    for parameter, value in finder.parameters.items():
        doubled = finder.everywhere(finder.parameters | {parameter: 2 * value}) + plain
        changed = solved_for(doubled, removed) if len(doubled) == len(removed) else None
        for own, before, after in zip(powers, totals, changed or [], strict=False):
            for name in before.keys() & after.keys():
                power = math.log2(abs(after[name] / before[name]))
                if round(power) and abs(power - round(power)) < SAME:
                    own[name][parameter] = round(power)
    return [
        {name: _Weight(total[name] / _Weight(1, own[name]).at(finder.start), own[name]) for name in total}
        for total, own in zip(totals, powers, strict=True)
    ]


def _holds(weights: list[dict[str, _Weight]], removed: Sequence[str], totals: list[Total], point: Point) -> bool:
    solved = solved_for(totals, removed) if len(totals) == len(removed) else None
    return all(
        math.isclose(weight.at(point), total.get(name, 0), rel_tol=SAME)
        for own, total in zip(weights, solved or [], strict=False)
        for name, weight in own.items()
    )


def _free_names(system: System) -> Iterator[str]:
    model = system.model
    taken = {*model.parameters, *model.definitions, *model.thresholds, *model.states, *system.axes}
    return (name for name in itertools.chain(["N"], map("N{}".format, itertools.count(1))) if name not in taken)


def _sum(terms: list[tuple[float, str]]) -> str:
    return " ".join(f"{'-' if sign < 0 else '+'} {text}" for sign, text in terms).removeprefix("+ ")


def _starting_value(finder: TotalFinder, weights: dict[str, _Weight]) -> str:
    system = finder.system
    formulas = {name: system.initial_formulas[name] for name in weights}
    if all(system.initial[name].is_Number and not weight.powers for name, weight in weights.items()):
        value = sum(weight.number * finder.start[name] for name, weight in weights.items())
        return f"{finder.levels.get(frozenset(weights), value):.14g}"
    texts = {name: f"({each.text})" if each.tree.parts else each.text for name, each in formulas.items()}
    return f'"{_sum([(weight.number, weight.times(texts[name])) for name, weight in weights.items()])}"'


def _advice(finder: TotalFinder, removed: Sequence[str], totals: list[dict[str, _Weight]], holds_in_all: bool) -> str:
    system = finder.system
    model, sums, parameters, definitions = system.model, [], [], []
    for state, total, whole in zip(removed, totals, _free_names(system), strict=False):
        weights = {name: total[name] for name in sorted(total, key=lambda n: (n != state, system.states.index(n)))}
        terms = [(weight.number, weight.times(name)) for name, weight in weights.items()]
        sums.append(_sum(terms))
        parameters.append(f"{whole} = {_starting_value(finder, weights)}")
        definitions.append(f'{state} = "{_sum([(1, whole), *((-sign, text) for sign, text in terms[1:])])}"')
    mentions = {
        "[initial]": set(model.states),
        "[events]": {state for event in model.events for state in event.changes},
        "[species]": {state for members in model.declared_species.values() for state in members},
        "[[claims]]": {state for claim in model.claims for name in claim.then for state in name.split("+")},
        "[examples]": {state for example in model.examples.values() for state in example.initial},
    }
    tables = ", ".join(table for table, states in mentions.items() if states & set(removed))
    cause = f"the total {sums[0]} never changes" if len(sums) == 1 else f"the totals {' and '.join(sums)} never change"
    equations = " and ".join(f"d{state}" for state in removed if state in model.equations)
    delayed = [lag.symbol.name for lag in system.lags if lag.state in removed]
    members = {name for total in totals for name in total}
    dated = [event.name for event in model.events if event.clock == "at" and members & event.changes.keys()]
    if dated:
        cause += f" after the last date of {' and '.join(dated)}"
    return (
        f"{cause}, so no part can be made rare by itself. {f'Remove {equations}, take' if equations else 'Take'} "
        f"{' and '.join(removed)} out of {tables}, add {' and '.join(parameters)} to [parameters], and put "
        f"{' and '.join(definitions)} in [definitions]."
        + (f" Write out {' and '.join(delayed)} in the same way, with each state delayed." if delayed else "")
        + (' If a date changes a total, write that as "before + (added if t > date else 0)".' if dated else "")
        + ("" if holds_in_all else " These weights are those of one cell: write them with the swept parameters.")
    )
