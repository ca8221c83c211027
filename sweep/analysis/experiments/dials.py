"""The parameters of one cell as things to turn: how far, and which way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.runs.cells import Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.stencils import Stencils
from sweep.arrays import Floats
from sweep.model.algebra import names_in
from sweep.model.events import Poisson
from sweep.model.process import Process

# These choose where a rate is measured. Whether they suit it is for the stencil's own error to show.
WIDTH = 0.03  # as a share of the parameter
NARROWING, MOST_NARROWINGS = 8, 3
LADDER = np.geomspace(1e-18, 1e18, 121)  # the widths that are tried for a parameter at 0


@dataclass(frozen=True)
class Dial:
    name: str
    value: float
    turned_to: Callable[[Floats], dict[str, Floats]]  # all the parameters, for each of these values of this one
    allows: Callable[[float], bool]  # whether the model is still a legal one at this value


def cells_at(community: Community, dials: Sequence[Dial], offsets: Floats) -> Cells:
    """The cell itself, and then one for each (dial, point) of the `offsets`."""
    tables = [dials[0].turned_to(np.array([dials[0].value]))]
    tables += [dial.turned_to(dial.value + own) for dial, own in zip(dials, offsets, strict=True)]
    return Cells.of(community, {name: np.concatenate([each[name] for each in tables]) for name in tables[0]})


def stencil_for(community: Community, invaded: Cells, dial: Dial) -> Stencils:
    """Central if the model allows, and else to one side. Its width is 0 if the parameter cannot be moved at all.

    `invaded` is the cell, with its lanes about where the rate is measured.
    """
    widest = WIDTH * abs(dial.value) or _width_at_zero(community, invaded, dial)
    for width in widest / NARROWING ** np.arange(MOST_NARROWINGS + 1):
        choices = Stencils(np.array([width, width, -width]), np.array([True, False, False]))
        # Zero is where a parameter usually ends, even if the equations could go on.
        for index in range(dial.value == 0, len(choices.width)):
            reach = choices.offsets[index, [-1, 0] if choices.is_central[index] else [-1]]
            if all(map(dial.allows, (dial.value + reach).tolist())):
                return choices[[index]]
    return Stencils(np.zeros(1), np.ones(1, dtype=bool))


def _width_at_zero(community: Community, invaded: Cells, dial: Dial) -> float:
    """One that changes the drifts by a WIDTH of the fastest rate, or of the most that it can."""
    start, process = invaded.start, community.process
    fastest_rate, values = fastest_rate_at(start)[0] or 1.0, dial.turned_to(LADDER)
    if any(np.ptp(values[name]) for name in _times_in(process) & values.keys()):
        return float(WIDTH / fastest_rate)
    rungs = start[np.zeros(len(LADDER), dtype=np.int64)]
    rungs = replace(rungs, constants=community.kernel.constants(process.values(values)))
    changes = np.abs(rungs.drifts() - start.drifts())[:, ~community.kernel.is_real]
    effect = np.nan_to_num(np.median(changes, axis=2).max(axis=1))
    wanted = WIDTH * min(fastest_rate, effect.max())
    return float(LADDER[np.argmax(effect >= wanted)]) if wanted else WIDTH


def _times_in(process: Process) -> set[str]:
    """The parameters of delays, periods and dates, which no drift shows."""
    timed = [time for event in process.events if not isinstance(event.clock, Poisson) for time in event.timing]
    return set().union(*map(names_in, [*timed, *(lag.delay for lag in process.lags)]))
