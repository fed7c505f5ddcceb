"""How kernels are compiled, and elementary functions that vectorise.

A call to the C library's ``exp`` keeps a loop scalar. The versions here are straight-line polynomials, good to
about 1e-14, so the compiler can evaluate a whole vector register at once.
"""

import math
from typing import Any

import numpy as np

from pyspatavg.jit import njit
from pyspatavg.jit.bits import from_bits, to_bits

# A kernel lets other threads run, and divides by zero as numpy does.
_SHARED: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# LLVM may reorder sums, fuse a product with a sum, multiply by a reciprocal, and ignore the sign of zero.
# Infinities and NaN keep their meaning.
_FAST = {"reassoc", "contract", "arcp", "nsz"}

kernel: Any = njit(cache=True, fastmath=_FAST, **_SHARED)
"""For a function that Python calls."""
exact_kernel: Any = njit(cache=True, **_SHARED)
"""The same, but every operation is rounded as written, which decides how tied distances fall."""
helper: Any = njit(is_inner=True, fastmath=_FAST - {"arcp"}, **_SHARED)
"""For a function that only kernels call."""
inlined: Any = njit(is_inner=True, forceinline=True, fastmath={"contract"}, **_SHARED)
"""For a helper that is copied into its callers, and whose sums keep their order."""
bare: Any = njit(is_inner=True, allocates=False, fastmath=_FAST, **_SHARED)
"""For a helper that makes no array."""
inlined_sum: Any = njit(is_inner=True, allocates=False, forceinline=True, fastmath=_FAST, **_SHARED)
"""For a helper that makes no array, is copied into its callers, and whose sums may be reordered."""

_LN2 = math.log(2)
# Adding this rounds to a whole number, and leaves it in the low bits with the bias of an exponent.
_ROUNDER = 1.5 * 2.0**52 + 1023
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Each series has its highest power first, for Horner's rule.
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])
_LOG_SERIES = 2 / np.arange(17.0, 0, -2)
# arccos(x) / sqrt(1 - x) is smooth on [0, 1]: the series interpolates it at Chebyshev's nodes.
_ANGLES = np.arccos((1 + np.cos(np.pi * (np.arange(16) + 0.5) / 16)) / 2)
_ARCCOS_SERIES = np.linalg.solve(np.vander(np.cos(_ANGLES)), _ANGLES / (math.sqrt(2) * np.sin(_ANGLES / 2)))


@inlined
def exp(x: float) -> float:
    """The exponential, with its argument held within ±300.

    For x = k log 2 + rest, it is 2^k, which is written into the bits of an exponent, times Taylor's series at the rest.
    """
    if x < -300.0:
        clipped = -300.0
    elif x > 300.0:
        clipped = 300.0
    else:
        clipped = x
    rounded = clipped * (1 / _LN2) + _ROUNDER
    rest = clipped - (rounded - _ROUNDER) * _LN2
    total = 0.0
    for k in range(13):
        total = total * rest + _EXP_SERIES[k]
    return total * from_bits(to_bits(rounded) << 52)


@inlined
def log(x: float) -> float:
    """The logarithm of a positive number.

    Write x as m 2^e with m between √½ and √2. Then log m = 2 (t + t³/3 + t⁵/5 + ...), for t = (m - 1) / (m + 1).
    """
    bits: int = to_bits(x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa: float = from_bits(bits - (exponent << 52))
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
