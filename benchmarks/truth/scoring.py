"""Running a family's cases, and comparing what comes out with the truth."""

import math
import time
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import sweep
from sweep.analysis.fates.flags import Fate, Reason
from sweep.analysis.results import simulate
from sweep.analysis.runs.parts import Parts
from sweep.api.cell_grids import cell_of
from sweep.model.algebra import names_in
from sweep.model.axes import Settings
from sweep.model.process import Process
from sweep.model.rates import rate_expressions
from sweep.model.syntax import parse
from sweep.model.system import System, columns

TRUTH_ERROR = 1e-6  # relative: how well the quadratures know a true value
CASES_TRIED = 4  # a derived rate is offered only for a grid in which it holds, so it is sought in several cases


class Comparison(NamedTuple):
    errors_off: float
    relative_error: float
    se: float
    sentence: str


@dataclass
class Score:
    name: str
    cases: int = 0
    wrong: list = field(default_factory=list)  # of sentences
    undecided: list = field(default_factory=list)
    rates: list = field(default_factory=list)  # of Comparisons
    means: list = field(default_factory=list)
    derived: list = field(default_factory=list)  # simulated rates, against those derived from the equations
    derived_and_known: int = 0
    misderived: list = field(default_factory=list)  # of sentences
    seconds: float = 0.0


def results_of(model, cases, settings=None):
    """The cases as one batch, in which every parameter and every start is an axis."""
    grid, states = cell_of(model._file, None, {}), model._file.states
    axes = {
        f"{name}_at_first" if name in states else name: np.array([case[name] for case in cases]) for name in cases[0]
    }
    starts = {name: parse(f"{name}_at_first", grid.place) for name in states if name in cases[0]}
    process = Process.of(System(model._file, None, starts, axes), grid.species, grid.closed_sets)
    return list(grid.species), simulate(Parts(process), axes, settings or Settings(), time=1.0)


def derived_rates(model, cases):
    """For each case, those of its species' rates that can be derived from the equations."""
    axes = {name: np.array([case[name] for case in cases]) for name in cases[0] if name not in model._file.states}
    rates, values = {}, System(model._file, axes=axes).values(axes)
    for case in cases[:CASES_TRIED]:
        # A parameter that is by regime is a constant in a case where its values are equal, but not in the others.
        own = rate_expressions(cell_of(model._file, None, case))
        rates |= {name: rate for name, rate in own.items() if names_in(rate) <= values.keys()}
    table = columns(rates.values(), values)
    return [{name: rate for name, rate in zip(rates, row, strict=True) if np.isfinite(rate)} for row in table]


def draw(family, count, seed):
    """A case depends on its family, its number and the seed alone."""
    return [family.draw(np.random.default_rng([seed, zlib.crc32(family.name.encode()), k])) for k in range(count)]


def score(family, count, seed=0):
    cases = draw(family, count, seed)
    model, values = sweep.Model.from_text(family.model), [case.values for case in cases]
    began = time.process_time()
    species, found = results_of(model, values)
    result = Score(family.name, len(cases), seconds=time.process_time() - began)
    for row, (case, derived) in enumerate(zip(cases, derived_rates(model, values), strict=True)):
        label = f"{family.name} {row}"
        _compare(result, label, case, derived, species, {name: each[row] for name, each in found.items()})
        _check_derived(result, label, case, derived)
    return result


def _check_derived(result, label, case, derived):
    for name in derived.keys() & case.rates.keys():
        result.derived_and_known += 1
        if not math.isclose(derived[name], case.rates[name], rel_tol=TRUTH_ERROR):
            result.misderived.append(f"{label}: {name} derived as {derived[name]:.9g}, truly {case.rates[name]:.9g}")


def _compare(result, label, case, derived, species, found):
    wrong, undecided = [], []
    for name, right in case.fates.items():
        fate, reason = Fate(found["fate"][species.index(name)]), Reason(found["reason"][species.index(name)])
        if fate.name in ("undecided", "failed"):
            undecided.append(f"{name} {fate.name} ({reason.name}), truly {right[0]}")
        elif fate.name not in right:
            wrong.append(f"{name} {fate.name}, truly {right[0]}")
    result.wrong += [f"{label}: {'; '.join(wrong)}"] * bool(wrong)
    result.undecided += [f"{label}: {'; '.join(undecided)}"] * bool(undecided)

    def compared(variable, index, name, truth, known="truly"):
        value, se = found[variable][index], found[f"{variable}_se"][index]
        off = abs(value - truth) / (se + TRUTH_ERROR * abs(truth) + 1e-300)
        sentence = f"{label}: {variable} of {name} {value:.6g} ± {se:.2g}, {known} {truth:.6g}"
        return Comparison(np.nan_to_num(off, nan=np.inf), se / abs(truth or np.nan), se, sentence)

    result.rates += [compared("invasion_rate", species.index(name), name, truth) for name, truth in case.rates.items()]
    result.derived += [
        compared("invasion_rate", species.index(name), name, rate, "derived as") for name, rate in derived.items()
    ]
    for name, truth in case.means.items():
        where = ("mean_density", species.index(name)) if name in species else (f"observable_{name}", ())
        result.means.append(compared(*where, name, truth))
