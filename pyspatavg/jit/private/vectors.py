"""What the modules that write LLVM's vector code share."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

LANE_INDEX = ir.IntType(32)


def repeated(builder: Any, value: Any, vector: ir.VectorType) -> Any:
    """A vector with ``value`` in every lane."""
    first = builder.insert_element(vector(None), value, LANE_INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(LANE_INDEX, vector.count)(None))


def address(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any], vector: ir.VectorType) -> Any:
    """A pointer to the vector that starts at ``array[indices]``. The array is C-ordered, and of numba's type ``kind``.

    With numba's bounds checks on, an IndexError is raised unless both ends of the vector lie in the array.
    """
    fields = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        last = builder.add(indices[-1], indices[-1].type(vector.count - 1))
        cgutils.get_item_pointer(context, builder, kind, fields, [*indices[:-1], last], boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, kind, fields, indices, boundscheck=context.enable_boundscheck)
    return builder.bitcast(first, vector.as_pointer())


def expect(expected: float, trial: Callable[..., Any], *arguments: Any) -> None:
    """Compile and call a function, and raise unless it gives what is expected."""
    found = numba.njit(trial)(*arguments)
    if not np.isclose(found, expected, rtol=1e-4):
        raise ArithmeticError(f"{trial.__qualname__} gives {found} instead of {expected}.")
