"""The kick: what noise adds to u in one step.

Where the loadings g are constant it is Σ g dW. Otherwise it also has the Itô-Taylor terms of Kloeden and Platen (1992),
the Milstein term among them. Averaging g over the two stages of Heun's rule would give the Stratonovich solution.
"""

import itertools
from collections.abc import Sequence

import sympy

from sweep.model.algebra import TIME, Equal, Expr, Greatest, Least, parts_of, unsealed, where
from sweep.model.process import Process

DT, ROOT_DT = sympy.Symbol("dt", real=True), sympy.Symbol("√dt", real=True)
MOST_CORRECTION = 3  # standard deviations of the step's noise, where a loading's slope has no bound
LARGEST_WHOLE = 40  # operations in a loading that is differentiated as it stands


class Temporaries(dict[Expr, Expr]):
    """Symbols that stand for earlier results, which keeps the expressions small."""

    def __init__(self, moving: set[Expr]) -> None:
        self.moving = moving

    def name(self, name: str, value: Expr) -> Expr:
        if value.is_Atom and value not in self.moving:
            return value
        symbol = sympy.Symbol(name, real=True)
        self[symbol] = value
        return symbol


class Part(sympy.Expr):  # type: ignore[misc]
    """One operation of a large loading, which sympy takes for an atom. Its derivatives are parts too.

    Written out, the second derivative of n nested functions has some n³ operations. In parts it has some n.
    """

    is_commutative, is_number = True, False
    _numbers = itertools.count()

    def __new__(cls, value: Expr, parts: "Parts") -> "Part":
        self: Part = super().__new__(cls)
        self.value, self.parts, self.symbols, self.number = value, parts, value.free_symbols, next(cls._numbers)
        self.derivatives = {}
        # Taking these first, in order, keeps a long chain of parts within Python's depth of recursion.
        inner = [each for each in parts_of(value) if isinstance(each, Part)]
        self.earlier = list(dict.fromkeys(each for part in inner for each in (*part.earlier, part)))
        return self

    @property
    def free_symbols(self) -> set[Expr]:
        return set(self.symbols)

    def _hashable_content(self) -> tuple[int]:
        return (self.number,)

    def _eval_derivative(self, variable: Expr) -> Expr:
        for part in (*self.earlier, self):
            if variable not in part.derivatives:
                part.derivatives[variable] = self.parts.cut(part.value.diff(variable))
        return self.derivatives[variable]


class Parts:
    def __init__(self, moving: set[Expr]) -> None:
        self.moving = moving
        self.known: dict[Expr, Part] = {}

    def cut_if_large(self, loading: Expr) -> Expr:
        return self.cut(loading) if self._size(loading) > LARGEST_WHOLE else loading

    def cut(self, expression: Expr) -> Expr:
        cut: dict[Expr, Expr] = {}
        for node in parts_of(expression):
            if not node.args or node.free_symbols.isdisjoint(self.moving):
                cut[node] = node
            elif unsealed(node) is not node:
                cut[node] = self._part(cut[unsealed(node)])
            else:
                operands = [cut[each] for each in node.args]
                while node.is_Mul and len(operands) > 2:  # the product rule would square their number
                    operands = [*operands[2:], self._part(sympy.Mul(*operands[:2]))]
                cut[node] = self._part(node.func(*operands))
        return cut[expression]

    def _part(self, value: Expr) -> Expr:
        if value not in self.known and value.args and value.free_symbols & self.moving:
            self.known[value] = Part(value, self)
        return self.known.get(value, value)

    def _size(self, node: Expr) -> int:
        return 1 + sum(map(self._size, node.args)) if node.free_symbols & self.moving else 1


