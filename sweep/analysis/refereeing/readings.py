"""What needs no simulation: whether the paper's examples meet its hypotheses, and its thresholds the exact rates."""

import re
from dataclasses import dataclass

import numpy as np

from sweep.analysis.claims.verdicts import applies
from sweep.analysis.refereeing.space import Space
from sweep.arrays import Floats
from sweep.model.algebra import has_nested_means
from sweep.model.levels import levels_of
from sweep.model.model import ModelFile
from sweep.model.rates import rate_expressions, rate_texts
from sweep.model.syntax import Formula, show
from sweep.model.system import System, columns

SAME = 1e-6  # derived: relative; a hundred times the error of the quadrature
MOST_COMPARED, MOST_COMPARED_IF_SLOW = 2048, 128  # the budget: points


@dataclass(frozen=True)
class ExampleReading:
    name: str
    title: str
    assumed: bool
    meets: list[str]  # the claims whose conditions hold there
    outside: dict[str, list[str]]  # each claim that it illustrates and does not meet, with the parts that fail


@dataclass(frozen=True)
class RateReading:
    species: str
    rate: str
    threshold: str | None  # the one whose sign is most often the rate's
    level: float | None  # at which that threshold is read
    agreement: str | None  # equal, sign or differs
    differs_in: float | None  # the share of the points at which their signs differ
    points: int


def read_examples(model: ModelFile) -> list[ExampleReading]:
    readings = []
    for name, example in model.examples.items():
        system = System(model, example.parameters, example.initial)
        assumed, *speaks = applies(columns([system.assumed, *system.conditions], system.values({})))[0].tolist()
        meets = [claim.name for claim, holds in zip(model.claims, speaks, strict=True) if holds]
        wanted = example.illustrates or _named_in(example.title, model, meets)
        outside = {c.name: _failing(system, c.when) for c in model.claims if c.name in wanted and c.name not in meets}
        readings.append(ExampleReading(name, example.title, assumed, meets, outside))
    return readings


def _named_in(title: str, model: ModelFile, meets: list[str]) -> list[str]:
    """A title that says "Theorem 2" may mean any of its parts, so it is enough to meet one."""

    def says(words: str) -> bool:
        return bool(words) and bool(re.search(rf"(?<!\w){re.escape(words)}(?!\.?\w)", title, re.IGNORECASE))

    whole = [claim.name for claim in model.claims if says(claim.name)]
    parts = [claim.name for claim in model.claims if says(claim.name.partition(" (")[0])]
    return whole or ([] if set(parts) & set(meets) else parts)


def _failing(system: System, when: Formula) -> list[str]:
    """Each part of the condition that is false, with the values of its two sides."""
    found, values = [], system.values({})
    for part in when.tree.parts if when.tree.kind == "and" else [when.tree]:
        nodes = [part, *part.parts] if part.kind == "compare" else [part]
        truth, *sides = columns([system.analytic_value(Formula(node, "", when.place)) for node in nodes], values)[0]
        if not applies(truth):
            read = f" (here {sides[0]:.4g} against {sides[1]:.4g})" if sides else ""
            found.append(show(part) + read)
    return found


def read_rates(space: Space, points: Floats) -> list[RateReading]:
    texts, rates = rate_texts(space.base), rate_expressions(space.base)
    points = points[: MOST_COMPARED_IF_SLOW if any(map(has_nested_means, rates.values())) else MOST_COMPARED]
    levels = [(name, level) for name, own in levels_of(space.model).items() for level in own]
    thresholds = [space.base.system.thresholds[name] - level for name, level in levels]
    table = space.evaluate([*thresholds, *(rates[species] for species in texts)], points)
    readings = []
    for species, rate in zip(texts, table.T[len(levels) :], strict=True):
        options = [_compared(species, texts[species], rate, *each, table[:, k]) for k, each in enumerate(levels)]
        known = [each for each in options if each.points]
        nothing = RateReading(species, texts[species], None, None, None, None, 0)
        readings.append(min(known, key=lambda each: (each.differs_in, each.agreement != "equal"), default=nothing))
    return readings


def _compared(species: str, text: str, rate: Floats, name: str, level: float, threshold: Floats) -> RateReading:
    known = ~np.isnan(rate) & ~np.isnan(threshold)
    rate, threshold = rate[known], threshold[known]
    if not len(rate):
        return RateReading(species, text, name, level, None, None, 0)
    # A threshold may be written so that the species lives below it.
    differs = float(min(((rate > 0) != (side * threshold > 0)).mean() for side in (1, -1)))
    is_equal = np.isclose(threshold, rate, rtol=SAME, atol=SAME * np.median(np.abs(np.nan_to_num(rate)))).all()
    word = "equal" if is_equal else "differs" if differs else "sign"
    return RateReading(species, text, name, level, word, differs, len(rate))
