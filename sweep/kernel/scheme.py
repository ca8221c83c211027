"""A process in the coordinates that are stepped: u = ln x for a density, and the value itself for any other state.

du = a dt + Σ g dW, where the W are independent. The drift a has Itô's correction, and is the expected gain
between events. Those are in `jumps.py`.
"""

import itertools
from dataclasses import dataclass, replace
from typing import assert_never

import sympy

from sweep.kernel.jumps import jumps_of
from sweep.kernel.kicks import Kicks, Temporaries
from sweep.kernel.layout import EventRows, Layout
from sweep.model.algebra import TIME, Expr, Greatest, Less, split, unsealed, where
from sweep.model.cancellation import stabilised
from sweep.model.process import Diffusion, Drift, Kind, Process, Species, State


@dataclass(frozen=True)
class Intrinsic:
    """The symbols of a state's constant terms. Each has a column of its own, so that a run can leave it out."""

    rate: Expr
    loadings: list[Expr]


class Scheme:
    def __init__(self, process: Process) -> None:
        self.jumps, names = jumps_of(process), [state.name for state in process.states]
        self.lag_sources = [names.index(lag.state) for lag in process.lags]
        self.is_eventful = bool(process.events or process.lags)
        self.process = process = _with_lags_as_states(process)
        self.states = tuple(state.symbol for state in process.states)
        self.densities = tuple(state.symbol for state in process.states if state.is_density)
        self.moving = {*self.states, TIME}
        self.beside_regimes = self.moving - {state.symbol for chain in process.chains for state in chain}
        self.temporaries = Temporaries(self.moving)
        self.intrinsic_values: dict[Expr, Expr] = {}
        self.intrinsic: list[Intrinsic] = []
        self._mixing = _cholesky(process)

        name = self.temporaries.name
        drifts, loadings = zip(*map(self._equation, process.states), strict=True)
        self.observables = [stabilised(value, set(self.states)) for value in process.observables.values()]
        self.drifts = [name(f"a {x}", a) for x, a in zip(self.states, drifts, strict=True)]
        self.loadings = [
            [name(f"g {x} {k}", g) for k, g in enumerate(row)] for x, row in zip(self.states, loadings, strict=True)
        ]
        self.variances = [sympy.Add(*(g**2 for g in row)) for row in self.loadings]
        self.species_variances = [self._species_variance(species) for species in process.species.values()]
        kicks = Kicks(process, self.drifts, self.loadings, loadings, self.temporaries)
        self.kicks = [kicks.of(index) for index in range(len(self.states))]
        self.normals = kicks.normals
        is_density = [state.is_density for state in process.states]
        variates = max((len(event.variates) for event in process.events), default=0)
        sizes = EventRows.sizes(len(process.events), variates, len(process.lags))
        self.layout = Layout.of(
            is_density, len(self.observables), len(self.normals), len(process.species), sum(sizes.values())
        )
        self.event_rows = EventRows.of(self.layout, sizes)

    def _equation(self, state: State) -> tuple[Expr, list[Expr]]:
        """The drift of u, and its loading on each independent noise."""
        for term in self.process.terms_of(state):
            if not isinstance(term, Drift | Diffusion):
                assert_never(term)  # a new type of term must add its mean to the expected gain
        named = [self._per_capita(loading, state) for loading in self.process.loadings(state)]
        loadings = [sympy.Add(*(g * self._mixing[j][k] for j, g in enumerate(named))) for k in range(len(named))]
        drift = self._per_capita(self.process.drift(state), state)
        if state.is_density:
            drift -= sympy.Add(*(g**2 for g in loadings)) / 2
        return self._with_constants_apart(state, drift, loadings)

    def _with_constants_apart(self, state: State, drift: Expr, loadings: list[Expr]) -> tuple[Expr, list[Expr]]:
        def apart(role: str, value: Expr) -> Expr:
            symbol = sympy.Symbol(f"{role} {state.name}", real=True)
            self.intrinsic_values[symbol] = value
            return symbol

        constant, rest = split(self._distributed(drift), self.moving, sympy.Add)
        rate = apart("intrinsic", constant)
        fixed = {k: apart(f"g{k}", g) for k, g in enumerate(loadings) if g != 0 and not g.free_symbols & self.moving}
        self.intrinsic.append(Intrinsic(rate, list(fixed.values())))
        return rate + rest, [fixed.get(k, g) for k, g in enumerate(loadings)]

    def _per_capita(self, expression: Expr, state: State) -> Expr:
        divisor = state.symbol if state.is_density else 1
        return sympy.Add(*(term / divisor for term in sympy.Add.make_args(stabilised(expression, set(self.states)))))

    def _distributed(self, expression: Expr) -> Expr:
        """r*(1 - x/K) as r - (r/K)*x, which shows the constant term."""
        if expression.is_Add:
            return sympy.Add(*map(self._distributed, expression.args))
        factor, core = split(expression, self.moving, sympy.Mul)
        if unsealed(core).is_Add:
            return sympy.Add(*(self._distributed(factor * term) for term in unsealed(core).args))
        return expression

    def _species_variance(self, species: Species) -> Expr:
        """The variance rate of ln of the species' total."""
        members = {state.symbol for state in species.states}
        rows = [(x, row) for x, row in zip(self.states, self.loadings, strict=True) if x in members]
        total = sum(x for x, _ in rows)
        shares = [(self.temporaries.name(f"share {x}", x / total), row) for x, row in rows]
        noises = range(len(self.process.noises))
        return sympy.Add(*(sum(share * row[k] for share, row in shares) ** 2 for k in noises))


def _with_lags_as_states(process: Process) -> Process:
    """Through a step, each moves at a constant velocity, which is a further state. `rings.py` sets both."""
    kinds, zero = {state.name: state.kind for state in process.states}, sympy.S.Zero
    lags = [State(lag.symbol.name, kinds[lag.state], lag.symbol, zero) for lag in process.lags]
    names = [f"velocity of {lag.name}" for lag in lags]
    velocities = [State(name, Kind.real, sympy.Symbol(name, real=True), zero) for name in names]
    terms = (
        Drift(lag, velocity.symbol * (lag.symbol if lag.is_density else 1))
        for lag, velocity in zip(lags, velocities, strict=True)
    )
    return replace(process, states=(*process.states, *lags, *velocities), terms=(*process.terms, *terms))


def _cholesky(process: Process) -> list[list[Expr]]:
    """Each named noise as a mix of independent ones. A correlation of ±1 leaves a zero pivot."""
    noises = process.noises
    lower = [[sympy.S.Zero for _ in noises] for _ in noises]
    for i, j in itertools.combinations_with_replacement(range(len(noises)), 2):
        rest = process.correlations.get((noises[i], noises[j]), sympy.Integer(i == j))
        rest -= sympy.Add(*(lower[i][k] * lower[j][k] for k in range(i)))
        if i == j:
            lower[j][i] = rest if rest == 1 else sympy.sqrt(Greatest(rest, 0))
        elif rest != 0:
            lower[j][i] = rest if lower[i][i] == 1 else where(Less(0, lower[i][i]), rest / lower[i][i], sympy.S.Zero)
    return lower
