"""Sixteen numbers in single precision, which compiled code treats as one.

A parent touches a few dozen points. The compiler's own vector loops take longer to set up than to run on so few, so
the chain asks for vectors itself. Lanes take ``+ - * /`` with each other and with numbers. LLVM splits them into
whatever registers the processor has.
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

WIDTH = 16
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_ROOT_HALF_BITS, _MANTISSA_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32)), 23


class _Lanes(types.Type):
    """The type, as numba knows it."""


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator that calls ``emit(builder, *vectors)``, with each plain number repeated in all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def vector(value: Any, kind: Any) -> Any:
            if kind == _LANES:
                return value
            value = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, _INTEGERS(None))

        return emit(builder, *map(vector, arguments, signature.args))

    return generate


def _define(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda left, right: _LANES if _LANES in (left, right) else None)
    generate = _on_vectors(lambda builder, left, right: getattr(builder, instruction)(left, right))
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    first = cgutils.get_item_pointer(context, builder, signature.args[0], table, arguments[1:3])
    return builder.bitcast(first, _FLOATS.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, arguments, **flags)


def _load(_context: Any, table: Any, _row: Any, _column: Any) -> Any:
    """``table[row, column : column + WIDTH]``, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _LANES(table, types.intp, types.intp), generate


def _store(_context: Any, table: Any, _row: Any, _column: Any, _values: Any) -> Any:
    """Write to ``table[row, column : column + WIDTH]``, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)

    return types.void(table, types.intp, types.intp, _LANES), generate


def _repeat(_context: Any, number: Any) -> Any:
    """One number in all lanes."""
    return _LANES(number), _on_vectors(lambda _, values: values)


def _if_less(_context: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """``then if left < right else otherwise``, lane by lane."""
    emit = _on_vectors(lambda builder, a, b, *choices: builder.select(builder.fcmp_ordered("<", a, b), *choices))
    return _LANES(left, right, then, otherwise), emit


def _sqrt(_context: Any, _values: Any) -> Any:
    """The square roots."""
    return _LANES(_LANES), _on_vectors(lambda builder, values: _call(builder, "sqrt", _FLOATS, values))


def _total(_context: Any, _values: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, values: Any) -> Any:
        return _call(builder, "vector.reduce.fadd", ir.FloatType(), ir.FloatType()(0), values, fastmath=("reassoc",))

    return types.float32(_LANES), _on_vectors(emit)


def _log(_context: Any, _values: Any) -> Any:
    """The logarithms of positive numbers, good to 2e-6: the exponent, and a series for a mantissa near 1."""

    def emit(builder: Any, values: Any) -> Any:
        bits, shift = builder.bitcast(values, _INTEGERS), _INTEGERS(_MANTISSA_BITS)
        exponent = builder.ashr(builder.sub(bits, _INTEGERS(_ROOT_HALF_BITS)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _FLOATS)
        ratio = builder.fdiv(builder.fsub(mantissa, _FLOATS(1.0)), builder.fadd(mantissa, _FLOATS(1.0)))
        squared, series = builder.fmul(ratio, ratio), _FLOATS(2 / 5)
        for coefficient in (2 / 3, 2.0):
            series = builder.fadd(builder.fmul(series, squared), _FLOATS(coefficient))
        whole = builder.fmul(builder.sitofp(exponent, _FLOATS), _FLOATS(math.log(2)))
        return builder.fadd(builder.fmul(series, ratio), whole)

    return _LANES(_LANES), _on_vectors(emit)


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
repeat: Any = intrinsic(_repeat)
if_less: Any = intrinsic(_if_less)
sqrt: Any = intrinsic(_sqrt)
total: Any = intrinsic(_total)
log: Any = intrinsic(_log)
