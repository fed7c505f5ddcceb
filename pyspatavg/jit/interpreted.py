"""Running a kernel as Python, for ``NUMBA_DISABLE_JIT=1``.

Where machine code gives NaN or infinity, as for the logarithm of a negative number, Python's floats and its ``math``
raise. Kernels rely on the former, so they are given numpy's floats and functions instead.
"""

import math
from collections.abc import Callable
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

# The functions of `math` that raise for some finite numbers.
_AS_IN_NUMPY = {
    "acos": np.arccos,
    "asin": np.arcsin,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "sqrt": np.sqrt,
}
_MATH = SimpleNamespace(**{**vars(math), **_AS_IN_NUMPY})


@cache
def _with_numpys_math(function: Any) -> FunctionType:
    names = {**function.__globals__, "math": _MATH}
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__)


def interpret(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Call a kernel's Python function with the arithmetic of machine code."""
    arguments = [np.float64(value) if type(value) is float else value for value in args]
    with np.errstate(all="ignore"):
        return _with_numpys_math(function)(*arguments, **kwargs)
