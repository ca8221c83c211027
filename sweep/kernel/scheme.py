"""A model's terms in u = ln x, for the stepper's scheme of weak order 2.

With a the drift of u and g its loadings on independent Brownian motions, a step is

    trial = u + a(u) dt + kick,    u' = u + (a(u) + a(trial)) dt/2 + kick.

Where g is constant the kick is g dW. Otherwise it also has the Itô-Taylor terms of Kloeden and Platen (1992),
the Milstein term among them; averaging g over the two stages would give the Stratonovich solution.
"""

import itertools

import sympy

from sweep.model.algebra import TIME, Equal, Expr, Greatest, Least, Less, where
from sweep.model.cancellation import stabilised
from sweep.model.system import System

DT, ROOT_DT = sympy.Symbol("dt", real=True), sympy.Symbol("√dt", real=True)


class Scheme:
    """`temporaries` are symbols that stand for earlier results, in order of use; `own` are constants of one state."""

    def __init__(self, system: System, species: dict[str, tuple[str, ...]]) -> None:
        self.states = system.symbols
        self.densities = self.states[: len(system.model.densities)]
        self.moving = {*self.states, TIME}
        self.temporaries: dict[Expr, Expr] = {}
        self.own: dict[Expr, Expr] = {}
        self.own_of: list[list[Expr]] = [[] for _ in self.states]  # the intrinsic rate, then constant loadings
        self.normals = [sympy.Symbol(f"z {noise}", real=True) for noise in system.model.noises]

        mixing = _cholesky(system)
        self.loadings: list[list[Expr]] = []
        self.drifts: list[Expr] = []
        for index, state in enumerate(self.states):
            drift, *noises = (self._per_capita(system.coefficient(state.name, d), state) for d in system.differentials)
            row = [sympy.Add(*(g * mixing[j][k] for j, g in enumerate(noises))) for k in range(len(noises))]
            if state in self.densities:
                drift -= sympy.Add(*(g**2 for g in row)) / 2
            intrinsic, rest = self._distributed(drift).as_independent(*self.moving, as_Add=True)
            self.drifts.append(self._own(index, "intrinsic", intrinsic) + rest)
            self.loadings.append(
                [
                    g if g == 0 or g.free_symbols & self.moving else self._own(index, f"g{k}", g)
                    for k, g in enumerate(row)
                ]
            )
        self.observables = [stabilised(value, set(self.states)) for value in system.observables.values()]
        self.drift_symbols = [self._named(f"a {x}", a) for x, a in zip(self.states, self.drifts, strict=True)]
        self.g = [
            [self._named(f"g {x} {k}", g) for k, g in enumerate(row)]
            for x, row in zip(self.states, self.loadings, strict=True)
        ]
        self.variances = [sympy.Add(*(g**2 for g in row)) for row in self.g]
        self.species_variances = [self._species_variance(members) for members in species.values()]
        self.kicks = self._kicks()

    def _per_capita(self, expression: Expr, state: Expr) -> Expr:
        divisor = state if state in self.densities else 1
        return sympy.Add(*(term / divisor for term in sympy.Add.make_args(stabilised(expression, set(self.states)))))

    def _distributed(self, expression: Expr) -> Expr:
        """r*(1 - x/K) as r - (r/K)*x, which shows the constant term."""
        if expression.is_Add:
            return sympy.Add(*map(self._distributed, expression.args))
        factor, core = expression.as_independent(*self.moving, as_Add=False)
        if core.is_Add:
            return sympy.Add(*(self._distributed(factor * term) for term in core.args))
        return expression

    def _own(self, index: int, role: str, value: Expr) -> Expr:
        symbol = sympy.Symbol(f"{role} {self.states[index]}", real=True)
        self.own[symbol] = value
        self.own_of[index].append(symbol)
        return symbol

    def _named(self, name: str, value: Expr) -> Expr:
        if value.is_Atom and value not in self.moving:
            return value
        symbol = sympy.Symbol(name, real=True)
        self.temporaries[symbol] = value
        return symbol

    def _species_variance(self, members: tuple[str, ...]) -> Expr:
        """The variance rate of ln of the species' total."""
        rows = [(x, row) for x, row in zip(self.states, self.g, strict=True) if x.name in members]
        total = sum(x for x, _ in rows)
        shares = [(self._named(f"share {x}", x / total), row) for x, row in rows]
        return sympy.Add(*(sum(share * row[k] for share, row in shares) ** 2 for k in range(len(self.normals))))

    def _slope(self, expression: Expr, index: int) -> Expr:
        """The derivative along a state's own coordinate."""
        state = self.states[index]
        return expression.diff(state) * (state if state in self.densities else 1)

    def _is_singular(self, power: Expr) -> bool:
        """A root of a state that can reach 0, as in a Cox-Ingersoll-Ross rate: its derivatives need a bound."""
        return not power.exp.is_Integer and bool(power.base.free_symbols & set(self.states[len(self.densities) :]))

    def _kicks(self) -> list[Expr]:
        states, noises, g = range(len(self.states)), range(len(self.normals)), self.g
        dw = [self._named(f"dW {k}", ROOT_DT * z) for k, z in enumerate(self.normals)]
        euler = [self._named(f"noise {self.states[i]}", sympy.Add(*(g[i][k] * dw[k] for k in noises))) for i in states]
        moves = []
        for i in states:
            push = self.drift_symbols[i] * DT  # bounded, as the stepper bounds it, where it is stiff
            push = Least(Greatest(push, -1), 1) if self.states[i] in self.densities else push
            moves.append(self._named(f"move {self.states[i]}", euler[i] + push))
        areas: dict[tuple[int, int], Expr] = {}
        kicks = []
        for i in states:
            kick = euler[i]
            along = [[sympy.S.Zero for _ in noises] for _ in noises]  # [j][k]: loading k's slope along noise j
            for k in noises:
                loading = self.loadings[i][k]
                slopes = {p: slope for p in states if (slope := self._slope(loading, p)) != 0}
                named = {p: self._named(f"slope {i} {k} {p}", slope) for p, slope in slopes.items()}
                bend = sympy.Add(
                    *(
                        self._slope(slopes[p], q) * sympy.Add(*(g[p][j] * g[q][j] for j in noises))
                        for p, q in itertools.product(slopes, repeat=2)
                    )
                )
                for j in noises:
                    along[j][k] = sympy.Add(*(slope * g[p][j] for p, slope in named.items()))
                change = sympy.Add(*(slope * moves[p] for p, slope in named.items()))
                change += DT * self._named(f"trend {i} {k}", loading.diff(TIME) + bend / 2)
                kick += (change * dw[k] - DT * along[k][k]) / 2
            for j, k in itertools.combinations(noises, 2):
                if along[j][k] != along[k][j]:  # noises that do not commute: a further normal stands for their area
                    area = areas.setdefault((j, k), sympy.Symbol(f"z {j} {k}", real=True))
                    kick += (along[j][k] - along[k][j]) * DT * area / 2
            if any(self._is_singular(power) for loading in self.loadings[i] for power in loading.atoms(sympy.Pow)):
                terms = self._named(f"taylor {i}", kick - euler[i])
                bound = 3 * sympy.sqrt(self.variances[i]) * ROOT_DT
                kick = euler[i] + where(Equal(terms, terms), Least(Greatest(terms, -bound), bound), sympy.S.Zero)
            kicks.append(kick)
        self.normals += areas.values()
        return kicks


def _cholesky(system: System) -> list[list[Expr]]:
    """Each named noise as a mix of independent ones. A correlation of ±1 leaves a zero pivot."""
    noises = system.model.noises
    lower = [[sympy.S.Zero for _ in noises] for _ in noises]
    for i, j in itertools.combinations_with_replacement(range(len(noises)), 2):
        rest = system.correlations.get((noises[i], noises[j]), sympy.Integer(i == j))
        rest -= sympy.Add(*(lower[i][k] * lower[j][k] for k in range(i)))
        if i == j:
            lower[j][i] = rest if rest == 1 else sympy.sqrt(Greatest(rest, 0))
        elif rest != 0:
            lower[j][i] = rest if lower[i][i] == 1 else where(Less(0, lower[i][i]), rest / lower[i][i], sympy.S.Zero)
    return lower
