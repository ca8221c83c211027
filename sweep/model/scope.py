"""Trees of the grammar as sympy expressions: what each name and each function means."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy

from sweep.errors import Place
from sweep.model import advice, arguments, limits
from sweep.model.algebra import (
    BERNOULLI,
    BOUND,
    COIN_LEVEL,
    TIME,
    AtMost,
    DrawMean,
    Equal,
    Expr,
    Floor,
    Greatest,
    Least,
    Less,
    Modulo,
    StationaryMean,
    TimeMean,
    names_in,
    parts_of,
    sealed,
    tanh,
    where,
)
from sweep.model.names import spelt, unmarked
from sweep.model.syntax import Formula, Node, show

if TYPE_CHECKING:
    from sweep.model.delays import Delays
    from sweep.model.process_means import ProcessMeans

_UNARY: dict[str, Callable[[Expr], Expr]] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tanh": tanh,
    "abs": lambda a: Greatest(a, -a),
    "floor": Floor,
}
_ARGUMENTS: dict[str, tuple[int, ...]] = dict.fromkeys(_UNARY, (1,)) | {
    "min": tuple(range(2, 13)),
    "max": tuple(range(2, 13)),
    "mod": (2,),
    "stationary_mean": (4, 6),
    "time_mean": (2,),
    "regime_mean": (1,),
    "draw_mean": (2,),
}
_PI = ("pi", "π", "\\pi")
_COMPARE: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": Less,
    "<=": AtMost,
    ">": lambda a, b: Less(b, a),
    ">=": lambda a, b: AtMost(b, a),
    "==": Equal,
    "!=": lambda a, b: Less(a, b) + Less(b, a),
}


class Scope:
    """The names that an expression may use. A name stands for a symbol, or for a formula that is written out."""

    def __init__(
        self, symbols: Mapping[str, Expr], formulas: Mapping[str, Formula], delays: "Delays | None" = None
    ) -> None:
        self.formulas, self.delays = formulas, delays
        self.means: ProcessMeans | None = None  # of the model's regimes and draws
        self.changing: set[str] = set()  # names that the model lets change in time, although a grid may fix them
        self.by_regime: set[str] = set()  # those among them that follow a regime
        self.regimes: set[str] = set()
        self.known: dict[str, Expr] = {"t": TIME, **symbols}
        self.sizes: dict[str, int] = {}
        self.depths: dict[str, int] = {}
        self.open: list[str] = []
        self.total_size = 0

    def build(self, formula: Formula, bound: Mapping[str, Expr] | None = None) -> Expr:
        """`bound` has further names, for this formula alone."""
        expression = self._build(formula.tree, formula.place, bound or {})
        self.total_size += self._measure(formula.tree, formula.place)[0]
        what = "operations in all, with definitions written out,"
        limits.at_most(self.total_size, limits.EXPANDED_MODEL_SIZE, what, formula.place, "Simplify the model.")
        parts = parts_of(expression)
        check_nested_means(parts, formula.place)
        if not {sympy.zoo, sympy.nan, sympy.I}.isdisjoint(parts):
            raise formula.place.error("divides by zero, or takes a root or log of a negative number. Correct it.")
        if any(isinstance(part, sympy.Abs) for part in parts):  # sympy's own, which it makes of sqrt(v^2)
            return expression.replace(sympy.Abs, _UNARY["abs"])
        return expression

    def lookup(self, name: str) -> Expr:
        if name not in self.known:
            formula = self.formulas[name]
            if name in self.open:
                cycle = " -> ".join([*self.open[self.open.index(name) :], name])
                raise formula.place.error(f"is defined by itself ({cycle}). Give one of these a number.")
            self.open.append(name)
            limits.at_most(len(self.open), limits.NESTING, "levels of definitions", formula.place, "Use fewer.")
            self.known[name] = self.build(formula)
            self.sizes[name], self.depths[name] = self._measure(formula.tree, formula.place)
            self.open.pop()
        return self.known[name]

    def _measure(self, node: Node, place: Place) -> tuple[int, int]:
        """Size and depth with definitions written out."""
        if node.kind == "name":
            name = self._declared(node.text, {}) or node.text
            return self.sizes.get(name, 1), self.depths.get(name, 1)
        parts = [self._measure(part, place) for part in node.parts]
        if node.kind == "call" and self._declared(node.text, {}):
            parts.append(self._measure(Node("name", node.text), place))
        size = 1 + sum(size for size, _ in parts) * (2 if node.kind == "call" and node.text == "abs" else 1)
        depth = 1 + max((depth for _, depth in parts), default=0)
        limits.at_most(size, limits.EXPANDED_SIZE, "operations, with definitions written out,", place, "Simplify it.")
        limits.at_most(depth, 2 * limits.NESTING, "levels, with definitions written out,", place, "Simplify it.")
        return size, depth

    def _build(self, node: Node, place: Place, bound: Mapping[str, Expr], is_divisor: bool = False) -> Expr:
        if node.kind == "number":
            return sympy.Rational(repr(float(node.text)))
        if node.kind == "name":
            return self._name(node, place, bound)
        if node.kind == "call":
            name = self._declared(node.text, bound)
            if name and not (name in bound and name in _ARGUMENTS):
                return self._at(replace(node, text=name), place, bound, is_divisor)
            return self._call(node, place, bound)
        if node.kind == "if" and node.parts[0].kind == "name":
            self._name(node.parts[0], place, bound, is_condition=True)
        if node.kind == "quoted":
            raise place.error(
                f"{show(node)} in quotes has no meaning here. Only the event of a draw_mean is quoted.", node.column
            )
        divisors = node.parts[-1:] if node.kind in ("inverse", "power") else ()
        parts = [self._build(part, place, bound, part in divisors) for part in node.parts]
        self._measure(node, place)
        match node.kind:
            case "sum":
                return sympy.Add(*parts)
            case "product":
                return sympy.Mul(*(sealed(part) if part.is_Add else part for part in parts))
            case "negative":
                return -parts[0]
            case "inverse":
                return 1 / sealed(parts[0])
            case "power":
                return _power(sealed(parts[0]), sealed(parts[1]), node, place)
            case "compare":
                return _COMPARE[node.text](*parts)
            case "if":
                return where(*parts)
            case "not":
                return Equal(parts[0], 0)
            case "and":
                return Equal(sympy.Add(*(Equal(part, 0) for part in parts)), 0)
            case _:
                return Less(sympy.Add(*(Equal(part, 0) for part in parts)), len(parts))

    def _declared(self, name: str, bound: Mapping[str, Expr]) -> str | None:
        """The declared name that is meant: the same, its spelling without LaTeX, or x for x_t."""
        if name in bound or name in self.known or name in self.formulas:
            return name
        if found := spelt(name, {*bound, *self.known, *self.formulas}):
            return found
        if unmarked(name).endswith("_t"):
            found = self._declared(name.rpartition("_")[0], bound)
        return found if found in self.changing else None

    def _name(self, node: Node, place: Place, bound: Mapping[str, Expr], is_condition: bool = False) -> Expr:
        if name := self._declared(node.text, bound):
            return bound[name] if name in bound else self.lookup(name)
        if node.text in _PI:
            return sympy.pi
        known = {*bound, *self.known, *self.formulas}
        if node.text in self.changing:
            raise place.error(
                f"{node.text} changes along a path, and a parameter may read only t, regimes and other parameters. "
                "Move this line to [definitions].",
                node.column,
            )
        raise place.error(advice.for_undeclared(node.text, known, is_condition), node.column)

    def _at(self, call: Node, place: Place, bound: Mapping[str, Expr], is_divisor: bool) -> Expr:
        """A declared name with an argument, which only a time or a Markov chain can be."""
        name, value = call.text, self._name(replace(call, kind="name"), place, bound)
        if chain := arguments.chain_in(call, {*bound, *self.known, *self.formulas, *_ARGUMENTS}):
            if name not in self.by_regime:
                raise arguments.without_regimes(call, place)
            if chain == "xi":
                return value
            raise place.error(f"{chain} is not declared. If it is the Markov chain, write {name} alone.", call.column)
        if len(call.parts) > 1 or not arguments.is_time(call.parts[0]):
            raise arguments.unread_call(call, value, place, is_divisor)
        if name not in self.changing and not value.has(TIME):
            raise arguments.constant_in_time(call, place)
        time = self._build(call.parts[0], place, bound)
        self._measure(call, place)
        return value if time == TIME else self._earlier(value, time, call, place)

    def _earlier(self, value: Expr, time: Expr, call: Node, place: Place) -> Expr:
        states, lags = (self.delays.states, dict(self.delays.lags)) if self.delays else ({}, {})
        read_by_delay = names_in(TIME - time)
        if moving := read_by_delay - set(self.delays.static) if self.delays else read_by_delay & {"t", *self.regimes}:
            raise arguments.moving_delay(call, min(moving), place)
        if names_in(value) & self.regimes:
            raise place.error(
                f"{show(call)} needs an earlier regime, which is not remembered. Only states and t can be delayed.",
                call.column,
            )
        earlier = {TIME: time}
        if self.delays:
            read = {symbol: (name, time) for name, symbol in states.items()}
            read |= {symbol: (lag.state, time - lag.delay) for symbol, lag in lags.items()}
            for symbol in (each for each in read if each in value.free_symbols):
                earlier[symbol] = self.delays.read(replace(call, text=read[symbol][0]), read[symbol][1], place)
        return value.xreplace(earlier)

    def _call(self, node: Node, place: Place, bound: Mapping[str, Expr]) -> Expr:
        name = node.text
        if name in _PI:
            raise place.error(f"{name} is no function. Put * before the bracket for a product.", node.column)
        if name in self.changing and name not in _ARGUMENTS:
            self._name(node, place, bound)
        if name not in _ARGUMENTS:
            known, of_time = {*self.known, *self.formulas}, arguments.is_time(node.parts[0])
            raise place.error(advice.for_unknown_function(name, _ARGUMENTS, known, of_time), node.column)
        if name == "log" and len(node.parts) == 2:
            raise place.error(
                "log takes one argument. Write (log(a)/log(b)) for the base b, and decimals with a point, not a comma.",
                node.column,
            )
        if name in ("regime_mean", "draw_mean"):
            if self.means is None:
                raise place.error(f"{name} needs a model. Give it a name in [parameters], and use that.", node.column)
            mean = self.means.of(node, place, lambda f, drawn: self._build(f, place, {**bound, **drawn}))
            self._measure(node, place)
            return mean
        if len(node.parts) not in _ARGUMENTS[name]:
            raise place.error(
                f"{name} cannot take {len(node.parts)} arguments. Give it {_ARGUMENTS[name][0]}, "
                "and write decimals with a point, not a comma.",
                node.column,
            )
        if name == "stationary_mean":
            return self._stationary_mean(node, place, bound)
        parts = [self._build(part, place, bound) for part in node.parts]
        self._measure(node, place)
        if name == "time_mean":
            variable = sympy.Symbol(BOUND + "t", real=True)
            return TimeMean(parts[0].xreplace({TIME: variable}), variable, parts[1])
        if name == "mod":
            return Modulo(*parts)
        if name in _UNARY:
            parts = [sealed(parts[0])]
        if name == "exp" and any(abs(number) > 1e4 for number in _numbers_before_logs(parts[0])):
            raise place.error("exp of this is too large or too small to hold. Rescale it.", node.column)
        if name in _UNARY:
            return _UNARY[name](parts[0])
        while len(parts) > 1:
            parts[:2] = [(Least if name == "min" else Greatest)(*parts[:2])]
        return parts[0]

    def _stationary_mean(self, node: Node, place: Place, bound: Mapping[str, Expr]) -> Expr:
        f, z, drift, noise, *domain = node.parts
        if z.kind != "name":
            raise place.error("the second argument of stationary_mean is its variable. Write a name, such as z.")
        variable = sympy.Symbol(BOUND + z.text, real=True)
        # Definitions that use a state of this name mean the variable too.
        rename = {self.known[z.text]: variable} if getattr(self.known.get(z.text), "is_Symbol", False) else {}
        inner = [self._build(part, place, {**bound, z.text: variable}).xreplace(rename) for part in (f, drift, noise)]
        ends = [self._build(end, place, {"inf": sympy.oo, **bound}) for end in domain] or [sympy.S.Zero, sympy.oo]
        return StationaryMean(inner[0], variable, inner[1], inner[2], *ends)


def check_nested_means(parts: list[Expr], place: Place) -> None:
    """Each level multiplies the work by the hundreds of points of an integral."""
    levels: dict[Expr, float] = {}
    for node in parts:
        levels[node] = max(map(levels.__getitem__, node.args), default=0)
        if isinstance(node, DrawMean):
            own = COIN_LEVEL if node.args[2] == BERNOULLI else 1
            means = (each for each in parts_of(node.args[0]) if isinstance(each, StationaryMean | TimeMean))
            levels[node] = own + max((levels[each] for each in means if each.has(node.args[1])), default=0)
        elif isinstance(node, StationaryMean | TimeMean):
            levels[node] += 1
    remedy = "Use fewer. Continuous draws that are mixed in one function count as a level each."
    limits.at_most(int(max(levels.values())), limits.NESTED_MEANS, "levels of means", place, remedy)


def _numbers_before_logs(argument: Expr) -> list[Expr]:
    """sympy turns exp(n*log(a)) into a^n, and exp of a huge number takes it for ever to compare."""
    if argument.is_number:
        return [argument]
    return [term.as_coeff_Mul()[0] for term in sympy.Add.make_args(argument) if term.has(sympy.log)]


def _power(base: Expr, exponent: Expr, node: Node, place: Place) -> Expr:
    if base.is_Rational and exponent.is_Rational:
        try:
            return sympy.Rational(repr(math.pow(base, exponent)))
        except (OverflowError, ValueError, TypeError):
            raise place.error("this power is not a finite real number. Correct it.", node.column) from None
    if exponent.is_Rational:
        inner = [abs(power.exp) for power in base.atoms(sympy.Pow) if power.exp.is_Rational]
        limits.at_most(float(abs(exponent) * max([1, *inner])), limits.EXPONENT, "as a power", place, "Use a lower.")
    return base**exponent
