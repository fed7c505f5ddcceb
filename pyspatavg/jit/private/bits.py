"""The functions of :mod:`pyspatavg.jit.bits`, each in one or a few of LLVM's instructions."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from pyspatavg.jit.private.vectors import address, expect, repeated

_INTERVALS = 32
_ENDS = ir.VectorType(ir.FloatType(), _INTERVALS)
_intrinsic: Any = intrinsic

trailing_zeros: Any = numbers.trailing_zeros


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@_intrinsic
def to_bits(_context: Any, _value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@_intrinsic
def from_bits(_context: Any, _bits: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@_intrinsic
def intervals_holding(_context: Any, ends: Any, _start: Any, _value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array, start, value = arguments
        middle = builder.add(start, start.type(_INTERVALS))
        lows = builder.load(address(context, builder, ends, array, [start], _ENDS), align=4)
        highs = builder.load(address(context, builder, ends, array, [middle], _ENDS), align=4)
        values = repeated(builder, value, _ENDS)
        within = builder.and_(builder.fcmp_ordered("<=", lows, values), builder.fcmp_ordered("<=", values, highs))
        return builder.zext(builder.bitcast(within, ir.IntType(_INTERVALS)), ir.IntType(64))

    return types.uint64(ends, types.intp, types.float32), generate


def try_out() -> None:
    """Interval k runs from k to k + 32, so interval 3 is the first to hold 34.5."""

    def trial(ends: Any) -> int:
        return trailing_zeros(intervals_holding(ends, 0, from_bits(to_bits(34.5))))

    expect(3, trial, np.arange(2 * _INTERVALS, dtype=np.float32))
