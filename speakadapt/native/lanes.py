"""A Numba type for LANES floats in vector registers, since Numba seldom finds such code itself."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .layouts import LANES

_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)

compiled = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined = njit(
    error_model="numpy",
    _nrt=False,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    forceinline=True,
)


class _Lanes(types.Type):
    pass


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_LANES = _Lanes("Lanes")


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _spread(builder: Any, value: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(0))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _FLOATS.as_pointer())


def _mask(builder: Any, count: Any) -> Any:
    limit = _spread(builder, builder.trunc(count, ir.IntType(32)), _INTEGERS)
    return builder.icmp_signed("<", _INTEGERS(list(range(LANES))), limit)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float32), lambda _c, builder, _s, v: _spread(builder, v[0], _FLOATS)


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """`array.flat[at : at + LANES]`"""
    return _LANES(array, types.int64), lambda c, b, s, v: b.load(_address(c, b, s, v), align=4)


@intrinsic
def load_some(_: Any, array: Any, at: Any, count: Any) -> Any:
    """`array.flat[at : at + count]`, then zeros."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, mask = _address(context, builder, signature, values), _mask(builder, values[2])
        name = f"llvm.masked.load.v{LANES}f32.p0"
        return _call(builder, name, _FLOATS, address, ir.IntType(32)(4), mask, _FLOATS(0))

    return _LANES(array, types.int64, types.int64), emit


@intrinsic
def load_bytes(_: Any, array: Any, at: Any) -> Any:
    """`array.flat[at : at + LANES]` of an int8 array, as floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(ir.IntType(8), LANES).as_pointer()
        address = builder.bitcast(_address(context, builder, signature, values), kind)
        return builder.sitofp(builder.load(address, align=1), _FLOATS)

    return _LANES(array, types.int64), emit


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.int64, _LANES), emit


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Start to bring `array.flat[at]` into the cache."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        for_reading_data_soon = map(ir.IntType(32), (0, 3, 1))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *for_reading_data_soon)

    return types.void(array, types.int64), emit


def _unary(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda _, a: (result(a), lambda _c, builder, _s, v: emit(builder, *v)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: (_LANES(a, b), lambda _c, builder, _s, v: emit(builder, *v)))


def _total(builder: Any, lanes: Any) -> Any:
    for step in (8, 4, 2, 1):
        partners = _INTEGERS([lane ^ step for lane in range(LANES)])
        lanes = builder.fadd(lanes, builder.shuffle_vector(lanes, lanes, partners))
    return builder.extract_element(lanes, ir.IntType(32)(0))


add = _binary(lambda builder, a, b: builder.fadd(a, b))
subtract = _binary(lambda builder, a, b: builder.fsub(a, b))
multiply = _binary(lambda builder, a, b: builder.fmul(a, b))
divide = _binary(lambda builder, a, b: builder.fdiv(a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
total = _unary(_total, types.float32)
# To the nearest whole number: float32 has no fractions near 1.5 * 2 ** 23.
_round = _unary(lambda b, a: b.fsub(b.fadd(a, _FLOATS(12582912.0)), _FLOATS(12582912.0)))
_power_of_two = _unary(
    lambda b, a: b.bitcast(
        b.shl(b.add(b.fptosi(a, _INTEGERS), _INTEGERS(127)), _INTEGERS(23)), _FLOATS
    )
)
_exponent = _unary(
    lambda b, a: b.sitofp(
        b.sub(b.lshr(b.bitcast(a, _INTEGERS), _INTEGERS(23)), _INTEGERS(127)), _FLOATS
    )
)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    name = f"llvm.fmuladd.v{LANES}f32"
    return _LANES(a, b, c), lambda _c, builder, _s, values: _call(builder, name, _FLOATS, *values)


@inlined
def exp(x: Any) -> Any:
    """For x <= 0. It stops falling at -50, which keeps clear of denormals."""
    x = maximum(x, splat(-50.0))
    twos = _round(multiply(x, splat(1.442695041)))
    rest = multiply_add(twos, splat(-0.6931471806), x)
    series = splat(1 / 720)
    for term in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        series = multiply_add(series, rest, splat(term))
    return multiply(series, _power_of_two(twos))


@inlined
def log(x: Any) -> Any:
    """For x >= 1, by the series of the inverse hyperbolic tangent."""
    twos = _exponent(multiply(x, splat(1.414213562)))
    power = _power_of_two(twos)
    z = divide(subtract(x, power), add(x, power))
    series = splat(2 / 9)
    for term in (2 / 7, 2 / 5, 2 / 3, 2.0):
        series = multiply_add(series, multiply(z, z), splat(term))
    return multiply_add(twos, splat(0.6931471806), multiply(series, z))
