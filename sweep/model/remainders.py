"""Remainders, c0 - Σ c x: what is left of a total, or of a capacity, once some densities have taken their part."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy

from sweep.model.algebra import Expr, parts_of, unsealed

MOST_TERMS = 32  # of a product that is multiplied out; a remainder of every state has 13
HIGHEST_POWER = 4

Powers = tuple[int, ...]  # of each density
Polynomial = dict[tuple[Expr, Powers], Expr]  # (a factor that is no polynomial, powers): a constant


@dataclass(frozen=True)
class Remainder:
    """whole*(1 - Σ weights*densities). The signs depend on the parameters, and are not known here."""

    whole: Expr
    weights: tuple[Expr, ...]


class RemainderReader:
    """Each of the `settings` replaces the delayed states by the states, and perhaps the regimes by numbers."""

    def __init__(self, densities: Sequence[Expr], moving: set[Expr], settings: Sequence[Mapping[Expr, Expr]]) -> None:
        self.densities, self.moving, self.settings = list(densities), moving, settings
        self.no_powers = (0,) * len(densities)
        self.polynomials: dict[Expr, Polynomial] = {}

    def cases(self, *expressions: Expr) -> list[Expr]:
        return list(dict.fromkeys(each.xreplace(setting) for setting in self.settings for each in expressions))

    def remainders(self, expressions: Iterable[Expr]) -> Iterator[Remainder]:
        """Every sum that is a remainder times a common factor, as s*N*I - s*I^2 is."""
        for node in parts_of(*expressions):
            if node.is_Add:
                yield from self.in_the_whole_of(node)

    def in_the_whole_of(self, node: Expr) -> Iterator[Remainder]:
        alike: dict[Expr, dict[Powers, Expr]] = {}
        for (factor, powers), constant in self._polynomial(node).items():
            alike.setdefault(factor, {})[powers] = constant
        yield from filter(None, map(self._remainder, alike.values()))

    def _remainder(self, terms: dict[Powers, Expr]) -> Remainder | None:
        common = tuple(map(min, zip(*terms, strict=True)))
        if common not in terms or len(terms) == 1 or any(sum(powers) > sum(common) + 1 for powers in terms):
            return None
        raised = [tuple(power + (i == j) for j, power in enumerate(common)) for i in range(len(common))]
        weights = tuple(-terms.get(powers, sympy.S.Zero) / terms[common] for powers in raised)
        return None if any(each.is_Number and each < 0 for each in weights) else Remainder(terms[common], weights)

    def _polynomial(self, node: Expr) -> Polynomial:
        if node not in self.polynomials:
            terms = self._multiplied_out(unsealed(node))
            if terms is None:
                terms = {(node, self.no_powers): sympy.S.One}
            self.polynomials[node] = {key: constant for key, constant in terms.items() if constant != 0}
        return self.polynomials[node]

    def _multiplied_out(self, node: Expr) -> Polynomial | None:
        names = node.free_symbols
        if not names & self.moving:
            return {(sympy.S.One, self.no_powers): node}
        if names.isdisjoint(self.densities):
            return None
        if node.is_Symbol:
            return {(sympy.S.One, tuple(int(node == each) for each in self.densities)): sympy.S.One}
        if node.is_Add:
            return _collected(term for part in node.args for term in self._polynomial(part).items())
        if node.is_Mul:
            return self._product(node.args)
        if node.is_Pow and node.base.is_Symbol and node.exp.is_Integer and abs(node.exp) <= HIGHEST_POWER:
            return {(sympy.S.One, tuple(int(node.exp) * (node.base == each) for each in self.densities)): sympy.S.One}
        return None

    def _product(self, factors: Sequence[Expr]) -> Polynomial | None:
        product: Polynomial = {(sympy.S.One, self.no_powers): sympy.S.One}
        for factor in map(self._polynomial, factors):
            if len(product) * len(factor) > MOST_TERMS:
                return None
            product = _collected(
                ((f * g, tuple(map(sum, zip(p, q, strict=True)))), a * b)
                for ((f, p), a), ((g, q), b) in itertools.product(product.items(), factor.items())
            )
        return product if all(sum(powers) <= HIGHEST_POWER for _, powers in product) else None


def _collected(terms: Iterable[tuple[tuple[Expr, Powers], Expr]]) -> Polynomial:
    alike: dict[tuple[Expr, Powers], list[Expr]] = {}
    for key, constant in terms:
        alike.setdefault(key, []).append(constant)
    return {key: sympy.Add(*constants) for key, constants in alike.items()}
