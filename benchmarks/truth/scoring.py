"""Running a family's cases, and comparing what comes out with the truth."""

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
from sweep.model.axes import Settings
from sweep.model.process import Process
from sweep.model.syntax import parse
from sweep.model.system import System

TRUTH_ERROR = 1e-6  # relative: how well the quadratures know a true value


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


def draw(family, count, seed):
    """A case depends on its family, its number and the seed alone."""
    return [family.draw(np.random.default_rng([seed, zlib.crc32(family.name.encode()), k])) for k in range(count)]


def score(family, count, seed=0):
    cases = draw(family, count, seed)
    began = time.process_time()
    species, found = results_of(sweep.Model.from_text(family.model), [case.values for case in cases])
    result = Score(family.name, len(cases), seconds=time.process_time() - began)
    for row, case in enumerate(cases):
        _compare(result, f"{family.name} {row}", case, species, {name: each[row] for name, each in found.items()})
    return result


def _compare(result, label, case, species, found):
    wrong, undecided = [], []
    for name, right in case.fates.items():
        fate, reason = Fate(found["fate"][species.index(name)]), Reason(found["reason"][species.index(name)])
        if fate.name in ("undecided", "failed"):
            undecided.append(f"{name} {fate.name} ({reason.name}), truly {right[0]}")
        elif fate.name not in right:
            wrong.append(f"{name} {fate.name}, truly {right[0]}")
    result.wrong += [f"{label}: {'; '.join(wrong)}"] * bool(wrong)
    result.undecided += [f"{label}: {'; '.join(undecided)}"] * bool(undecided)

    def compared(variable, index, name, truth):
        value, se = found[variable][index], found[f"{variable}_se"][index]
        off = abs(value - truth) / (se + TRUTH_ERROR * abs(truth) + 1e-300)
        sentence = f"{label}: {variable} of {name} {value:.6g} ± {se:.2g}, truly {truth:.6g}"
        return Comparison(np.nan_to_num(off, nan=np.inf), se / abs(truth or np.nan), se, sentence)

    result.rates += [compared("invasion_rate", species.index(name), name, truth) for name, truth in case.rates.items()]
    for name, truth in case.means.items():
        where = ("mean_density", species.index(name)) if name in species else (f"observable_{name}", ())
        result.means.append(compared(*where, name, truth))
