"""Values of expressions: on arrays of cells, or at one point with many digits."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import numpy as np
import sympy

from sweep.arrays import Floats, Ints
from sweep.model import draw_means, quadrature, regime_means, time_means
from sweep.model.algebra import DrawMean, Expr, RegimeMean, StationaryMean, TimeMean
from sweep.model.draws import Law, quantile
from sweep.model.searches import searches_for
from sweep.model.shapes import REMEMBERED

Values = Mapping[str, Any]

_ARRAYS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "Abs": np.abs,
    "Pow": np.float_power,  # np.power takes short cuts that depend on the array's length, and change the last bit
    "Expm1": np.expm1,
    "Log1p": np.log1p,
    "Floor": np.floor,
    "Modulo": np.mod,
    "Least": np.minimum,
    "Greatest": np.maximum,
    "Less": lambda a, b: 1.0 * np.less(a, b),
    "AtMost": lambda a, b: 1.0 * np.less_equal(a, b),
    "Equal": lambda a, b: 1.0 * np.equal(a, b),
    "Where": lambda condition, a, b: np.where(condition != 0, a, b),
    "Quantile": quantile,
    "RegimeMean": regime_means.regime_mean,
}

PRECISE = mpmath.mp.clone()
PRECISE.dps = 250
_POINT: dict[str, Callable[..., Any]] = {
    "exp": lambda a: PRECISE.exp(max(min(a, 1e6), -1e6)),
    "log": PRECISE.log,
    "sin": lambda a: PRECISE.sin(a if abs(a) < 1e100 else 1),
    "cos": lambda a: PRECISE.cos(a if abs(a) < 1e100 else 1),
    "tanh": PRECISE.tanh,
    "Abs": abs,
    "Pow": lambda a, b: PRECISE.power(a, max(min(b, 1e6), -1e6)),
    "Expm1": lambda a: PRECISE.expm1(max(min(a, 1e6), -1e6)),
    "Log1p": PRECISE.log1p,
    "Floor": PRECISE.floor,
    "Modulo": operator.mod,
    "Least": min,
    "Greatest": max,
    "Less": lambda a, b: PRECISE.mpf(a < b),
    "AtMost": lambda a, b: PRECISE.mpf(a <= b),
    "Equal": lambda a, b: PRECISE.mpf(a == b),
    "Where": lambda condition, a, b: a if condition else b,
    "RegimeMean": lambda *parts: PRECISE.mpf(float(regime_means.regime_mean(*np.array(parts, dtype=float)))),
}


def evaluate(expression: Expr, values: Values, seen: dict[Expr, Any] | None = None) -> Floats:
    """Each cell's value depends on that cell's inputs alone, to the last bit. `seen` keeps shared parts."""
    with np.errstate(all="ignore"):
        return np.asarray(_walk(expression, values, _ARRAYS, _float, {} if seen is None else seen), dtype=float)


def evaluate_precisely(expression: Expr, values: Values) -> Any:
    """A 250-digit real number; NaN where the expression has none."""
    try:
        point = {name: PRECISE.mpf(value) for name, value in values.items()}
        value = _walk(expression, point, _POINT, lambda number: PRECISE.mpf(number.evalf(PRECISE.dps)), {})
        return PRECISE.mpf(value)
    except (ZeroDivisionError, TypeError, ValueError):
        return PRECISE.nan


@functools.lru_cache(REMEMBERED)
def _float(number: Expr) -> np.float64:
    return np.float64(float(number))


def _walk(
    node: Expr,
    values: Values,
    functions: Mapping[str, Callable[..., Any]],
    number: Callable[[Expr], Any],
    seen: dict[Expr, Any],
) -> Any:
    if node.is_Symbol:
        return values[node.name]
    if node in seen:
        return seen[node]
    if not node.args:
        result = number(node)
    elif isinstance(node, StationaryMean | TimeMean | DrawMean):
        result = _mean(node, values) if functions is _ARRAYS else _mean_at_a_point(node, values)
    else:
        parts = [_walk(part, values, functions, number, seen) for part in node.args]
        if node.is_Add or node.is_Mul:
            result = functools.reduce(operator.add if node.is_Add else operator.mul, parts)
        elif node.is_Pow and node.exp in (2, -1):
            result = parts[0] * parts[0] if node.exp == 2 else 1 / parts[0]
        else:
            result = functions[type(node).__name__](*parts)
    seen[node] = result
    return result


def _mean_at_a_point(node: Expr, values: Values) -> Any:
    return PRECISE.mpf(float(evaluate(node, {name: np.float64(value) for name, value in values.items()})))


def _mean(node: Expr, values: Values) -> Floats:
    """Integrate once for each distinct set of the inputs that the mean uses."""
    variable = node.args[1].name
    names = sorted({symbol.name for symbol in node.free_symbols} & values.keys() - {variable})
    columns = np.broadcast_arrays(*(values[name] for name in names), 0.0)
    distinct, inverse = np.unique(np.stack([np.ravel(each) for each in columns], axis=1), axis=0, return_inverse=True)
    means = np.empty(len(distinct))
    size = {DrawMean: draw_means, TimeMean: time_means, StationaryMean: quadrature}[node.func].CELLS_AT_ONCE
    for first in range(0, len(distinct), size):
        batch = distinct[first : first + size]
        inputs = {name: np.ascontiguousarray(batch[:, index]) for index, name in enumerate(names)}
        means[first : first + size] = _batch_mean(node, inputs, len(batch))
    return means[inverse.ravel()].reshape(columns[0].shape)


def _batch_mean(node: Expr, inputs: Mapping[str, Floats], count: int) -> Floats:
    integrand, variable = node.args[:2]

    def at(expression: Expr, rows: Ints, z: Floats) -> Floats:
        used = (name for name in _symbols_in(expression) if name in inputs)
        values = {name: inputs[name][rows].reshape(-1, *[1] * (z.ndim - 1)) for name in used}
        return np.broadcast_to(evaluate(expression, values | {variable.name: z}), z.shape)

    if isinstance(node, DrawMean):
        a, b = (np.broadcast_to(evaluate(shape, inputs), count) for shape in node.args[3:])
        return draw_means.draw_mean(integrand, variable, at, Law(node.args[2]), a, b)
    ends = [np.broadcast_to(evaluate(end, inputs), count) for end in node.args[4:] or node.args[2:]]
    if isinstance(node, TimeMean):
        return time_means.time_mean(integrand, variable, at, ends[0])
    drift, noise = node.args[2:4]
    law = quadrature.Diffusion(functools.partial(at, drift), functools.partial(at, noise), ends[0], ends[1])
    searches = [search for part in (integrand, drift, noise) for search in searches_for(part, variable)]
    return quadrature.stationary_mean(functools.partial(at, integrand), law, quadrature.first_edges(law, searches, at))


@functools.lru_cache(REMEMBERED)
def _symbols_in(expression: Expr) -> tuple[str, ...]:
    return tuple(symbol.name for symbol in expression.free_symbols)


def has_mean(expression: Expr) -> bool:
    means = StationaryMean | TimeMean | DrawMean | RegimeMean
    return any(isinstance(node, means) for node in sympy.preorder_traversal(expression))
