"""Expressions as lines of Python in plain arithmetic: each density is exp(u), an ordinary float."""

import keyword
import re
from collections.abc import Iterable

import sympy

from sweep.kernel.kicks import DT, ROOT_DT, Part
from sweep.kernel.scheme import Scheme
from sweep.model.algebra import TIME, Expr, parts_of, split, unsealed

FUNCTIONS = (
    *("absolute", "any_beyond", "at_most", "bare_exp", "cos", "equal", "exp", "floor", "greatest", "least", "less"),
    *("load", "log", "power", "rows_from", "sin", "sqrt", "store", "where"),
)
ARGUMENTS = ("u", "out", "c", "z", "t", "dt", "root_dt")
COMPARISONS = {"Less": "less", "AtMost": "at_most", "Equal": "equal"}
_DIRECT = {"exp": "exp", "log": "log", "cos": "cos", "Abs": "absolute", "Floor": "floor", "Where": "where"}
_DIRECT |= {"Least": "least", "Greatest": "greatest", **COMPARISONS}
# Functions that vanish at 0: f(v)/v near 0, and f(v) elsewhere.
VANISHING = {
    "Expm1": ("1.0 + {v}*(1/2 + {v}*(1/6 + {v}*(1/24 + {v}*(1/120))))", "exp({v}) - 1.0"),
    "Log1p": ("1.0 - {v}*(1/2 - {v}*(1/3 - {v}*(1/4 - {v}*(1/5))))", "log(1.0 + {v})"),
    "tanh": ("1.0 - {v}*{v}*(1/3 - {v}*{v}*(2/15))", "1.0 - 2.0/(exp(2.0*{v}) + 1.0)"),
    "sin": ("1.0 - {v}*{v}*(1/6 - {v}*{v}*(1/120))", "sin({v})"),
}
LARGEST_COMMENTED = 30  # distinct parts of a constant; printing a larger one can take longer than all else


def opened(node: Expr) -> list[Expr]:
    """For a part or a sealed operand, what to write in its place: what it needs, and last its value."""
    if isinstance(node, Part):
        return [*(part.value for part in node.earlier), node.value]
    return [] if unsealed(node) is node else [unsealed(node)]


def indented(lines: list[str], depth: int) -> str:
    return "".join("    " * depth + line + "\n" for line in lines)


def _comment(constant: Expr) -> str:
    return str(constant)[:100] if len(parts_of(constant)) <= LARGEST_COMMENTED else ""


