"""The functions of :mod:`pyspatavg.jit.lanes`, on LLVM's vectors of sixteen numbers in single precision.

Each function here runs at compile time. It is given numba's types of the arguments, and returns the signature with a
generator of the code. LLVM splits the vectors into whatever registers the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pyspatavg.jit.private.vectors import address, expect, repeated

WIDTH = 16
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS = 23
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_intrinsic: Any = intrinsic


class _Lanes(types.Type):
    """The type, as numba knows it."""


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    """A value of the type is one LLVM vector."""

    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _FLOATS)


_LANES = _Lanes("lanes")


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator that calls ``emit(builder, *vectors)``, with each plain number repeated in all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def as_vector(value: Any, kind: Any) -> Any:
            if kind == _LANES:
                return value
            return repeated(builder, context.cast(builder, value, kind, types.float32), _FLOATS)

        return emit(builder, *map(as_vector, arguments, signature.args))

    return generate


def _define_operator(function: Any, instruction: str) -> None:
    """Have an operator apply one of LLVM's instructions, where either operand is lanes."""

    def result_type(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right)

    type_callable(function)(lambda _context: result_type)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(_on_vectors(emit))


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _call_llvm(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    """Call one of LLVM's own functions on vectors."""
    kind = ir.FunctionType(result, [each.type for each in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, arguments, **flags)


@_intrinsic
def load(_context: Any, table: Any, _row: Any, _column: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array, row, column = arguments
        return builder.load(address(context, builder, table, array, [row, column], _FLOATS), align=4)

    return _LANES(table, types.intp, types.intp), generate


@_intrinsic
def store(_context: Any, table: Any, _row: Any, _column: Any, _values: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        array, row, column, values = arguments
        builder.store(values, address(context, builder, table, array, [row, column], _FLOATS), align=4)

    return types.void(table, types.intp, types.intp, _LANES), generate


@_intrinsic
def repeat(_context: Any, number: Any) -> Any:
    return _LANES(number), _on_vectors(lambda _builder, values: values)


@_intrinsic
def if_less(_context: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, lefts: Any, rights: Any, thens: Any, otherwises: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", lefts, rights), thens, otherwises)

    return _LANES(left, right, then, otherwise), _on_vectors(emit)


@_intrinsic
def sqrt(_context: Any, _values: Any) -> Any:
    return _LANES(_LANES), _on_vectors(lambda builder, values: _call_llvm(builder, "sqrt", _FLOATS, values))


@_intrinsic
def total(_context: Any, _values: Any) -> Any:
    def emit(builder: Any, values: Any) -> Any:
        single = ir.FloatType()
        return _call_llvm(builder, "vector.reduce.fadd", single, single(0), values, fastmath=("reassoc",))

    return types.float32(_LANES), _on_vectors(emit)


@_intrinsic
def log(_context: Any, _values: Any) -> Any:
    """Write x as m 2^e with m between √½ and √2. Then log m = 2 (t + t³/3 + t⁵/5 + ...), for t = (m - 1) / (m + 1)."""

    def emit(builder: Any, values: Any) -> Any:
        bits = builder.bitcast(values, _INTEGERS)
        shift = _INTEGERS(_MANTISSA_BITS)
        exponent = builder.ashr(builder.sub(bits, _INTEGERS(_ROOT_HALF_BITS)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _FLOATS)
        ratio = builder.fdiv(builder.fsub(mantissa, _FLOATS(1.0)), builder.fadd(mantissa, _FLOATS(1.0)))
        squared = builder.fmul(ratio, ratio)
        series = _FLOATS(2 / 5)
        for coefficient in (2 / 3, 2.0):
            series = builder.fadd(builder.fmul(series, squared), _FLOATS(coefficient))
        of_exponent = builder.fmul(builder.sitofp(exponent, _FLOATS), _FLOATS(math.log(2)))
        return builder.fadd(builder.fmul(series, ratio), of_exponent)

    return _LANES(_LANES), _on_vectors(emit)


def try_out() -> None:
    """Use every function and operator once."""

    def trial(table: Any) -> float:
        store(table, 0, 0, (2.0 * load(table, 0, 0) + repeat(5.0) - 1.0) / 2.0)
        values = load(table, 0, 0)
        return total(if_less(values, 5.0, log(sqrt(values)), 0.0))

    expect(WIDTH * math.log(2), trial, np.full((1, WIDTH), 2, np.float32))
