"""`Lanes`: a numba value that holds one number for each of WIDTH replicates.

It is an LLVM vector, so code that uses it is SIMD by construction, whatever the loop vectoriser would think.
Arithmetic mixes it freely with floats, and each function here takes either.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from sweep.kernel.layout import WIDTH

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)
_FLAGS = ("contract",)  # fused multiply-add, and nothing that would lose a NaN
POINTER = types.CPointer(types.float64)
TERMS = types.void(POINTER, POINTER, POINTER, POINTER, types.float64, types.float64, types.float64)
STEPS = types.int64(POINTER, POINTER, POINTER, *[types.float64] * 4, types.int64, types.int64, POINTER)
BETWEEN = types.float64(POINTER, POINTER, POINTER, *[types.float64] * 2, types.int64, *[types.float64] * 2)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


LANES = LanesType()
register_model(LanesType)(
    type(
        "LanesModel",
        (models.PrimitiveModel,),
        {"__init__": lambda self, manager, kind: models.PrimitiveModel.__init__(self, manager, kind, _VECTOR)},
    )
)


def _spread(context: Any, builder: Any, value: Any, kind: Any, result: Any) -> Any:
    if kind == LANES:
        return value
    value = context.cast(builder, value, kind, types.float64)
    if result != LANES:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, WIDTH)([0] * WIDTH))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(values, call.args, strict=True)
        return emit(builder, *(_spread(context, builder, value, kind, call.return_type) for value, kind in pairs))

    return lower


def _operator(function: Callable[..., Any], emit: Callable[..., Any], *patterns: tuple[Any, ...]) -> None:
    def generic(_self: Any, kinds: Any, _keywords: Any) -> Any:
        return signature(LANES, *kinds) if LANES in kinds else None

    infer_global(function)(type("LanesOperator", (AbstractTemplate,), {"generic": generic, "key": function}))
    for pattern in patterns:
        lower_builtin(function, *pattern)(_lowering(emit))


for _function, _name in {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    _operator(
        _function,
        lambda builder, a, b, name=_name: getattr(builder, name)(a, b, flags=_FLAGS),
        (LanesType, LanesType),
        (LanesType, types.Number),
        (types.Number, LanesType),
    )
_operator(operator.neg, lambda builder, a: builder.fneg(a, flags=_FLAGS), (LanesType,))


def _elementwise(emit: Callable[..., Any], count: int) -> Any:
    def typed(*kinds: Any) -> Any:
        return (LANES if LANES in kinds else types.float64)(*kinds), _lowering(emit)

    # numba reads the number of arguments from the function's signature.
    forms = (lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c))
    return intrinsic(forms[count - 1])


def _like(value: Any, number: float) -> Any:
    return _VECTOR([number] * WIDTH) if value.type == _VECTOR else _DOUBLE(number)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{WIDTH}f64" if kind == _VECTOR else "f64"
        shape = ir.FunctionType(kind, [kind] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}"), values)

    return emit


def _greatest(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), b, a)  # a NaN in `a` comes through


def _least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), b, a)


# 2^r = 1 + r·p(r) on [-1/2, 1/2] to a relative 2e-12, by Chebyshev interpolation; highest power first.
_POWER_OF_TWO = (
    1.325080551750225e-06,
    1.5303700711365693e-05,
    0.00015403475186530786,
    0.0013333478473685416,
    0.00961812913523614,
    0.055504109063258665,
    0.24022650695888503,
    0.6931471805568324,
)
# The same polynomial with Knuth's adapted coefficients, in w = r - 3: a quadratic, then three times s·(w² + a) + b.
# It takes 6 multiplications for 9, on a shorter chain and in fewer registers, but is not exactly 1 at r = 0.
_OFFSET = 3
_QUADRATIC = (1.325080551750225e-06, 4.710563395337109e-05, 0.0005561096484586031)
_ADAPTED = (
    (46.351487862792034, -0.04613555819309877),
    (124.35290396822352, 3.2921632792486344),
    (20.395777175293357, -7.512483240947853),
)
_ROUND = 1.5 * 2.0**52 + 1023  # adding it leaves the nearest integer, biased as an exponent, in the low bits
_ARTANH = tuple(2 / k for k in range(21, 0, -2))  # the next term is below 1e-18
_ONE_BITS, _ROOT_HALF_BITS, _TWO_TO_52_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000
_multiply_add = _llvm("fmuladd")


def _split(builder: Any, x: Any, offset: int = 0) -> tuple[Any, Any]:
    """2^n and r - offset, where e^x = 2^(n + r) and n is whole."""
    log2_e = _like(x, 1 / math.log(2))
    rounded = _multiply_add(builder, x, log2_e, _like(x, _ROUND))
    shift = ir.VectorType(_INT64, WIDTH)([52] * WIDTH) if x.type == _VECTOR else _INT64(52)
    scale = builder.bitcast(builder.shl(builder.bitcast(rounded, shift.type), shift), x.type)
    return scale, _multiply_add(builder, x, log2_e, builder.fsub(_like(x, _ROUND - offset), rounded))


def _horner(builder: Any, coefficients: tuple[float, ...], x: Any) -> Any:
    terms = [_like(x, each) for each in coefficients]
    return functools.reduce(lambda total, term: _multiply_add(builder, total, x, term), terms)


def _bare_exp(builder: Any, x: Any) -> Any:
    scale, w = _split(builder, x, _OFFSET)
    square, series = builder.fmul(w, w), _horner(builder, _QUADRATIC, w)
    for a, b in _ADAPTED:
        series = _multiply_add(builder, series, builder.fadd(square, _like(x, a)), _like(x, b))
    return builder.fmul(series, scale, flags=_FLAGS)


def _exp(builder: Any, x: Any) -> Any:
    scale, r = _split(builder, _least(builder, _greatest(builder, x, _like(x, -600.0)), _like(x, 600.0)))
    # Even and odd powers apart: two short chains of dependent operations in place of one long one.
    square = builder.fmul(r, r)
    even, odd = (_horner(builder, half, square) for half in ((*_POWER_OF_TWO[::2], 1.0), _POWER_OF_TWO[1::2]))
    value = builder.fmul(_multiply_add(builder, odd, r, even), scale, flags=_FLAGS)
    return builder.select(builder.fcmp_ordered("<", x, _like(x, -600.0)), _like(x, 0.0), value)


def _log(builder: Any, x: Any) -> Any:
    """LLVM's own would take the lanes one by one. With x = m·2^n, ln m is 2·artanh((m - 1)/(m + 1))."""
    if x.type != _VECTOR:
        return _llvm("log")(builder, x)
    whole = ir.VectorType(_INT64, WIDTH)
    is_subnormal = builder.fcmp_ordered("<", x, _like(x, 2.0**-1022))
    bits = builder.bitcast(builder.select(is_subnormal, builder.fmul(x, _like(x, 2.0**54)), x), whole)
    # Adding this carries into the exponent where m is above √2, which leaves m between √½ and √2.
    biased = builder.lshr(builder.add(bits, whole([_ONE_BITS - _ROOT_HALF_BITS] * WIDTH)), whole([52] * WIDTH))
    m = builder.sub(bits, builder.shl(builder.sub(biased, whole([1023] * WIDTH)), whole([52] * WIDTH)))
    m = builder.bitcast(m, _VECTOR)
    n = builder.bitcast(builder.or_(biased, whole([_TWO_TO_52_BITS] * WIDTH)), _VECTOR)
    n = builder.fsub(n, builder.select(is_subnormal, _like(x, 2.0**52 + 1023 + 54), _like(x, 2.0**52 + 1023)))
    s = builder.fdiv(builder.fsub(m, _like(x, 1.0)), builder.fadd(m, _like(x, 1.0)))
    series = builder.fmul(s, _horner(builder, _ARTANH, builder.fmul(s, s)))
    value = _multiply_add(builder, n, _like(x, math.log(2)), series)
    value = builder.select(builder.fcmp_ordered("<", x, _like(x, math.inf)), value, x)
    value = builder.select(builder.fcmp_ordered("==", x, _like(x, 0.0)), _like(x, -math.inf), value)
    return builder.select(builder.fcmp_ordered("<", x, _like(x, 0.0)), _like(x, math.nan), value)