class PlainWriter:
    """Writes one function's body. Equal texts are computed once, and what depends on parameters alone is hoisted."""

    def __init__(self, scheme: Scheme, constants: list[Expr]) -> None:
        self.scheme, self.constants = scheme, constants
        self.lines: list[str] = []
        self.variables: dict[str, str] = {}
        self.taken = {
            *FUNCTIONS,
            *ARGUMENTS,
            "start",
            "step",
            "count",
            "range",
            "most",
            "between",
            "shift",
            "call_between",
        }
        self.states = set(scheme.states)
        self.lanes = {*scheme.states, *scheme.temporaries, *scheme.normals}
        self.moving = self.lanes | {TIME, DT, ROOT_DT, *scheme.intrinsic_values}  # a run may change the last
        self.move_to("t", {})

    def move_to(self, time: str, coordinates: dict[Expr, str]) -> None:
        """Write what follows at another point. A state that is left out is read from `u`."""
        self.coordinates = coordinates
        self.written: dict[Expr, str] = {TIME: time, DT: "dt", ROOT_DT: "root_dt"}

    def let(self, text: str, name: str = "v", comment: str = "") -> str:
        if text in self.taken or re.fullmatch(r"[\d.]+", text):
            return text
        if text not in self.variables:
            name = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
            name = name if name.isidentifier() and not keyword.iskeyword(name) else f"p_{name}"
            name = f"{name}_{len(self.lines)}" if name in self.taken or name == "v" else name
            while name in self.taken:
                name += "_"
            self.taken.add(name)
            self.variables[text] = name
            self.lines.append(f"{name} = {text}" + (f"  # {comment}" if comment else ""))
        return self.variables[text]

    def constant(self, node: Expr) -> str:
        if node.is_Rational and 1e-300 < abs(node) < 1e300:
            return repr(float(node)) if node > 0 else f"({float(node)!r})"
        if node not in self.constants:
            self.constants.append(node)
        slot = f"c[{self.constants.index(node)}]"
        return self.let(slot, node.name) if node.is_Symbol else self.let(slot, "k", _comment(node))

    def coordinate(self, state: Expr) -> str:
        name = f"ln {state}" if state in self.scheme.densities else state.name
        return self.coordinates.get(state) or self.let(f"load(u, {self.scheme.states.index(state)})", name)

    def value(self, node: Expr) -> str:
        if node not in self.written:
            self.written[node] = self._value(node) if node.free_symbols & self.moving else self.constant(node)
        return self.written[node]

    def grouped(self, node: Expr) -> list[Expr]:
        """A sum's or product's parts: the constants as one, then what is the same in all lanes, then the rest."""
        fixed = [part for part in node.args if not part.free_symbols & self.moving]
        rest = sorted(
            (part for part in node.args if part not in fixed), key=lambda p: bool(p.free_symbols & self.lanes)
        )
        return [node.func(*fixed), *rest] if fixed else rest

    def _value(self, node: Expr) -> str:
        if inside := opened(node):
            return [self.value(each) for each in inside][-1]
        if node in self.scheme.densities:
            return self.let(f"bare_exp({self.coordinate(node)})", node.name)
        if node in self.states:
            return self.coordinate(node)
        if node in self.scheme.temporaries:
            return self.let(self.value(self.scheme.temporaries[node]), node.name)
        if node in self.scheme.intrinsic_values:
            return self.constant(node)
        if node.is_Symbol:
            return self.let(f"load(z, {self.scheme.normals.index(node)})", node.name)
        if node.is_Add:
            return self.let(" + ".join(map(self._product, self.grouped(node))).replace("+ -", "- "))
        if node.is_Mul:
            return self.let(self._product(node))
        if node.is_Pow:
            return self._power(node.base, node.exp)
        kind, parts = type(node).__name__, [self.value(part) for part in node.args]
        if kind in VANISHING and node.free_symbols & self.lanes:
            near, far = (form.format(v=parts[0]) for form in VANISHING[kind])
            return self.let(f"where(less(absolute({parts[0]}), 0.01), {parts[0]}*({near}), {far})")
        if kind in VANISHING:
            return self.let(VANISHING[kind][1].format(v=parts[0]))
        if kind == "Modulo":
            return self.let("{0} - {1}*floor({0}/{1})".format(*parts))
        return self.let(f"{_DIRECT[kind]}({', '.join(parts)})")

    def _product(self, node: Expr) -> str:
        if not node.is_Mul or not node.free_symbols & self.moving:
            return self.value(node)
        factors = self.grouped(node)
        return "-" + "*".join(map(self.value, factors[1:])) if factors[0] == -1 else "*".join(map(self.value, factors))

    def whole_power(self, base: str, exponent: int) -> str:
        if exponent < 0:
            return self.whole_power(self.let(f"1.0/{base}"), -exponent)
        if exponent <= 1:
            return base if exponent else "1.0"
        half = self.whole_power(base, exponent // 2)
        return self.let(f"{half}*{half}" + f"*{base}" * (exponent % 2))

    def monomial(self, base: Expr) -> tuple[Expr, Iterable[tuple[Expr, Expr]]] | None:
        """A factor free of states, and densities with their powers; None if the base is not of that form."""
        factor, core = split(base, self.states, sympy.Mul)
        powers = [part.as_base_exp() for part in sympy.Mul.make_args(core)]
        return (factor, powers) if all(state in self.scheme.densities for state, _ in powers) else None

    def _power(self, base: Expr, exponent: Expr) -> str:
        if exponent.is_Integer:
            return self.whole_power(self.value(base), int(exponent))
        if base in self.scheme.densities:
            whole, rest = exponent.as_coeff_Add()  # x^m and x^(m - 1) share one exp
            if whole.is_Integer and whole != 0:
                return self.let(f"{self.value(base**rest)}*{self.value(base**whole)}")
            if exponent != sympy.S.Half:
                return self.let(f"exp({self.value(exponent)}*{self.coordinate(base)})")
        if exponent.is_Rational and exponent.q == 2:
            return self.whole_power(self.let(f"sqrt({self.value(base)})"), exponent.p)
        if monomial := self.monomial(base):
            factors = [monomial[0] ** exponent, *(state ** (power * exponent) for state, power in monomial[1])]
            return self.let("*".join(map(self.value, factors)))
        return self.let(f"power({self.value(base)}, {self.value(exponent)})")
