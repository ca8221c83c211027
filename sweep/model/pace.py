"""The refusal of a clock that is too fast for a run's budget: no step is longer than any clock's time, or a delay."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sweep.arrays import Floats, Ints
from sweep.errors import LimitError, Place
from sweep.model import limits
from sweep.model.algebra import Expr
from sweep.model.evaluate import evaluate
from sweep.model.process import Diffusion, Process
from sweep.model.system import columns
from sweep.model.trials import combinations_in, every_regime

if TYPE_CHECKING:
    from sweep.model.grid import GridFile

SUSPECTS = 256  # the cells in which a clock seems fastest get a closer look
TIMES = np.array([0, *np.geomspace(1.37e-4, 1.37e6, 11)])  # at which the equations are tried
NUDGE = 1e-3  # of a state, for the slope of a term
RARE = 1e-12  # of the start. A rate that is not a millionth as fast there depends wholly on the start


@dataclass(frozen=True)
class _Clock:
    frequency: Expr
    place: Place
    remedy: str


def check_pace(grid: "GridFile", flat: Ints) -> None:
    if not (clocks := list(_clocks(grid))):
        return
    process, length = grid.process, grid.settings.horizon or grid.settings.census_time or 0
    cells = grid.cells(flat)
    values = process.values(cells)
    starts = columns([state.start for state in process.states], values)
    values |= {state.name: start for state, start in zip(process.states, starts.T, strict=True)}
    at_least = _per_capita_rate(process, _with_a_past(process, values))
    for clock in clocks:
        frequency = _in_the_fastest_regime(process, clock.frequency, values)
        what, remedy = "steps for this clock in the given time", f"Shorten the run. Or: {clock.remedy}"
        limits.at_most(frequency.max() * length, limits.STEPS, what, clock.place, remedy)
        suspects = np.flatnonzero(frequency > limits.PACE * at_least)
        suspects = suspects[:: 1 + len(suspects) // SUSPECTS]
        if not len(suspects) or not process.terms:
            continue
        own = _own_rate(process, {name: column[suspects] for name, column in values.items()})
        ratio = np.divide(frequency[suspects], own, out=np.zeros(len(own)), where=own > 0)
        if ratio.max() > limits.PACE:
            at = ", ".join(f"{name} = {column[suspects[ratio.argmax()]]:g}" for name, column in cells.items())
            raise LimitError(
                f"makes a clock {ratio.max():.2g} times as fast as the equations{' at ' + at if at else ''}, which is "
                f"over the limit of {limits.PACE:,}: a run would end before they had acted. {clock.remedy}",
                clock.place,
            ).about(flat[suspects[ratio > limits.PACE]])


def _clocks(grid: "GridFile") -> Iterator[_Clock]:
    model, system = grid.model, grid.system
    for arrow, switch in zip(model.regimes.arrows, system.switches, strict=True):
        yield _Clock(switch.frequency, arrow.rate.place, "Slow it, or average the parameters over the regimes.")
    for entry, event in zip(model.events, system.events, strict=True):
        yield _Clock(event.frequency, entry.timing[0].place, "Slow it, or write the event's mean effect as a drift.")
    for lag in grid.process.lags if system.lags else ():  # the process leaves out those that nothing reads
        yield _Clock(1 / lag.delay, lag.place, f"Lengthen the delay of {lag.state}, or make it 0.")


def _with_a_past(process: Process, values: Mapping[str, Floats]) -> dict[str, Floats]:
    return {**values, **{lag.symbol.name: values[lag.state] for lag in process.lags}}


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), np.abs(values), 0)


def _in_the_fastest_regime(process: Process, frequency: Expr, values: Mapping[str, Floats]) -> Floats:
    """At the start. A delay of 0 asks for no step."""
    regimes = every_regime([c for c in process.chains if any(each.symbol in frequency.free_symbols for each in c)])
    at, fastest = _with_a_past(process, values), np.zeros(len(values["t"]))
    for row in range(combinations_in(regimes)):
        fastest = np.maximum(fastest, _finite(evaluate(frequency, at | {n: x[row] for n, x in regimes.items()})))
    return fastest


def _per_capita_rate(process: Process, at: Mapping[str, Floats]) -> Floats:
    """The fastest change of a density per head. A noise counts by its variance."""
    fastest = np.zeros(at[process.states[0].name].shape)
    with np.errstate(all="ignore"):
        for term in process.terms:
            if term.state.is_density:
                rate = evaluate(term.value, at) / at[term.state.name]
                fastest = np.maximum(fastest, _finite(rate * rate if isinstance(term, Diffusion) else rate))
    return fastest


def _fastest_rate(process: Process, values: Mapping[str, Floats]) -> Floats:
    """Per head, or of return to an equilibrium; in any regime, and at any time."""
    regimes = {name: each[:, None, None] for name, each in every_regime(process.chains).items()}
    values = {**values, **regimes, "t": TIMES[:, None]}
    at = _with_a_past(process, values)
    fastest = _per_capita_rate(process, at)
    with np.errstate(all="ignore"):
        for state in process.states:
            step, drift = NUDGE * np.where(at[state.name] != 0, at[state.name], 1), process.drift(state)
            nudged = _with_a_past(process, values | {state.name: at[state.name] + step})
            fastest = np.maximum(fastest, _finite((evaluate(drift, nudged) - evaluate(drift, at)) / step))
    return np.asarray(fastest.reshape(-1, fastest.shape[-1]).max(axis=0))


def _own_rate(process: Process, values: Mapping[str, Floats]) -> Floats:
    """0 for equations that have none, such as dx = -x^2 dt."""
    rare = {state.name: RARE * values[state.name] for state in process.states if state.is_density}
    at_the_start, when_rare = _fastest_rate(process, values), _fastest_rate(process, {**values, **rare})
    return np.where(when_rare > RARE**0.5 * at_the_start, at_the_start, 0)