def _comparison(sign: str) -> Any:
    return _elementwise(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), a.type), 2)


bare_exp = _elementwise(_bare_exp, 1)  # for |x| < 700 only
exp = _elementwise(_exp, 1)  # 0 below e^-600, and e^600 above it
log = _elementwise(_log, 1)
sin, cos, sqrt, floor, absolute = (_elementwise(_llvm(name), 1) for name in ("sin", "cos", "sqrt", "floor", "fabs"))
power, copysign = _elementwise(_llvm("pow"), 2), _elementwise(_llvm("copysign"), 2)
greatest, least = _elementwise(_greatest, 2), _elementwise(_least, 2)
less, at_most, equal = _comparison("<"), _comparison("<="), _comparison("==")
where = _elementwise(lambda builder, c, a, b: builder.select(builder.fcmp_unordered("!=", c, _like(c, 0.0)), a, b), 3)


def _row(builder: Any, pointer: Any, row: Any) -> Any:
    return builder.gep(pointer, [builder.mul(row, _INT64(WIDTH))])


def _load(_context: Any, _pointer: Any, _row_number: Any) -> Any:
    def lower(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        return builder.load(builder.bitcast(_row(builder, *values), _VECTOR.as_pointer()), align=8)

    return LANES(POINTER, types.int64), lower


def _store(_context: Any, _pointer: Any, _row_number: Any, kind: Any) -> Any:
    def lower(context: Any, builder: Any, _call: Any, values: Any) -> Any:
        target = builder.bitcast(_row(builder, *values[:2]), _VECTOR.as_pointer())
        builder.store(_spread(context, builder, values[2], kind, LANES), target, align=8)
        return context.get_dummy_value()

    return types.none(POINTER, types.int64, kind), lower


def _rows_from(_context: Any, _pointer: Any, _row_number: Any) -> Any:
    return POINTER(POINTER, types.int64), lambda _context, builder, _call, values: _row(builder, *values)


def _address(_context: Any, array: Any) -> Any:
    return POINTER(
        array
    ), lambda context, builder, _call, values: context.make_array(array)(context, builder, values[0]).data


def _pointer_to(_context: Any, _number: Any) -> Any:
    return POINTER(types.int64), lambda _context, builder, _call, values: builder.inttoptr(
        values[0], _DOUBLE.as_pointer()
    )


def _largest(_context: Any, _value: Any) -> Any:
    """The greatest of the lanes, or inf if one is NaN."""

    def lower(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        value = builder.select(
            builder.fcmp_unordered("uno", values[0], values[0]), _like(values[0], math.inf), values[0]
        )
        lanes = [builder.extract_element(value, _INT32(lane)) for lane in range(WIDTH)]
        return functools.reduce(functools.partial(_greatest, builder), lanes)

    return types.float64(LANES), lower


def _any_beyond(_context: Any, kind: Any, _bound: Any) -> Any:
    """Whether any lane is NaN, or further from 0 than the bound."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        value, bound = (_spread(context, builder, *each, LANES) for each in zip(values, call.args, strict=True))
        beyond = builder.fcmp_unordered(">", _llvm("fabs")(builder, value), bound)
        return builder.icmp_unsigned("!=", builder.bitcast(beyond, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return types.boolean(kind, types.float64), lower


def _set_lanes(_context: Any, _value: Any) -> Any:
    """A bit for each lane that is not 0."""

    def lower(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        flags = builder.fcmp_unordered("!=", values[0], _like(values[0], 0.0))
        return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), _INT64)

    return types.int64(LANES), lower


def _lowest_bit(_context: Any, _bits: Any) -> Any:
    return types.int64(types.int64), lambda _context, builder, _call, values: builder.cttz(values[0], ir.IntType(1)(1))


def _by_address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    """Call a generated function by its address, so that the stepper is compiled once for all models."""
    shape = ir.FunctionType(context.get_value_type(call.return_type), [value.type for value in values[1:]])
    return builder.call(builder.inttoptr(values[0], shape.as_pointer()), values[1:])


def _call(_context: Any, _function: Any, _u: Any, _out: Any, _c: Any, _z: Any, _t: Any, _dt: Any, _root: Any) -> Any:
    return types.none(types.int64, *TERMS.args), _by_address


def _call_steps(
    _context: Any, _function: Any, _u: Any, _c: Any, _z: Any, _t: Any, _tick: Any, _dt: Any, _most: Any, _count: Any,
    _between: Any, _shift: Any,
) -> Any:  # fmt: skip
    return types.int64(types.int64, *STEPS.args), _by_address


def _call_between(
    _context: Any, _function: Any, _u: Any, _shift: Any, _c: Any, _t: Any, _h: Any, _due: Any, _ended: Any, _coming: Any
) -> Any:
    return types.float64(types.int64, *BETWEEN.args), _by_address


load, store, rows_from, address, pointer_to, largest, any_beyond, call, call_steps = map(
    intrinsic, (_load, _store, _rows_from, _address, _pointer_to, _largest, _any_beyond, _call, _call_steps)
)
set_lanes, lowest_bit, call_between = map(intrinsic, (_set_lanes, _lowest_bit, _call_between))
