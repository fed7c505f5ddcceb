"""How kernels are compiled, and elementary functions that vectorise.

A call to the C library's ``exp`` keeps a loop scalar. The versions here are straight-line polynomials, good to
about 1e-14, so the compiler can evaluate a whole vector register at once.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from pyspatavg.jit import njit

_SHARED: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}
# Rounds every operation as written, which decides how tied distances fall.
exact_kernel: Any = njit(**_SHARED)
# May reorder sums. Infinities and NaN keep their meaning.
kernel: Any = njit(fastmath={"reassoc", "contract", "arcp", "nsz"}, **_SHARED)
# These are for use inside kernels only.
_INNER: dict[str, Any] = {**_SHARED, "cache": False, "no_cpython_wrapper": True}
helper: Any = njit(fastmath={"reassoc", "contract", "nsz"}, **_INNER)
inlined: Any = njit(fastmath={"contract"}, forceinline=True, **_INNER)
# These make no array, and so need not count references to those that they are given.
_BARE: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "_nrt": False, **_INNER}
bare: Any = njit(**_BARE)
inlined_sum: Any = njit(forceinline=True, **_BARE)

_LN2 = math.log(2)
# Adding this rounds to a whole number, and leaves it in the low bits with the bias of an exponent.
_ROUNDER = 1.5 * 2.0**52 + 1023
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])
_LOG_SERIES = 2 / np.arange(17.0, 0, -2)
_ANGLES = np.arccos((1 + np.cos(np.pi * (np.arange(16) + 0.5) / 16)) / 2)
# arccos(x) / sqrt(1 - x) is smooth on [0, 1]: this interpolates it at Chebyshev's nodes.
_ARCCOS_SERIES = np.linalg.solve(np.vander(np.cos(_ANGLES)), _ANGLES / (math.sqrt(2) * np.sin(_ANGLES / 2)))


@intrinsic
def _bits(_context: Any, _value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def _from_bits(_context: Any, _value: Any) -> Any:
    return types.float64(types.int64), _reinterpret


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@inlined
def exp(x: float) -> float:
    """The exponential, with its argument held within ±300."""
    x = -300.0 if x < -300.0 else (300.0 if x > 300.0 else x)
    rounded = x * (1 / _LN2) + _ROUNDER
    rest = x - (rounded - _ROUNDER) * _LN2
    total = 0.0
    for k in range(13):
        total = total * rest + _EXP_SERIES[k]
    return total * _from_bits(_bits(rounded) << 52)  # type: ignore[call-arg]


@inlined
def log(x: float) -> float:
    """The logarithm of a positive number."""
    bits: int = _bits(x)  # type: ignore[call-arg]
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa: float = _from_bits(bits - (exponent << 52))  # type: ignore[call-arg]
    ratio = (mantissa - 1) / (mantissa + 1)
    total = 0.0
    for k in range(9):
        total = total * (ratio * ratio) + _LOG_SERIES[k]
    return total * ratio + np.int32(exponent) * _LN2


@inlined
def arccos(x: float) -> float:
    """The inverse cosine on [0, 1]."""
    total = 0.0
    for k in range(16):
        total = total * x + _ARCCOS_SERIES[k]
    return total * math.sqrt(1 - x)
