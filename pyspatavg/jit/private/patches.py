"""The functions of :mod:`pyspatavg.jit.patches`, a whole row of the patch at a time.

numba unrolls loops this short without vectorising them, so these are written as LLVM's vector code.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pyspatavg.jit.private.vectors import LANE_INDEX, address, expect, repeated

_TAPS = 16
_ROW = ir.VectorType(ir.DoubleType(), _TAPS)
_MAY_REORDER = ("contract", "reassoc")
_intrinsic: Any = intrinsic


def _operands(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[tuple[Any, Any]]]:
    """The weights along x; and for each row of the patch its address, and its weight along y in every lane."""
    lattice, start, width, weights, point = arguments
    index = point.type
    along_x = address(context, builder, signature.args[3], weights, [point, index(0), index(0)], _ROW)
    # The weights along y come next in memory.
    own_weights = builder.bitcast(along_x, _ROW.element.as_pointer())
    rows = []
    for row in range(_TAPS):
        first = builder.add(start, builder.mul(width, index(row)))
        row_address = address(context, builder, signature.args[0], lattice, [first], _ROW)
        along_y = builder.load(builder.gep(own_weights, [index(_TAPS + row)]))
        rows.append((row_address, repeated(builder, along_y, _ROW)))
    return builder.load(along_x, align=8), rows


@_intrinsic
def spread(_context: Any, lattice: Any, _start: Any, _width: Any, weights: Any, _point: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        along_x, rows = _operands(context, builder, signature, arguments)
        for row_address, along_y in rows:
            term = builder.fmul(along_x, along_y, flags=_MAY_REORDER)
            updated = builder.fadd(builder.load(row_address, align=8), term, flags=_MAY_REORDER)
            builder.store(updated, row_address, align=8)
        return context.get_dummy_value()

    return types.void(lattice, types.intp, types.intp, weights, types.intp), generate


@_intrinsic
def gather(_context: Any, lattice: Any, _start: Any, _width: Any, weights: Any, _point: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        along_x, rows = _operands(context, builder, signature, arguments)
        columns = _ROW(None)
        for row_address, along_y in rows:
            term = builder.fmul(builder.load(row_address, align=8), along_y, flags=_MAY_REORDER)
            columns = builder.fadd(columns, term, flags=_MAY_REORDER)
        products = builder.fmul(columns, along_x, flags=_MAY_REORDER)
        # Add the second half of the terms to the first, until one is left.
        terms = [builder.extract_element(products, LANE_INDEX(k)) for k in range(_TAPS)]
        while len(terms) > 1:
            half = len(terms) // 2
            terms = [builder.fadd(*pair) for pair in zip(terms[:half], terms[half:], strict=True)]
        return terms[0]

    return types.float64(lattice, types.intp, types.intp, weights, types.intp), generate


def try_out() -> None:
    """Spread a patch of weights that are all 2, and gather it again."""

    def trial(lattice: Any, weights: Any) -> float:
        spread(lattice, 0, _TAPS, weights, 0)
        return gather(lattice, 0, _TAPS, weights, 0)

    expect(2**4 * _TAPS**2, trial, np.zeros(_TAPS**2), np.full((1, 2, _TAPS), 2.0))
