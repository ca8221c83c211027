"""Expressions as lines of Python that neither underflow nor overflow.

Each value is a mantissa times e to an exponent, so that x*y/(x^2 + y^2) is right when both are e^-100000.
"""

import functools
from dataclasses import dataclass

import sympy

from sweep.kernel.plain import COMPARISONS, VANISHING, PlainWriter, opened
from sweep.kernel.scheme import Scheme
from sweep.model.algebra import Expr, split

# A sum with more densities than this as its terms is added as it is, if its own scale is not needed. Scaled, twelve
# competitors would take an exp for each pair, and most of the time to compile.
MOST_SCALED_DENSITIES = 4
LONGEST_CHAIN = 50  # of calls within calls; Python reads at most 200 brackets deep


@dataclass(frozen=True)
class Scaled:
    mantissa: str
    exponent: Expr = sympy.S.Zero  # linear in variables of the code, so that equal large parts cancel exactly


class CarefulWriter(PlainWriter):
    def __init__(self, scheme: Scheme, constants: list[Expr]) -> None:
        super().__init__(scheme, constants)
        self.densities = set(scheme.densities)
        self.scaled_values: dict[Expr, Scaled] = {}

    def _value(self, node: Expr) -> str:
        if not node.free_symbols & self.densities:
            return super()._value(node)
        linear = [
            term for term in node.args if node.is_Add and split(term, self.states, sympy.Mul)[1] in self.densities
        ]
        if len(linear) <= MOST_SCALED_DENSITIES:
            return self.collapse(self.scaled(node))
        rest = sympy.Add(*(term for term in node.args if term not in linear))
        return self.let(" + ".join([*map(self._product, linear), self.value(rest)]))

    def linear(self, exponent: Expr) -> str:
        terms = sorted((str(name), float(weight)) for name, weight in exponent.as_coefficients_dict().items())
        parts = [
            name if weight == 1 else f"-{name}" if weight == -1 else f"{weight!r}*{name}" for name, weight in terms
        ]
        return "0.0" if exponent == 0 else self.let(" + ".join(parts).replace("+ -", "- "), "e")

    def opaque(self, text: str) -> Expr:
        return sympy.Symbol(self.let(text, "e"))

    def collapse(self, value: Scaled) -> str:
        if value.exponent == 0:
            return value.mantissa
        return self.times(value.mantissa, self.let(f"exp({self.linear(value.exponent)})"))

    def times(self, *factors: str) -> str:
        return self.let("*".join(factor for factor in factors if factor != "1.0") or "1.0")

    def scaled(self, node: Expr) -> Scaled:
        if not node.free_symbols & self.densities:
            return Scaled(self.value(node))
        if node not in self.scaled_values:
            self.scaled_values[node] = self._scaled(node)
        return self.scaled_values[node]

    def _scaled(self, node: Expr) -> Scaled:
        if inside := opened(node):
            return [self.scaled(each) for each in inside][-1]
        if node.is_Symbol:
            return Scaled("1.0", sympy.Symbol(self.coordinate(node)))
        if node.is_Add:
            return self.sum([self.scaled(part) for part in self.grouped(node)])
        if node.is_Mul:
            parts = [self.scaled(part) for part in self.grouped(node)]
            return Scaled(self.times(*(part.mantissa for part in parts)), sum(part.exponent for part in parts))
        if node.is_Pow:
            return self.power(node.base, node.exp)
        kind, first = type(node).__name__, self.scaled(node.args[0])
        if kind == "exp":
            return Scaled("1.0", self.opaque(f"1.0*{self.collapse(first)}"))
        if kind == "log":
            return Scaled(self.log(first))
        if kind == "Abs":
            return Scaled(self.let(f"absolute({first.mantissa})"), first.exponent)
        if kind in VANISHING:
            v = self.collapse(first)
            near, far = (form.format(v=v) for form in VANISHING[kind])
            far = self.log(self.sum([Scaled("1.0"), first])) if kind == "Log1p" else self.let(far)
            small = Scaled(self.let(f"{first.mantissa}*({near})"), first.exponent)
            return self.choose(self.let(f"less(absolute({v}), 0.01)"), small, Scaled(far))
        if kind == "Where":
            return self.choose(first.mantissa, *map(self.scaled, node.args[1:]))
        if kind in (*COMPARISONS, "Least", "Greatest"):
            second = self.scaled(node.args[1])
            difference = self.sum([first, Scaled(self.let(f"-{second.mantissa}"), second.exponent)])
            test = self.let(f"{COMPARISONS.get(kind, 'less')}({difference.mantissa}, 0.0)")
            if kind in COMPARISONS:
                return Scaled(test)
            return self.choose(test, first, second) if kind == "Least" else self.choose(test, second, first)
        return Scaled(super()._value(node))

    def log(self, value: Scaled) -> str:
        return self.let(f"log({value.mantissa}) + {self.linear(value.exponent)}")

    def choose(self, condition: str, yes: Scaled, no: Scaled) -> Scaled:
        mantissa = self.let(f"where({condition}, {yes.mantissa}, {no.mantissa})")
        if yes.exponent == no.exponent:
            return Scaled(mantissa, yes.exponent)
        return Scaled(
            mantissa, self.opaque(f"where({condition}, {self.linear(yes.exponent)}, {self.linear(no.exponent)})")
        )

    def sum(self, terms: list[Scaled]) -> Scaled:
        alike: dict[Expr, list[str]] = {}
        for term in terms:
            alike.setdefault(term.exponent, []).append(term.mantissa)
        mantissas = [self.let(" + ".join(group)) for group in alike.values()]
        if len(alike) == 1:
            return Scaled(mantissas[0], terms[0].exponent)
        # A term whose coefficient is 0 must not set the scale.
        exponents = [
            self.linear(exponent) if m == "1.0" else self.let(f"where({m}, {self.linear(exponent)}, -1e300)", "e")
            for m, exponent in zip(mantissas, alike, strict=True)
        ]
        top = self.opaque(self.greatest(exponents))
        parts = (f"{m}*exp({exponent} - {top})" for m, exponent in zip(mantissas, exponents, strict=True))
        return Scaled(self.let(" + ".join(parts)), top)

    def greatest(self, values: list[str]) -> str:
        while len(values) > LONGEST_CHAIN:
            values = [self.let(self.greatest(values[:LONGEST_CHAIN]), "e"), *values[LONGEST_CHAIN:]]
        return functools.reduce("greatest({}, {})".format, values)

    def power(self, base: Expr, exponent: Expr) -> Scaled:
        if exponent.is_Integer:
            value = self.scaled(base)
            mantissa = "1.0" if value.mantissa == "1.0" else self.whole_power(value.mantissa, int(exponent))
            return Scaled(mantissa, value.exponent * exponent)
        value, p = self.scaled(base), self.value(exponent)
        monomial = self.monomial(base)
        if monomial and all(not power.free_symbols & self.densities for _, power in monomial[1]):
            mantissa = self.collapse(self.scaled(monomial[0] ** exponent))
        else:
            mantissa = self.let(f"power({value.mantissa}, {p})")
        if exponent.is_Rational or value.exponent == 0:
            return Scaled(mantissa, value.exponent * exponent)
        return Scaled(mantissa, self.opaque(f"{p}*{self.linear(value.exponent)}"))