class Kicks:
    """Indices i, p and q run over states, and j and k over noises.

    `drifts` and `loadings` are temporaries, and `formulas` the loadings written out, which can be differentiated.
    """

    def __init__(
        self,
        process: Process,
        drifts: Sequence[Expr],
        loadings: Sequence[Sequence[Expr]],
        formulas: Sequence[Sequence[Expr]],
        temporaries: Temporaries,
    ) -> None:
        self.states, self.drifts, self.g = process.states, drifts, loadings
        parts = Parts(temporaries.moving)
        self.formulas = [list(map(parts.cut_if_large, row)) for row in formulas]
        self.is_singular = list(map(self._is_singular, formulas))
        self.name, self.noises = temporaries.name, range(len(process.noises))
        self.normals = [sympy.Symbol(f"z {noise}", real=True) for noise in process.noises]
        self.dw = [self.name(f"dW {k}", ROOT_DT * z) for k, z in enumerate(self.normals)]
        self.euler_kicks = [self._euler_kick(i) for i in range(len(self.states))]
        self.euler_moves = [self._euler_move(i) for i in range(len(self.states))]

    def of(self, i: int) -> Expr:
        kick, slopes = self.euler_kicks[i], []
        for k in self.noises:
            slopes.append(self._slopes(i, k))
            kick += self._taylor_term(i, k, slopes[k])
        for j, k in itertools.combinations(self.noises, 2):
            kick += self._area_term(j, k, self._along(slopes[k], j) - self._along(slopes[j], k))
        return self._bounded(i, kick) if self.is_singular[i] else kick

    def _euler_kick(self, i: int) -> Expr:
        return self.name(f"noise {self.states[i].name}", sympy.Add(*(self.g[i][k] * self.dw[k] for k in self.noises)))

    def _euler_move(self, i: int) -> Expr:
        push = self.drifts[i] * DT
        if self.states[i].is_density:  # bounded, as the stepper bounds it, where it is stiff
            push = Least(Greatest(push, -1), 1)
        return self.name(f"move {self.states[i].name}", self.euler_kicks[i] + push)

    def _slope(self, expression: Expr, p: int) -> Expr:
        """The derivative along a state's u."""
        state = self.states[p]
        return expression.diff(state.symbol) * (state.symbol if state.is_density else 1)

    def _slopes(self, i: int, k: int) -> dict[int, Expr]:
        """A loading's slope along each state that it depends on."""
        slopes = {p: self._slope(self.formulas[i][k], p) for p in range(len(self.states))}
        return {p: self.name(f"slope {i} {k} {p}", slope) for p, slope in slopes.items() if slope != 0}

    def _along(self, slopes: dict[int, Expr], j: int) -> Expr:
        """A loading's slope in the direction in which noise j moves the states."""
        return sympy.Add(*(slope * self.g[p][j] for p, slope in slopes.items()))

    def _taylor_term(self, i: int, k: int, slopes: dict[int, Expr]) -> Expr:
        """Half the loading's change over the step, times dW, less the mean of that product."""
        loading = self.formulas[i][k]
        curvature = sympy.Add(
            *(
                self._slope(self._slope(loading, p), q) * self._covariance(p, q)
                for p, q in itertools.product(slopes, repeat=2)
            )
        )
        change = sympy.Add(*(slope * self.euler_moves[p] for p, slope in slopes.items()))
        change += DT * self.name(f"trend {i} {k}", loading.diff(TIME) + curvature / 2)
        return (change * self.dw[k] - DT * self._along(slopes, k)) / 2

    def _covariance(self, p: int, q: int) -> Expr:
        return sympy.Add(*(self.g[p][j] * self.g[q][j] for j in self.noises))

    def _area_term(self, j: int, k: int, commutator: Expr) -> Expr:
        """Where two noises do not commute, a further normal stands for the area between them."""
        if commutator == 0:
            return sympy.S.Zero
        area = sympy.Symbol(f"z {j} {k}", real=True)
        if area not in self.normals:
            self.normals.append(area)
        return commutator * DT * area / 2

    def _is_singular(self, loadings: Sequence[Expr]) -> bool:
        """Whether a loading has a root of a state that can reach 0, as in a Cox-Ingersoll-Ross rate."""
        can_vanish = {state.symbol for state in self.states if not state.is_density}
        powers = [node for node in parts_of(*loadings) if node.is_Pow]
        return any(not power.exp.is_Integer and power.base.free_symbols & can_vanish for power in powers)

    def _bounded(self, i: int, kick: Expr) -> Expr:
        correction = self.name(f"taylor {i}", kick - self.euler_kicks[i])
        bound = MOST_CORRECTION * sympy.sqrt(sympy.Add(*(g**2 for g in self.g[i]))) * ROOT_DT
        is_number = Equal(correction, correction)
        return self.euler_kicks[i] + where(is_number, Least(Greatest(correction, -bound), bound), sympy.S.Zero)
