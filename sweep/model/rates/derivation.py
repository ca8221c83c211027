"""The invasion rate of a species of one state: the mean growth of its logarithm, in the limit of rarity."""

import contextlib
from dataclasses import dataclass

import numpy as np
import sympy

from sweep.errors import InputError
from sweep.model.algebra import Expr, Greatest, Less, Where
from sweep.model.grid import GridFile
from sweep.model.process import State
from sweep.model.rates.averages import chains_end_in_one_way, over_draws, over_seasons_and_regimes
from sweep.model.rates.dynamics import Dynamics, RareDensity
from sweep.model.rates.provisos import check_none_explodes, provisos_of, provisos_of_growth, stays_bounded
from sweep.model.rates.rarity import NoFormulaError
from sweep.model.rates.residents import Resident
from sweep.model.rates.writing import Writer
from sweep.model.syntax import parse
from sweep.model.system import System, columns

CELLS_TRIED = 32  # in search of one in which a rate holds


@dataclass(frozen=True)
class _Rate:
    text: str
    value: Expr  # the text as it is read, but NaN wherever it is not known to be exact


def rate_texts(grid: GridFile) -> dict[str, str]:
    """For each species whose rate has a formula that holds somewhere in the grid, that formula as a threshold."""
    return {species: rate.text for species, rate in _rates(grid).items()}


def rate_expressions(grid: GridFile) -> dict[str, Expr]:
    """The same rates, for `columns`. Each is NaN in a cell where it is infinite, or where its derivation fails."""
    return {species: rate.value for species, rate in _rates(grid).items()}


def _rates(grid: GridFile) -> dict[str, _Rate]:
    rates: dict[str, _Rate] = {}
    if grid.losses:  # a density can reach 0, so only `risk` takes the model
        return rates
    # Reading a text uses up a system's allowance of operations, so the grid's own is left alone.
    system = System(grid.model, grid.parameters, grid.system.initial_formulas, grid.system.axes)
    for name, species in grid.process.species.items():
        # An InputError says that no threshold can hold the formula: it is too long, say, or its means too deep.
        with contextlib.suppress(NoFormulaError, InputError):
            if species.is_closed and len(species.states) == 1:
                rate = _derive(grid, Dynamics(system), species.states[0])
                rates |= {name: rate} if _holds_somewhere(grid, rate) else {}
    return rates


def _derive(grid: GridFile, dynamics: Dynamics, state: State) -> _Rate:
    invader = RareDensity(dynamics, state.symbol)
    growth = invader.growth()
    residents = dynamics.states_in(growth)
    if len(residents) > 1:
        raise NoFormulaError
    provisos = provisos_of_growth(invader, growth)
    _check_open_orders_show(invader, growth)
    upstream = {each.symbol for each in grid.process.upstream([state]) - {state}}
    check_none_explodes(invader, dynamics.states_in(*upstream))
    felt = dynamics.states_in(*dynamics.expressions(state.symbol)) & dynamics.densities - {state.symbol}
    provisos += [stays_bounded(invader, y) for y in felt]

    rate = over_draws(dynamics, growth)
    for y in residents:
        surroundings = RareDensity(dynamics, state.symbol)
        resident = Resident.beside(surroundings, y)
        _check_open_orders_show(surroundings, resident.drift, *resident.loadings)
        provisos += provisos_of(surroundings, present=[y]) + resident.settles_in_one_way()
        rate = resident.mean(rate)
    rate = over_seasons_and_regimes(dynamics, rate)
    return _written(dynamics.system, rate, provisos + chains_end_in_one_way(dynamics, rate))


def _check_open_orders_show(rare: RareDensity, *limits: Expr) -> None:
    """0^(m - 1) makes a text right on both sides of m = 1, unless it was dropped with a factor that vanishes."""
    for order in rare.open_orders:
        if not any(limit.has(sympy.Pow(0, order)) for limit in limits):
            raise NoFormulaError


def _written(system: System, rate: Expr, provisos: list[Expr]) -> _Rate:
    """The value is read from the text, so the two cannot differ."""
    writer = Writer(system)
    texts = [writer.text(each) for each in (rate, *dict.fromkeys(provisos))]
    value, *conditions = (system.analytic.build(parse(text, system.model.place)) for text in texts)
    is_finite = Less(Greatest(value, -value), sympy.oo)
    return _Rate(texts[0], Where(Less(0, sympy.Mul(is_finite, *conditions)), value, sympy.nan))


def _holds_somewhere(grid: GridFile, rate: _Rate) -> bool:
    """One cell at a time, since the first nearly always tells."""
    drawn = np.random.default_rng(0).integers(grid.size, size=CELLS_TRIED).tolist()
    cells = (grid.cells(np.array([flat])) for flat in dict.fromkeys([grid.size - 1, 0, *drawn]))
    return any(np.isfinite(columns([rate.value], grid.system.values(cell))).all() for cell in cells)
